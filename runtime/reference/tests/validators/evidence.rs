//! Makes each kind of evidence.

use crate::chain::*;
use mortise_framework::primitives::{
    BlockId, Commitment, Digest, DigestItem, Evidence, Header, Progress, Slot,
};
use mortise_offences::Kind;

pub(crate) const KINDS: [Kind; 3] = [Kind::Blocks, Kind::Commitments, Kind::Units];

/// A validator in a session. Tests change a field to make evidence that is wrong in one way.
#[derive(Clone, Copy)]
pub(crate) struct Culprit {
    pub(crate) genesis: Hash,
    pub(crate) progress: Progress,
    pub(crate) size: usize,
    pub(crate) place: usize,
    /// The seed of the keys that sign each of the two things.
    pub(crate) signers: [u8; 2],
    /// What the two things differ in.
    pub(crate) contents: [u8; 2],
    /// The turn, height or round of each.
    pub(crate) steps: [u16; 2],
}

impl Culprit {
    /// The validator with the keys of `seed`, in the chain's present session.
    pub(crate) fn of(chain: &mut Chain, seed: u8) -> Self {
        Self {
            genesis: chain.genesis,
            progress: chain.read(|| SESSION.progress()).unwrap(),
            size: chain.session.validators.len(),
            place: chain.place(seed),
            signers: [seed; 2],
            contents: [1, 2],
            steps: [1, 1],
        }
    }

    pub(crate) fn evidence(&self, kind: Kind) -> Evidence {
        match kind {
            Kind::Blocks => Evidence::Blocks([0, 1].map(|it| self.header(it)).into()),
            Kind::Commitments => Evidence::Commitments {
                signer: self.place as u32,
                signed: [0, 1].map(|it| self.commitment(it)).into(),
            },
            _ => Evidence::Units([0, 1].map(|it| self.unit(it)).into()),
        }
    }

    fn header(&self, which: usize) -> Header {
        let turn = usize::from(self.steps[which]) * self.size + self.place;
        let slot = DigestItem::slot(Slot { start_millis: 250 * turn as u64 });
        let mut header = Header {
            state_root: Hash([self.contents[which]; 32]),
            digest: Digest { logs: vec![slot, DigestItem::progress(&self.progress)] },
            ..Header::default()
        };
        let seal = seal(self.signers[which], &header.hash().0);
        header.digest.logs.push(DigestItem::seal(&seal));
        header
    }

    fn commitment(&self, which: usize) -> (Commitment, [u8; 96]) {
        let hash = Hash([self.contents[which]; 32]);
        let commitment = Commitment {
            genesis: self.genesis,
            session: self.progress.session,
            block: BlockId { hash, number: self.steps[which].into() },
            outbound_root: Hash::default(),
            next_session: self.progress.next_session,
        };
        (commitment, share(self.signers[which], &commitment.message()))
    }

    fn unit(&self, which: usize) -> (Vec<u8>, [u8; 64]) {
        let (parents, session) = (vec![Some(0u16); self.size], self.progress.session);
        let (creator, parents_hash) = (self.place as u64, [self.contents[which]; 32]);
        let unit =
            (self.steps[which], creator, parents, parents_hash, None::<()>, session).encode();
        let message = (b"mortise-statement", self.genesis, 2u8, session, Hash::of(&unit)).encode();
        (unit, seal(self.signers[which], &message))
    }
}
