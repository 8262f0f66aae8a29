//! A light client of an Ethereum chain that is sealed by Aura or Clique.
//!
//! It keeps the hashes of `kept_blocks` recent blocks, and the state of consensus at each header
//! from the finalized one on. Only a validator can make such a header, and one that does not make a
//! better chain is paid for.

#![no_std]

extern crate alloc;

mod announcement;
mod aura;
mod benchmarks;
mod branch;
mod clique;
mod tree;

pub use aura::{Aura, Change, MAX_SOURCES, Source};
pub use branch::{Branch, Checkpoint, Engine, MAX_VALIDATORS, Seat, Validators};
pub use clique::{Clique, MAX_VOTES, Vote};
pub use tree::{Best, Link, MAX_FORK_LENGTH};

use mortise_ethereum::{
    Address, Ancestry, BlockId, Header, History, LightClient, Progress, ProofError,
    RECOVERY_WEIGHT, RawHeader, trie,
};
use mortise_framework::{OrNone, Twox64Concat, Waiver, prelude::*};
use mortise_timestamp::Timestamp;
use tree::{Growth, Queue};

/// The most headers in one call.
pub const MAX_BATCH: usize = 64;
/// The most receipts of one block.
pub const MAX_RECEIPTS: usize = 8192;

/// For reading the settings, and for switching to the longest fork.
const BATCH: Weight =
    Weight::micros(400).plus(Weight::micros(6).reads(2).writes(1).times(MAX_FORK_LENGTH as u64));
/// For the largest set of validators, with the most votes open.
const HEADER: Weight = Weight::micros(300).reads(8).writes(12);
/// No header is shorter, without a signature.
const UNSIGNED_HEADER_BYTES: usize = 448;
/// The least that a seal or an empty step adds.
const SIGNATURE_BYTES: usize = 67;

/// A receipt, as the receipts trie holds it.
pub type RawReceipt = BoundedVec<u8, { trie::MAX_ITEM_BYTES }>;

/// Follows an Ethereum chain that is sealed by Aura or Clique.
#[derive(Module)]
#[module(benchmarks)]
pub struct EthereumPoa {
    /// How the chain's blocks are sealed.
    engine: Value<Engine>,
    /// The last finalized block, and whether the client is paused.
    progress: Value<Progress>,
    /// The head of the best branch.
    best: Value<Best>,
    /// The hashes of recent blocks of the best branch, and of pinned ones.
    history: History,
    /// The state of consensus at each header from the finalized one on.
    branches: Map<Hash, Branch>,
    /// The number and parent of each of those headers.
    links: Map<Hash, Link>,
    /// Those headers in the order of their arrival, which is the order of pruning.
    arrivals: Map<u64, Hash, OrNone, Twox64Concat>,
    /// The places in `Arrivals` that are in use.
    queue: Value<Queue, OrDefault>,
    events: Events<Event>,
    /// How many recent block hashes are kept. Half of them may be of blocks that are not final.
    pub kept_blocks: u32,
    /// This chain's clock.
    pub timestamp: &'static Timestamp,
}

/// A header to import.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Import {
    /// Its RLP.
    pub header: RawHeader,
    /// All of its block's receipts if it may announce Aura validators, and else none.
    pub receipts: BoundedVec<RawReceipt, MAX_RECEIPTS>,
}

/// The events of `EthereumPoa`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// Governance started the client from this block.
    Started { block: BlockId },
    /// Governance paused the client, or let it go on.
    PauseSet { paused: bool },
    /// Governance changed the chain's settings.
    EngineSet,
    /// Headers were imported, up to this one.
    Imported { block: BlockId, is_best: bool },
    /// This block and its ancestors are final.
    Finalized { block: BlockId },
    /// These validators seal the blocks after this one, which may not be final.
    ValidatorsChanged { block: BlockId, validators: Vec<Address> },
    /// The hash of this block is kept until the client is started again.
    Pinned { block: BlockId },
}

