//! Converts between JSON and SCALE, led by a type registry.
//!
//! | Type | JSON | Also accepted |
//! |---|---|---|
//! | Integer | an exact number | its digits in a string, with `_` between them |
//! | `Balance` | as any integer | in a call, what [`Token::parse`] reads |
//! | `bool` | `true` | `"true"` |
//! | `AccountId32` | an SS58 address | hex |
//! | `MultiAddress` | as any enum | an account |
//! | Bytes | hex with `0x` | a list of numbers; text, if the length is not fixed |
//! | Struct | an object | a list of the fields in order |
//! | Tuple, sequence, array | a list | |
//! | One unnamed field | that field | |
//! | No fields | `null` | `[]`, `{}` |
//! | Enum | `"Name"` or `{"Name": fields}` | |
//! | `Option` | `null` or the value; `{"Some": value}` if that could be `null` itself | |
//!
//! Names match whatever their case and underscores. Encoding what was decoded gives the same bytes.
//! Registries and values may come from a stranger: nesting is limited to `MAX_DEPTH` types, and a
//! decoded value to about `MAX_DECODED_BYTES` of memory.

mod decode;
mod encode;
mod error;
mod integer;
mod names;
mod shape;
mod token;

use mortise_crypto::ss58;
use scale_info::{Field, PortableRegistry, form::PortableForm};
use serde_json::Value;

pub use error::{Error, Problem};
pub use names::{find_named, type_name};
pub use token::Token;

const MAX_DEPTH: usize = 128;
const MAX_DECODED_BYTES: usize = 256 << 20;

/// How a chain's accounts are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Accounts {
    /// The network prefix of decoded addresses. Any prefix is accepted when encoding.
    pub ss58_prefix: u16,
    /// Whether `Alice` or `//Alice`, and so on to `Ferdie`, stand for the development accounts.
    /// Everybody has their keys, so this is for chains whose tokens are worth nothing.
    pub dev_names: bool,
}

impl Default for Accounts {
    fn default() -> Self {
        Self { ss58_prefix: ss58::DEFAULT_PREFIX, dev_names: false }
    }
}

impl Accounts {
    /// As [`encode()`], with accounts written this way.
    pub fn encode(self, json: &Value, ty: u32, types: &PortableRegistry) -> Result<Vec<u8>, Error> {
        let mut encoder = encode::Encoder::new(types, self, None);
        encoder.value(json, ty, 0)?;
        Ok(encoder.out)
    }

    /// As [`Self::encode`], for a call's `parameter`, with balances written as amounts of `token`.
    /// It also gives each of those, in the smallest unit.
    pub fn encode_argument(
        self,
        json: &Value,
        parameter: &Field<PortableForm>,
        types: &PortableRegistry,
        token: Option<&Token>,
    ) -> Result<(Vec<u8>, Vec<u128>), Error> {
        let mut encoder = encode::Encoder::new(types, self, token);
        encoder.field(json, parameter.ty.id, Some(parameter), 0)?;
        Ok((encoder.out, encoder.amounts))
    }

    /// As [`decode()`], with accounts written this way.
    pub fn decode(
        self,
        input: &mut &[u8],
        ty: u32,
        types: &PortableRegistry,
    ) -> Result<Value, Error> {
        decode::Decoder { types, accounts: self, input, budget: MAX_DECODED_BYTES }.value(ty, 0)
    }
}

/// The SCALE encoding of `json` as the type `ty`.
pub fn encode(json: &Value, ty: u32, types: &PortableRegistry) -> Result<Vec<u8>, Error> {
    Accounts::default().encode(json, ty, types)
}

/// Takes one value of the type `ty` from the front of `input`.
pub fn decode(input: &mut &[u8], ty: u32, types: &PortableRegistry) -> Result<Value, Error> {
    Accounts::default().decode(input, ty, types)
}
