//! How much of a database is state, as against blocks, which are never deleted.

use std::ops::Bound::{Excluded, Included};
use std::path::Path;

use crate::rows::Kind;
use crate::{StoreError, database};

/// The bytes of all kept states, with the records that wait to be freed and the lists of them.
/// Another process may have the database open. This one may not.
#[doc(hidden)]
pub fn state_bytes(directory: &Path) -> Result<u64, StoreError> {
    database::peek(directory, |table, txn| {
        let (first, end) = ([Kind::Replaced as u8], [Kind::Staging as u8]);
        let rows = table.range(txn, &(Included(&first[..]), Excluded(&end[..])))?;
        rows.map(|row| Ok(row.map(|(key, value)| (key.len() + value.len()) as u64)?)).sum()
    })
}
