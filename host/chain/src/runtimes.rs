//! Finding the runtime of a state, and calling it with types.

use crate::ChainError;
use codec::{DecodeAll, DecodeLimit};
use mortise_api::{Call, CoreVersion, RuntimeVersion};
use mortise_executor::{Error, Executor, Instance, Runtime};
use mortise_trie::Trie;

/// No answer that a host reads nests deeper than this.
const MAX_ANSWER_DEPTH: u32 = 32;

/// The runtime stored under `key`. A cached one is found without reading the blob.
pub(crate) fn load(
    executor: &Executor,
    state: &Trie,
    key: &[u8],
) -> Result<Option<Runtime>, ChainError> {
    let Some(hash) = state.value_hash(key)? else { return Ok(None) };
    if let Some(runtime) = executor.cached(&hash) {
        return Ok(Some(runtime));
    }
    Ok(state.get(key)?.map(|blob| executor.load(&blob)).transpose()?)
}

pub(crate) fn version(runtime: &Runtime) -> Result<RuntimeVersion, ChainError> {
    DecodeAll::decode_all(&mut runtime.version())
        .or(Err(ChainError::BadAnswer(CoreVersion::METHOD)))
}

pub(crate) fn call<C: Call>(instance: &mut Instance, call: &C) -> Result<C::Output, ChainError> {
    call_encoded::<C>(instance, &call.encode())
}

/// For a caller that can encode `C` without owning its fields.
pub(crate) fn call_encoded<C: Call>(
    instance: &mut Instance,
    input: &[u8],
) -> Result<C::Output, ChainError> {
    decode::<C>(instance.call(C::METHOD, input))
}

pub(crate) fn decode<C: Call>(answer: Result<Vec<u8>, Error>) -> Result<C::Output, ChainError> {
    let answer = answer.map_err(|error| ChainError::in_call(C::METHOD, error))?;
    DecodeLimit::decode_all_with_depth_limit(MAX_ANSWER_DEPTH, &mut answer.as_slice())
        .or(Err(ChainError::BadAnswer(C::METHOD)))
}
