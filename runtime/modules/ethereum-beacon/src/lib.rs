//! A light client of Ethereum's beacon chain, by the sync protocol of its consensus specification.
//!
//! It is stricter than a wallet's: every update needs two thirds of the committee and a proof of
//! finality, and none is ever forced. It keeps two committees, and the hashes of the execution blocks
//! that updates named among the last `kept_blocks`.

#![no_std]

extern crate alloc;

mod benchmarks;
mod committee;
mod network;
#[doc(hidden)]
pub mod samples;
pub mod ssz;
mod update;

pub use committee::{Aggregate, Committee, MAX_COMMITTEE, ProvenCommittee};
pub use network::{Fork, Forks, Layout, MAX_FORKS, Network};
pub use update::{BeaconBlock, BeaconHeader, Bootstrap, NumberProof, Update};

use mortise_ethereum::{Ancestry, BlockId, History, LightClient, Progress, ProofError};
use mortise_framework::{Waiver, prelude::*};
use mortise_timestamp::Timestamp;

/// The pairing, the branches, and reading the committee.
const UPDATE: Weight = Weight::micros(2_200).reads(8).writes(8);
const ABSENT_MEMBER: Weight = Weight::micros(100);
/// Hashing and storing a committee.
const COMMITTEE: Weight = Weight::micros(900);
const BOOTSTRAP: Weight = COMMITTEE.plus(Weight::micros(200).reads(4).writes(8));
const SETTINGS: Weight = Weight::micros(30).reads(2).writes(5);

/// Follows Ethereum's beacon chain.
#[derive(Module)]
#[module(benchmarks)]
pub struct EthereumBeacon {
    /// The chain's settings and forks.
    network: Value<Network>,
    /// The root that governance has started from, until somebody supplies its block.
    trusted: Value<Hash>,
    /// The last finalized execution block, and whether the client is paused.
    progress: Value<Progress>,
    /// The last finalized beacon block.
    head: Value<Head>,
    /// The sync committee of that block's period.
    current_committee: Value<Committee>,
    /// The sync committee of the period after.
    next_committee: Value<Committee>,
    /// The hashes of recent finalized execution blocks, and of pinned ones.
    history: History,
    events: Events<Event>,
    /// An execution block's hash is kept until about this many more are final.
    pub kept_blocks: u32,
    /// This chain's clock.
    pub timestamp: &'static Timestamp,
}

/// The last finalized beacon block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Head {
    /// Its slot.
    pub slot: u64,
    /// Its root.
    pub root: Hash,
    /// Whether the sync committee of the period after its own is known.
    pub has_next_committee: bool,
}

/// The events of `EthereumBeacon`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// Governance started the client from the beacon block with this root.
    Started { root: Hash },
    /// Governance paused the client, or let it go on.
    PauseSet { paused: bool },
    /// Governance changed the schedule of forks.
    ForksSet,
    /// The beacon block in this slot is final, and with it this execution block.
    Finalized { slot: u64, block: BlockId },
    /// The sync committee of this period is known.
    CommitteeKnown { period: u64 },
    /// The hash of this block is kept until the client is started again.
    Pinned { block: BlockId },
}

/// Why a call of `EthereumBeacon` was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub enum Error {
    /// Governance has not started the client.
    NotStarted,
    /// Governance has paused the client.
    Paused,
    /// A slot, period or committee has an impossible size, or forks are out of order.
    BadSettings,
    /// The trusted block was supplied before.
    AlreadyBootstrapped,
    /// The block does not have the trusted root.
    UntrustedBlock,
    /// A slot is before the first fork in the schedule.
    UnknownFork,
    /// The update has neither a later finalized block nor a committee that is needed.
    NothingNew,
    /// The signature is not after the attested block, or that is before the finalized one.
    SlotsOutOfOrder,
    /// The signature's slot has not come.
    InTheFuture,
    /// The committee of the signature's period is not known. Submit the periods before it first.
    UnknownCommittee,
    /// The keys or the bits are not as many as a committee has members.
    WrongCommitteeSize,
    /// Under two thirds of the committee signed.
    TooFewSigners,
    /// The committee did not sign this block on this chain and fork.
    BadSignature,
    /// The finalized block is not that of the attested state.
    BadFinalityProof,
    /// The committee is not that of the state.
    BadCommitteeProof,
    /// The execution block is not that of the beacon block.
    BadExecutionProof,
    /// The update contradicts what is final.
    Conflict,
    /// The block to pin is not proven to be final.
    NotProven(ProofError),
}

