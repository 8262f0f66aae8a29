//! The metadata that the benchmarks make their transactions from.

use codec::{Decode, Encode};
use mortise_chain::{Chain, ChainError};
use mortise_primitives::Hash;

const METHOD: &str = "Metadata_metadata_at_version";

/// The encoded version 15 metadata of the runtime at `block`.
pub(crate) fn at(chain: &Chain, block: &Hash) -> Result<Vec<u8>, ChainError> {
    let answer = chain.call_raw(block, METHOD, &15u32.encode())?;
    let metadata = Option::<Vec<u8>>::decode(&mut answer.as_slice()).ok().flatten();
    metadata.ok_or(ChainError::BadAnswer(METHOD))
}
