//! Between the chain's types and the store's opaque bytes.

use crate::{ChainError, Lineage, Overrides, recovery, tree::Tree};
use codec::{DecodeAll, Encode};
use mortise_primitives::{Block, BlockId, Hash, Header, Progress};
use mortise_state::{NewBlock, Store};
use mortise_trie::Update;
use std::{collections::HashSet, sync::Arc};

/// The fork tree as it was when the node stopped, less the forks that `overrides` rule out. Those stay
/// in the store until finality deletes them.
pub(crate) fn load_tree(store: &Store, overrides: &Overrides) -> Result<Tree, ChainError> {
    let header = |hash: Option<[u8; 32]>| -> Result<Header, ChainError> {
        let bytes = hash.map(|hash| store.header(&hash)).transpose()?.flatten();
        decode(bytes.ok_or(ChainError::Damaged("a header is missing"))?)
    };
    let broken = |_| ChainError::Damaged("a header breaks the chain's rules");

    let head = header(store.finalized().map(|block| block.hash))?;
    let root = if head.number == 0 {
        Lineage::genesis(&head)
    } else {
        let Progress { session: id, first_block, .. } =
            head.digest.progress().map_err(|error| broken(error.into()))?;
        let announcer = header(store.finalized_hash(first_block.saturating_sub(1))?)?;
        let session = overrides.announced_by(&announcer).ok();
        let session = session.filter(|it| (it.id, it.first_block) == (id, first_block));
        Lineage::resume(
            &head,
            Arc::new(session.ok_or(ChainError::OverrideDiffers(announcer.id()))?),
        )
    };
    let mut tree = Tree::new(overrides.bind(root.map_err(broken)?));
    let mut ruled_out = HashSet::new();
    for (block, parent) in store.unfinalized() {
        let header = header(Some(block.hash))?;
        if ruled_out.contains(&parent) || overrides.admit(&header).is_err() {
            ruled_out.insert(block.hash);
            continue;
        }
        let parent = tree.get(&Hash(parent)).ok_or(ChainError::Damaged("a block has no parent"))?;
        if let Some(anchored) = &parent.anchors
            && !recovery::took_code(store, anchored, &Hash(block.hash))?
        {
            ruled_out.insert(block.hash);
            continue;
        }
        let lineage = overrides.bind(parent.follow(&header).map_err(broken)?);
        tree.insert(parent.block.hash, lineage);
    }
    Ok(tree)
}

pub(crate) fn decode<T: DecodeAll>(bytes: Vec<u8>) -> Result<T, ChainError> {
    T::decode_all(&mut bytes.as_slice()).or(Err(ChainError::Damaged("a block does not decode")))
}

pub(crate) fn new_block(Block { header, extrinsics }: &Block, state: Update) -> NewBlock {
    NewBlock {
        id: mortise_state::BlockId { hash: header.hash().0, number: header.number },
        parent: header.parent_hash.0,
        header: header.encode(),
        body: extrinsics.encode(),
        state,
    }
}

pub(crate) fn block_id(block: mortise_state::BlockId) -> BlockId {
    BlockId { hash: Hash(block.hash), number: block.number }
}