#[calls]
impl EthereumBeacon {
    /// Takes a later finalized block, or the next sync committee. The fee is refunded on success.
    #[call(index = 0, weight = update.weight())]
    pub fn update(&self, _: Signed, update: Box<Update>) -> Outcome<Error> {
        let mut progress = self.progress.get().ok_or(Error::NotStarted)?;
        ensure!(!progress.paused, Error::Paused);
        let (network, mut head) =
            self.network.get().zip(self.head.get()).ok_or(Error::NotStarted)?;
        let block = self.check(&network, &head, &update)?;
        let waiver = Waiver { weight: update.weight(), bytes: update.encoded_size() as u32 };

        let (finalized, period) = (update.finalized.header, network.period(head.slot));
        if network.period(finalized.slot) > period {
            self.current_committee.set(&self.next_committee.take().ok_or(Error::UnknownCommittee)?);
            head.has_next_committee = false;
        }
        if finalized.slot > head.slot {
            let is_later = block.number > progress.finalized.number;
            ensure!(is_later || block == progress.finalized, Error::Conflict);
            (head.slot, head.root, progress.finalized) = (finalized.slot, finalized.root(), block);
            progress.record(&self.history, block);
            self.progress.set(&progress);
            self.events.emit(Event::Finalized { slot: head.slot, block });
        }
        if let Some(next) = head.wanted_committee(&network, &update) {
            self.next_committee.set(next);
            head.has_next_committee = true;
            let period = network.period(head.slot).saturating_add(1);
            self.events.emit(Event::CommitteeKnown { period });
        }
        self.head.set(&head);
        waiver.grant();
        Ok(())
    }

    /// Keeps the hash of the first header, a finalized block, so that proofs can end there. Pinning
    /// again and again reaches a block of any age.
    #[call(index = 1, weight = headers.weight().writes(2))]
    pub fn pin(&self, _: Signed, headers: Ancestry) -> Outcome<Error> {
        let block = self.verify_block(&headers).map_err(Error::NotProven)?.id();
        self.progress.get().ok_or(Error::NotStarted)?.pin(&self.history, block);
        self.events.emit(Event::Pinned { block });
        Ok(())
    }

    /// Trusts the finalized beacon block with this root, and forgets every other. The client runs
    /// once anybody has called `bootstrap`. If it is paused, it stays so.
    #[call(index = 2, weight = SETTINGS)]
    pub fn start(&self, _: Root, network: Network, root: Hash) -> Outcome<Error> {
        network.check()?;
        self.network.set(&network);
        self.trusted.set(&root);
        self.head.remove();
        self.events.emit(Event::Started { root });
        Ok(())
    }

    /// Supplies the block that governance trusts. The fee is refunded on success.
    #[call(index = 5, weight = BOOTSTRAP)]
    pub fn bootstrap(&self, _: Signed, bootstrap: Box<Bootstrap>) -> Outcome<Error> {
        let network = self.network.get().ok_or(Error::NotStarted)?;
        let root = self.trusted.take().ok_or(Error::AlreadyBootstrapped)?;
        let header = bootstrap.block.header;
        ensure!(header.root() == root, Error::UntrustedBlock);
        let block = bootstrap.block.execution(&network)?;
        let index = network.fork(header.slot)?.layout.current_committee;
        bootstrap.committee.check(network.committee_size, index, header.state_root)?;

        let progress = Progress::start(self.progress.get(), self.kept_blocks, block);
        progress.record(&self.history, block);
        self.progress.set(&progress);
        self.head.set(&Head { slot: header.slot, root, has_next_committee: false });
        self.current_committee.set(&bootstrap.committee.committee);
        self.next_committee.remove();
        self.events.emit(Event::Finalized { slot: header.slot, block });
        Waiver { weight: BOOTSTRAP, bytes: bootstrap.encoded_size() as u32 }.grant();
        Ok(())
    }

