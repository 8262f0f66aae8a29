//! The messages of sync. Each is SCALE, starts with the byte of its variant, and may take little
//! more memory decoded than it does encoded.

use codec::{Decode, DecodeAll, Encode, MemTrackingInput};
use mortise_primitives::{Block, BlockId, BlockNumber, DigestItem, Hash, Header, Justification};

/// The most headers in a branch, and the span in which a server looks for a justification.
pub(crate) const STRIDE: BlockNumber = 512;
/// The farthest that a justification may be from the height asked for. All the blocks between have
/// to wait for finality at once.
pub(crate) const MAX_GAP: BlockNumber = 1 << 15;
/// The most blocks that one request names.
pub(crate) const MAX_BLOCKS: usize = 128;
/// A server adds no block to a response that has reached this size.
pub(crate) const RESPONSE_BYTES: usize = 1 << 20;
/// The largest body that travels without being asked for by its hash.
pub(crate) const SMALL_BODY_BYTES: usize = 64 << 10;

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Announcement {
    #[codec(index = 1)]
    Status(PeerStatus),
    #[codec(index = 2)]
    Block(Entry),
    #[codec(index = 3)]
    Finalized(Justified),
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Request {
    /// A block and its ancestors, descending: `count` headers, with the bodies that are small.
    #[codec(index = 1)]
    Branch { top: Hash, count: u32 },
    /// Whole blocks, in this order, up to the first that the server lacks.
    #[codec(index = 2)]
    Blocks(Vec<Hash>),
    /// A justified block at or above this height and in its session, about a stride on.
    #[codec(index = 3)]
    Justification { from: BlockNumber },
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) enum Response {
    #[codec(index = 1)]
    Entries(Vec<Entry>),
    #[codec(index = 2)]
    Justified(Option<Box<Justified>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) struct PeerStatus {
    pub(crate) best: BlockId,
    pub(crate) finalized: BlockNumber,
    /// The lowest block that the peer serves.
    pub(crate) earliest: BlockNumber,
}

/// A header, perhaps with its body, which stays encoded until it is imported.
#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Entry {
    pub(crate) header: Header,
    pub(crate) body: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Justified {
    pub(crate) header: Header,
    pub(crate) justification: Justification,
}

impl Entry {
    pub(crate) fn whole(block: Block) -> Self {
        Self { body: Some(block.extrinsics.encode()), header: block.header }
    }

    /// The same entry, without a body of more than `bytes`.
    pub(crate) fn within(&self, bytes: usize) -> Self {
        let body = self.body.as_ref().filter(|body| body.len() <= bytes).cloned();
        Self { header: self.header.clone(), body }
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        let items = self.header.digest.logs.len() * size_of::<DigestItem>();
        self.header.encoded_size() + items + self.body.as_ref().map_or(0, Vec::len)
    }

    /// The block, if there is a body and it decodes.
    pub(crate) fn block(&self) -> Option<Block> {
        let encoded = [&self.header.encode(), self.body.as_deref()?].concat();
        let mut input = encoded.as_slice();
        Block::decode_untrusted(&mut input).ok().filter(|_| input.is_empty())
    }
}

impl Justified {
    pub(crate) fn from_stored(header: Header, justification: &[u8]) -> Option<Self> {
        let justification = Justification::decode_all(&mut &*justification).ok()?;
        Some(Self { header, justification })
    }
}

/// Decodes all of a message from a peer.
pub(crate) fn decode<T: Decode>(mut bytes: &[u8]) -> Option<T> {
    let memory = (1 << 20) + 2 * bytes.len();
    let message = T::decode(&mut MemTrackingInput::new(&mut bytes, memory)).ok()?;
    bytes.is_empty().then_some(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_have_the_documented_bytes() {
        let best = BlockId { hash: Hash([7; 32]), number: 3 };
        let status = Announcement::Status(PeerStatus { best, finalized: 2, earliest: 1 });
        let numbers = [3, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0, 0];
        assert_eq!(status.encode(), [&[1][..], &[7; 32], &numbers].concat());
        let branch = Request::Branch { top: best.hash, count: 2 };
        assert_eq!(branch.encode(), [&[1][..], &[7; 32], &[2, 0, 0, 0]].concat());
        assert_eq!(Request::Blocks(vec![best.hash]).encode(), [&[2, 4][..], &[7; 32]].concat());
        assert_eq!(Request::Justification { from: 9 }.encode(), [3, 9, 0, 0, 0]);
        assert_eq!(Response::Entries(Vec::new()).encode(), [1, 0]);
        assert_eq!(Response::Justified(None).encode(), [2, 0]);
    }

    #[test]
    fn trailing_bytes_are_refused() {
        assert!(decode::<Request>(&[3, 9, 0, 0, 0]).is_some());
        assert!(decode::<Request>(&[3, 9, 0, 0, 0, 0]).is_none());
    }

    #[test]
    fn a_message_that_would_swell_in_memory_is_refused() {
        let with_items = |count| {
            let mut header = Header::default();
            header.digest.logs = vec![DigestItem::RuntimeEnvironmentUpdated; count];
            decode::<Announcement>(&Announcement::Block(Entry { header, body: None }).encode())
        };
        assert!(with_items(1_000).is_some());
        assert!(with_items(200_000).is_none());
    }
}
