//! The library's messages, field for field, since it keeps its own types private. The version is
//! pinned, and tests hold these against it.

use super::Signature;
use crate::rules::Proposal;
use codec::{Decode, Encode};

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Data {
    Units(Units),
    Alerts(Alerts),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Units {
    Unit(Unit),
    CoordRequest { requester: u64, coord: Coord },
    ParentsRequest { requester: u64, unit: [u8; 32] },
    Parents { unit: [u8; 32], parents: Vec<Unit> },
    NewestRequest { requester: u64, salt: u64 },
    Newest(Newest, Signature),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Alerts {
    Alert { accuser: u64, fork: Box<[Unit; 2]>, vouched: Vec<Unit>, signature: Signature },
    Multicast { sender: u64, message: Multicast },
    Request { requester: u64, alert: [u8; 32] },
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(super) enum Multicast {
    Signed { alert: [u8; 32], signer: u64, signature: Signature },
    Complete { alert: [u8; 32], signatures: Vec<Option<Signature>> },
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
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

impl Coord {
    /// Of an encoded unit.
    pub(super) fn of(mut unit: &[u8]) -> Option<Self> {
        Self::decode(&mut unit).ok()
    }

    pub(super) fn is_by(self, seat: usize) -> bool {
        self.creator == seat as u64
    }
}
