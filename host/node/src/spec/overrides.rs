//! A chain spec's `overrides`, as JSON.

use super::{
    SpecError,
    file::{from_hex, invalid, read_blob, to_hex},
};
use codec::{DecodeAll, Encode};
use mortise_chain::{Override, Overrides};
use mortise_crypto::ss58;
use mortise_primitives::{AccountId, BlockId, BlockNumber, ForcedSession, SessionKeys};
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct OverrideFields {
    after: Anchor,
    #[serde(skip_serializing_if = "Option::is_none")]
    session: Option<SessionFields>,
    /// Hex, or the path of a blob from the spec's own folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Anchor {
    number: BlockNumber,
    hash: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct SessionFields {
    id: u64,
    blocks: BlockNumber,
    slot_millis: u32,
    validators: Vec<Seat>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Seat {
    /// SS58, or hex.
    account: String,
    /// As `author_rotateKeys` gives them.
    keys: String,
}

pub(super) fn read(list: Vec<OverrideFields>, folder: &Path) -> Result<Overrides, SpecError> {
    let list = list.into_iter().map(|each| each.read(folder)).collect::<Result<_, _>>()?;
    Overrides::new(list)
        .map_err(|(index, problem)| invalid("overrides", format!("entry {index} {problem}")))
}

pub(super) fn write(overrides: &Overrides) -> Vec<OverrideFields> {
    let seat = |(account, keys): &(AccountId, SessionKeys)| Seat {
        account: ss58::encode(&account.0, ss58::DEFAULT_PREFIX),
        keys: to_hex(&keys.encode()),
    };
    let entry = |each: &Override| OverrideFields {
        after: Anchor { number: each.after.number, hash: to_hex(&each.after.hash.0) },
        session: each.session.as_ref().map(|forced| SessionFields {
            id: forced.id,
            blocks: forced.last_block - each.after.number,
            slot_millis: forced.slot_millis,
            validators: forced.validators.iter().map(seat).collect(),
        }),
        code: each.code.as_deref().map(to_hex),
    };
    overrides.iter().map(entry).collect()
}

impl OverrideFields {
    fn read(self, folder: &Path) -> Result<Override, SpecError> {
        let hash = decode("overrides.after.hash", &self.after.hash, "32 bytes")?;
        let after = BlockId { hash, number: self.after.number };
        let session = self.session.map(|session| session.read(after.number)).transpose()?;
        let code = self.code.map(|code| read_blob("overrides.code", &code, folder)).transpose()?;
        Ok(Override { after, session, code: code.map(Into::into) })
    }
}

impl SessionFields {
    fn read(self, anchor: BlockNumber) -> Result<ForcedSession, SpecError> {
        let Self { id, blocks, slot_millis, validators } = self;
        let (Some(first_block), Some(last_block)) =
            (anchor.checked_add(1), anchor.checked_add(blocks))
        else {
            return Err(invalid("overrides.session.blocks", "reaches past the last block number"));
        };
        let validators = validators.iter().map(Seat::read).collect::<Result<_, _>>()?;
        Ok(ForcedSession { id, first_block, last_block, slot_millis, validators })
    }
}

impl Seat {
    fn read(&self) -> Result<(AccountId, SessionKeys), SpecError> {
        const ACCOUNT: &str = "overrides.session.validators.account";
        let account = if self.account.starts_with("0x") {
            decode(ACCOUNT, &self.account, "32 bytes")?
        } else {
            let decoded = ss58::decode(&self.account);
            AccountId(decoded.map_err(|error| invalid(ACCOUNT, format!("is wrong: {error}")))?.0)
        };
        let keys = "the 176 bytes that `author_rotateKeys` gives";
        Ok((account, decode("overrides.session.validators.keys", &self.keys, keys)?))
    }
}

fn decode<T: DecodeAll>(field: &'static str, hex: &str, what: &str) -> Result<T, SpecError> {
    T::decode_all(&mut &from_hex(field, hex)?[..])
        .map_err(|_| invalid(field, format!("is not {what}")))
}
