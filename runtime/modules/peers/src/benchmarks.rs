//! The worst case of each call.

use crate::{KEPT_BLOCKS, Peer, Peers, PeersCall, Roots, SignedHeader, Testimony};
use alloc::vec;
use mortise_framework::{
    Case, Halt,
    prelude::*,
    primitives::{
        BlockId, Commitment, Digest, DigestItem, Header, Justification, Progress, Session,
        Validator,
    },
};

/// As many as a chain of this kit can have.
const MAX_SIGNERS: usize = 128;

fn genesis(case: &Case) -> Hash {
    Hash::of(&case.round().encode())
}

/// A session that nobody can sign for.
fn mute(id: u64, size: usize) -> Session {
    let validator = |seat: usize| {
        let seal = Hash::of(&(seat as u32).encode()).0;
        let mut bls = [0; 48];
        bls[..32].copy_from_slice(&seal);
        Validator { seal, bls }
    };
    let validators = (0..size).map(validator).collect();
    Session { id, first_block: 1, last_block: 9, slot_millis: 1, protocol: 1, validators }
}

fn justify(case: &mut Case, session: &Session, it: &Commitment) -> Result<Justification, Halt> {
    let size = session.validators.len();
    let signature = case.sign_bls(0..size as u32, &it.message())?;
    Ok(Justification::aggregate(session, &Vec::from_iter(0..size), signature))
}

impl Peers {
    /// Follows a made-up chain whose last blocks have this outbox, for other modules' benchmarks.
    #[doc(hidden)]
    pub fn assume_outbound_root(&self, genesis: Hash, outbound: Hash) {
        let roots = Roots {
            block: BlockId { number: 0, hash: Hash::default() },
            state: Hash::default(),
            outbound,
        };
        let blocks = [roots; KEPT_BLOCKS].into();
        let peer = Peer { session: 0, oldest_session: 0, finalized: 0, blocks, frozen: false };
        self.peers.insert(&genesis, &peer);
    }

    fn follow(&self, case: &mut Case, size: usize) -> Result<Session, Halt> {
        let mut session = mute(0, size);
        for (validator, seat) in session.validators.iter_mut().zip(0..) {
            validator.bls = case.session_keys(seat)?.bls;
        }
        self.assume_outbound_root(genesis(case), Hash::default());
        self.sessions.insert(&(genesis(case), 0), &(session.clone(), None));
        Ok(session)
    }
}

impl Benchmarks for Peers {
    fn benchmarks(&self, bench: &mut Bench<PeersCall>) {
        bench.call("a hand-over", |case| {
            let signers = case.size("signers", 1..=MAX_SIGNERS);
            let next = mute(1, case.size("next validators", 1..=Session::MAX_VALIDATORS));
            let (session, genesis) = (self.follow(case, signers)?, genesis(case));
            let (outbound_root, next_session) = (genesis, next.hash());
            let progress =
                Progress { session: 0, first_block: 1, last_block: 9, outbound_root, next_session };
            let logs = vec![DigestItem::progress(&progress), DigestItem::next_session(&next)];
            let header = Header { number: 9, digest: Digest { logs }, ..Header::default() };
            let commitment =
                Commitment::of(genesis, &header).or(Err("a header without progress"))?;
            let justification = justify(case, &session, &commitment)?;
            let signed = SignedHeader { header, justification }.into();
            Ok((case.signed(), PeersCall::Import { genesis, signed }))
        });
        bench.call("two blocks", |case| {
            let signers = case.size("signers", 1..=MAX_SIGNERS);
            let (session, genesis) = (self.follow(case, signers)?, genesis(case));
            let mut testify = |byte| {
                let hash = Hash([byte; 32]);
                let block = BlockId { hash, number: 1 };
                let commitment = Commitment {
                    genesis,
                    session: 0,
                    block,
                    outbound_root: hash,
                    next_session: hash,
                };
                let justification = justify(case, &session, &commitment)?;
                Ok::<_, Halt>(Testimony { commitment, justification })
            };
            let (one, other) = (testify(1)?.into(), testify(2)?.into());
            Ok((case.signed(), PeersCall::Freeze { one, other }))
        });
        bench.call("a large session", |case| {
            let session = mute(0, case.size("validators", 1..=Session::MAX_VALIDATORS));
            Ok((Origin::Root, PeersCall::Start { genesis: genesis(case), session }))
        });
        bench.call("with all blocks kept", |case| {
            self.assume_outbound_root(genesis(case), Hash::default());
            Ok((Origin::Root, PeersCall::Halt { genesis: genesis(case) }))
        });
    }
}
