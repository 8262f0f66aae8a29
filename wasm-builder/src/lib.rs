//! Turns a no_std crate into a checked, compressed Mortise runtime.
