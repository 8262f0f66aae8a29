//! Substrate's JSON forms of the values that several namespaces share.

use codec::{DecodeAll, Encode};
use mortise_primitives::{Extrinsic, Hash, Header};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error as _};
use serde_json::{Value, json};

use crate::error::Error;

/// Bytes or a hash, as hex after `0x`. The prefix is optional in a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hex<T = Vec<u8>>(pub(crate) T);

impl<T: AsRef<[u8]>> Serialize for Hex<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&format!("0x{}", hex::encode(&self.0)))
    }
}

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let bytes = hex::decode(text.strip_prefix("0x").unwrap_or(&text));
        bytes.map(Self).map_err(|error| D::Error::custom(format!("not hex: {error}")))
    }
}

impl<'de> Deserialize<'de> for Hex<Hash> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Hex(bytes) = <Hex>::deserialize(deserializer)?;
        let bytes = <[u8; 32]>::try_from(bytes).or(Err(D::Error::custom("a hash has 32 bytes")))?;
        Ok(Self(Hash(bytes)))
    }
}

impl Hex {
    /// The extrinsic that a client sent, length prefix included.
    pub(crate) fn extrinsic(&self) -> Result<Extrinsic, Error> {
        Extrinsic::decode_all(&mut &self.0[..]).or(Err(Error::BadExtrinsic))
    }
}

pub(crate) fn encoded(value: &impl Encode) -> Hex {
    Hex(value.encode())
}

pub(crate) fn header(header: &Header) -> Value {
    json!({
        "parentHash": Hex(header.parent_hash),
        "number": format!("{:#x}", header.number),
        "stateRoot": Hex(header.state_root),
        "extrinsicsRoot": Hex(header.extrinsics_root),
        "digest": { "logs": header.digest.logs.iter().map(encoded).collect::<Vec<_>>() },
    })
}
