//! What a branch of the chain has agreed on up to one of its headers, and the rules that both
//! engines share. No storage and no clock: a header turns one [`Branch`] into the next.

use crate::{Error, aura, aura::Aura, clique, clique::Clique};
use mortise_ethereum::{Address, BlockId, Header, keccak};
use mortise_framework::prelude::*;

/// The most validators in a set.
pub const MAX_VALIDATORS: usize = 128;
/// How far a header's time may be ahead of this chain's.
const DRIFT_SECONDS: u64 = 15;

/// A set of validators, in the order of their turns.
pub type Validators = BoundedVec<Address, MAX_VALIDATORS>;

/// How a chain's blocks are sealed.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Engine {
    /// OpenEthereum's and Nethermind's authority round.
    Aura(Aura),
    /// EIP-225.
    Clique(Clique),
}

/// A block that is trusted to be final.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Checkpoint {
    /// The block. On Clique it is the first of an epoch, and on Aura no change is pending at it.
    pub block: BlockId,
    /// Its time, in Unix seconds.
    pub timestamp: u64,
    /// Its Aura step. Clique has none.
    pub step: u64,
    /// The validators of the block after it.
    pub validators: Validators,
}

/// A validator on one branch.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Seat {
    /// Who it is.
    pub address: Address,
    /// The last block of the branch that it sealed.
    pub sealed: Option<BlockId>,
}

/// The state of consensus after a header.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Branch {
    /// The header.
    pub tip: BlockId,
    /// The hash of its parent.
    pub parent_hash: Hash,
    /// Its time, in Unix seconds.
    pub timestamp: u64,
    /// Its Aura step.
    pub step: u64,
    /// Orders branches as their total difficulty does.
    pub work: u128,
    /// The last block that this branch makes final.
    pub finalized: BlockId,
    /// The validators of the next header.
    pub seats: Vec<Seat>,
    /// The Aura validators that take over once their announcement is final.
    pub scheduled: Option<aura::Change>,
    /// The Clique votes that are still open.
    pub votes: Vec<clique::Vote>,
}

impl Engine {
    pub(crate) fn check(&self) -> Result<(), Error> {
        match self {
            Self::Aura(aura) => aura.check(),
            Self::Clique(clique) => clique.check(),
        }
    }
}

impl Branch {
    pub(crate) fn start(engine: &Engine, checkpoint: Checkpoint) -> Result<Self, Error> {
        engine.check()?;
        let Checkpoint { block, timestamp, step, mut validators } = checkpoint;
        ensure!(!validators.is_empty(), Error::NoValidators);
        if let Engine::Clique(clique) = engine {
            ensure!(clique.is_checkpoint(block.number), Error::NotAnEpochStart);
            validators.sort_unstable();
            ensure!(validators.is_sorted_by(|a, b| a < b), Error::RepeatedValidator);
        }
        Ok(Self {
            tip: block,
            parent_hash: Hash::default(),
            timestamp,
            step,
            work: 0,
            finalized: block,
            seats: Seat::all(&validators),
            scheduled: None,
            votes: Vec::new(),
        })
    }

    /// Adds a header, and answers whether its seal is in the form that signers make. `receipts`
    /// are the block's, or none. `now` is in Unix seconds.
    pub(crate) fn extend(
        &mut self,
        engine: &Engine,
        header: &Header,
        receipts: &[impl AsRef<[u8]>],
        now: u64,
    ) -> Result<bool, Error> {
        ensure!(header.follows(self.tip), Error::WrongNumber);
        ensure!(header.ommers_hash == keccak(&[alloy_rlp::EMPTY_LIST_CODE]), Error::HasOmmers);
        ensure!(header.gas_used <= header.gas_limit, Error::GasOverLimit);
        ensure!(header.timestamp <= now.saturating_add(DRIFT_SECONDS), Error::InTheFuture);
        let finalized = self.finalized;
        let seal = match engine {
            Engine::Aura(aura) => aura.extend(self, header, receipts, now)?,
            Engine::Clique(clique) => {
                ensure!(receipts.is_empty(), Error::NeedlessReceipts);
                clique.extend(self, header)?
            }
        };
        // Anybody can turn a sole validator's seal into this form, so only a child makes it final.
        if seal.has_high_s() && self.finalized == header.id() {
            self.finalized = finalized;
        }
        (self.tip, self.parent_hash) = (header.id(), header.parent_hash);
        self.timestamp = header.timestamp;
        Ok(!seal.has_high_s())
    }

    pub(crate) fn validators(&self) -> impl Iterator<Item = Address> {
        self.seats.iter().map(|seat| seat.address)
    }

    /// Whose turn `round` is, which is a step on Aura and a block number on Clique.
    pub(crate) fn in_turn(&self, round: u64) -> Option<Address> {
        let place = round.checked_rem(self.seats.len() as u64)?;
        Some(self.seats[place as usize].address)
    }

    pub(crate) fn seat(&self, address: &Address) -> Option<&Seat> {
        self.seats.iter().find(|seat| seat.address == *address)
    }

    pub(crate) fn note_seal(&mut self, validator: &Address, block: BlockId) {
        // An Aura list may name a validator twice. It has two turns, but counts once.
        if let Some(seat) = self.seats.iter_mut().find(|seat| seat.address == *validator) {
            seat.sealed = Some(block);
        }
    }

    /// How many validators have sealed the block with this number, or for a later one.
    pub(crate) fn support(&self, number: u64) -> usize {
        self.last_seals().filter(|block| block.number >= number).count()
    }

    /// Finalizes the last block whose support `is_enough`, which is given its number too.
    pub(crate) fn finalize(&mut self, is_enough: impl Fn(usize, u64) -> bool) {
        let mut blocks = Vec::from_iter(self.last_seals());
        blocks.sort_unstable_by_key(|block| core::cmp::Reverse(block.number));
        let newer = blocks.into_iter().take_while(|block| block.number > self.finalized.number);
        if let Some((_, block)) =
            (1..).zip(newer).find(|(support, it)| is_enough(*support, it.number))
        {
            self.finalized = block;
        }
    }

    fn last_seals(&self) -> impl Iterator<Item = BlockId> {
        self.seats.iter().filter_map(|seat| seat.sealed)
    }
}

impl Seat {
    pub(crate) fn all(validators: &[Address]) -> Vec<Self> {
        validators.iter().map(|&address| Self { address, sealed: None }).collect()
    }
}
