//! Lets the workspace build where the simulator cannot run. `main` refuses before any of this is called.

pub(crate) fn take_over(_: u64) {}

pub(crate) fn millis() -> u64 {
    0
}

pub(crate) fn advance(_: u64) {}

pub(crate) fn on_spin(_: std::task::Waker) {}

pub(crate) fn is_spinning() -> bool {
    false
}
