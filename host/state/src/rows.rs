//! The keys and values of the one table. A key starts with its [`Kind`].
//!
//! A row is stored with a checksum, since LMDB has none, and in pieces: LMDB needs a run of free
//! pages for each value, and long runs become rare once the file has been reused for a while.

use codec::{Decode, DecodeAll, Encode};
use heed::{RoTxn, RwTxn};
use mortise_trie::Hash;
use xxhash_rust::xxh64::xxh64;

use crate::database::Table;
use crate::error::Fault;
use crate::{BlockId, Pruning};

/// With LMDB's header, this fills eight 4 KiB pages.
pub(crate) const PIECE_BYTES: usize = (32 << 10) - 16;

/// The first byte of a key. The rest has one length for each kind.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    /// The one [`Head`].
    Head = 0,
    /// By block hash: a [`Placement`].
    Placement = 1,
    Header = 2,
    Body = 3,
    Justification = 4,
    /// By big-endian number: the hash of the finalized block.
    Finalized = 5,
    /// By block hash: nothing.
    Unfinalized = 6,
    /// By block hash: the ids of the records that it replaced, until they are released.
    Replaced = 7,
    /// By record id: a record too large for a chunk.
    Large = 8,
    /// By the id of its last record: a chunk. It is not a row, but one bare value.
    Chunk = 9,
    /// By segment: how many records its chunks hold, and how many of them are released.
    Tally = 10,
    /// By segment and the number released before: more of its released records.
    Released = 11,
    /// How far an unfinished warp has got.
    Staging = 12,
    /// What the caller noted when a warp finished.
    WarpNote = 13,
}

/// How far the database has got.
#[derive(Clone, Copy, Encode, Decode)]
pub(crate) struct Head {
    pub(crate) pruning: Pruning,
    pub(crate) finalized: Option<BlockId>,
    /// Every finalized state from this number on is whole. Nothing need be stored below it.
    pub(crate) first_state: u32,
    /// Above the version of every record ever stored.
    pub(crate) next_version: u64,
}

/// Where a block is in the chain, and where its state is.
#[derive(Encode, Decode)]
pub(crate) struct Placement {
    pub(crate) number: u32,
    pub(crate) parent: Hash,
    /// Of the records that the block created.
    pub(crate) version: u64,
    /// Empty for a block that a warp passed, whose state was never here.
    pub(crate) top: Vec<u8>,
}

/// Seeded by the key, so that sound bytes in the wrong place fail too.
pub(crate) fn checksum(key: &[u8], value: &[u8]) -> [u8; 8] {
    xxh64(value, xxh64(key, 0)).to_le_bytes()
}

/// One row, or with a shortened name all the rows that start with it.
pub(crate) struct Row {
    table: Table,
    key: Vec<u8>,
}

impl Kind {
    pub(crate) fn key(self, name: &[u8]) -> Vec<u8> {
        [&[self as u8], name].concat()
    }

    pub(crate) fn row(self, table: Table, name: &[u8]) -> Row {
        Row { table, key: self.key(name) }
    }
}

impl Row {
    fn piece(&self, index: u32) -> Vec<u8> {
        [&self.key[..], &index.to_be_bytes()].concat()
    }

    pub(crate) fn get(&self, txn: &RoTxn<'_>) -> Result<Option<Vec<u8>>, Fault> {
        let (mut value, mut pieces) = (Vec::new(), 0);
        while let Some(piece) = self.table.get(txn, &self.piece(pieces))? {
            value.extend_from_slice(piece);
            pieces += 1;
        }
        match value.split_last_chunk() {
            None if pieces == 0 => Ok(None),
            Some((body, sum)) if *sum == checksum(&self.key, body) => {
                value.truncate(body.len());
                Ok(Some(value))
            }
            _ => Err(Fault::Damaged("a row fails its checksum")),
        }
    }

    pub(crate) fn decode<T: Decode>(&self, txn: &RoTxn<'_>) -> Result<Option<T>, Fault> {
        let decoded = self.get(txn)?.map(|value| T::decode_all(&mut &value[..]));
        decoded.transpose().or(Err(Fault::Damaged("a row does not decode")))
    }

    /// For a row that other rows say exists.
    pub(crate) fn require<T: Decode>(&self, txn: &RoTxn<'_>) -> Result<T, Fault> {
        self.decode(txn)?.ok_or(Fault::Damaged("a row is missing"))
    }

    /// A row that exists may only be overwritten by one of the same number of pieces.
    pub(crate) fn put(&self, txn: &mut RwTxn<'_>, value: &[u8]) -> Result<(), Fault> {
        let (whole, rest) = value.split_at(value.len() - value.len() % PIECE_BYTES);
        let end = [rest, &checksum(&self.key, value)].concat();
        for (index, piece) in (0..).zip(whole.chunks(PIECE_BYTES).chain(end.chunks(PIECE_BYTES))) {
            self.table.put(txn, &self.piece(index), piece)?;
        }
        Ok(())
    }

    /// Deletes every value whose key starts with this one.
    pub(crate) fn delete(&self, txn: &mut RwTxn<'_>) -> Result<(), Fault> {
        for key in self.keys(txn)? {
            self.table.delete(txn, &key)?;
        }
        Ok(())
    }

    /// The whole names of the rows that start with this one, in order.
    pub(crate) fn names<const N: usize>(&self, txn: &RoTxn<'_>) -> Result<Vec<[u8; N]>, Fault> {
        let name = |key: &Vec<u8>| key[1..].first_chunk().copied();
        let names: Option<Vec<_>> = self.keys(txn)?.iter().map(name).collect();
        let mut names = names.ok_or(Fault::Damaged("a key is too short"))?;
        names.dedup();
        Ok(names)
    }

    fn keys(&self, txn: &RoTxn<'_>) -> Result<Vec<Vec<u8>>, Fault> {
        self.table.prefix_iter(txn, &self.key)?.map(|pair| Ok(pair?.0.to_vec())).collect()
    }
}
