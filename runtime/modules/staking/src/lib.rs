//! Bonds, the election of validators by stake, and their rewards. Its row comes after `Session`'s.
//!
//! An era is one session. Eras are counted apart because session ids jump when a session is forced,
//! and that must not shorten a bonding period. [`MAX_CANDIDATES`] bounds the work of every hook.

#![no_std]

extern crate alloc;

mod benchmarks;
mod election;
mod genesis;
mod hooks;
mod ledger;
mod rewards;

pub use election::{ABSENT_BLOCKS, ABSENT_SESSIONS, MAX_CANDIDATES};
pub use genesis::StakingGenesis;
pub use ledger::{HOLD, MAX_UNLOCKING_CHUNKS, StakingLedger, UnlockChunk};
pub use rewards::{FINALITY_INTERVAL, RewardDestination};

use election::Absence;
use mortise_balances::Balances;
use mortise_framework::{
    OptionalInherent,
    prelude::*,
    primitives::{Commitment, Justification},
};
use mortise_session::{MAX_VALIDATORS, Session};
use rewards::{Points, Samples};

/// Bonds, elections and rewards.
#[derive(Module)]
#[module(hooks, genesis, benchmarks)]
pub struct Staking {
    /// The controller of each stash.
    bonded: Map<AccountId, AccountId>,
    /// The bond of the stash that each controller controls.
    ledger: Map<AccountId, StakingLedger>,
    /// Where the rewards of each stash go.
    payee: Map<AccountId, RewardDestination>,
    /// The controller that each stash has named, until it accepts.
    offers: Map<AccountId, AccountId>,
    /// For each stash that had a seat, the first era in which that can no longer be reported.
    answerable_until: Map<AccountId, u32, OrDefault>,
    /// The stashes that stand for election, in the order in which they came.
    candidates: Value<BoundedVec<AccountId, MAX_CANDIDATES>, OrDefault>,
    /// The punished validators that have yet to lose their seats.
    offenders: Value<Vec<AccountId>, OrDefault>,
    /// The validators that gave no sign of life in the last session.
    absences: Value<Vec<Absence>, OrDefault>,
    /// Whether validators are elected. Otherwise root edits their list in `Session`.
    elections: Value<bool, OrDefault>,
    /// The most validators that are elected.
    validator_count: Value<u32, OrDefault>,
    /// With fewer electable candidates than this, sitting validators keep their seats.
    minimum_validator_count: Value<u32, OrDefault>,
    /// For how many sessions an offence can be reported, and unbonded funds stay at stake.
    bonding_duration: Value<u32, OrDefault>,
    /// The number of sessions before this one.
    current_era: Value<u32, OrDefault>,
    /// What each validator has done in this session.
    points: Map<AccountId, Points, OrDefault>,
    /// The justifications that were counted in this session.
    samples: Value<Samples>,
    events: Events<Event>,
    /// The least that a candidate keeps bonded.
    pub min_validator_bond: Balance,
    /// What the author of a block earns.
    pub block_reward: Balance,
    /// What the validators earn together for each block, if all of them sign for finality.
    pub finality_reward: Balance,
    /// The `BondingDuration` of a chain whose spec sets none.
    pub default_bonding_duration: u32,
    /// Where the elected validators go.
    pub session: &'static Session,
    /// What is bonded and earned.
    pub balances: &'static Balances,
}

/// The events of `Staking`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A stash bonded funds.
    Bonded { stash: AccountId, amount: Balance },
    /// Funds started their bonding period.
    Unbonded { stash: AccountId, amount: Balance },
    /// Funds became free after their bonding period.
    Withdrawn { stash: AccountId, amount: Balance },
    /// A stash became a candidate.
    CandidateAdded { stash: AccountId },
    /// A stash is no longer a candidate.
    Chilled { stash: AccountId },
    /// Bonded funds were burned.
    Slashed { staker: AccountId, amount: Balance },
    /// A validator was paid for a session.
    Rewarded { stash: AccountId, dest: RewardDestination, amount: Balance },
    /// The validators of the third session after this one were elected.
    StakersElected,
    /// A stash named a controller, which has yet to accept.
    ControllerNamed { stash: AccountId, controller: AccountId },
    /// A stash has a new controller.
    ControllerSet { stash: AccountId, controller: AccountId },
    /// Root started or stopped the elections.
    ElectionsSet { enabled: bool },
}

