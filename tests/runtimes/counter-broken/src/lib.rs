//! A runtime that passes every check of `set_code`, and then misbehaves. The count that it inherits
//! picks the [`Fault`], so that one blob serves for all of them.

#![no_std]

extern crate alloc;

#[path = "../../with_counter.rs"]
mod with_counter;

pub use with_counter::*;

use alloc::vec;
use core::hint::black_box;
use mortise_framework::{
    Bill, Fees, InclusionFee, InherentData, MakesInherent, OptionalInherent, Place,
    api::InvalidTransaction,
    host::{REVISION, bls, code, storage},
    prelude::*,
    primitives::{CODE_KEY, Commitment, DigestItem, ENGINE, Justification},
};
use mortise_system::{add_to_digest, block_number};

const SPEC_VERSION: u32 = 2;
const ENTRIES: u32 = 5;

/// What goes wrong, by the count that picks it. With any other count the runtime is sound.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Fault {
    MigrationPanics = 1,
    HookLoops,
    FinalizingTraps,
    StorageUndecodable,
    NoRoomForTransactions,
    FeesUnpayableLater,
    MigrationNeverEnds,
    CheckFails,
    CodeOverwritten,
    SessionGarbled,
    EveryBlockCostly,
    /// One block needs a little over half of an author's budget.
    HalfTheBudget,
    /// One block needs nearly all of it.
    NearTheBudget,
    /// One block needs twice an author's budget.
    OverTheBudget,
    /// Too late for a rehearsal to see.
    TrapsLater,
    HookNeedsLaterHost,
    /// Checking a transaction fits an author's budget, and not the pool's.
    ChargingCostly,
    JustificationSpoilsItsBlock,
    JustificationSpoilsTheNext,
}

/// A counter that can no longer be raised, and a map that takes several blocks to migrate.
#[derive(Module)]
#[module(hooks)]
pub struct Counter {
    /// How often it was raised.
    count: Value<u32, OrDefault>,
    /// The runtime's first block.
    since: Value<BlockNumber, OrDefault>,
    /// Filled by one migration and changed by the next.
    entries: Map<u32, u64>,
    /// The block at whose end the runtime traps.
    spoilt: Value<BlockNumber>,
}

#[calls]
impl Counter {
    /// Makes the runtime trap at the end of the block that is this many after the present one.
    #[call(index = 2, weight = Weight::micros(2).reads(1).writes(1))]
    pub fn spoil(&self, _: Signed, blocks: BlockNumber) -> Outcome {
        self.spoilt.set(&(block_number() + blocks));
        Ok(())
    }

    /// As `spoil`, by an author who has a justification.
    #[call(index = 3, weight = Weight::micros(2).reads(1).writes(1))]
    pub fn spoil_unasked(&self, _: OptionalInherent, blocks: BlockNumber) -> Outcome {
        self.spoilt.set(&(block_number() + blocks));
        Ok(())
    }

    /// It reads no storage while the runtime is described, so that the blob is built the usual way.
    #[allow(unexpected_cfgs)]
    fn has(&self, fault: Fault) -> bool {
        !cfg!(mortise_describing) && self.count.get() == fault as u32
    }

    fn age(&self) -> BlockNumber {
        block_number() - self.since.get()
    }

    fn prepare(&self) {
        assert!(!self.has(Fault::MigrationPanics), "the migration is wrong");
        (0..ENTRIES).for_each(|key| self.entries.insert(&key, &key.into()));
        if self.has(Fault::CodeOverwritten) {
            storage::set(CODE_KEY, b"junk");
        }
    }

    fn total(&self) -> u64 {
        self.entries.iter().map(|(_, value)| value).sum()
    }
}

/// Uses this share of an author's budget in no time: the host charges before it sees the bad input.
fn burn(percent: u32) {
    (0..percent * 20).for_each(|_| _ = bls::verify(&[0; 96], &[], &[0; 48]));
}

impl MakesInherent for Counter {
    fn make_inherent(&self, data: &InherentData) -> Option<CounterCall> {
        data.get::<(Commitment, Justification)>(InherentData::FINALITY)?;
        let faults = [Fault::JustificationSpoilsItsBlock, Fault::JustificationSpoilsTheNext];
        let blocks = faults.into_iter().position(|fault| self.has(fault))? as BlockNumber;
        Some(CounterCall::SpoilUnasked { blocks })
    }
}

impl Fees for Counter {
    fn weight_fee(&self, weight: Weight) -> Balance {
        TRANSACTION_PAYMENT.weight_fee(weight)
    }

    fn quote(&self, weight: Weight, bytes: u32) -> InclusionFee {
        TRANSACTION_PAYMENT.quote(weight, bytes)
    }

    fn charge(&self, bill: &Bill) -> Result<u64, InvalidTransaction> {
        burn(70);
        TRANSACTION_PAYMENT.charge(bill)
    }
}

impl Hooks for Counter {
    fn fees(&self) -> Option<&dyn Fees> {
        self.has(Fault::ChargingCostly).then_some(self)
    }

    fn on_upgrade(&self, _: u32) {
        self.since.set(&block_number());
    }

    fn migrations(&self) -> Vec<Migration<'_>> {
        let factor = if self.has(Fault::CheckFails) { 3 } else { 2 };
        let convert = if self.has(Fault::StorageUndecodable) {
            Migration::map(2, &self.entries, |_, old: u64| Some(old as u32))
        } else {
            Migration::map(2, &self.entries, move |_, old: u64| Some(old * factor)).checked(
                || Ok(self.total()),
                |before| (self.total() == 2 * before).then_some(()).ok_or("the total is off"),
            )
        };
        let endless = |_| self.has(Fault::MigrationNeverEnds).then_some(());
        vec![
            Migration::once(1, Weight::micros(50), || self.prepare()),
            convert.weighing(Weight::millis(50)),
            Migration::steps(3, Weight::millis(100), endless),
        ]
    }

    fn on_initialize(&self, _: BlockNumber) -> Weight {
        match self.age() {
            10 if self.has(Fault::HookLoops) => while black_box(true) {},
            10 if self.has(Fault::SessionGarbled) => {
                add_to_digest(DigestItem::Consensus(ENGINE, vec![1]));
            }
            10 if self.has(Fault::HookNeedsLaterHost) => _ = code::version(&[], REVISION + 1),
            10 if self.has(Fault::HalfTheBudget) => burn(60),
            10 if self.has(Fault::NearTheBudget) => burn(85),
            10 if self.has(Fault::OverTheBudget) => burn(200),
            80.. if self.has(Fault::TrapsLater) => panic!("the hook is wrong at last"),
            20.. if self.has(Fault::FeesUnpayableLater) => {
                let place = Place::new("TransactionPayment", "NextFeeMultiplier");
                Value::<u128>::at(0, place).set(&u128::MAX);
            }
            _ if self.has(Fault::EveryBlockCostly) => burn(20),
            _ if self.has(Fault::NoRoomForTransactions) => return SYSTEM.max_block_weight,
            _ => {}
        }
        Weight::ZERO
    }

    fn on_finalize(&self, number: BlockNumber) {
        assert!(self.spoilt.get() != Some(number), "the block is spoilt");
        assert!(!self.has(Fault::FinalizingTraps) || self.age() != 60, "the hook is wrong");
    }
}
