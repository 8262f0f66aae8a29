//! Running the modules' migrations: in row order, then by version, each once, over as many blocks
//! as they need. Only the one under way is remembered, with its cursor.

use crate::{Event, store::STORE};
use alloc::{format, string::String};
use mortise_framework::{
    Migration, Place, Row,
    host::{hashing::twox_128, storage},
    prelude::*,
};

/// A migration that a block left unfinished.
#[derive(Encode, Decode, TypeInfo)]
pub(crate) struct Underway {
    module: u8,
    version: u16,
    cursor: Option<Vec<u8>>,
    /// What its first check answered, unless that failed.
    noted: Option<Vec<u8>>,
}

/// Under FRAME's key, where clients look for it.
fn stored_version(row: &Row) -> Value<u16, OrDefault> {
    Value::at(row.index, Place::hashed_by_host(row.name, ":__STORAGE_VERSION__:"))
}

fn has_storage(row: &Row) -> bool {
    let prefix = twox_128(row.name.as_bytes());
    storage::next_key(&prefix).is_some_and(|key| key.starts_with(&prefix))
}

/// Marks a first state as needing none of the migrations.
pub fn skip_migrations(rows: &[Row]) {
    for row in rows {
        if let Some(last) = row.module.migrations().last() {
            stored_version(row).set(&last.version);
        }
    }
}

/// Has each module that an upgrade adds start from the first migration that it lists.
pub(crate) fn admit_new_modules(rows: &[Row]) {
    for row in rows.iter().filter(|row| !has_storage(row)) {
        if let Some(first) = row.module.migrations().first().filter(|first| first.version > 1) {
            stored_version(row).set(&(first.version - 1));
        }
    }
}

/// Whether an upgrade's migrations are under way. Until they end, blocks take no transactions, and
/// a hook must not read storage that one of them changes.
pub fn is_migrating() -> bool {
    STORE.migration.exists()
}

/// Runs the steps that fit in `allowance`, and at least one. Answers their weight.
pub(crate) fn advance(rows: &[Row], allowance: Weight) -> Weight {
    let mut left_off = STORE.migration.take();
    let mut used = Weight::ZERO;
    for row in rows {
        let (module, stored) = (row.index, stored_version(row));
        for migration in row.module.migrations() {
            let version = migration.version;
            if stored.get().checked_add(1) != Some(version) {
                continue;
            }
            let resumed = left_off.take_if(|it| (it.module, it.version) == (module, version));
            let mut underway = resumed.unwrap_or_else(|| begin(row, &migration));
            loop {
                if used > Weight::ZERO && used.plus(migration.weight) > allowance {
                    STORE.migration.set(&underway);
                    return used;
                }
                used = used.plus(migration.weight);
                underway.cursor = (migration.step)(underway.cursor.as_deref());
                if underway.cursor.is_none() {
                    break;
                }
            }
            if let (Some((_, after)), Some(noted)) = (&migration.checks, &underway.noted) {
                heed(row, version, "after", after(noted));
            }
            stored.set(&version);
            STORE.events.emit(Event::MigrationCompleted { module, version });
        }
    }
    // Only a chain spec's substitute can take over in the middle of a migration.
    if let Some(Underway { module, version, .. }) = left_off {
        fail(module, version, format!("migration {version} of module {module} was left half done"));
    }
    used
}

fn begin(row: &Row, &Migration { version, ref checks, .. }: &Migration) -> Underway {
    let noted = checks.as_ref().and_then(|(before, _)| heed(row, version, "before", before()));
    Underway { module: row.index, version, cursor: None, noted }
}

/// A failed check is only recorded. In a rehearsal that rejects the upgrade. On the chain itself it
/// is too late for that, and stopping would leave governance no way to repair anything.
fn heed<T>(row: &Row, version: u16, when: &str, outcome: Result<T, &str>) -> Option<T> {
    if let Err(reason) = &outcome {
        let failure = format!("the check {when} migration {version} of {}: {reason}", row.name);
        fail(row.index, version, failure);
    }
    outcome.ok()
}

fn fail(module: u8, version: u16, failure: String) {
    STORE.events.emit(Event::MigrationCheckFailed { module, version });
    STORE.failed_check.update(|first| _ = first.get_or_insert(failure));
}

/// Says what is wrong if a check failed, or a module's storage is not at its code's version.
pub fn check_migrations(rows: &[Row]) -> Result<(), String> {
    STORE.failed_check.get().map_or(Ok(()), Err)?;
    for row in rows {
        let (name, migrations) = (row.name, row.module.migrations());
        ensure!(
            migrations.windows(2).all(|two| two[0].version.checked_add(1) == Some(two[1].version)),
            format!("the versions of the migrations of {name} do not rise one by one"),
        );
        let (stored, wanted) =
            (stored_version(row).get(), migrations.last().map_or(0, |last| last.version));
        ensure!(
            stored == wanted,
            format!("no migrations take the storage of {name} from version {stored} to {wanted}"),
        );
    }
    Ok(())
}
