//! The clock and the randomness of the simulation's thread.
//!
//! `aleph-bft` asks the operating system for both, and its timers run on a thread of `futures-timer`.
//! So this program defines the C library's entry points itself (`calls`), and that thread runs only
//! while the simulation's waits for it. Other threads, such as the databases' writers, are left alone.

mod calls;

use crate::dice::Dice;
use futures::FutureExt;
use futures_timer::Delay;
use std::{
    cell::{Cell, RefCell},
    sync::{
        Arc, Condvar, Mutex, MutexGuard,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    task::{Context, Wake, Waker},
    thread,
    time::Duration,
};

/// What every clock reads at the start.
const ORIGIN: Duration = Duration::from_secs(1_000_000);
/// A node that reads the clock this often in one instant is in a loop that only time would end.
const MAX_READS: u32 = 2_000_000;

static MILLIS: AtomicU64 = AtomicU64::new(0);
/// Set while the timer thread waits for its turn.
static ASLEEP: Mutex<Option<calls::Sleep>> = Mutex::new(None);
static TURN: Condvar = Condvar::new();

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Simulation,
    Timers,
    Other,
}

thread_local! {
    static ROLE: Cell<Role> = const { Cell::new(Role::Other) };
    static DICE: Cell<Dice> = const { Cell::new(Dice(0)) };
    static READS: Cell<u32> = const { Cell::new(0) };
    static ON_SPIN: RefCell<Option<Waker>> = const { RefCell::new(None) };
}

/// Makes this the simulation's thread. Once in a process.
pub(crate) fn take_over(seed: u64) {
    // A waker is the only code of ours that the timer thread ever runs.
    struct Enlist;
    impl Wake for Enlist {
        fn wake(self: Arc<Self>) {
            if thread::current().name() == Some("futures-timer") {
                ROLE.set(Role::Timers);
            }
        }
    }
    let waker = Waker::from(Arc::new(Enlist));
    let _pending =
        std::iter::repeat_with(|| Delay::new(Duration::from_millis(1))).find_map(|mut delay| {
            delay.poll_unpin(&mut Context::from_waker(&waker)).is_pending().then_some(delay)
        });
    drop(wait_for_timers());
    DICE.set(Dice(seed ^ u64::from_le_bytes(*b"machine ")));
    ROLE.set(Role::Simulation);
}

/// The time since the start.
pub(crate) fn millis() -> u64 {
    MILLIS.load(SeqCst)
}

/// Moves the clock on, and returns once every `Delay` that is due has woken its task.
pub(crate) fn advance(millis: u64) {
    MILLIS.fetch_add(millis, SeqCst);
    let mut asleep = wait_for_timers();
    if asleep.take_if(|sleep| sleep.is_over(now())).is_some() {
        drop(asleep);
        TURN.notify_all();
        drop(wait_for_timers());
    }
}

/// Starts counting reads of the clock anew. The waker is woken if they become too many.
pub(crate) fn on_spin(waker: Waker) {
    READS.set(0);
    ON_SPIN.set(Some(waker));
}

pub(crate) fn is_spinning() -> bool {
    READS.get() >= MAX_READS
}

fn now() -> Duration {
    ORIGIN + Duration::from_millis(millis())
}

fn count_read() {
    READS.set(READS.get().saturating_add(1));
    if READS.get() == MAX_READS {
        ON_SPIN.take().into_iter().for_each(Waker::wake);
    }
}

fn wait_for_timers() -> MutexGuard<'static, Option<calls::Sleep>> {
    let asleep = ASLEEP.lock().and_then(|asleep| TURN.wait_while(asleep, |it| it.is_none()));
    asleep.expect("nothing panics under this lock")
}

/// Stands in for the timer thread's sleep.
fn wait_for_turn(sleep: calls::Sleep) {
    // The waiting below is real.
    ROLE.set(Role::Other);
    *ASLEEP.lock().expect("nothing panics under this lock") = Some(sleep);
    TURN.notify_all();
    drop(ASLEEP.lock().and_then(|asleep| TURN.wait_while(asleep, |it| it.is_some())));
    ROLE.set(Role::Timers);
}
