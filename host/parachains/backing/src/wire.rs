//! What validators tell each other of candidates, and what anybody may ask.

use bytes::Bytes;
use codec::{Decode, DecodeAll, Encode};
use mortise_api::parachains::{Attestation, Seat, Subject};
use mortise_link::{Directory, Lane, PARACHAIN_NOTICE, Peer};
use mortise_primitives::Session;

const VERSION: u8 = 1;

/// Statements on one candidate. The first puts it forward, so that a notice needs no earlier one.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Notice {
    /// The candidate.
    pub subject: Subject,
    /// At most one for each validator, and three more.
    pub attestations: Vec<Attestation>,
}

impl Notice {
    /// As a message between validators.
    pub fn message(&self) -> Bytes {
        (PARACHAIN_NOTICE, VERSION, self).encode().into()
    }

    pub(crate) fn read(message: &[u8]) -> Option<Self> {
        let longest = 256 + (Session::MAX_VALIDATORS + 3) * size_of::<Attestation>();
        let mut body = message.strip_prefix(&[PARACHAIN_NOTICE, VERSION])?;
        (body.len() <= longest).then(|| Self::decode_all(&mut body).ok())?
    }
}

/// A request on a relay chain's network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Ask {
    /// A collator has this candidate. The answer is empty, and a validator then asks for it.
    Offer(Subject),
    /// For a recent candidate's receipt and block data.
    Collation(Subject),
    /// For a recent candidate's receipt, and the piece of this seat.
    Piece(Subject, Seat),
    /// For a candidate's receipt, and the piece that the node keeps.
    KeptPiece(Subject),
    /// For that receipt alone.
    Receipt(Subject),
}

/// A request, unless it is malformed or from a later release.
pub fn read_request<T: Decode>(request: &[u8]) -> Option<T> {
    T::decode_all(&mut request.strip_prefix(&[VERSION])?).ok()
}

/// A peer's answer, unless it gives none or a malformed one.
pub async fn ask<T: Decode>(
    network: &dyn Directory,
    peer: Peer,
    request: impl Encode,
) -> Option<T> {
    let request = (VERSION, request).encode().into();
    T::decode_all(&mut &network.request(peer, Lane::Parachains, request).await.ok()?[..]).ok()
}
