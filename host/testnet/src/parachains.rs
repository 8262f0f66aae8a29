//! A testnet's parachains: each is the template, with one collator.

use crate::Error;
use mortise_api::parachains::ParaId;
use mortise_service::{ChainSpec, Preset, dev_validator};
use serde_json::{Value, json};

/// The blob of the template, with `validate_block`.
pub const PARACHAIN_RUNTIME: &[u8] =
    include_bytes!(concat!(env!("OUT_DIR"), "/mortise-template.blob"));

/// A collator's secret URI is its name after `//`.
pub(crate) fn collator_name(id: ParaId) -> String {
    format!("Collator{id}")
}

/// The chain spec of a parachain. Its collator's key sets its genesis apart from the others'.
pub fn parachain_spec(id: ParaId) -> ChainSpec {
    let mut participants = Preset::Local.participants();
    participants.validators = vec![dev_validator(&format!("//{}", collator_name(id)))];
    let mut spec = Preset::Local.spec_with(Some(PARACHAIN_RUNTIME.into()), participants);
    (spec.name, spec.id) = (format!("Parachain {id}"), format!("parachain_{id}"));
    spec
}

/// The relay chain's spec, with these parachains in its genesis.
pub(crate) fn register(relay: &str, ids: impl Iterator<Item = ParaId>) -> Result<String, Error> {
    let hex = |bytes: &[u8]| format!("0x{}", hex::encode(bytes));
    let entry =
        |id| Ok(json!([id, hex(PARACHAIN_RUNTIME), hex(&parachain_spec(id).genesis_head()?)]));
    let mut spec: Value = serde_json::from_str(relay).map_err(mortise_service::SpecError::from)?;
    let paras =
        spec.pointer_mut("/genesis/settings/parachains/paras").ok_or(Error::NoParachains)?;
    *paras = ids.map(entry).collect::<Result<_, Error>>()?;
    Ok(format!("{spec:#}"))
}
