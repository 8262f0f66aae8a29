//! Help for a validator that starts or comes back, where the library alone would take long. None of it
//! changes what is ordered. Each part holds one record for each validator.

use super::mirror::{Coord, Unit};
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    time::Duration,
};
use tokio::time::Instant;

/// How many more times a validator is asked, once a quorum has answered, before we go on without it.
const LAST_CALLS: u8 = 2;
/// How far beyond the units that it has the library asks, when it is far behind.
const LIBRARY_STRIDE: u16 = 5;
/// How many units, of all creators together, are asked for ahead of the library.
const READ_AHEAD_UNITS: usize = 256;
const PROBE_INTERVAL: Duration = Duration::from_millis(500);

/// Before its first unit, the library asks everybody for the newest unit of ours that they hold, and
/// stops if the backup lacks it. It goes on with a quorum of answers, but only after a fixed 5 s, which
/// one dead validator would cost at every restart and in every short session. So once a quorum has
/// answered and the rest have had their last calls, we answer "none" in their names.
#[derive(Default)]
pub(super) struct RollCall {
    salt: Option<u64>,
    answered: BTreeSet<usize>,
    last_calls: BTreeMap<usize, u8>,
    /// Those whose stand-in answer is due.
    excused: BTreeSet<usize>,
}

impl RollCall {
    pub(super) fn asked(&mut self, validator: usize, salt: u64, quorum: usize) {
        self.salt = Some(salt);
        // Our own backup is one of the quorum.
        if self.answered.len() + 1 >= quorum {
            let calls = self.last_calls.entry(validator).or_default();
            *calls = calls.saturating_add(1);
            self.excused.extend((*calls >= LAST_CALLS).then_some(validator));
        }
    }

    pub(super) fn answered(&mut self, validator: usize, salt: u64) {
        self.answered.extend((self.salt == Some(salt)).then_some(validator));
    }

    /// A validator to answer for, and the salt.
    pub(super) fn excuse(&mut self) -> Option<(usize, u64)> {
        self.excused.pop_first().zip(self.salt)
    }
}

/// The library finds missing units by their children, one round for each round trip. That is slower
/// than rounds are made, so we ask for a window of rounds whenever it is far behind.
pub(super) struct ReadAhead {
    creators: Vec<Window>,
    rounds: u16,
    /// The highest round that has come from anybody. A lie about it only wastes a few requests.
    top: u16,
}

#[derive(Clone, Default)]
struct Window {
    /// The library's request that opened the window.
    opener: u16,
    rounds: Range<u16>,
}

impl ReadAhead {
    pub(super) fn new(size: usize) -> Self {
        Self { creators: vec![Window::default(); size], rounds: Self::rounds(size), top: 0 }
    }

    /// The length of a window, for this many validators.
    pub(super) fn rounds(size: usize) -> u16 {
        (READ_AHEAD_UNITS / size).max(16) as u16
    }

    pub(super) fn saw(&mut self, unit: Coord) {
        self.top = self.top.max(unit.round);
    }

    /// The rounds of the same creator to ask for along with the library's request.
    pub(super) fn along_with(&mut self, Coord { round, creator }: Coord) -> Range<u16> {
        let far_behind = self.top > round.saturating_add(2 * LIBRARY_STRIDE);
        let Some(window) = self.creators.get_mut(creator as usize).filter(|_| far_behind) else {
            return 0..0;
        };
        // The library puts each request to several validators, in case one is down, and so do we.
        if round != window.opener {
            if round.saturating_add(self.rounds / 2) < window.rounds.end {
                return 0..0;
            }
            let start = window.rounds.end.max(round.saturating_sub(LIBRARY_STRIDE));
            window.rounds = start..self.top.min(round.saturating_add(self.rounds));
            window.opener = round;
        }
        window.rounds.clone()
    }
}

/// For a parent far above its creator's units, the library asks for a nearer unit instead, but not if
/// it holds one that cannot join the graph. A creator that plants such units would go unnoticed, and
/// cut us off from whoever built on its real ones. So we ask that validator for the next one ourselves.
#[derive(Default)]
pub(super) struct Probes {
    /// When each validator may be asked again, and about which creator first.
    next: BTreeMap<usize, (Instant, u64)>,
}

impl Probes {
    /// What to ask of the sender of `unit`, given each creator's highest round in the graph.
    pub(super) fn after(
        &mut self,
        now: Instant,
        sender: usize,
        unit: &Unit,
        tops: &[u16],
    ) -> Option<Coord> {
        let (due, first) = self.next.get(&sender).copied().unwrap_or((now, 0));
        let far = unit.parents.iter().zip(tops).zip(0..).filter(|((parent, top), _)| {
            due <= now && **parent > Some(top.saturating_add(2 * LIBRARY_STRIDE))
        });
        let ((_, top), creator) = far.min_by_key(|&(_, creator)| (creator < first, creator))?;
        self.next.insert(sender, (now + PROBE_INTERVAL, creator + 1));
        Some(Coord { round: top + 1, creator })
    }
}
