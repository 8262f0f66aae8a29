//! The C library's functions that this program replaces. The linker prefers these definitions, for
//! the standard library and every dependency alike.

#![allow(unsafe_code)]

use super::{DICE, ROLE, Role};
use libc::{c_int, c_long, c_uint, c_void, clockid_t, size_t, ssize_t, timespec};
use std::{
    ptr,
    sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst},
    time::Duration,
};

/// A wait on a futex, which the timer thread is held in.
pub(super) struct Sleep {
    word: &'static AtomicU32,
    unchanged: u32,
    until: Option<Duration>,
}

impl Sleep {
    pub(super) fn is_over(&self, now: Duration) -> bool {
        self.word.load(SeqCst) != self.unchanged || self.until.is_some_and(|until| until <= now)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
    if ROLE.get() == Role::Other {
        let arguments = [clock.into(), time as c_long, 0, 0, 0, 0];
        // SAFETY: the caller's own arguments.
        return unsafe { real_syscall(libc::SYS_clock_gettime, arguments) } as c_int;
    }
    if ROLE.get() == Role::Simulation {
        super::count_read();
    }
    let now = super::now();
    // SAFETY: the caller gives room for a time.
    unsafe {
        time.write(timespec { tv_sec: now.as_secs() as _, tv_nsec: now.subsec_nanos() as _ })
    };
    0
}

/// Seeds the standard library's hash maps, and through them tokio.
#[unsafe(no_mangle)]
unsafe extern "C" fn getrandom(buffer: *mut c_void, length: size_t, flags: c_uint) -> ssize_t {
    let (buffer, length, flags) = (buffer as c_long, length as c_long, flags as c_long);
    // SAFETY: the caller's own arguments.
    unsafe { syscall(libc::SYS_getrandom, buffer, length, flags, 0, 0, 0) as ssize_t }
}

/// `thread_rng` and the parking of threads both come this way. The original is variadic, and Linux
/// passes integers to such a function just as to this one.
#[unsafe(no_mangle)]
unsafe extern "C" fn syscall(
    number: c_long,
    a: c_long,
    b: c_long,
    c: c_long,
    d: c_long,
    e: c_long,
    f: c_long,
) -> c_long {
    match (ROLE.get(), number) {
        (Role::Simulation, libc::SYS_getrandom) => {
            let mut dice = DICE.get();
            // SAFETY: the caller gives room for `b` bytes at `a`.
            (0..b as usize)
                .for_each(|at| unsafe { (a as *mut u8).add(at).write(dice.roll() as u8) });
            DICE.set(dice);
            b
        }
        (Role::Timers, libc::SYS_futex)
            if b as c_int & !libc::FUTEX_PRIVATE_FLAG == libc::FUTEX_WAIT_BITSET =>
        {
            // SAFETY: the word lives until this call returns, and `Sleep` is dropped before then. The
            // deadline is null or valid.
            let (word, until) =
                unsafe { (AtomicU32::from_ptr(a as *mut u32), (d as *const timespec).as_ref()) };
            let until = until.map(|at| Duration::new(at.tv_sec as u64, at.tv_nsec as u32));
            super::wait_for_turn(Sleep { word, unchanged: c as u32, until });
            0
        }
        // SAFETY: the caller's own arguments.
        _ => unsafe { real_syscall(number, [a, b, c, d, e, f]) },
    }
}

unsafe fn real_syscall(number: c_long, [a, b, c, d, e, f]: [c_long; 6]) -> c_long {
    type Syscall = unsafe extern "C" fn(c_long, ...) -> c_long;
    // No lock guards it, since a lock would come back here.
    static REAL: AtomicPtr<c_void> = AtomicPtr::new(ptr::null_mut());
    // SAFETY: the next definition of this name is the C library's, which has this type.
    unsafe {
        if REAL.load(SeqCst).is_null() {
            REAL.store(libc::dlsym(libc::RTLD_NEXT, c"syscall".as_ptr()), SeqCst);
        }
        let real = std::mem::transmute::<*mut c_void, Option<Syscall>>(REAL.load(SeqCst));
        real.unwrap_or_else(|| std::process::abort())(number, a, b, c, d, e, f)
    }
}
