//! Reading a block whose fork finality may just have dropped. A client that learned its hash a moment
//! ago must not fail for that.

use mortise_chain::{Chain, ChainError};
use mortise_primitives::{Block, Hash, Header};
use mortise_trie::Trie;

pub(crate) fn header(chain: &Chain, hash: Hash) -> Result<Option<Header>, ChainError> {
    match chain.header(&hash)? {
        None => Ok(chain.spare(&hash)?.map(|(block, _)| block.header)),
        stored => Ok(stored),
    }
}

pub(crate) fn block(chain: &Chain, hash: Hash) -> Result<Option<Block>, ChainError> {
    match chain.block(&hash)? {
        None => Ok(chain.spare(&hash)?.map(|(block, _)| block)),
        stored => Ok(stored),
    }
}

pub(crate) fn state(chain: &Chain, hash: Hash) -> Result<Trie, ChainError> {
    match chain.state(&hash) {
        Err(error) if error.is_unknown_block() => Ok(chain.spare(&hash)?.ok_or(error)?.1),
        state => state,
    }
}