    /// Replaces the schedule of forks. Until it has a fork, the client stops at that fork's start.
    #[call(index = 3, weight = SETTINGS)]
    pub fn set_forks(&self, _: Root, forks: Forks) -> Outcome<Error> {
        let network = Network { forks, ..self.network.get().ok_or(Error::NotStarted)? };
        network.check()?;
        self.network.set(&network);
        self.events.emit(Event::ForksSet);
        Ok(())
    }

    /// While paused, the client takes no updates and proves nothing.
    #[call(index = 4, weight = Weight::micros(5).reads(2).writes(3))]
    pub fn set_paused(&self, _: Root, paused: bool) -> Outcome<Error> {
        let progress = self.progress.get().ok_or(Error::NotStarted)?;
        self.progress.set(&Progress { paused, ..progress });
        self.events.emit(Event::PauseSet { paused });
        Ok(())
    }

    /// The last finalized beacon block.
    pub fn head(&self) -> Option<Head> {
        self.head.get()
    }

    /// The update's execution block, if the update is of use and holds.
    fn check(&self, network: &Network, head: &Head, update: &Update) -> Result<BlockId, Error> {
        let (attested, signed) = (update.attested.slot, update.signature_slot);
        ensure!(
            update.finalized.header.slot <= attested && attested < signed,
            Error::SlotsOutOfOrder
        );
        ensure!(signed <= network.slot_at(self.timestamp.now() / 1000), Error::InTheFuture);
        ensure!(head.is_advanced_by(network, update), Error::NothingNew);
        let committee = match network.period(signed).checked_sub(network.period(head.slot)) {
            Some(0) => self.current_committee.get(),
            Some(1) => self.next_committee.get(),
            _ => None,
        };
        let committee = committee.ok_or(Error::UnknownCommittee)?;
        let block = update.check_proofs(network)?;
        committee.check(&update.aggregate, network.signed_root(update.attested.root(), signed)?)?;
        if let Some(next) = &update.next_committee
            && network.period(attested) == network.period(head.slot)
        {
            let known = self.next_committee.get();
            ensure!(known.is_none_or(|known| known == next.committee), Error::Conflict);
        }
        Ok(block)
    }
}

impl Head {
    /// Whether `update`, if it holds, has a later finalized block or a committee that is needed.
    pub fn is_advanced_by(&self, network: &Network, update: &Update) -> bool {
        update.finalized.header.slot > self.slot || self.wanted_committee(network, update).is_some()
    }

    /// A state's next committee is fixed from the start of its period. So it is final if any block
    /// of that period is.
    fn wanted_committee<'a>(&self, network: &Network, update: &'a Update) -> Option<&'a Committee> {
        let slots = [update.attested.slot, update.finalized.header.slot];
        let is_final = slots.iter().all(|&slot| network.period(slot) == network.period(self.slot));
        let next = update.next_committee.as_ref()?;
        (is_final && !self.has_next_committee).then_some(&next.committee)
    }
}

impl Update {
    fn weight(&self) -> Weight {
        // More are absent only from an update that is refused before its signature is checked.
        let absent = self.aggregate.absent().min(MAX_COMMITTEE / 3);
        let committee = COMMITTEE.times(self.next_committee.is_some().into());
        UPDATE.plus(ABSENT_MEMBER.times(absent as u64)).plus(committee)
    }
}

impl LightClient for EthereumBeacon {
    fn finalized(&self) -> Result<BlockId, ProofError> {
        ensure!(!self.trusted.exists(), ProofError::NotStarted);
        Progress::running(self.progress.get()).map(|progress| progress.finalized)
    }

    fn final_hash(&self, number: u64) -> Option<Hash> {
        self.progress.get()?.final_hash(&self.history, number)
    }

    fn assume_final(&self, block: BlockId) {
        let progress = Progress::start(None, self.kept_blocks, block);
        progress.record(&self.history, block);
        self.progress.set(&progress);
    }
}
