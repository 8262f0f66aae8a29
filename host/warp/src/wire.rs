//! The messages of warp sync. Each is SCALE, and starts with the byte of its variant.

use codec::{Decode, Encode, MemTrackingInput};
use mortise_primitives::{BlockNumber, Hash, Header, Justification, Session};
use mortise_trie::ranges::{Prefix, RangeProof};
use std::ops::RangeInclusive;

/// The sizes that a request may ask its answer to reach.
pub(crate) const BUDGETS: RangeInclusive<u32> = 16 << 10..=1 << 20;
/// The most ends of sessions in one answer. Each costs the asker a pairing check.
pub(crate) const MAX_ENDS: usize = 256;
/// The most ranges in one request.
pub(crate) const MAX_RANGES: usize = 256;
/// The most that an answer's proofs may weigh. The last node that they open passes the budget.
pub(crate) const MAX_WEIGHT: usize = 2 << 20;
/// The most bytes in any answer.
pub(crate) const MAX_ANSWER_BYTES: usize = 4 << 20;
/// The most memory that decoding a message may take. The smallest items swell the most.
const MAX_DECODED_BYTES: usize = 32 << 20;

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Request {
    pub(crate) question: Question,
    /// The server adds nothing to an answer that has reached this many bytes.
    pub(crate) budget: u32,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Question {
    /// The ends of the session that starts at this block, and of those after it.
    #[codec(index = 1)]
    Sessions { from: BlockNumber },
    /// Proofs of these ranges of a block's state, in order.
    #[codec(index = 2)]
    Ranges { at: Hash, ranges: Vec<(Prefix, Depth)> },
    /// Part of a value, from that block's state or else from the finalized one.
    #[codec(index = 3)]
    Value { at: Hash, key: Vec<u8>, hash: Hash, offset: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Depth {
    /// The top node, so that the asker can tell which of its children it has.
    #[codec(index = 0)]
    Top,
    /// As much as the budget allows.
    #[codec(index = 1)]
    All,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Answer {
    /// The server lacks the state or the value.
    #[codec(index = 0)]
    Unavailable,
    #[codec(index = 1)]
    Sessions(Box<Sessions>),
    #[codec(index = 2)]
    Ranges(Vec<RangeProof>),
    #[codec(index = 3)]
    Value { length: u32, piece: Vec<u8> },
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Sessions {
    pub(crate) ends: Vec<(Header, Justification)>,
    /// Present if the server has no further end.
    pub(crate) tip: Option<Tip>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Tip {
    /// The finalized block, if it is inside the session after those ends, and the session after that.
    pub(crate) head: Option<(Header, Justification, Session)>,
    /// About how many keys the finalized state has. Nothing proves it, and only the log uses it.
    pub(crate) keys: u64,
}

/// Whether these ends are as many as an answer may hold.
pub(crate) fn is_full(count: usize, bytes: usize, budget: u32) -> bool {
    count >= MAX_ENDS || bytes >= budget as usize
}

/// Decodes all of a message from a peer.
pub(crate) fn decode<T: Decode>(mut bytes: &[u8]) -> Option<T> {
    if bytes.len() > MAX_ANSWER_BYTES {
        return None;
    }
    let message = T::decode(&mut MemTrackingInput::new(&mut bytes, MAX_DECODED_BYTES)).ok()?;
    bytes.is_empty().then_some(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_have_the_documented_bytes() {
        let ask = |question| Request { question, budget: 0x0102 }.encode();
        let (at, budget) = (Hash([7; 32]), [2, 1, 0, 0]);
        assert_eq!(ask(Question::Sessions { from: 9 }), [1, 9, 0, 0, 0, 2, 1, 0, 0]);
        let ranges = Question::Ranges { at, ranges: vec![(Prefix::default(), Depth::All)] };
        assert_eq!(ask(ranges), [&[2][..], &at.0, &[4, 0, 0, 1], &budget].concat());
        let value = Question::Value { at, key: vec![5], hash: at, offset: 6 };
        assert_eq!(ask(value), [&[3][..], &at.0, &[4, 5], &at.0, &[6, 0, 0, 0], &budget].concat());

        assert_eq!(Answer::Unavailable.encode(), [0]);
        let sessions = Sessions { ends: Vec::new(), tip: Some(Tip { head: None, keys: 3 }) };
        assert_eq!(
            Answer::Sessions(sessions.into()).encode(),
            [1, 0, 1, 0, 3, 0, 0, 0, 0, 0, 0, 0]
        );
        assert_eq!(Answer::Value { length: 2, piece: vec![8] }.encode(), [3, 2, 0, 0, 0, 4, 8]);
        let entry_and_gap = [2, 4, 8, 1, 4, 0x11, 4, 9, 3, 4, 0x20, 1, 4, 7];
        assert!(matches!(decode(&entry_and_gap), Some(Answer::Ranges(it)) if it[0].has_gaps()));
    }

    #[test]
    fn trailing_bytes_and_a_message_that_is_or_would_become_too_large_are_refused() {
        assert_eq!(decode::<Answer>(&[0, 0]), None);
        let piece = |bytes| Answer::Value { length: 0, piece: vec![0; bytes] }.encode();
        assert!(decode::<Answer>(&piece(MAX_ANSWER_BYTES - 9)).is_some());
        assert!(decode::<Answer>(&piece(MAX_ANSWER_BYTES - 8)).is_none());
        let empty_proofs = |count| (2u8, vec![0u8; count]).encode();
        assert!(decode::<Answer>(&empty_proofs(1_000)).is_some());
        assert!(decode::<Answer>(&empty_proofs(2 << 20)).is_none());
    }
}
