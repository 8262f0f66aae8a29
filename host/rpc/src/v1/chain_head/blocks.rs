//! Reading a pinned block, whose fork finality may have dropped. What is gone is an error.

use mortise_chain::{Chain, ChainError};
use mortise_primitives::{Block, CODE_KEY, Hash, Header};
use mortise_trie::Trie;
use serde_json::{Map, Value, json};

use crate::{error::Error, json::Hex, recent};

pub(super) fn header(chain: &Chain, hash: Hash) -> Result<Header, Error> {
    recent::header(chain, hash)?.ok_or(Error::UnknownBlock(hash))
}

pub(super) fn block(chain: &Chain, hash: Hash) -> Result<Block, Error> {
    recent::block(chain, hash)?.ok_or(Error::UnknownBlock(hash))
}

pub(super) fn state(chain: &Chain, hash: Hash) -> Result<Trie, Error> {
    match recent::state(chain, hash) {
        Err(error) if error.is_unknown_block() => Err(Error::UnknownBlock(hash)),
        state => Ok(state?),
    }
}

/// The hash of the block's runtime.
pub(super) fn code(chain: &Chain, hash: Hash) -> Result<Option<Hash>, Error> {
    Ok(state(chain, hash)?.value_hash(CODE_KEY)?.map(Hash))
}

/// The block's runtime, as events describe it.
pub(super) fn runtime(chain: &Chain, hash: Hash) -> Result<Value, Error> {
    let version = match chain.runtime_version_in(&state(chain, hash)?) {
        Ok(version) => version,
        Err(error) if is_lasting(&error) => {
            return Ok(json!({ "type": "invalid", "error": error.to_string() }));
        }
        Err(error) => return Err(error.into()),
    };
    let api = |(id, version): &(_, u32)| (format!("0x{}", hex::encode(id)), json!(version));
    let spec = json!({
        "specName": version.spec_name,
        "implName": version.impl_name,
        "specVersion": version.spec_version,
        "implVersion": version.impl_version,
        "transactionVersion": version.transaction_version,
        "apis": version.apis.iter().map(api).collect::<Map<_, _>>(),
    });
    Ok(json!({ "type": "valid", "spec": spec }))
}

/// Whether the error is the runtime's own answer, which asking again would not change.
pub(super) fn is_lasting(error: &ChainError) -> bool {
    error.is_runtime_fault() || matches!(error, ChainError::Blob(_) | ChainError::NoCode)
}

pub(super) fn hexes(hashes: &[Hash]) -> Vec<Hex<Hash>> {
    hashes.iter().copied().map(Hex).collect()
}
