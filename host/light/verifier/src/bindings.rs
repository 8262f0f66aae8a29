//! What JavaScript sees. Every input is bytes that a node supplied.

#![allow(unreachable_pub, reason = "JavaScript reaches them")]

use alloc::{format, string::ToString, vec::Vec};
use codec::DecodeAll;
use core::fmt::Display;
use mortise_host_functions::{hashing, log};
use mortise_light::{KeyClient, LightClient, Signed};
use mortise_primitives::{Hash, Header, Justification};
use wasm_bindgen::prelude::{JsError, wasm_bindgen};

#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    log::abort(&info.to_string())
}

fn thrown(error: impl Display) -> JsError {
    JsError::new(&error.to_string())
}

fn decode<T: DecodeAll>(mut bytes: &[u8], what: &str) -> Result<T, JsError> {
    T::decode_all(&mut bytes).map_err(|_| thrown(format!("the {what} does not decode")))
}

/// What a header says.
#[wasm_bindgen(getter_with_clone)]
pub struct Block {
    /// Its height.
    pub number: u32,
    /// Its hash.
    pub hash: Vec<u8>,
    /// When its slot began, in Unix milliseconds.
    pub time: u64,
}

impl From<&Header> for Block {
    fn from(header: &Header) -> Self {
        let time = header.digest.slot().unwrap_or_default().start_millis;
        Self { number: header.number, hash: header.hash().0.into(), time }
    }
}

/// The key of a storage value, or of an entry of a map with the default hasher.
#[wasm_bindgen(js_name = storageKey)]
pub fn storage_key(module: &str, item: &str, key: Option<Vec<u8>>) -> Vec<u8> {
    let prefix = [module, item].map(|name| hashing::twox_128(name.as_bytes())).concat();
    let hashed = key.map(|key| [&hashing::blake2_128(&key), &key[..]].concat());
    [prefix, hashed.unwrap_or_default()].concat()
}

/// The two bytes that end an SS58 address.
#[wasm_bindgen(js_name = addressChecksum)]
pub fn address_checksum(body: &[u8]) -> Vec<u8> {
    blake2b_simd::blake2b(&[b"SS58PRE", body].concat()).as_bytes()[..2].into()
}

/// The last block that is known to be final, and the validators that can finalize the next.
#[wasm_bindgen]
pub struct Verifier(LightClient);

#[wasm_bindgen]
impl Verifier {
    /// Starts from the genesis with this hash.
    #[wasm_bindgen(js_name = fromGenesis)]
    pub fn from_genesis(hash: &[u8], header: &[u8]) -> Result<Self, JsError> {
        let hash: Hash = decode(hash, "genesis hash")?;
        LightClient::from_genesis(hash, decode(header, "header")?).map(Self).map_err(thrown)
    }

    /// Goes on from a checkpoint.
    #[wasm_bindgen(js_name = fromCheckpoint)]
    pub fn from_checkpoint(checkpoint: &[u8]) -> Result<Self, JsError> {
        LightClient::from_checkpoint(checkpoint).map(Self).map_err(thrown)
    }

    /// All that it knows.
    pub fn checkpoint(&self) -> Vec<u8> {
        self.0.checkpoint()
    }

    /// The chain.
    pub fn genesis(&self) -> Vec<u8> {
        self.0.genesis().0.into()
    }

    /// The last block that it verified.
    pub fn finalized(&self) -> Block {
        self.0.finalized().into()
    }

    /// The id of the session after that block.
    pub fn session(&self) -> u64 {
        self.0.session().id
    }

    /// The seal keys of that session's validators, one after the other.
    pub fn validators(&self) -> Vec<u8> {
        self.0.session().validators.iter().flat_map(|validator| validator.seal).collect()
    }

    /// The block to import next on the way to `tip`.
    #[wasm_bindgen(js_name = nextTowards)]
    pub fn next_towards(&self, tip: u32) -> Option<u32> {
        self.0.next_towards(tip)
    }

    /// Moves on to a later block, and answers the bitmap of its signers.
    pub fn advance(&mut self, header: &[u8], justification: &[u8]) -> Result<Vec<u8>, JsError> {
        let signed = signed(header, justification)?;
        let signers = match &signed.justification {
            Justification::Aggregate { signers, .. } => signers.clone(),
            _ => Vec::new(),
        };
        self.0.import(signed).map_err(thrown)?;
        Ok(signers)
    }

    /// What a proof shows under `key`. It is `nodes`, cut into pieces of these `lengths`.
    pub fn read(
        &self,
        key: &[u8],
        nodes: &[u8],
        lengths: &[u32],
    ) -> Result<Option<Vec<u8>>, JsError> {
        self.0.read(key, &cut(nodes, lengths)?).map_err(thrown)
    }

    /// One that stays at this block.
    pub fn copy(&self) -> Self {
        Self(self.0.clone())
    }
}

fn cut(mut nodes: &[u8], lengths: &[u32]) -> Result<Vec<Vec<u8>>, JsError> {
    let cut = |length: &u32| nodes.split_off(..*length as usize).map(Vec::from);
    lengths.iter().map(cut).collect::<Option<_>>().ok_or_else(|| thrown("the proof is cut short"))
}

fn signed(header: &[u8], justification: &[u8]) -> Result<Signed, JsError> {
    let justification = decode(justification, "justification")?;
    Ok(Signed { header: decode(header, "header")?, justification })
}

/// The last block that the chain key is known to have signed.
#[wasm_bindgen]
pub struct KeyVerifier(KeyClient);

#[wasm_bindgen]
impl KeyVerifier {
    /// Starts from a block that the key signed.
    pub fn start(
        key: &[u8],
        genesis: &[u8],
        header: &[u8],
        justification: &[u8],
    ) -> Result<Self, JsError> {
        let (key, genesis) = (decode(key, "chain key")?, decode(genesis, "genesis hash")?);
        KeyClient::new(key, genesis, signed(header, justification)?).map(Self).map_err(thrown)
    }

    /// The chain.
    pub fn genesis(&self) -> Vec<u8> {
        self.0.genesis().0.into()
    }

    /// The last block that it verified.
    pub fn finalized(&self) -> Block {
        self.0.finalized().into()
    }

    /// Moves on to a block, unless it is no later.
    pub fn advance(&mut self, header: &[u8], justification: &[u8]) -> Result<(), JsError> {
        match self.0.import(signed(header, justification)?) {
            Err(mortise_light::Error::OlderBlock) => Ok(()),
            imported => imported.map_err(thrown),
        }
    }

    /// As `Verifier.read`.
    pub fn read(
        &self,
        key: &[u8],
        nodes: &[u8],
        lengths: &[u32],
    ) -> Result<Option<Vec<u8>>, JsError> {
        self.0.read(key, &cut(nodes, lengths)?).map_err(thrown)
    }

    /// One that stays at this block.
    pub fn copy(&self) -> Self {
        Self(self.0.clone())
    }
}
