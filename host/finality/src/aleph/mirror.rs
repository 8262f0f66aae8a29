//! The library's messages, field for field, since it keeps its own types private. The version is
//! pinned, and tests hold these against it.

use super::Signature;
use crate::rules::Proposal;
use codec::{Decode, Encode};
use mortise_crypto::hashing::blake2_256;

/// The hash of a unit or an alert, which is what is signed.
pub(super) type Digest = [u8; 32];

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Data {
    Units(Units),
    Alerts(Alerts),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Units {
    Unit(Unit),
    CoordRequest { requester: u64, coord: Coord },
    ParentsRequest { requester: u64, unit: Digest },
    Parents { unit: Digest, parents: Vec<Unit> },
    NewestRequest { requester: u64, salt: u64 },
    Newest(Newest, Signature),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Alerts {
    Alert(Alert, Signature),
    Multicast { sender: u64, message: Multicast },
    Request { requester: u64, alert: Digest },
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) struct Alert {
    pub(super) accuser: u64,
    /// Two units of one creator and round.
    pub(super) fork: Box<[Unit; 2]>,
    /// The forker's units that the accuser may have built on.
    pub(super) vouched: Vec<Unit>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Multicast {
    Signed { alert: Digest, signer: u64, signature: Signature },
    Complete { alert: Digest, signatures: Vec<Option<Signature>> },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(super) struct Coord {
    pub(super) round: u16,
    pub(super) creator: u64,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) struct Unit {
    pub(super) coord: Coord,
    /// The round of its parent by each validator.
    pub(super) parents: Vec<Option<u16>>,
    pub(super) parents_hash: [u8; 32],
    pub(super) proposal: Option<Proposal>,
    pub(super) session: u64,
    pub(super) signature: Signature,
}

/// The answer to a validator that asks, as it starts, for the newest unit of its own.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) struct Newest {
    pub(super) requester: u64,
    pub(super) responder: u64,
    pub(super) unit: Option<Unit>,
    pub(super) salt: u64,
}

impl Units {
    /// The units that it offers for the graph.
    pub(super) fn units(&self) -> &[Unit] {
        match self {
            Self::Unit(unit) => std::slice::from_ref(unit),
            Self::Parents { parents, .. } => parents,
            _ => &[],
        }
    }
}

impl Alert {
    pub(super) fn hash(&self) -> Digest {
        blake2_256(&self.encode())
    }

    pub(super) fn forker(&self) -> u64 {
        self.fork[0].coord.creator
    }
}

impl Unit {
    /// What a message that is one unit starts with.
    pub(super) const MESSAGE: [u8; 2] = [0, 0];

    pub(super) fn hash(&self) -> Digest {
        blake2_256(&self.unsigned())
    }

    pub(super) fn unsigned(&self) -> Vec<u8> {
        let Self { coord, parents, parents_hash, proposal, session, signature: _ } = self;
        (coord, parents, parents_hash, proposal, session).encode()
    }
}

impl Coord {
    /// Of an encoded unit.
    pub(super) fn of(mut unit: &[u8]) -> Option<Self> {
        Self::decode(&mut unit).ok()
    }

    pub(super) fn is_by(self, seat: usize) -> bool {
        self.creator == seat as u64
    }
}
