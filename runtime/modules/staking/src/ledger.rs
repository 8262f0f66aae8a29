//! Bonds. A ledger's total is its active and unbonding funds, and is what its stash has on hold.

use crate::{Error, Event, RewardDestination, Staking};
use mortise_balances::HoldReason;
use mortise_framework::prelude::*;

/// The reason for which bonded funds are on hold.
pub const HOLD: HoldReason = *b"staking ";
/// The most amounts that one stash can have unbonding, each until another era.
pub const MAX_UNLOCKING_CHUNKS: usize = 32;
/// The sessions after this one whose validators are already fixed.
const SESSIONS_AHEAD: u32 = 2;

/// The bond of a stash.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct StakingLedger {
    /// Whose funds they are.
    pub stash: AccountId,
    /// All that is on hold, and can be slashed.
    #[codec(compact)]
    pub total: Balance,
    /// What counts in an election.
    #[codec(compact)]
    pub active: Balance,
    /// What is unbonding.
    pub unlocking: BoundedVec<UnlockChunk, MAX_UNLOCKING_CHUNKS>,
}

/// Funds in their bonding period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct UnlockChunk {
    /// How much.
    #[codec(compact)]
    pub value: Balance,
    /// The first era in which they can be withdrawn.
    #[codec(compact)]
    pub era: u32,
}

// No sum here can overflow: each is of funds that exist, and the total issuance bounds those.
impl Staking {
    pub(crate) fn least_balance(&self) -> Balance {
        self.balances.existential_deposit.max(1)
    }

    pub(crate) fn bondable(&self, stash: &AccountId) -> Balance {
        self.balances.free(stash).saturating_sub(self.least_balance())
    }

    /// An account has one part at most, so that its calls can mean only one bond.
    pub(crate) fn ensure_unattached(&self, who: &AccountId) -> Result<(), Error> {
        ensure!(!self.bonded.contains(who), Error::AlreadyBonded);
        ensure!(!self.ledger.contains(who), Error::AlreadyPaired);
        Ok(())
    }

    /// The bond that `sender` acts on. A stash can do whatever its controller can.
    pub(crate) fn controlled(&self, sender: &AccountId) -> Result<StakingLedger, Error> {
        self.ledger.get(sender).or_else(|| self.ledger(sender)).ok_or(Error::NotController)
    }

    pub(crate) fn open(
        &self,
        stash: AccountId,
        amount: Balance,
        payee: RewardDestination,
    ) -> Result<(), DispatchError> {
        let unlocking = BoundedVec::default();
        self.add(&mut StakingLedger { stash, total: 0, active: 0, unlocking }, amount)?;
        self.bonded.insert(&stash, &stash);
        self.payee.insert(&stash, &payee);
        self.events.emit(Event::Bonded { stash, amount });
        Ok(())
    }

    pub(crate) fn add(
        &self,
        ledger: &mut StakingLedger,
        amount: Balance,
    ) -> Result<(), DispatchError> {
        self.balances.hold(HOLD, &ledger.stash, amount)?;
        ledger.total += amount;
        ledger.active += amount;
        self.store(ledger);
        Ok(())
    }

    pub(crate) fn start_unbonding(
        &self,
        mut ledger: StakingLedger,
        most: Balance,
    ) -> Result<(), Error> {
        let stash = ledger.stash;
        let left = Some(ledger.active.saturating_sub(most));
        let left = left.filter(|&left| left >= self.least_balance()).unwrap_or(0);
        let may_stand = left >= self.min_validator_bond;
        ensure!(may_stand || !self.candidates.get().contains(&stash), Error::InsufficientBond);
        let value = ledger.active - left;
        if value == 0 {
            return Ok(());
        }
        // The funds won seats in the planned sessions, so they answer for those too.
        let seated_for = if self.session.is_seated(&stash) { SESSIONS_AHEAD } else { 0 };
        let era = self.current_era().saturating_add(seated_for + self.bonding_duration.get());
        match ledger.unlocking.iter_mut().find(|chunk| chunk.era == era) {
            Some(chunk) => chunk.value += value,
            None => {
                ledger
                    .unlocking
                    .try_push(UnlockChunk { value, era })
                    .or(Err(Error::NoMoreChunks))?;
            }
        }
        ledger.active = left;
        self.store(&ledger);
        self.events.emit(Event::Unbonded { stash, amount: value });
        Ok(())
    }

