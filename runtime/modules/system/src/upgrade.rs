//! Replacing the runtime, in two blocks: one accepts the code, and the next runs it and migrates.
//! So `:code` always matches the storage beside it. Between the two, nodes rehearse the new code.

use crate::{Error, Event, add_to_digest, store::STORE};
use alloc::string::String;
use codec::DecodeAll;
use mortise_framework::{
    api::RuntimeVersion,
    host::{self, storage},
    prelude::*,
    primitives::{CODE_KEY, DigestItem, PENDING_CODE_KEY},
};

/// For how many blocks after its migrations a runtime counts as new.
const PROBATION_BLOCKS: BlockNumber = 2_400;

#[derive(Encode, Decode, TypeInfo)]
pub(crate) struct Authorization {
    code_hash: Hash,
    host_revision: u32,
}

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
    STORE.pending_upgrade.set(&Hash::of(code));
    STORE.events.emit(Event::CodeUpdated);
    Ok(())
}

pub(crate) fn authorize(code_hash: Hash, host_revision: u32) {
    STORE.authorized_upgrade.set(&Authorization { code_hash, host_revision });
    STORE.events.emit(Event::UpgradeAuthorized { code_hash, check_version: true });
}

/// The authorization ends here, or anybody could have nodes rehearse a bad runtime again and again.
pub(crate) fn schedule_authorized(code: &[u8]) -> Result<(), Error> {
    let authorized = STORE.authorized_upgrade.get().ok_or(Error::NothingAuthorized)?;
    ensure!(authorized.code_hash == Hash::of(code), Error::Unauthorized);
    schedule(code, authorized.host_revision)?;
    STORE.authorized_upgrade.remove();
    Ok(())
}

/// Whether the last upgrade's migrations ended less than `PROBATION_BLOCKS` ago.
pub fn is_on_probation() -> bool {
    let age = |upgraded_at| STORE.number.get().saturating_sub(upgraded_at);
    STORE.upgraded_at.get().is_some_and(|upgraded_at| age(upgraded_at) < PROBATION_BLOCKS)
}

/// Settles the pending code, if there is any. Answers the old spec version if the running code,
/// at `spec_version`, is the new one.
pub(crate) fn settle(spec_version: u32) -> Option<u32> {
    let code = storage::get(PENDING_CODE_KEY)?;
    storage::clear(PENDING_CODE_KEY);
    let last = last_upgrade();
    // Code that no call accepted is a chain spec's substitute, which is running whatever its version.
    let was_accepted = STORE.pending_upgrade.take() == Some(Hash::of(&code));
    if was_accepted && spec_version <= last.spec_version {
        // The host runs the old code beside a pending one only when it has given up on that.
        STORE.events.emit(Event::CodeDiscarded);
        return None;
    }
    storage::set(CODE_KEY, &code);
    STORE.failed_check.remove();
    add_to_digest(DigestItem::RuntimeEnvironmentUpdated);
    STORE.last_runtime_upgrade.set(&LastUpgrade { spec_version, spec_name: last.spec_name });
    Some(last.spec_version)
}
