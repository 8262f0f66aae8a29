//! Replacing the runtime, in two blocks: one accepts the code, and the next runs it and migrates.
//! So `:code` always matches the storage beside it.

use crate::{Error, Event, add_to_digest, store::STORE};
use alloc::string::String;
use codec::DecodeAll;
use mortise_framework::{
    api::RuntimeVersion,
    host::{self, storage},
    prelude::*,
    primitives::{CODE_KEY, DigestItem, PENDING_CODE_KEY},
};

#[derive(Encode, Decode, TypeInfo)]
pub(crate) struct LastUpgrade {
    #[codec(compact)]
    pub(crate) spec_version: u32,
    pub(crate) spec_name: String,
}

fn last_upgrade() -> LastUpgrade {
    STORE.last_runtime_upgrade.get().expect("genesis records the runtime's version")
}

pub(crate) fn schedule(code: &[u8], host_revision: u32) -> Result<(), Error> {
    let new = host::code::version(code, host_revision)
        .and_then(|encoded| RuntimeVersion::decode_all(&mut &encoded[..]).ok())
        .ok_or(Error::FailedToExtractRuntimeVersion)?;
    let current = last_upgrade();
    ensure!(new.spec_name == current.spec_name, Error::InvalidSpecName);
    ensure!(new.spec_version > current.spec_version, Error::SpecVersionNeedsToIncrease);
    ensure!(new.missing_api().is_none(), Error::MissingApi);
    storage::set(PENDING_CODE_KEY, code);
    STORE.events.emit(Event::CodeUpdated);
    Ok(())
}

/// Settles the pending code, if there is any. Answers the old spec version if the running code,
/// at `spec_version`, is the new one.
pub(crate) fn settle(spec_version: u32) -> Option<u32> {
    let code = storage::get(PENDING_CODE_KEY)?;
    storage::clear(PENDING_CODE_KEY);
    let last = last_upgrade();
    if spec_version <= last.spec_version {
        // The host runs the old code beside a pending one only when it has given up on that.
        STORE.events.emit(Event::CodeDiscarded);
        return None;
    }
    storage::set(CODE_KEY, &code);
    add_to_digest(DigestItem::RuntimeEnvironmentUpdated);
    STORE.last_runtime_upgrade.set(&LastUpgrade { spec_version, spec_name: last.spec_name });
    Some(last.spec_version)
}