    pub(crate) fn withdraw(&self, mut ledger: StakingLedger) -> Result<(), DispatchError> {
        let (stash, now) = (ledger.stash, self.current_era());
        let ripe = ledger.unlocking.iter().filter(|chunk| chunk.era <= now);
        // A fixed list, or a set at its minimum, seats a validator whatever it has unbonded.
        let is_answerable =
            now < self.answerable_until.get(&stash) || self.session.is_seated(&stash);
        let kept = if is_answerable { self.min_validator_bond } else { 0 };
        let amount = ledger.total.saturating_sub(kept).min(ripe.map(|chunk| chunk.value).sum());
        if amount > 0 {
            self.balances.release(HOLD, &stash, amount)?;
            let ripe = ledger.unlocking.iter_mut().filter(|chunk| chunk.era <= now);
            take(amount, ripe.map(|chunk| &mut chunk.value));
            ledger.unlocking.retain(|chunk| chunk.value > 0);
            ledger.total -= amount;
            self.store(&ledger);
            self.events.emit(Event::Withdrawn { stash, amount });
        }
        if ledger.total == 0 {
            self.retire(&stash);
            self.unpair(&stash);
            self.payee.remove(&stash);
            self.offers.remove(&stash);
            self.answerable_until.remove(&stash);
        }
        Ok(())
    }

    /// Notes that these validators' bonds answer for the present session.
    pub(crate) fn hold_to_account(&self, validators: &[AccountId]) {
        let era = self.current_era().saturating_add(self.bonding_duration.get());
        for stash in validators.iter().filter(|stash| self.bonded.contains(stash)) {
            self.answerable_until.insert(stash, &era);
        }
    }

    /// Takes from the active funds first, and then from those that were unbonded last.
    pub(crate) fn slash(&self, mut ledger: StakingLedger, percent: u8) -> Balance {
        let percent = Balance::from(percent.min(100));
        let due = ledger.total / 100 * percent + ledger.total % 100 * percent / 100;
        let amount = self.balances.slash(HOLD, &ledger.stash, due);
        let unlocking = ledger.unlocking.iter_mut().rev().map(|chunk| &mut chunk.value);
        take(amount, core::iter::once(&mut ledger.active).chain(unlocking));
        ledger.unlocking.retain(|chunk| chunk.value > 0);
        ledger.total -= amount;
        self.store(&ledger);
        self.events.emit(Event::Slashed { staker: ledger.stash, amount });
        amount
    }

    pub(crate) fn pair(&self, stash: AccountId, controller: AccountId) {
        let Some(ledger) = self.unpair(&stash) else { return };
        self.bonded.insert(&stash, &controller);
        self.ledger.insert(&controller, &ledger);
        self.session.delegate(&controller, (controller != stash).then_some(stash));
        self.events.emit(Event::ControllerSet { stash, controller });
    }

    fn unpair(&self, stash: &AccountId) -> Option<StakingLedger> {
        let controller = self.bonded.take(stash)?;
        self.session.delegate(&controller, None);
        self.ledger.take(&controller)
    }

    fn store(&self, ledger: &StakingLedger) {
        self.ledger.insert(&self.bonded.get(&ledger.stash).unwrap_or(ledger.stash), ledger);
    }
}

/// Takes `amount` from these funds, in their order.
fn take<'a>(mut amount: Balance, from: impl Iterator<Item = &'a mut Balance>) {
    for funds in from {
        let taken = amount.min(*funds);
        *funds -= taken;
        amount -= taken;
    }
}
