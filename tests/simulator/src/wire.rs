//! As much of the protocols' formats as it takes to watch and to forge messages. They are written out
//! again here, so a change to one fails the run instead of passing unseen.

use codec::{Decode, DecodeAll, Encode};
use mortise_primitives::{BlockId, Hash};

/// The first byte of sync's announcement of a block.
pub(crate) const BLOCK_ANNOUNCEMENT: u8 = 2;

/// A message between validators.
#[derive(Clone, Debug, Encode, Decode)]
pub(crate) enum Vote {
    /// The two bytes are the library's kinds: 0 and 0 for a unit on its own.
    #[codec(index = 1)]
    Unit { session: u64, kind: [u8; 2], unit: Unit, signature: [u8; 64] },
    #[codec(index = 2)]
    Share { session: u64, block: BlockId, signature: [u8; 96] },
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Unit {
    pub(crate) round: u16,
    pub(crate) creator: u64,
    pub(crate) parents: Vec<Option<u16>>,
    pub(crate) parents_hash: [u8; 32],
    pub(crate) proposal: Option<(BlockId, Vec<Hash>)>,
    pub(crate) session: u64,
}

/// That a validator signed two units for one round.
#[derive(Encode, Decode)]
pub(crate) struct Alert {
    pub(crate) accuser: u64,
    pub(crate) fork: [(Unit, [u8; 64]); 2],
    pub(crate) vouched: Vec<(Unit, [u8; 64])>,
}

impl Vote {
    /// `None` for requests, their answers and alerts.
    pub(crate) fn read(mut message: &[u8]) -> Option<Self> {
        let is_vote = message.first() == Some(&2) || library_kind(message) == Some([0, 0]);
        is_vote.then(|| Self::decode_all(&mut message).expect("the format is the one known here"))
    }
}

impl Alert {
    pub(crate) fn read(message: &[u8]) -> Option<Self> {
        let read = || <(Self, [u8; 64])>::decode_all(&mut &message[11..]);
        let is_alert = library_kind(message) == Some([1, 0]);
        is_alert.then(|| read().expect("the format is the one known here").0)
    }

    pub(crate) fn message(&self, session: u64, signature: [u8; 64]) -> Vec<u8> {
        (1u8, session, [1u8, 0], self, signature).encode()
    }
}

/// Whether it holds a quorum's signatures of an alert.
pub(crate) fn is_confirmation(message: &[u8]) -> bool {
    library_kind(message) == Some([1, 1]) && message.get(19) == Some(&1)
}

/// A few words on a message between validators.
pub(crate) fn describe(message: &[u8]) -> String {
    let session = u64::decode(&mut message.get(1..).unwrap_or_default()).unwrap_or_default();
    let coord = message.get(19..).and_then(|mut rest| <(u16, u64)>::decode(&mut rest).ok());
    let what = match (Vote::decode_all(&mut &*message).ok(), library_kind(message), coord) {
        (
            Some(Vote::Unit { kind: [0, 0], unit: Unit { round, creator, proposal, .. }, .. }),
            ..,
        ) => {
            let span = |(base, blocks): (BlockId, Vec<_>)| format!(" {base}+{}", blocks.len());
            format!("unit r{round} by {creator}{}", proposal.map(span).unwrap_or_default())
        }
        (Some(Vote::Share { block, .. }), ..) => format!("share {block}"),
        (_, Some([0, 1]), Some((round, creator))) => format!("wants r{round} by {creator}"),
        (_, Some([0, 2]), _) => "wants parents".into(),
        (_, Some([0, 3]), _) => "parents".into(),
        (_, Some([0, 4]), _) => "wants newest".into(),
        (_, Some([0, 5]), _) => "newest".into(),
        (_, Some([1, 0]), _) => "alert".into(),
        _ if is_confirmation(message) => "alert confirmed".into(),
        (_, Some([1, 1]), _) => "alert signed".into(),
        (_, Some([1, 2]), _) => "wants alert".into(),
        _ if message.first() == Some(&3) => {
            return format!("share of the chain key's round {session}");
        }
        _ => "unknown".into(),
    };
    format!("s{session} {what}")
}

fn library_kind(message: &[u8]) -> Option<[u8; 2]> {
    message.strip_prefix(&[1])?.get(8..)?.first_chunk().copied()
}
