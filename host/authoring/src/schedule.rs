//! When to author, without I/O or a clock.

use mortise_primitives::{BlockNumber, Session, Slot, Validator};

/// Authoring stops while this many blocks wait for finality, which bounds the work that a stall
/// leaves behind.
const MAX_FINALITY_LAG: BlockNumber = 128;
/// The share of a slot in which transactions are taken. The rest is for the state root, and for the
/// block to reach the next author.
const OPEN_PERCENT: u64 = 60;
/// How far into a slot an announced block is waited for. A full block takes longer to reach the next
/// author than its slot has left, and building beside it would waste one of the two.
const PATIENCE_PERCENT: u64 = 80;
/// How often it is looked for meanwhile.
const POLL_MILLIS: u64 = 4;

/// The chain as the author sees it now.
#[derive(Clone, Copy)]
pub(crate) struct View {
    pub(crate) best: BlockNumber,
    pub(crate) best_slot: Slot,
    /// The latest slot that a block was announced for.
    pub(crate) expected_slot: Slot,
    pub(crate) finalized: BlockNumber,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Plan {
    /// Build on the best block, taking transactions until `close_at`.
    Author { slot: Slot, close_at: u64 },
    /// Always later than now.
    WaitUntil(u64),
    /// Tell the operator, once, why slots are going unused.
    Report(Hold),
}

#[derive(Debug, PartialEq)]
pub(crate) enum Hold {
    Finality,
    Clock { behind_millis: u64 },
}

pub(crate) struct Schedule {
    /// No slot is tried twice, whether or not it gave a block.
    tried: Slot,
    reported: bool,
}

impl Schedule {
    pub(crate) fn new(last_sealed: Slot) -> Self {
        Self { tried: last_sealed, reported: false }
    }

    pub(crate) fn step(
        &mut self,
        now_millis: u64,
        view: View,
        session: &Session,
        is_ours: impl Fn(&Validator) -> bool,
    ) -> Plan {
        let length = u64::from(session.slot_millis);
        let slot = Slot { start_millis: now_millis - now_millis % length };
        let wait = Plan::WaitUntil(slot.start_millis.saturating_add(length));
        if !session.author(slot).is_some_and(|index| is_ours(&session.validators[index])) {
            return wait;
        }
        let latest = self.tried.max(view.best_slot);
        let hold = if view.best.saturating_sub(view.finalized) >= MAX_FINALITY_LAG {
            Hold::Finality
        } else if latest.start_millis > now_millis.saturating_add(length) {
            Hold::Clock { behind_millis: latest.start_millis - now_millis }
        } else if slot <= latest {
            return wait;
        } else if view.expected_slot > latest
            && now_millis - slot.start_millis < length * PATIENCE_PERCENT / 100
        {
            return Plan::WaitUntil(now_millis.saturating_add(POLL_MILLIS));
        } else {
            (self.tried, self.reported) = (slot, false);
            let close_at = slot.start_millis.saturating_add(length * OPEN_PERCENT / 100);
            return Plan::Author { slot, close_at };
        };
        if std::mem::replace(&mut self.reported, true) { wait } else { Plan::Report(hold) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NO_SLOT: Slot = Slot { start_millis: 0 };
    const FRESH: View = View { best: 0, best_slot: NO_SLOT, expected_slot: NO_SLOT, finalized: 0 };

    /// A step as the first of two validators, whose slots start at multiples of 200 ms.
    fn step(schedule: &mut Schedule, now: u64, view: View) -> Plan {
        let validators = [0, 1].map(|n| Validator { seal: [n; 32], bls: [n; 48] }).to_vec();
        let session = Session {
            id: 0,
            first_block: 1,
            last_block: 9,
            slot_millis: 100,
            protocol: 1,
            validators,
        };
        schedule.step(now, view, &session, |validator| validator.seal == [0; 32])
    }

    fn author(start_millis: u64) -> Plan {
        Plan::Author { slot: Slot { start_millis }, close_at: start_millis + 60 }
    }

    #[test]
    fn each_of_our_slots_is_tried_once_and_the_others_never() {
        let mut schedule = Schedule::new(Slot::default());
        assert_eq!(step(&mut schedule, 1_010, FRESH), author(1_000));
        assert_eq!(step(&mut schedule, 1_020, FRESH), Plan::WaitUntil(1_100));
        assert_eq!(step(&mut schedule, 1_100, FRESH), Plan::WaitUntil(1_200));
        assert_eq!(step(&mut schedule, 1_299, FRESH), author(1_200));
    }

    #[test]
    fn a_slot_sealed_before_a_restart_is_not_tried_again() {
        let mut schedule = Schedule::new(Slot { start_millis: 1_000 });
        assert_eq!(step(&mut schedule, 1_050, FRESH), Plan::WaitUntil(1_100));
    }

    #[test]
    fn a_slot_that_the_best_block_has_is_left_alone() {
        let view = View { best_slot: Slot { start_millis: 1_100 }, ..FRESH };
        assert_eq!(step(&mut Schedule::new(Slot::default()), 1_090, view), Plan::WaitUntil(1_100));
    }

    #[test]
    fn an_announced_block_is_waited_for_until_it_is_best_or_the_slot_is_nearly_over() {
        let view = View { expected_slot: Slot { start_millis: 900 }, ..FRESH };
        let at = |now, view| step(&mut Schedule::new(Slot::default()), now, view);
        assert_eq!(at(1_000, view), Plan::WaitUntil(1_004));
        assert_eq!(at(1_079, view), Plan::WaitUntil(1_083));
        assert_eq!(at(1_080, view), author(1_000));
        assert_eq!(at(1_004, View { best_slot: view.expected_slot, ..view }), author(1_000));
    }

    #[test]
    fn lagging_finality_holds_authoring_and_is_reported_once() {
        let mut schedule = Schedule::new(Slot::default());
        let lagging = View { best: MAX_FINALITY_LAG, ..FRESH };
        assert_eq!(step(&mut schedule, 1_000, lagging), Plan::Report(Hold::Finality));
        assert_eq!(step(&mut schedule, 1_000, lagging), Plan::WaitUntil(1_100));
        assert_eq!(step(&mut schedule, 1_200, View { finalized: 1, ..lagging }), author(1_200));
    }

    #[test]
    fn a_clock_set_back_is_reported_and_waited_out() {
        let mut schedule = Schedule::new(Slot { start_millis: 5_000 });
        let behind = Hold::Clock { behind_millis: 4_000 };
        assert_eq!(step(&mut schedule, 1_000, FRESH), Plan::Report(behind));
        assert_eq!(step(&mut schedule, 5_200, FRESH), author(5_200));
    }
}