/// Why a call of `Staking` was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The account has no bond and controls none.
    NotController,
    /// The account has no bond of its own.
    NotStash,
    /// The account already has a bond of its own.
    AlreadyBonded,
    /// The account already controls a stash.
    AlreadyPaired,
    /// The stash has not named this account as its controller.
    NotNamed,
    /// An account with session keys or a seat of its own cannot control another.
    IsValidator,
    /// A bond is at least the existential deposit, and a candidate's at least `MinValidatorBond`.
    /// A candidate chills before it unbonds more.
    InsufficientBond,
    /// Too many amounts are unbonding. Withdraw some first.
    NoMoreChunks,
    /// The list of candidates is full, and none of them has less at stake.
    TooManyValidators,
    /// The account is not a candidate.
    NotCandidate,
    /// The number of validators is from their minimum to 128, and the minimum is at least one.
    BadValidatorCount,
    /// No justification is wanted yet, or this one is not for a new block of this session.
    FinalityNotDue,
    /// The justification does not hold.
    BadJustification,
}

/// Changing a bond, and searching the candidates and three sessions for its stash.
const BOND: Weight = Weight::micros(300).reads(14).writes(10);
/// Reading the stake of every candidate.
const SURVEY: Weight = Weight::micros(4).reads(3).times(MAX_CANDIDATES as u64);

/// One BLS signature, and parsing, summing and crediting each key that may have signed.
fn weight_of(justification: &Justification) -> Weight {
    let keys = match justification {
        Justification::Aggregate { signers, .. } => signers.len().saturating_mul(8),
        _ => MAX_VALIDATORS,
    };
    Weight::micros(105).reads(1).writes(1).times(keys as u64).plus(Weight::millis(2))
}

#[calls]
impl Staking {
    /// Bonds `value` of the sender's funds. The sender is the stash, and at first its own
    /// controller.
    #[call(index = 0, weight = BOND)]
    pub fn bond(
        &self,
        Signed(stash): Signed,
        Compact(value): Compact<Balance>,
        payee: RewardDestination,
    ) -> Outcome<Error> {
        self.ensure_unattached(&stash)?;
        ensure!(value >= self.least_balance(), Error::InsufficientBond);
        Ok(self.open(stash, value, payee)?)
    }

    /// Adds up to `max_additional` of the stash's free funds to its bond. The stash sends this.
    #[call(index = 1, weight = BOND)]
    pub fn bond_extra(
        &self,
        Signed(stash): Signed,
        Compact(max_additional): Compact<Balance>,
    ) -> Outcome<Error> {
        let mut ledger = self.ledger(&stash).ok_or(Error::NotStash)?;
        let amount = max_additional.min(self.bondable(&stash));
        self.add(&mut ledger, amount)?;
        ensure!(ledger.active >= self.least_balance(), Error::InsufficientBond);
        self.events.emit(Event::Bonded { stash, amount });
        Ok(())
    }

    /// Starts the bonding period for up to `value`. For a validator, that counts from the last
    /// session that it is seated in. Until they are withdrawn, the funds can be slashed.
    #[call(index = 2, weight = BOND)]
    pub fn unbond(
        &self,
        Signed(sender): Signed,
        Compact(value): Compact<Balance>,
    ) -> Outcome<Error> {
        Ok(self.start_unbonding(self.controlled(&sender)?, value)?)
    }

    /// Frees the funds whose bonding period is over. If nothing is left, the bond is closed.
    /// `MinValidatorBond` stays for as long as the stash has a seat, or can be reported for one.
    #[call(index = 3, weight = BOND)]
    pub fn withdraw_unbonded(&self, Signed(sender): Signed) -> Outcome<Error> {
        Ok(self.withdraw(self.controlled(&sender)?)?)
    }

    /// Makes the stash a candidate. Sent in session N, it can have a seat from N+3, if it has
    /// session keys. If the list is full, this chills the candidate with the least at stake.
    #[call(index = 4, weight = BOND.plus(SURVEY))]
    pub fn validate(&self, Signed(sender): Signed) -> Outcome<Error> {
        let StakingLedger { stash, active, .. } = self.controlled(&sender)?;
        ensure!(active >= self.min_validator_bond, Error::InsufficientBond);
        Ok(self.stand(stash, active)?)
    }

    /// Withdraws the stash from elections. Sent in session N, it still validates through N+2, and
    /// for longer if the set would fall under its minimum.
    #[call(index = 6, weight = BOND)]
    pub fn chill(&self, Signed(sender): Signed) -> Outcome<Error> {
        // One of the first validators may be a candidate without a bond.
        let stash = self.ledger.get(&sender).map_or(sender, |ledger| ledger.stash);
        ensure!(self.retire(&stash) || self.bonded.contains(&stash), Error::NotController);
        Ok(())
    }

