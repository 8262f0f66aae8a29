//! The most memory that this process holds, from Linux's `/proc`. Mapped files count.

use std::fs;

/// Does `work`, and gives the peak meanwhile in MiB, where the system tells.
pub(crate) fn peak_during<T>(work: impl FnOnce() -> T) -> (T, Option<u64>) {
    let is_reset = fs::write("/proc/self/clear_refs", "5").is_ok();
    let output = work();
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next());
    (output, kib.filter(|_| is_reset).and_then(|kib| kib.parse::<u64>().ok()).map(|kib| kib >> 10))
}
