//! The trie's records, stored many to a value so that a block is written in long runs.
//!
//! Records whose ids share their first ten bytes are a segment: the work of one block, or of
//! 65,536 of its changes. A segment is a series of chunks. Releasing a record only notes its id;
//! once three quarters of a segment are released, the rest is written again. So a record is copied
//! a third of a time on average, and a segment holds under four times the records in use. Both are
//! by count: in bytes, more is copied and less is wasted, as small patches are released first.

use std::sync::Arc;

use codec::Encode;
use heed::RwTxn;
use mortise_trie::records::{RecordId, warm};

use crate::chunk::{self, Chunk, SEGMENT_BYTES, Stored, Tail, split};
use crate::database::Table;
use crate::error::Fault;
use crate::paging::read_ahead;
use crate::rows::{Kind, PIECE_BYTES, checksum};

/// A longer record is a row of its own, and is deleted as soon as it is released.
const MAX_CHUNKED_BYTES: usize = 8 << 10;

/// Stores all the records of one version, sorted by id.
pub(crate) fn write(
    table: Table,
    txn: &mut RwTxn<'_>,
    records: &[(RecordId, Arc<[u8]>)],
) -> Result<(), Fault> {
    for records in records.chunk_by(|a, b| split(&a.0).0 == split(&b.0).0) {
        let mut small = Vec::with_capacity(records.len());
        for (id, record) in records.chunks(32).flat_map(warmed) {
            if record.len() > MAX_CHUNKED_BYTES {
                Kind::Large.row(table, &id.0).put(txn, record)?;
            } else {
                small.push(Stored { tail: split(id).1, record, sum: checksum(&id.0, record) });
            }
        }
        write_segment(table, txn, split(&records[0].0).0, &small)?;
    }
    Ok(())
}

/// Fetches the records from memory together, which is quicker than as each is hashed.
fn warmed(records: &[(RecordId, Arc<[u8]>)]) -> &[(RecordId, Arc<[u8]>)] {
    warm(records.iter().map(|(_, record)| &record[..record.len().min(MAX_CHUNKED_BYTES)]));
    records
}

fn write_segment(
    table: Table,
    txn: &mut RwTxn<'_>,
    segment: &[u8],
    mut records: &[Stored<'_>],
) -> Result<(), Fault> {
    if !records.is_empty() {
        Kind::Tally.row(table, segment).put(txn, &(records.len() as u32, 0u32).encode())?;
    }
    while !records.is_empty() {
        let mut length = size_of::<u16>();
        let fitting = records.iter().take_while(|stored| {
            length += stored.bytes();
            length <= PIECE_BYTES
        });
        let (now, later) = records.split_at(fitting.count().max(1));
        let key = Kind::Chunk.key(&[segment, &now[now.len() - 1].tail].concat());
        let length = size_of::<u16>() + now.iter().map(Stored::bytes).sum::<usize>();
        table.put_reserved(txn, &key, length, |bytes| chunk::write(bytes, now))?;
        records = later;
    }
    Ok(())
}

/// Gives up records that no kept state uses. Each may be released only once.
pub(crate) fn release(
    table: Table,
    txn: &mut RwTxn<'_>,
    mut ids: Vec<RecordId>,
) -> Result<(), Fault> {
    ids.sort_unstable();
    for ids in ids.chunk_by(|a, b| split(a).0 == split(b).0) {
        let segment = split(&ids[0]).0;
        let large = Kind::Large.row(table, segment).names(txn)?;
        let mut tails = Vec::with_capacity(ids.len());
        for id in ids {
            match large.binary_search(&id.0) {
                Ok(_) => Kind::Large.row(table, &id.0).delete(txn)?,
                Err(_) => tails.push(split(id).1),
            }
        }
        if !tails.is_empty() {
            release_chunked(table, txn, segment, tails)?;
        }
    }
    Ok(())
}

fn release_chunked(
    table: Table,
    txn: &mut RwTxn<'_>,
    segment: &[u8],
    mut tails: Vec<Tail>,
) -> Result<(), Fault> {
    let tally = Kind::Tally.row(table, segment);
    let (held, before): (u32, u32) = tally.require(txn)?;
    let released = before.saturating_add(tails.len() as u32);
    if released < held - held / 4 {
        let name = [segment, &before.to_be_bytes()].concat();
        Kind::Released.row(table, &name).put(txn, &tails.encode())?;
        return tally.put(txn, &(held, released).encode());
    }

    for name in Kind::Released.row(table, segment).names::<{ SEGMENT_BYTES + 4 }>(txn)? {
        tails.extend(Kind::Released.row(table, &name).require::<Vec<Tail>>(txn)?);
    }
    tails.sort_unstable();
    // The segment is as old as the window of states, so the system may have dropped it.
    for pair in table.prefix_iter(txn, &Kind::Chunk.key(segment))? {
        read_ahead(pair?.1);
    }
    let mut kept = Vec::new();
    for pair in table.prefix_iter(txn, &Kind::Chunk.key(segment))? {
        let chunk = Chunk::parse(pair?.1)?;
        for (index, tail) in chunk.tails().enumerate() {
            if tails.binary_search(&tail).is_err() {
                let Stored { tail, record, sum } = chunk.at(index)?;
                kept.push((tail, record.to_vec(), sum));
            }
        }
    }
    if held.checked_sub(released) != Some(kept.len() as u32) {
        return Err(Fault::Damaged("a segment's tally is wrong"));
    }
    for kind in [Kind::Chunk, Kind::Tally, Kind::Released] {
        kind.row(table, segment).delete(txn)?;
    }
    let kept = kept.iter().map(|(tail, record, sum)| Stored { tail: *tail, record, sum: *sum });
    write_segment(table, txn, segment, &kept.collect::<Vec<_>>())
}

/// Deletes every record of a version that was never finalized, so that none was released.
pub(crate) fn abandon(table: Table, txn: &mut RwTxn<'_>, version: u64) -> Result<(), Fault> {
    [Kind::Chunk, Kind::Large, Kind::Tally]
        .into_iter()
        .try_for_each(|kind| kind.row(table, &version.to_be_bytes()).delete(txn))
}
