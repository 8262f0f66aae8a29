//! Opening a node's keystore. A full node has one too, so that it can make keys before it validates.

use crate::{Config, Error};
use mortise_keystore::{KeyType, Keystore, Password};
use std::sync::Arc;

/// Only a full node that was given no password goes on without it.
pub(crate) fn open(
    config: &Config,
    password: Option<&Password>,
) -> Result<Option<Arc<Keystore>>, Error> {
    let keystore = match Keystore::open_with(&config.folder.keystore(), password) {
        Ok(keystore) => keystore,
        Err(error) if !config.validator && password.is_none() => {
            tracing::warn!("Running without a keystore: {error}");
            return Ok(None);
        }
        Err(error) => return Err(error.into()),
    };
    if let Some(account) = config.dev_account {
        keystore.insert_transient(KeyType::Seal, &account.uri())?;
        keystore.insert_transient(KeyType::Bls, &account.uri())?;
    }
    Ok(Some(keystore.into()))
}
