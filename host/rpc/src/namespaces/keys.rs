//! The methods that reach the node's keys. All are unsafe, and none gives a secret out.

use codec::DecodeAll;
use mortise_keystore::{KeyType, Keystore, NewKeys};
use mortise_primitives::{AccountId, SessionKeys};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use crate::json::{Hex, encoded};
use crate::methods::{Args, Methods};
use crate::{Operator, error::Error};

/// Why a call about keys fails.
#[derive(Debug, thiserror::Error)]
pub(crate) enum KeyError {
    #[error("The key store is unavailable: the node's log says why")]
    Unavailable,
    #[error("Invalid key type: the key types are `seal` and `bls`")]
    KeyType,
    #[error("Session keys are not encoded correctly")]
    SessionKeys,
    #[error("The owner is an account id of 32 bytes, not {0}")]
    Owner(usize),
    #[error("Key store error: {0}")]
    Keystore(#[from] mortise_keystore::Error),
}

pub(super) fn register(methods: &mut Methods) {
    methods.operator("author_rotateKeys", |operator, _| Ok(encoded(&generate(operator)?.public())));
    methods.operator("author_rotateKeysWithOwner", rotate_with_owner);
    methods.operator("author_hasSessionKeys", has_session_keys);
    methods.operator("author_hasKey", |operator, args| {
        let (Hex(public), key_type): (Hex, _) = (args.next()?, key_type(args)?);
        Ok(keystore(operator)?.has(key_type, &public))
    });
    methods.operator("author_insertKey", insert);
    methods.operator("validator_v1_status", |operator, _| {
        Ok(operator.standing.as_ref().map(|describe| describe()))
    });
}

fn keystore(operator: &Operator) -> Result<&Keystore, KeyError> {
    operator.keystore.as_deref().ok_or(KeyError::Unavailable)
}

/// Substrate's tools insist on four characters, so `bls` may come padded.
fn key_type(args: &mut Args) -> Result<KeyType, Error> {
    let name: String = args.next()?;
    Ok(if name == "bls_" { KeyType::Bls } else { name.parse().or(Err(KeyError::KeyType))? })
}

fn generate(operator: &Operator) -> Result<NewKeys, KeyError> {
    let new = keystore(operator)?.generate()?;
    tracing::info!("Made session keys with the seal key 0x{}", hex::encode(new.public().seal));
    Ok(new)
}

fn rotate_with_owner(operator: &Operator, args: &mut Args) -> Result<Value, Error> {
    let Hex(owner): Hex = args.next()?;
    let owner = AccountId(owner[..].try_into().or(Err(KeyError::Owner(owner.len())))?);
    let new = generate(operator)?;
    Ok(json!({ "keys": encoded(&new.public()), "proof": Hex(new.prove_owner(&owner)) }))
}

fn has_session_keys(operator: &Operator, args: &mut Args) -> Result<bool, Error> {
    let Hex(bytes): Hex = args.next()?;
    let keys = SessionKeys::decode_all(&mut &bytes[..]).or(Err(KeyError::SessionKeys))?;
    let keystore = keystore(operator)?;
    Ok(keystore.has(KeyType::Seal, &keys.seal) && keystore.has(KeyType::Bls, &keys.bls))
}

fn insert(operator: &Operator, args: &mut Args) -> Result<(), Error> {
    let (key_type, uri) = (key_type(args)?, Zeroizing::new(args.next::<String>()?));
    let Hex(public): Hex = args.next()?;
    Ok(keystore(operator)?.insert_as(key_type, &uri, &public).map_err(KeyError::from)?)
}
