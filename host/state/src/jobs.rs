//! The two changes that the database undergoes, as rows. Each job is part of one transaction.

use std::sync::Arc;

use codec::Encode;
use heed::RwTxn;
use mortise_trie::Hash;
use mortise_trie::records::RecordId;

use crate::cache::Cache;
use crate::database::Table;
use crate::error::Fault;
use crate::rows::{Head, Kind, Placement};
use crate::{Finalized, NewBlock, Pruning, segments};

/// How many more states one step of finality prunes than it finalizes. After the window shrinks,
/// the backlog goes at this pace, so that no single write holds up finality.
const PRUNING_CATCH_UP: usize = 16;

pub(crate) enum Job {
    Insert(Arc<NewBlock>),
    Finalize { step: Finalized, justification: Vec<u8> },
}

impl Job {
    /// About how much memory it holds.
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Insert(block) => block.bytes(),
            Self::Finalize { justification, .. } => justification.len(),
        }
    }

    /// The records that a block replaces, and those that pruning gives up, leave `cache` too.
    pub(crate) fn write(
        &self,
        table: Table,
        txn: &mut RwTxn<'_>,
        cache: &Cache,
    ) -> Result<(), Fault> {
        let row = Kind::Head.row(table, &[]);
        let mut head: Head = row.require(txn)?;
        match self {
            Self::Insert(block) => {
                cache.remove_all(block.state.replaced());
                insert(table, txn, &mut head, block)?;
            }
            Self::Finalize { step, justification } => {
                finalize(table, txn, &mut head, step, justification)?;
                prune(table, txn, &mut head, step.finalized.len() + PRUNING_CATCH_UP, cache)?;
            }
        }
        row.put(txn, &head.encode())
    }
}

impl NewBlock {
    pub(crate) fn bytes(&self) -> usize {
        let records = self.state.created().iter().map(|(_, record)| record.len());
        self.header.len() + self.body.len() + records.sum::<usize>()
    }

    /// The record with this id, if this block created it.
    pub(crate) fn record(&self, id: RecordId) -> Option<Arc<[u8]>> {
        let own = id.0.starts_with(&self.state.version().to_be_bytes());
        let created = own.then(|| self.state.created())?;
        Some(created[created.binary_search_by_key(&id, |(id, _)| *id).ok()?].1.clone())
    }

    pub(crate) fn placement(&self) -> Placement {
        let (version, top) = (self.state.version(), self.state.top().to_vec());
        Placement { number: self.id.number, parent: self.parent, version, top }
    }
}

fn insert(table: Table, txn: &mut RwTxn, head: &mut Head, block: &NewBlock) -> Result<(), Fault> {
    let row = |kind: Kind| kind.row(table, &block.id.hash);
    row(Kind::Placement).put(txn, &block.placement().encode())?;
    row(Kind::Header).put(txn, &block.header)?;
    row(Kind::Body).put(txn, &block.body)?;
    segments::write(table, txn, block.state.created())?;
    head.next_version = head.next_version.max(block.state.version() + 1);

    if block.id.number == 0 {
        head.finalized = Some(block.id);
        return Kind::Finalized.row(table, &0u32.to_be_bytes()).put(txn, &block.id.hash);
    }
    if head.pruning != Pruning::Archive {
        let ids: Vec<_> = block.state.replaced().iter().map(|id| id.0).collect();
        row(Kind::Replaced).put(txn, &ids.encode())?;
    }
    row(Kind::Unfinalized).put(txn, &[])
}

fn finalize(
    table: Table,
    txn: &mut RwTxn<'_>,
    head: &mut Head,
    step: &Finalized,
    justification: &[u8],
) -> Result<(), Fault> {
    for block in &step.abandoned {
        let row = |kind: Kind| kind.row(table, &block.hash);
        let placement: Placement = row(Kind::Placement).require(txn)?;
        segments::abandon(table, txn, placement.version)?;
        for kind in [Kind::Placement, Kind::Header, Kind::Body, Kind::Unfinalized, Kind::Replaced] {
            row(kind).delete(txn)?;
        }
    }
    for block in &step.finalized {
        Kind::Unfinalized.row(table, &block.hash).delete(txn)?;
        Kind::Finalized.row(table, &block.number.to_be_bytes()).put(txn, &block.hash)?;
    }
    if let Some(last) = step.finalized.last() {
        Kind::Justification.row(table, &last.hash).put(txn, justification)?;
        head.finalized = Some(*last);
    }
    Ok(())
}

/// Drops up to `limit` states. The records that only a state uses are those its child replaced.
fn prune(
    table: Table,
    txn: &mut RwTxn<'_>,
    head: &mut Head,
    limit: usize,
    cache: &Cache,
) -> Result<(), Fault> {
    let oldest_kept = head.finalized.map_or(0, |block| head.pruning.oldest_kept(block.number));
    for dropped in (head.first_state..oldest_kept).take(limit) {
        head.first_state = dropped + 1;
        let child: Hash =
            Kind::Finalized.row(table, &head.first_state.to_be_bytes()).require(txn)?;
        let replaced = Kind::Replaced.row(table, &child);
        let ids: Vec<[u8; RecordId::BYTES]> = replaced.require(txn)?;
        let ids = Vec::from_iter(ids.into_iter().map(RecordId));
        cache.remove_all(&ids);
        segments::release(table, txn, ids)?;
        replaced.delete(txn)?;
    }
    Ok(())
}
