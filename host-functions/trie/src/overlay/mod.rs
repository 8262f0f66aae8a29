//! Uncommitted changes over a trie, with nested transactions.
//!
//! A read or write costs one hash lookup, and a rollback never copies a value. Memory is what the
//! caller wrote, what open transactions may have to restore, and a bounded number of small reads.

mod content;
mod order;

use std::mem;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use rayon::prelude::*;

use self::content::Content;
use self::order::Order;
use crate::slot::Value;
use crate::trie::successor;
use crate::update::Change;
use crate::workers::WORKERS;
use crate::{Hash, ReadError, Trie, Update, Witness};

/// Reads are remembered only while the overlay knows fewer keys than this.
const REMEMBERED_KEYS: usize = 1 << 16;
/// How many keys one thread reads ahead at a time.
const PREFETCHED_TOGETHER: usize = 128;
/// About what one thread takes for each change of a root.
const MICROS_A_CHANGE: u128 = 4;

/// A commit or rollback came with no transaction open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("no storage transaction is open")]
pub struct NoTransaction;

/// What is known about one key. Cells are never removed, so their indexes are stable.
struct Cell {
    key: Arc<[u8]>,
    content: Content,
    changed: bool,
    /// The transaction whose journal restores this cell whatever happens to it next, or zero.
    saved_in: u64,
    /// Whether `Order` has yet to see its latest content.
    unordered: bool,
    /// Whether `Order` has skipped its key in the trie.
    skipped: bool,
}

type Shared = Arc<[u8]>;

enum Undo {
    Restore(Content),
    Unappend { item_bytes: usize },
}

enum Base {
    Whole(Trie),
    Witness(Box<Witness>),
}

/// Uncommitted changes over a [`Trie`] or a [`Witness`].
pub struct Overlay {
    base: Base,
    index: HashMap<Arc<[u8]>, usize>,
    cells: Vec<Cell>,
    /// The cell that was looked up last. A write mostly follows a read of its key.
    last_cell: usize,
    order: Order,
    /// A cell, whether it had changed before, and how to get its content back.
    journal: Vec<(usize, bool, Undo)>,
    /// Each open transaction's id and its start in the journal.
    transactions: Vec<(u64, usize)>,
    last_transaction: u64,
    update: Option<Update>,
}

impl Overlay {
    /// No changes over `trie`.
    pub fn new(trie: Trie) -> Self {
        Self::over(Base::Whole(trie))
    }

    /// No changes over `witness`. They have a root, but make no [`Update`].
    pub fn over_witness(witness: Witness) -> Self {
        Self::over(Base::Witness(witness.into()))
    }

    /// The witness that it is over, if any.
    pub fn witness(&self) -> Option<&Witness> {
        if let Base::Witness(witness) = &self.base { Some(witness) } else { None }
    }

    fn over(base: Base) -> Self {
        Self {
            base,
            index: HashMap::default(),
            cells: Vec::new(),
            last_cell: 0,
            order: Order::default(),
            journal: Vec::new(),
            transactions: Vec::new(),
            last_transaction: 0,
            update: None,
        }
    }

