//! Follows the finality of other Mortise chains, each known by its genesis hash, and answers what
//! their states and outboxes hold.

#![no_std]
#![allow(clippy::boxed_local, reason = "every call of a runtime is as large as its largest")]

extern crate alloc;

mod benchmarks;

pub use mortise_light::Signed as SignedHeader;

use alloc::boxed::Box;
use mortise_framework::{
    prelude::*,
    primitives::{BlockId, Commitment, Justification, JustificationError, Session},
};
use mortise_light::Error as LightError;
use mortise_system::block_number;

/// How many of a peer's last imported blocks its proofs may be about.
pub const KEPT_BLOCKS: usize = 16;
/// The most past sessions that one hand-over forgets.
const SWEEP: usize = 2;

const KEY: Weight = Weight::micros(105);
const HEADER: Weight = Weight::millis(3).reads(8).writes(12);

/// Follows other Mortise chains.
#[derive(Module)]
#[module(benchmarks)]
pub struct Peers {
    /// Where each peer stands, by its genesis hash.
    peers: Map<Hash, Peer>,
    /// Each peer's present session, and its past ones with the block here that left them.
    sessions: Map<(Hash, u64), (Session, Option<BlockNumber>)>,
    /// What made each kept block final, by its number. `freeze` needs it if that was false.
    testimonies: Map<(Hash, BlockNumber), Testimony>,
    /// What ended each past session. No later block can push a false one out of sight.
    hand_overs: Map<(Hash, u64), Testimony>,
    events: Events<Event>,
    errors: Errors<Error>,
    /// For how many blocks after it was left a session can still freeze its chain's bridge.
    pub freeze_window: BlockNumber,
}

/// Where another chain stands.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub struct Peer {
    /// The session whose validators are believed.
    pub session: u64,
    /// The first session that is remembered.
    pub oldest_session: u64,
    /// Every block up to this one is final.
    pub finalized: BlockNumber,
    /// Its last imported blocks, the newest last.
    pub blocks: BoundedVec<Roots, KEPT_BLOCKS>,
    /// Whether its validators were caught signing twice, or governance stopped it.
    pub frozen: bool,
}

/// What proofs about a final block lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
#[non_exhaustive]
pub struct Roots {
    /// The block.
    pub block: BlockId,
    /// The root of its state.
    pub state: Hash,
    /// The root of its outbox.
    pub outbound: Hash,
}

/// What a session signed.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Testimony {
    /// The commitment.
    pub commitment: Commitment,
    /// Its justification.
    pub justification: Justification,
}

/// The events of `Peers`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// Governance started to follow a chain, or started again.
    Started { genesis: Hash, session: u64 },
    /// A block of another chain is final. This is all that `freeze` needs to know of it.
    Finalized { testimony: Box<Testimony> },
    /// Nothing more is believed of a chain until governance starts it again.
    Frozen { genesis: Hash },
}

/// Why a call of `Peers`, or a proof, was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// Governance has not started to follow this chain.
    UnknownPeer,
    /// The chain's bridge is frozen.
    Frozen,
    /// A block at least this late was imported before.
    OlderBlock,
    /// The block is not in the session that is believed.
    WrongSession,
    /// The header's digest, or the session in it, is not what a Mortise chain makes.
    MalformedHeader,
    /// The bitmap of signers does not fit the session.
    BadBitmap,
    /// Fewer than a quorum signed.
    TooFewSigners,
    /// The validators did not sign this.
    BadSignature,
    /// Both commitments could be true.
    NoConflict,
    /// The session was left too long ago.
    TooLate,
    /// The proof is not about one of the last blocks that were imported.
    UnknownRoot,
    /// The proof shows nothing about the key.
    BadProof,
}

fn signers_weight(justification: &Justification) -> Weight {
    match justification {
        Justification::Aggregate { signers, .. } => KEY.times(8 * signers.len() as u64),
        _ => Weight::ZERO,
    }
}

/// Reading the largest session is paid for even by a call that names no signers.
fn header_weight(justification: &Justification, bytes: usize) -> Weight {
    HEADER.plus(signers_weight(justification)).plus(Weight::nanos(80).times(bytes as u64))
}

#[calls]
impl Peers {
    /// Proves a later block of a peer's present session final. Its last block moves on to the next.
    #[call(index = 0, weight = header_weight(&signed.justification, signed.header.encoded_size()))]
    pub fn import(&self, _: Signed, genesis: Hash, signed: Box<SignedHeader>) -> Outcome<Error> {
        let mut peer = self.peer(&genesis)?;
        ensure!(signed.header.number > peer.finalized, Error::OlderBlock);
        let key = (genesis, peer.session);
        let (session, _) = self.sessions.get(&key).ok_or(Error::WrongSession)?;
        let (commitment, next) = signed.verify(genesis, &session).map_err(Error::from)?;
        let testimony = Testimony { commitment, justification: signed.justification };
        if let Some(next) = next {
            self.hand_overs.insert(&key, &testimony);
            self.sessions.insert(&key, &(session, Some(block_number())));
            peer.session = next.id;
            self.sessions.insert(&(genesis, next.id), &(next, None));
            self.forget_sessions(genesis, &mut peer);
        }
        let Commitment { block, outbound_root: outbound, .. } = commitment;
        if peer.blocks.len() == KEPT_BLOCKS {
            self.testimonies.remove(&(genesis, peer.blocks[0].block.number));
        }
        let kept = peer.blocks.iter().copied().skip(usize::from(peer.blocks.len() == KEPT_BLOCKS));
        let roots = Roots { block, state: signed.header.state_root, outbound };
        peer.blocks = Vec::from_iter(kept.chain([roots])).try_into().unwrap_or_default();
        peer.finalized = block.number;
        self.peers.insert(&genesis, &peer);
        self.testimonies.insert(&(genesis, block.number), &testimony);
        self.events.emit(Event::Finalized { testimony: testimony.into() });
        Ok(())
    }

