//! Decoding an extrinsic of version 4. The limits on depth and memory bound what one can become.

use crate::Era;
use codec::{Compact, CompactLen, Decode, Encode, Input};
use mortise_framework::{
    MultiAddress,
    api::InvalidTransaction,
    host::signatures::Scheme,
    primitives::{Balance, Nonce},
};
use scale_info::TypeInfo;

/// How deep the boxes and vectors of a call may nest.
pub const MAX_CALL_DEPTH: u32 = 16;
/// The most memory that a decoded call may take. A few bytes of input can decode to a whole call.
pub const MAX_CALL_MEMORY_BYTES: usize = 16 << 20;

pub(crate) const VERSION: u8 = 4;
pub(crate) const SIGNED: u8 = VERSION | 0x80;

/// A transaction's signature, in any of the three schemes.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum MultiSignature {
    /// By an ed25519 key.
    Ed25519([u8; 64]),
    /// By an sr25519 key.
    Sr25519([u8; 64]),
    /// By a secp256k1 key.
    Ecdsa([u8; 65]),
}

impl MultiSignature {
    pub(crate) fn parts(&self) -> (Scheme, &[u8]) {
        match self {
            Self::Ed25519(bytes) => (Scheme::Ed25519, bytes),
            Self::Sr25519(bytes) => (Scheme::Sr25519, bytes),
            Self::Ecdsa(bytes) => (Scheme::Ecdsa, bytes),
        }
    }
}

pub(crate) struct Decoded<'a, C> {
    pub(crate) signing: Option<Signing<'a>>,
    pub(crate) call: C,
    /// The encoded length, with its prefix.
    pub(crate) bytes: u32,
}

/// What a transaction has beside its call.
pub(crate) struct Signing<'a> {
    pub(crate) address: MultiAddress,
    pub(crate) signature: MultiSignature,
    pub(crate) era: Era,
    pub(crate) nonce: Nonce,
    pub(crate) tip: Balance,
    pub(crate) encoded_call: &'a [u8],
    /// The era, nonce and tip as they were sent.
    pub(crate) encoded_extensions: &'a [u8],
}

/// Decodes an extrinsic that has had its length prefix removed.
pub(crate) fn decode<C: Decode>(extrinsic: &[u8]) -> Result<Decoded<'_, C>, InvalidTransaction> {
    try_decode(extrinsic).or(Err(InvalidTransaction::Call))
}

fn try_decode<C: Decode>(extrinsic: &[u8]) -> Result<Decoded<'_, C>, codec::Error> {
    let length = u32::try_from(extrinsic.len()).or(Err("too long"))?;
    let mut input = Limited { rest: extrinsic, depth: 0, memory: 0 };
    let signing = match input.read_byte()? {
        VERSION => None,
        SIGNED => Some(decode_signing(&mut input)?),
        _ => return Err("unknown version".into()),
    };
    let call = C::decode(&mut input)?;
    if !input.rest.is_empty() {
        return Err("trailing bytes".into());
    }
    let bytes = length.saturating_add(Compact::<u32>::compact_len(&length) as u32);
    Ok(Decoded { signing, call, bytes })
}

fn decode_signing<'a>(input: &mut Limited<'a>) -> Result<Signing<'a>, codec::Error> {
    let (address, signature) = Decode::decode(input)?;
    let from_extensions = input.rest;
    let (era, Compact(nonce), Compact(tip)) =
        <(Era, Compact<Nonce>, Compact<Balance>)>::decode(input)?;
    let (encoded_extensions, encoded_call) =
        from_extensions.split_at(from_extensions.len() - input.rest.len());
    Ok(Signing { address, signature, era, nonce, tip, encoded_call, encoded_extensions })
}

struct Limited<'a> {
    rest: &'a [u8],
    depth: u32,
    memory: usize,
}

impl Input for Limited<'_> {
    fn remaining_len(&mut self) -> Result<Option<usize>, codec::Error> {
        Ok(Some(self.rest.len()))
    }

    fn read(&mut self, into: &mut [u8]) -> Result<(), codec::Error> {
        Input::read(&mut self.rest, into)
    }

    fn descend_ref(&mut self) -> Result<(), codec::Error> {
        self.depth += 1;
        if self.depth > MAX_CALL_DEPTH { Err("too deep".into()) } else { Ok(()) }
    }

    fn ascend_ref(&mut self) {
        self.depth = self.depth.saturating_sub(1);
    }

    fn on_before_alloc_mem(&mut self, bytes: usize) -> Result<(), codec::Error> {
        self.memory = self.memory.saturating_add(bytes);
        if self.memory > MAX_CALL_MEMORY_BYTES { Err("too large".into()) } else { Ok(()) }
    }
}
