//! Parameters as the specification writes them. Each method reads its own into a struct, which
//! takes a list in the fields' order or an object with their names.

use jsonrpsee::types::{ErrorObject, error::INVALID_PARAMS_CODE};
use serde::de::{Error as _, IntoDeserializer};
use serde::{Deserialize, Deserializer};

use crate::{error::Error, json::Hex};

/// Bytes or a hash, as hex that is empty or starts with `0x`.
#[derive(Default)]
pub(super) struct Prefixed<T = Vec<u8>>(pub(super) T);

impl<'de, T> Deserialize<'de> for Prefixed<T>
where
    Hex<T>: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        if !text.is_empty() && !text.starts_with("0x") {
            return Err(D::Error::custom("hex must start with 0x"));
        }
        Hex::deserialize(text.into_deserializer()).map(|Hex(value)| Self(value))
    }
}

/// The one parameter of a method that stops something.
#[derive(Deserialize)]
pub(super) struct Id {
    #[serde(rename = "subscription", alias = "followSubscription", alias = "operationId")]
    pub(super) id: String,
}

/// The one parameter of a method that takes a transaction.
#[derive(Deserialize)]
pub(super) struct Transaction {
    pub(super) transaction: Prefixed,
}

pub(super) fn invalid(reason: impl ToString) -> Error {
    ErrorObject::owned(INVALID_PARAMS_CODE, "Invalid params", Some(reason.to_string())).into()
}
