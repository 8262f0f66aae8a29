//! The board on which validators make the chain key and hand it on, and the beacon that it signs.
//! Its row comes after `Session`'s. `docs/chain-key.md` has the protocol.
//!
//! The runtime orders the posts and checks their form and authors. Nodes do the mathematics, and a
//! quorum of them must agree on it. Storage holds one round and two sharings, each of one session's
//! validators.

#![no_std]
#![allow(clippy::boxed_local, reason = "every call of a runtime is as large as its largest")]

extern crate alloc;

mod beacon;
mod benchmarks;
mod posts;
mod rounds;

use mortise_framework::{
    Apis, OrNone, Twox64Concat, Unsigned, UnsignedCalls, ValidatesUnsigned,
    api::{
        Api, InvalidTransaction, ValidTransaction,
        chain_key::{
            Complaint, Dealing, Key, Phase, Post, Posting, Round, Seat, Sharing, Signature, Status,
            Submission, Transcript,
        },
    },
    prelude::*,
};
use mortise_session::{MAX_VALIDATORS, Session};
use mortise_system::genesis_hash;

/// Half a minute of 250 ms slots.
const PRESET_PHASE_BLOCKS: BlockNumber = 120;

/// The key that the validators hold together.
#[derive(Module)]
#[module(hooks, genesis, benchmarks)]
pub struct ChainKey {
    /// The chain key, once it signs.
    key: Value<Key>,
    /// The sharing that signs.
    active: Value<Sharing>,
    /// The sharing that waits for its session.
    coming: Value<Sharing>,
    /// The round under way.
    round: Value<Round>,
    /// How many rounds were started.
    rounds: Value<u64, OrDefault>,
    /// The dealings of that round, and those that the two sharings are made of.
    dealings: Map<(u64, Seat), Dealing, OrNone, Twox64Concat>,
    /// Each player's complaints in that round.
    complaints: Map<Seat, Vec<Complaint>, OrNone, Twox64Concat>,
    /// The hash of each verdict that was posted in it.
    votes: Value<Vec<Hash>, OrDefault>,
    /// The block in which the phase ends. Without one, nothing is due before the next session.
    deadline: Value<BlockNumber>,
    /// How many blocks a phase may take, besides one for each player. With 0, no round starts.
    phase_blocks: Value<BlockNumber, OrDefault>,
    /// The last session for which the same validators tried to renew their shares.
    renewed: Value<u64>,
    /// The draw of the beacon that waits for its signature.
    draw: Value<u64>,
    /// A draw that has been signed, with its value, until that is taken.
    drawn: Value<(u64, Hash)>,
    events: Events<Event>,
    unsigned: UnsignedCalls<ChainKeyCall>,
    /// Where the validators are.
    pub session: &'static Session,
}

/// The events of `ChainKey`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// The key is to be shared among the validators of a session.
    RoundStarted { round: u64, session: u64 },
    /// Too few validators took part in a phase.
    RoundFailed { round: u64, phase: Phase },
    /// The round's posts show that the validator with this seal key dealt wrongly.
    DealerExcluded { round: u64, dealer: [u8; 32] },
    /// A quorum of the players has shares.
    Shared { round: u64, key: Key },
    /// The shares of this round sign from now on, and earlier ones are erased.
    Activated { round: u64, key: Key },
    /// Root gave the key up.
    Reset,
}

/// Why a post or a signature was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// Its round, phase or draw has not begun.
    TooEarly,
    /// Its round, phase or draw is over.
    TooLate,
    /// This seat has posted in this phase, or has no part in it.
    NotAwaited,
    /// A list in it has the wrong length, or names a seat that it should not.
    Malformed,
    /// It is about another key than the chain's, or another share than the dealer's own.
    WrongKey,
    /// The signature does not hold.
    BadSignature,
    /// The proof of possession does not hold.
    BadPossession,
}

/// Checking one BLS signature.
const PAIRING: Weight = Weight::micros(1_600);
/// Removing all that a round or a sharing has stored.
const SWEEP: Weight = Weight::micros(12).times(MAX_VALIDATORS as u64);

fn weight_of(posting: &Posting) -> Weight {
    let work = match posting.post {
        Post::Envelope(..) | Post::Dealing(_) => PAIRING,
        Post::Complaints(_) => Weight::ZERO,
        Post::Verdict(_) => SWEEP,
    };
    Weight::micros(400).plus(work).plus(Weight::nanos(20).times(posting.encoded_size() as u64))
}

#[calls]
impl ChainKey {
    /// Adds a validator's post to the round under way. Nodes send it by themselves.
    #[call(index = 0, weight = weight_of(posting))]
    pub fn post(&self, _: Unsigned, posting: Box<Posting>, signature: [u8; 64]) -> Outcome<Error> {
        let (round, active) = self.admit(&posting, &signature)?;
        self.record(round, active.as_ref(), *posting);
        Ok(())
    }