/// Why a call of `EthereumPoa` was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub enum Error {
    /// Governance has not started the client.
    NotStarted,
    /// Governance has paused the client.
    Paused,
    /// A step or an epoch has no length, sources are out of order, or the engine is another.
    BadSettings,
    /// A Clique checkpoint must be the first block of an epoch.
    NotAnEpochStart,
    /// A set of validators is empty.
    NoValidators,
    /// A signer is listed twice.
    RepeatedValidator,
    /// A set has over 128 validators.
    TooManyValidators,
    /// Over 512 votes would be open.
    TooManyVotes,
    /// The bytes are not a header in canonical RLP.
    MalformedHeader,
    /// Every header was imported before.
    AlreadyKnown,
    /// The header's parent was not imported, or is older than the finalized block.
    UnknownParent,
    /// A header is not the child of the one before it.
    NotAChain,
    /// The header does not descend from the finalized block.
    Abandoned,
    /// The header is too far above the finalized block.
    TooFarFromFinality,
    /// The header's fork has 256 blocks and is still not the best.
    ForkTooLong,
    /// The header's number is not one more than its parent's.
    WrongNumber,
    /// The header has ommers.
    HasOmmers,
    /// The header uses more gas than its limit.
    GasOverLimit,
    /// The header's time or step has not come.
    InTheFuture,
    /// The header's time is too close to its parent's.
    TimeTooEarly,
    /// The header has no seal of the chain's engine.
    MalformedSeal,
    /// The header was changed, or was not sealed by a validator.
    NotAValidator,
    /// The header was sealed in another validator's step.
    OutOfTurn,
    /// The header was sealed by a validator whose announcement is not final.
    ChangeNotFinal,
    /// The signer sealed one of the last few blocks, or the step is not after the parent's.
    SignedTooSoon,
    /// The header's author is not who sealed it.
    WrongAuthor,
    /// The difficulty is not that of the header's turn or step.
    WrongDifficulty,
    /// An empty step is malformed, out of order, or not signed by the step's validator.
    BadEmptyStep,
    /// The nonce is not a vote, or a checkpoint has a vote.
    BadVote,
    /// A checkpoint does not list the signers, or another header lists some.
    WrongSigners,
    /// The header may announce validators, so all of its block's receipts must come with it.
    ReceiptsNeeded,
    /// The header cannot announce validators, so no receipts may come with it.
    NeedlessReceipts,
    /// The receipts are not the block's.
    WrongReceipts,
    /// The contract's `InitiateChange` event has no list of addresses.
    BadAnnouncement,
    /// The block to pin is not proven to be final.
    NotProven(ProofError),
}

#[calls]
impl EthereumPoa {
    /// Imports a chain of headers, oldest first, and skips those that are known. The fee for the new
    /// ones is refunded if they finalize a block or make the best chain longer.
    #[call(index = 0, weight = headers.iter().map(Import::weight).sum::<Weight>().plus(BATCH))]
    pub fn import(&self, _: Signed, headers: BoundedVec<Import, MAX_BATCH>) -> Outcome<Error> {
        let (mut growth, now) = (Growth::begin(self)?, self.timestamp.now() / 1000);
        headers.iter().try_for_each(|import| growth.add(import, now))?;
        if let Some(useful) = growth.end()? {
            Waiver { weight: useful.weight.plus(BATCH), ..useful }.grant();
        }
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

    /// Starts from a trusted block, and forgets every other. A paused client stays paused.
    #[call(index = 2, weight = BATCH)]
    pub fn start(&self, _: Root, engine: Engine, checkpoint: Checkpoint) -> Outcome<Error> {
        let root = Branch::start(&engine, checkpoint)?;
        self.engine.set(&engine);
        self.plant(&Progress::start(self.progress.get(), self.kept_blocks, root.tip), &root);
        self.events.emit(Event::Started { block: root.tip });
        Ok(())
    }

    /// Changes the settings for the headers that are imported from now on, ahead of a hard fork.
    #[call(index = 3, weight = BATCH)]
    pub fn set_engine(&self, _: Root, engine: Engine) -> Outcome<Error> {
        let before = self.engine.get().ok_or(Error::NotStarted)?;
        let kind = core::mem::discriminant;
        ensure!(kind(&before) == kind(&engine), Error::BadSettings);
        engine.check()?;
        self.engine.set(&engine);
        self.events.emit(Event::EngineSet);
        Ok(())
    }

    /// While paused, the client takes no headers and proves nothing.
    #[call(index = 4, weight = Weight::micros(5).reads(2).writes(3))]
    pub fn set_paused(&self, _: Root, paused: bool) -> Outcome<Error> {
        let progress = self.progress.get().ok_or(Error::NotStarted)?;
        self.progress.set(&Progress { paused, ..progress });
        self.events.emit(Event::PauseSet { paused });
        Ok(())
    }

    /// The head of the best branch.
    pub fn best(&self) -> Option<BlockId> {
        self.best.get().map(|best| best.block)
    }

    /// The state of consensus at a header, until that is pruned.
    pub fn branch(&self, hash: &Hash) -> Option<Branch> {
        self.branches.get(hash)
    }
}

impl LightClient for EthereumPoa {
    fn finalized(&self) -> Result<BlockId, ProofError> {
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

impl Engine {
    /// Whether `header` must be imported with its block's receipts.
    pub fn needs_receipts(&self, header: &Header) -> bool {
        let Self::Aura(aura) = self else { return false };
        aura.contract_at(header.number).is_some_and(|it| announcement::is_possible(&it, header))
    }
}

impl Import {
    /// What it adds to the weight of a call.
    pub fn weight(&self) -> Weight {
        let signatures = self.header.len().saturating_sub(UNSIGNED_HEADER_BYTES) / SIGNATURE_BYTES;
        let bytes = |bytes: &[u8]| Weight::nanos(45).times(bytes.len() as u64);
        let receipts = self.receipts.iter().map(|it| Weight::micros(15).plus(bytes(it)));
        let recoveries = RECOVERY_WEIGHT.times(signatures as u64);
        HEADER.plus(recoveries).plus(bytes(&self.header)).plus(receipts.sum())
    }
}
