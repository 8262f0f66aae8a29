//! The memory that a process holds, from Linux's `/proc`.

use std::fs;

/// Does `work`, and gives this process's peak meanwhile, where the system tells. Mapped files count.
pub(crate) fn peak_during<T>(work: impl FnOnce() -> T) -> (T, Option<u64>) {
    let is_reset = fs::write("/proc/self/clear_refs", "5").is_ok();
    let output = work();
    (output, mib("self", "VmHWM:").filter(|_| is_reset))
}

/// One figure of a process's status.
pub(crate) fn mib(process: &str, label: &str) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kib: u64 = status.split_once(label)?.1.split_whitespace().next()?.parse().ok()?;
    Some(kib >> 10)
}
