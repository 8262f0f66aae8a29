//! Getting parts of the mapped file into memory. Nothing here changes what a read returns.
//!
//! Touching a page that the system has not cached waits for the disk, one page at a time. Advice
//! lets those waits overlap, but costs a system call even where there is nothing to read.

use std::hint::black_box;
use std::io;

use libc::c_int;
use mortise_trie::records::warm;

/// The most parts that are touched before the next look at whether that took the disk.
const MAX_TOUCHED_TOGETHER: usize = 32;

/// Brings `parts` into the processor's cache. Once one was on disk, it only starts to read the rest.
pub(crate) fn bring_in<'a>(parts: impl Iterator<Item = &'a [u8]>) {
    let parts = Vec::from_iter(parts);
    if parts.len() < 2 {
        return;
    }
    let (waits, mut rest, mut together) = (disk_waits(), &parts[..], 1);
    while !rest.is_empty() && (together == 1 || disk_waits() == waits) {
        let now;
        (now, rest) = rest.split_at(together.min(rest.len()));
        warm(now.iter().copied());
        together = MAX_TOUCHED_TOGETHER.min(together * 4);
    }
    rest.iter().copied().for_each(read_ahead);
}

/// Has the system start to read `part`.
pub(crate) fn read_ahead(part: &[u8]) {
    _ = advise_to_read(part, libc::MADV_WILLNEED);
}

/// Waits for `part`, and touches each page: a hypervisor may map it only then, which takes microseconds.
///
/// It fails, where a bare touch would end the process, if a page cannot be read. It always does
/// without Linux 5.14.
pub(crate) fn map_in(part: &[u8]) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    let mapped = advise_to_read(part, libc::MADV_POPULATE_READ);
    #[cfg(not(target_os = "linux"))]
    let mapped: io::Result<()> = Err(io::ErrorKind::Unsupported.into());
    mapped?;
    black_box(part.iter().step_by(page_bytes()).chain(part.last()).fold(0, |any, byte| any | byte));
    Ok(())
}

pub(crate) fn can_map_in() -> bool {
    map_in(&[0]).is_ok()
}

#[allow(unsafe_code)]
fn advise_to_read(part: &[u8], advice: c_int) -> io::Result<()> {
    let before = part.as_ptr().addr() % page_bytes();
    let start = part.as_ptr().wrapping_sub(before).cast_mut().cast();
    // SAFETY: advice to read changes no memory.
    let status = unsafe { libc::madvise(start, before + part.len(), advice) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// How often this thread has touched a page that had to be read.
#[allow(unsafe_code)]
pub(crate) fn disk_waits() -> libc::c_long {
    #[cfg(target_os = "linux")]
    const WHOSE: c_int = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    const WHOSE: c_int = libc::RUSAGE_SELF;
    // SAFETY: the struct is plain numbers, and the call only fills it.
    unsafe {
        let mut usage = std::mem::zeroed();
        libc::getrusage(WHOSE, &raw mut usage);
        usage.ru_majflt
    }
}

/// The machine's memory, or 0 if the system does not tell.
pub(crate) fn memory_bytes() -> u64 {
    system_number(libc::_SC_PHYS_PAGES) as u64 * page_bytes() as u64
}

pub(crate) fn page_bytes() -> usize {
    system_number(libc::_SC_PAGESIZE).max(1)
}

#[allow(unsafe_code)]
fn system_number(name: c_int) -> usize {
    // SAFETY: it only returns a number, which is negative for a name that it does not know.
    usize::try_from(unsafe { libc::sysconf(name) }).unwrap_or(0)
}