    /// Freezes a peer's bridge, given that one session signed two commitments for one block number,
    /// or two that name different sessions after it.
    #[call(index = 1, weight = header_weight(&one.justification, 0).plus(header_weight(&other.justification, 0)))]
    pub fn freeze(&self, _: Signed, one: Box<Testimony>, other: Box<Testimony>) -> Outcome<Error> {
        let (a, b) = (&one.commitment, &other.commitment);
        let is_fork = a.block.number == b.block.number && a != b;
        let is_one_session = (a.genesis, a.session) == (b.genesis, b.session);
        ensure!(is_one_session && (is_fork || a.next_session != b.next_session), Error::NoConflict);
        let peer = self.peer(&a.genesis)?;
        let remembered = peer.oldest_session..=peer.session;
        let stored = self.sessions.get(&(a.genesis, a.session));
        let (session, left_in) =
            stored.filter(|_| remembered.contains(&a.session)).ok_or(Error::WrongSession)?;
        ensure!(!self.has_lapsed(left_in), Error::TooLate);
        for Testimony { commitment, justification } in [&*one, &*other] {
            justification.verify(commitment, &session).map_err(Error::from)?;
        }
        self.halt(Root, a.genesis)
    }

    /// Follows a chain from a session that is known to be its own. This also ends a freeze, and
    /// follows a forced session. What was imported before is no longer believed.
    #[call(index = 2, weight = HEADER.plus(Weight::micros(8).times(session.validators.len() as u64)))]
    pub fn start(&self, _: Root, genesis: Hash, session: Session) -> Outcome<Error> {
        session.check().or(Err(Error::MalformedHeader))?;
        let peer = Peer {
            session: session.id,
            oldest_session: session.id,
            finalized: session.first_block.saturating_sub(1),
            blocks: Default::default(),
            frozen: false,
        };
        self.sessions.insert(&(genesis, session.id), &(session, None));
        self.peers.insert(&genesis, &peer);
        self.events.emit(Event::Started { genesis, session: peer.session });
        Ok(())
    }

    /// Freezes a peer's bridge without evidence.
    #[call(index = 3, weight = Weight::micros(20).reads(4).writes(4))]
    pub fn halt(&self, _: Root, genesis: Hash) -> Outcome<Error> {
        self.peers.insert(&genesis, &Peer { frozen: true, ..self.peer(&genesis)? });
        self.events.emit(Event::Frozen { genesis });
        Ok(())
    }

    /// Checks that a chain is followed and not frozen.
    pub fn ensure_open(&self, genesis: &Hash) -> Result<(), DispatchError> {
        self.peer(genesis).map(drop).map_err(|error| self.errors.raise(error))
    }

    /// What a read proof shows under `key` in a peer's state, after one of its last imported blocks.
    pub fn verify_storage(
        &self,
        genesis: &Hash,
        block: Hash,
        key: &[u8],
        proof: &[Vec<u8>],
    ) -> Result<Option<Vec<u8>>, DispatchError> {
        let roots = self.roots(genesis, |roots| roots.block.hash == block)?;
        mortise_light::read(&roots.state, proof, key)
            .map_err(|_| self.errors.raise(Error::BadProof))
    }

    /// Checks that this was the root of a peer's outbox in one of its last imported blocks.
    pub fn verify_outbound_root(&self, genesis: &Hash, root: Hash) -> Result<(), DispatchError> {
        self.roots(genesis, |roots| roots.outbound == root && root != Hash::default()).map(drop)
    }

    fn roots(
        &self,
        genesis: &Hash,
        is_it: impl Fn(&Roots) -> bool,
    ) -> Result<Roots, DispatchError> {
        let find = |peer: Peer| peer.blocks.iter().copied().find(is_it).ok_or(Error::UnknownRoot);
        self.peer(genesis).and_then(find).map_err(|error| self.errors.raise(error))
    }

    fn peer(&self, genesis: &Hash) -> Result<Peer, Error> {
        let peer = self.peers.get(genesis).ok_or(Error::UnknownPeer)?;
        ensure!(!peer.frozen, Error::Frozen);
        Ok(peer)
    }

    /// Keys that no longer have a stake behind them could stop the bridge at no cost.
    fn has_lapsed(&self, left_in: Option<BlockNumber>) -> bool {
        left_in.is_some_and(|left_in| block_number().saturating_sub(left_in) > self.freeze_window)
    }

    fn forget_sessions(&self, genesis: Hash, peer: &mut Peer) {
        for id in (peer.oldest_session..peer.session).take(SWEEP) {
            if self.sessions.get(&(genesis, id)).is_some_and(|(_, left)| !self.has_lapsed(left)) {
                break;
            }
            self.sessions.remove(&(genesis, id));
            self.hand_overs.remove(&(genesis, id));
            peer.oldest_session = id.saturating_add(1);
        }
    }
}

impl From<JustificationError> for Error {
    fn from(error: JustificationError) -> Self {
        match error {
            JustificationError::WrongSession(_) => Self::WrongSession,
            JustificationError::BitmapLength | JustificationError::StrayBits => Self::BadBitmap,
            JustificationError::TooFewSigners { .. } => Self::TooFewSigners,
            _ => Self::BadSignature,
        }
    }
}

impl From<LightError> for Error {
    fn from(error: LightError) -> Self {
        match error {
            LightError::Justification(error) => error.into(),
            _ => Self::MalformedHeader,
        }
    }
}