    /// The value under `key`.
    pub fn get(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.get_shared(key)?.map(|value| value.to_vec()))
    }

    /// As [`Self::get`], without a copy.
    #[doc(hidden)]
    pub fn get_shared(&mut self, key: &[u8]) -> Result<Option<Arc<[u8]>>, ReadError> {
        if let Some(content) = self.known(key) {
            return Ok(content.to_shared());
        }
        let (value, small) = self.base.get(key)?;
        if small && self.cells.len() < REMEMBERED_KEYS {
            let cell = self.cell(key);
            self.cells[cell].content = value.clone().into();
        }
        Ok(value)
    }

    /// Reads `keys` together, so that later reads of them are quick. It changes no answer, and
    /// leaves any error to the read that needs the key. Over a witness it does nothing.
    #[doc(hidden)]
    pub fn prefetch(&mut self, mut keys: Vec<Vec<u8>>, on_all_cores: bool) {
        let Base::Whole(trie) = &self.base else { return };
        keys.retain(|key| !self.index.contains_key(&key[..]));
        // Neighbours share their upper pages.
        keys.sort_unstable();
        keys.dedup();
        keys.truncate(REMEMBERED_KEYS.saturating_sub(self.cells.len()));
        let find = |keys| trie.find_all(keys);
        let found: Vec<_> = if on_all_cores && keys.len() > PREFETCHED_TOGETHER {
            WORKERS.install(|| keys.par_chunks(PREFETCHED_TOGETHER).map(find).collect())
        } else {
            keys.chunks(PREFETCHED_TOGETHER).map(find).collect()
        };
        self.index.reserve(keys.len());
        for (keys, values) in keys.chunks(PREFETCHED_TOGETHER).zip(found) {
            for (key, value) in keys.iter().zip(values.unwrap_or_default()) {
                let content = match value {
                    None => Content::Absent,
                    Some(Value::Embedded(bytes)) => Content::Plain(bytes),
                    Some(Value::Separate(..)) => continue,
                };
                let cell = self.add_cell(key);
                self.cells[cell].content = content;
            }
        }
    }

    /// Whether `key` has a value.
    pub fn contains(&mut self, key: &[u8]) -> Result<bool, ReadError> {
        match self.known(key) {
            Some(content) => Ok(!matches!(content, Content::Absent)),
            None => match &mut self.base {
                Base::Whole(trie) => Ok(trie.find(key)?.is_some()),
                Base::Witness(witness) => witness.contains(key),
            },
        }
    }

    /// Puts `value` under `key`. A key over [`MAX_KEY_BYTES`](crate::MAX_KEY_BYTES) fails the root.
    pub fn set(&mut self, key: Vec<u8>, value: Vec<u8>) {
        self.set_shared(&key, value.into());
    }

    /// As [`Self::set`], without a copy.
    #[doc(hidden)]
    pub fn set_shared(&mut self, key: &[u8], value: Arc<[u8]>) {
        let cell = self.cell(key);
        self.replace(cell, Content::Plain(value));
    }

    /// Removes `key`.
    pub fn clear(&mut self, key: &[u8]) {
        let cell = self.cell(key);
        self.replace(cell, Content::Absent);
    }

    /// Adds one encoded item to the SCALE vector under `key`. A value that is absent, or that does
    /// not start with a length that can grow, is replaced by a vector of that one item.
    pub fn append(&mut self, key: &[u8], item: &[u8]) -> Result<(), ReadError> {
        let index = self.cell(key);
        let cell = &mut self.cells[index];
        if let Content::Unknown = cell.content {
            cell.content = self.base.get(key)?.0.into();
        }
        if cell.content.append(item) {
            self.wrote(index, Undo::Unappend { item_bytes: item.len() });
        } else {
            self.replace(index, Content::List { count: 1, items: item.to_vec() });
        }
        Ok(())
    }

    /// The least key greater than `key`.
    pub fn next_key(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        self.seek(&successor(key))
    }

    /// Removes the first `limit` keys that start with `prefix`. Gives how many it removed, and
    /// whether none is left.
    pub fn clear_prefix(&mut self, prefix: &[u8], limit: u32) -> Result<(u32, bool), ReadError> {
        let mut removed = 0;
        while let Some(key) = self.seek(prefix)?.filter(|key| key.starts_with(prefix)) {
            if removed == limit {
                return Ok((removed, false));
            }
            self.clear(&key);
            removed += 1;
        }
        Ok((removed, true))
    }

    /// Opens a nested transaction.
    pub fn start_transaction(&mut self) {
        self.last_transaction += 1;
        self.transactions.push((self.last_transaction, self.journal.len()));
    }

    /// Closes the innermost transaction and keeps its writes.
    pub fn commit_transaction(&mut self) -> Result<(), NoTransaction> {
        self.transactions.pop().ok_or(NoTransaction)?;
        if self.transactions.is_empty() {
            self.journal.clear();
        }
        Ok(())
    }

    /// Closes the innermost transaction and undoes its writes.
    pub fn rollback_transaction(&mut self) -> Result<(), NoTransaction> {
        let (_, start) = self.transactions.pop().ok_or(NoTransaction)?;
        for (index, changed, undo) in self.journal.drain(start..).rev() {
            let cell = &mut self.cells[index];
            match undo {
                Undo::Restore(content) => cell.content = content,
                Undo::Unappend { item_bytes } => cell.content.unappend(item_bytes),
            }
            cell.changed = changed;
            self.order.note(index, cell);
            self.update = None;
        }
        Ok(())
    }

    /// How many transactions are open.
    pub fn depth(&self) -> usize {
        self.transactions.len()
    }

    /// The state root with every change so far. It takes time in proportion to all of them, and
    /// is remembered until the next write.
    pub fn root(&mut self) -> Result<Hash, ReadError> {
        self.root_beside(Duration::ZERO)
    }

    /// As [`Self::root`], while other work fills all cores but one for the time `others_busy`.
    #[doc(hidden)]
    pub fn root_beside(&mut self, others_busy: Duration) -> Result<Hash, ReadError> {
        if let Base::Witness(witness) = &mut self.base {
            return witness.root_after(&changes(&self.cells));
        }
        let update = self.take_update(others_busy)?;
        Ok(self.update.insert(update).root())
    }

    /// Every change so far, including those of open transactions.
    pub fn into_update(mut self) -> Result<Update, ReadError> {
        self.take_update(Duration::ZERO)
    }

    fn take_update(&mut self, others_busy: Duration) -> Result<Update, ReadError> {
        let update = self.update.take();
        update.map_or_else(|| WORKERS.install(|| self.compute_update(others_busy)), Ok)
    }

    pub(crate) fn compute_update(&self, others_busy: Duration) -> Result<Update, ReadError> {
        let Base::Whole(trie) = &self.base else {
            return Err(ReadError::Witness("is no database"));
        };
        let changes = changes(&self.cells);
        let on_all_cores = is_worth_all_cores(changes.len(), others_busy);
        Update::compute(trie, changes, on_all_cores)
    }

    fn find_cell(&mut self, key: &[u8]) -> Option<usize> {
        if self.cells.get(self.last_cell).is_none_or(|cell| *cell.key != *key) {
            self.last_cell = *self.index.get(key)?;
        }
        Some(self.last_cell)
    }

    fn known(&mut self, key: &[u8]) -> Option<&Content> {
        let index = self.find_cell(key)?;
        let content = &self.cells[index].content;
        (!matches!(content, Content::Unknown)).then_some(content)
    }

    fn cell(&mut self, key: &[u8]) -> usize {
        self.find_cell(key).unwrap_or_else(|| self.add_cell(key))
    }

    fn add_cell(&mut self, key: &[u8]) -> usize {
        let (key, index) = (Arc::<[u8]>::from(key), self.cells.len());
        self.index.insert(key.clone(), index);
        self.cells.push(Cell {
            key,
            content: Content::Unknown,
            changed: false,
            saved_in: 0,
            unordered: false,
            skipped: false,
        });
        index
    }

    fn replace(&mut self, index: usize, content: Content) {
        let before = mem::replace(&mut self.cells[index].content, content);
        self.wrote(index, Undo::Restore(before));
    }

    fn wrote(&mut self, index: usize, undo: Undo) {
        let cell = &mut self.cells[index];
        if let Some(&(transaction, _)) = self.transactions.last()
            && cell.saved_in != transaction
        {
            // Undoing an append needs the list as the append left it, so it excuses no later entry.
            cell.saved_in = if let Undo::Restore(_) = undo { transaction } else { 0 };
            self.journal.push((index, cell.changed, undo));
        }
        cell.changed = true;
        self.order.note(index, cell);
        self.update = None;
    }
}

/// Threads that share their cores with other work gain nothing, and wait for each other.
pub(crate) fn is_worth_all_cores(changes: usize, others_busy: Duration) -> bool {
    others_busy.as_micros() <= changes as u128 * MICROS_A_CHANGE
}

fn changes(cells: &[Cell]) -> Vec<Change> {
    let changed = cells.iter().filter(|cell| cell.changed);
    changed.map(|cell| (cell.key.clone(), cell.content.to_shared())).collect()
}

impl Base {
    /// A value, and whether it is small enough to remember.
    fn get(&mut self, key: &[u8]) -> Result<(Option<Shared>, bool), ReadError> {
        match self {
            Self::Whole(trie) => {
                let found = trie.find(key)?;
                let small = !matches!(found, Some(Value::Separate(..)));
                Ok((found.map(|value| trie.load(value)).transpose()?, small))
            }
            Self::Witness(witness) => {
                let value = witness.get(key)?;
                let small = value.as_ref().is_none_or(|value| value.len() <= 256);
                Ok((value.map(Arc::from), small))
            }
        }
    }

    fn seek(&mut self, from: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        match self {
            Self::Whole(trie) => trie.seek(from),
            Self::Witness(witness) => witness.seek(from),
        }
    }
}
