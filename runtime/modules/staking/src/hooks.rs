//! What happens in each block, at the end of each session, and when a session is forced.

use crate::{SURVEY, Staking};
use mortise_framework::prelude::*;

/// Finding the author, among as many validators as there can be, and crediting it.
const BLOCK: Weight = Weight::micros(26).reads(8).writes(1);
/// For each validator at the start of a session.
const ACCOUNTING: Weight = Weight::micros(3).reads(1).writes(1);
/// For each validator at the end of a session: its reward, and its absence or offence.
const SETTLEMENT: Weight = Weight::micros(70).reads(16).writes(10);

impl Staking {
    /// The chain has lost validators for good, which is no offence. The cut session is paid for.
    fn follow_forced_session(&self) -> Weight {
        let (paid, _) = self.pay_session();
        self.offenders.remove();
        self.enrol_listed(|_| false);
        SETTLEMENT.times(paid.len() as u64).plus(SURVEY)
    }
}

impl Hooks for Staking {
    fn on_upgrade(&self, _: u32) {
        self.session.set_elected(self.elections.get());
    }

    fn on_initialize(&self, number: BlockNumber) -> Weight {
        let Some(progress) = self.session.progress() else { return Weight::READ };
        let mut weight = BLOCK;
        if !self.validator_count.exists() {
            self.join_running_chain();
            weight = weight.reads(2).writes(7);
        } else if number == progress.first_block && number > 1 {
            self.current_era.update(|era| *era = era.saturating_add(1));
        }
        if number == progress.first_block && mortise_system::forced_session().is_some() {
            weight = weight.plus(self.follow_forced_session());
        }
        if number == progress.first_block {
            let validators = self.session.validators();
            self.hold_to_account(&validators);
            weight = weight.plus(ACCOUNTING.times(validators.len() as u64));
        }
        self.count_block();
        if number == progress.last_block {
            let validators = self.session.validators().len() as u64;
            weight = weight.plus(SETTLEMENT.times(validators)).plus(SURVEY);
        }
        weight
    }

    /// After the block's transactions, so that all of them count in the election.
    fn on_finalize(&self, number: BlockNumber) {
        if self.session.progress().is_none_or(|progress| number != progress.last_block) {
            return;
        }
        // Accounts or bonds may be half converted. The next session's end pays for this one too.
        if mortise_system::is_migrating() {
            return;
        }
        let (present, blocks) = self.pay_session();
        self.forget_unseated_offenders();
        if self.elections.get() {
            self.chill_absent(&present, blocks);
            self.elect();
        }
    }
}