    /// Gives a draw of the beacon the chain key's signature. Nodes send it by themselves.
    #[call(index = 1, weight = PAIRING.reads(4).writes(2))]
    pub fn reveal(&self, _: Unsigned, draw: u64, signature: Signature) -> Outcome<Error> {
        self.check_draw(draw, &signature)?;
        self.draw.remove();
        self.drawn.set(&(draw, Hash::of(&signature)));
        Ok(())
    }

    /// Sets how many blocks a phase may take, besides one for each player. With 0 no round starts,
    /// so the key is lost once too many of its holders have left.
    #[call(index = 2, weight = Weight::micros(5).reads(1).writes(2))]
    pub fn set_phase_blocks(&self, _: Root, blocks: BlockNumber) -> Outcome<Error> {
        self.phase_blocks.set(&blocks);
        if !self.round.exists() {
            self.wake();
        }
        Ok(())
    }

    /// Gives the chain key up for good, so that the validators make another. Whatever trusts the old
    /// key, such as a bridge, can follow this chain no further.
    #[call(index = 3, weight = SWEEP.times(2))]
    pub fn reset(&self, _: Root) -> Outcome<Error> {
        self.round.take().inspect(|round| self.clear_round(round, &[]));
        for sharing in [self.active.take(), self.coming.take()].iter().flatten() {
            self.clear_sharing(sharing);
        }
        self.key.remove();
        self.events.emit(Event::Reset);
        self.wake();
        Ok(())
    }

    /// The chain key, once it signs.
    pub fn key(&self) -> Option<Key> {
        self.key.get()
    }

    fn status(&self) -> Status {
        let (active, coming, round) = (self.active.get(), self.coming.get(), self.round.get());
        Status { active, coming, round, rounds: self.rounds.get(), draw: self.draw.get() }
    }

    fn transcript(&self, round: u64) -> Transcript {
        let seats = || 0..MAX_VALIDATORS as Seat;
        let dealing = |seat| Some((seat, self.dealings.get(&(round, seat))?));
        let is_latest = round.checked_add(1) == Some(self.rounds.get());
        let complaints = |seat| Some((seat, self.complaints.get(&seat).filter(|_| is_latest)?));
        Transcript {
            dealings: seats().filter_map(dealing).collect(),
            complaints: seats().filter_map(complaints).collect(),
        }
    }
}

impl ValidatesUnsigned for ChainKey {
    fn validate_unsigned(
        &self,
        call: &ChainKeyCall,
    ) -> Result<ValidTransaction, InvalidTransaction> {
        let tag = match call {
            ChainKeyCall::Post { posting, signature } => self
                .admit(posting, signature)
                .map(|(round, _)| (b"chain-key", round.id, round.phase, posting.seat).encode()),
            ChainKeyCall::Reveal { draw, signature } => {
                self.check_draw(*draw, signature).map(|()| (b"beacon", draw).encode())
            }
            _ => return Err(InvalidTransaction::Call),
        };
        let tag = tag.map_err(|error| match error {
            Error::TooEarly => InvalidTransaction::Future,
            Error::TooLate | Error::NotAwaited => InvalidTransaction::Stale,
            _ => InvalidTransaction::BadProof,
        })?;
        Ok(ValidTransaction::urgent(tag))
    }
}

impl Hooks for ChainKey {
    fn on_initialize(&self, number: BlockNumber) -> Weight {
        let is_first = self.session.progress().is_some_and(|now| number == now.first_block);
        let is_forced = is_first && mortise_system::forced_session().is_some();
        let is_due = is_forced || self.deadline.get().map_or(is_first, |at| number >= at);
        let advanced = if is_due { self.advance(number, is_forced) } else { Weight::ZERO };
        Weight::micros(if is_first { 20 } else { 1 }).reads(2).plus(advanced)
    }

    fn serve(&self, apis: &mut Apis) {
        apis.api(Api::CHAIN_KEY, "What nodes need to make the chain key and to sign with it.");
        apis.method("status", &[], "Where the chain key stands.", |()| self.status());
        apis.method("transcript", &["round"], "What was posted in a round.", |(round,)| {
            self.transcript(round)
        });
        let call = |submission| match submission {
            Submission::Post(posting, signature) => ChainKeyCall::Post { posting, signature },
            Submission::Reveal(draw, signature) => ChainKeyCall::Reveal { draw, signature },
        };
        apis.method("transaction", &["submission"], "Its unsigned transaction.", |(it,)| {
            self.unsigned.transaction(&call(it))
        });
    }
}

/// Whether the first validators make a chain key.
#[derive(Default, Encode, Decode, TypeInfo)]
pub struct ChainKeyGenesis {
    /// How many blocks a phase may take, besides one for each player. With 0, they make none.
    pub phase_blocks: BlockNumber,
}

impl Genesis for ChainKey {
    type Genesis = ChainKeyGenesis;

    fn preset(&self, _: &Preset) -> ChainKeyGenesis {
        ChainKeyGenesis { phase_blocks: PRESET_PHASE_BLOCKS }
    }

    fn genesis(&self, settings: ChainKeyGenesis) -> Result<(), GenesisError> {
        self.phase_blocks.set(&settings.phase_blocks);
        Ok(())
    }
}
