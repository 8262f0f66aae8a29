//! Reading records from the database, many at a time so that the waits for disk and memory overlap.

use std::sync::Arc;

use heed::RoTxn;
use mortise_trie::records::RecordId;

use crate::chunk::{Chunk, Stored, split};
use crate::database::Table;
use crate::error::Fault;
use crate::paging::bring_in;
use crate::rows::{Kind, checksum};

/// Enough for the table of most chunks.
const TABLE_BYTES: usize = 192;

/// Each record, unless it has been deleted.
pub(crate) fn records(
    table: Table,
    txn: &RoTxn<'_>,
    ids: &[RecordId],
) -> Result<Vec<Option<Arc<[u8]>>>, Fault> {
    let chunks: Vec<_> =
        ids.iter().map(|id| chunk_for(table, txn, id)).collect::<Result<_, _>>()?;
    bring_in(chunks.iter().flatten().map(|chunk| &chunk[..chunk.len().min(TABLE_BYTES)]));

    let mut spans = Vec::with_capacity(ids.len());
    for (id, chunk) in ids.iter().zip(chunks) {
        spans.push(chunk.map_or(Ok(None), |chunk| Chunk::parse(chunk)?.find(split(id).1))?);
    }
    bring_in(spans.iter().flatten().copied());

    let read = |(id, span): (&RecordId, _)| match span {
        Some(span) => checked(id, span).map(Some),
        None => Ok(Kind::Large.row(table, &id.0).get(txn)?.map(Arc::from)),
    };
    ids.iter().zip(spans).map(read).collect()
}

/// The only chunk that can have the record. It reads the index alone.
fn chunk_for<'t>(
    table: Table,
    txn: &'t RoTxn<'_>,
    id: &RecordId,
) -> Result<Option<&'t [u8]>, Fault> {
    let key = Kind::Chunk.key(&id.0);
    let of_segment = &key[..=split(id).0.len()];
    let next = table.get_greater_than_or_equal_to(txn, &key)?;
    Ok(next.and_then(|(key, chunk)| key.starts_with(of_segment).then_some(chunk)))
}

fn checked(id: &RecordId, span: &[u8]) -> Result<Arc<[u8]>, Fault> {
    let Stored { record, sum, .. } = Stored::parse(split(id).1, span)?;
    if sum != checksum(&id.0, record) {
        return Err(Fault::Damaged("a record fails its checksum"));
    }
    Ok(Arc::from(record))
}
