//! What really happened in a run, as opposed to what its scenario planned. A fault that has no effect
//! tests nothing, so a batch counts the seeds in which each of these was seen.

use parking_lot::Mutex;
use std::collections::BTreeSet;

static SEEN: Mutex<BTreeSet<Sight>> = Mutex::new(BTreeSet::new());

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sight {
    /// A message was held up by half a second or more.
    Delay,
    /// A message was lost on an open connection.
    Loss,
    /// A message arrived after one that was sent a while later.
    Reordering,
    /// A partition closed a connection.
    Partition,
    /// A node came back with finalized blocks.
    Restart,
    /// No node was running.
    Blackout,
    /// A unit backup was left with part of a frame.
    TornBackup,
    LostDatabase,
    Freeze,
    /// An honest node deferred a block that was ahead of its clock.
    ClockSkew,
    /// An honest node's best chain changed forks.
    Reorganization,
    /// A block of a later session than the first was finalized.
    HandOver,
    /// Twins signed different things for one slot, round or height.
    TwinsDiffer,
    /// A node asked for blocks and was denied them.
    WithheldBlocks,
    /// An honest validator named the sender of a bad share.
    BadShareCaught,
    /// An honest validator raised an alert about one that forks its units.
    ForkAlert,
    /// A quorum confirmed an alert.
    AlertConfirmed,
    /// An honest validator restarted after an alert.
    RestartAfterAlert,
    /// A validator was sent an alert that names a block that does not exist.
    InventedBlock,
    /// A validator was killed in this phase of a round, as its own finalized state had it.
    CrashEnrolling,
    CrashDealing,
    CrashChecking,
    CrashConfirming,
    /// A round of the chain key failed.
    RoundRetried,
    /// A message of this kind was changed at random.
    GarbledAnnouncement,
    GarbledRequest,
    GarbledResponse,
    GarbledVote,
    /// A changed unit had its creator's signature.
    GarbledUnit,
}

pub(crate) fn note(sight: Sight) {
    SEEN.lock().insert(sight);
}

pub(crate) fn note_if(happened: bool, sight: Sight) {
    if happened {
        note(sight);
    }
}

pub(crate) fn was_seen(sight: Sight) -> bool {
    SEEN.lock().contains(&sight)
}

/// Their names, with spaces between.
pub(crate) fn list() -> String {
    SEEN.lock().iter().map(|sight| format!("{sight:?}")).collect::<Vec<_>>().join(" ")
}