    /// Chooses where the stash's rewards go.
    #[call(index = 7, weight = Weight::micros(7).reads(3).writes(1))]
    pub fn set_payee(&self, Signed(sender): Signed, payee: RewardDestination) -> Outcome<Error> {
        self.payee.insert(&self.controlled(&sender)?.stash, &payee);
        Ok(())
    }

    /// Names an account to act for the sending stash, once it sends `accept_stash`. A stash that
    /// names itself takes back control at once.
    #[call(index = 8, weight = BOND)]
    pub fn set_controller(
        &self,
        Signed(stash): Signed,
        controller: MultiAddress,
    ) -> Outcome<Error> {
        let controller = controller.account()?;
        ensure!(self.bonded.contains(&stash), Error::NotStash);
        if controller == stash {
            self.offers.remove(&stash);
            self.pair(stash, stash);
        } else {
            self.offers.insert(&stash, &controller);
            self.events.emit(Event::ControllerNamed { stash, controller });
        }
        Ok(())
    }

    /// Sets the most validators that are elected.
    #[call(index = 9, weight = Weight::micros(4).reads(1).writes(2))]
    pub fn set_validator_count(&self, _: Root, Compact(new): Compact<u32>) -> Outcome<Error> {
        Ok(self.set_counts(self.minimum_validator_count.get(), new)?)
    }

    /// Makes the sender the controller of a stash that has named it.
    #[call(index = 32, weight = BOND)]
    pub fn accept_stash(&self, Signed(controller): Signed, stash: MultiAddress) -> Outcome<Error> {
        let stash = stash.account()?;
        ensure!(self.offers.take(&stash) == Some(controller), Error::NotNamed);
        self.ensure_unattached(&controller)?;
        let validates = self.session.has_keys(&controller) || self.session.is_seated(&controller);
        ensure!(!validates, Error::IsValidator);
        self.pair(stash, controller);
        Ok(())
    }

    /// Gives control back to the stash that the sender controls.
    #[call(index = 33, weight = BOND)]
    pub fn resign_stash(&self, Signed(controller): Signed) -> Outcome<Error> {
        let stash = self.ledger.get(&controller).ok_or(Error::NotController)?.stash;
        self.pair(stash, stash);
        Ok(())
    }

    /// Withdraws any candidate from elections.
    #[call(index = 34, weight = BOND)]
    pub fn chill_other(&self, _: Root, stash: AccountId) -> Outcome<Error> {
        ensure!(self.retire(&stash), Error::NotCandidate);
        Ok(())
    }

    /// Sets the size under which the set of validators does not shrink.
    #[call(index = 35, weight = Weight::micros(4).reads(1).writes(2))]
    pub fn set_minimum_validator_count(
        &self,
        _: Root,
        Compact(new): Compact<u32>,
    ) -> Outcome<Error> {
        Ok(self.set_counts(new, self.validator_count.get())?)
    }

    /// Starts the elections, with the listed validators as candidates. Or stops them, and leaves
    /// the last elected as a list that root edits in `Session`.
    #[call(index = 36, weight = BOND.plus(SURVEY))]
    pub fn set_elections(&self, _: Root, enabled: bool) -> Outcome<Error> {
        self.switch_elections(enabled);
        self.events.emit(Event::ElectionsSet { enabled });
        Ok(())
    }

    /// Credits the signers of a recent justification. Only a block's author can.
    #[call(index = 37, weight = weight_of(justification))]
    pub fn note_finality(
        &self,
        _: OptionalInherent,
        commitment: Commitment,
        justification: Justification,
    ) -> Outcome<Error> {
        Ok(self.count_finality(&commitment, &justification)?)
    }
}

/// For other modules.
impl Staking {
    /// The bond of `stash`.
    pub fn ledger(&self, stash: &AccountId) -> Option<StakingLedger> {
        self.ledger.get(&self.bonded.get(stash)?)
    }

    /// The stashes that stand for election.
    pub fn candidates(&self) -> BoundedVec<AccountId, MAX_CANDIDATES> {
        self.candidates.get()
    }

    /// The number of sessions before this one.
    pub fn current_era(&self) -> u32 {
        self.current_era.get()
    }

    /// Burns `percent` of all that `stash` has bonded or unbonding, and answers how much that was.
    /// The stash is chilled, and is not elected again before it has lost its seat.
    pub fn punish(&self, stash: &AccountId, percent: u8) -> Balance {
        let slashed = self.ledger(stash).map_or(0, |ledger| self.slash(ledger, percent));
        self.retire(stash);
        self.bar(stash);
        slashed
    }
}
