//! The `storage` and `trie` interfaces.

use super::bindings::mortise::host::{storage, trie, types::Bytes32};
use super::{CALL, COPY_BYTE, ENTRY_BYTES, HASH_BYTE, Host, words};
use crate::{Fault, deferred::Deferred, tally::Item};
use mortise_trie::{Hash, MAX_KEY_BYTES, NoTransaction, Overlay, ProofError};
use std::sync::Arc;
use wasmtime::Result;

const READ: u64 = 1_000;
const WRITE: u64 = 1_000;
const SEEK: u64 = 2_000;
const TRIE_ENTRY: u64 = 1_000;
/// A root is made afresh from all changes, so it is priced by all bytes written so far.
const ROOT: u64 = 50_000;
const ROOT_BYTE: u64 = 8;

const MAX_OPEN_TRANSACTIONS: usize = 1024;

fn check_key(key: &[u8]) -> Result<(), Fault> {
    if key.len() > MAX_KEY_BYTES { Err(Fault::KeyTooLong(key.len())) } else { Ok(()) }
}

impl Host {
    fn charge_read(&mut self, key: &[u8]) -> Result<(), Fault> {
        check_key(key)?;
        self.charge(Item::Read(key), READ, COPY_BYTE, key.len())
    }

    fn charge_seek(&mut self, key: &[u8]) -> Result<(), Fault> {
        check_key(key)?;
        self.meter.work(SEEK, COPY_BYTE, key.len())
    }

    fn charge_write(&mut self, key: &[u8], value: &[u8]) -> Result<(), Fault> {
        check_key(key)?;
        self.charge(Item::Write(key), WRITE, COPY_BYTE, key.len() + value.len())?;
        self.meter.keep(ENTRY_BYTES + key.len() + value.len())
    }

    fn charge_answer<B: AsRef<[u8]>>(&mut self, answer: Option<B>) -> Result<Option<B>> {
        self.charge(Item::Answer, 0, COPY_BYTE, answer.as_ref().map_or(0, |it| it.as_ref().len()))?;
        Ok(answer)
    }

    fn charge_trie(&mut self, sizes: impl ExactSizeIterator<Item = usize>) -> Result<(), Fault> {
        self.meter.work(TRIE_ENTRY, TRIE_ENTRY, sizes.len())?;
        self.meter.work(0, HASH_BYTE, sizes.sum())
    }

    pub(super) fn get_value(&mut self, key: &[u8]) -> Result<Option<Arc<[u8]>>> {
        self.charge_read(key)?;
        let value = self.overlay.get_shared(key)?;
        self.charge_answer(value)
    }

    pub(super) fn set_value(&mut self, key: &[u8], value: Arc<[u8]>) -> Result<()> {
        self.charge_write(key, &value)?;
        self.overlay.set_shared(key, value);
        Ok(())
    }

    pub(super) fn append_item(&mut self, key: &[u8], item: &[u8]) -> Result<()> {
        self.charge_write(key, item)?;
        Ok(self.overlay.append(key, item)?)
    }

    fn close(&mut self, how: fn(&mut Overlay) -> Result<(), NoTransaction>) -> Result<()> {
        self.charge(Item::Transaction, CALL, 0, 0)?;
        // The transactions below the runtime's own are the host's.
        let open = self.open_transactions.checked_sub(1);
        self.open_transactions = open.ok_or(Fault::UnbalancedTransactions)?;
        Ok(how(&mut self.overlay).map_err(|_| Fault::UnbalancedTransactions)?)
    }
}

impl storage::Host for Host {
    fn get(&mut self, key: Vec<u8>) -> Result<Option<Vec<u8>>> {
        Ok(self.get_value(&key)?.map(|value| value.to_vec()))
    }

    fn contains(&mut self, key: Vec<u8>) -> Result<bool> {
        self.charge_read(&key)?;
        Ok(self.overlay.contains(&key)?)
    }

    fn set(&mut self, key: Vec<u8>, value: Vec<u8>) -> Result<()> {
        self.set_value(&key, value.into())
    }

    fn clear(&mut self, key: Vec<u8>) -> Result<()> {
        self.charge_write(&key, &[])?;
        self.overlay.clear(&key);
        Ok(())
    }

    fn append(&mut self, key: Vec<u8>, item: Vec<u8>) -> Result<()> {
        self.append_item(&key, &item)
    }

    fn next_key(&mut self, key: Vec<u8>) -> Result<Option<Vec<u8>>> {
        self.charge_seek(&key)?;
        let next = self.overlay.next_key(&key)?;
        self.charge_answer(next)
    }

    fn clear_prefix(&mut self, prefix: Vec<u8>, limit: u32) -> Result<storage::Cleared> {
        /// The count is known only afterwards, so the work is done and charged in steps.
        const STEP: u32 = 1024;
        self.charge_seek(&prefix)?;
        let mut removed = 0;
        loop {
            let (more, complete) = self.overlay.clear_prefix(&prefix, STEP.min(limit - removed))?;
            self.meter.work(0, SEEK + WRITE, more as usize)?;
            self.meter.keep((ENTRY_BYTES + prefix.len()) * more as usize)?;
            removed += more;
            if complete || removed == limit {
                return Ok(storage::Cleared { removed, complete });
            }
        }
    }

    fn start_transaction(&mut self) -> Result<()> {
        self.charge(Item::Transaction, CALL, 0, 0)?;
        if self.open_transactions == MAX_OPEN_TRANSACTIONS {
            return Err(Fault::TransactionLimit.into());
        }
        self.open_transactions += 1;
        self.overlay.start_transaction();
        Ok(())
    }

    fn commit_transaction(&mut self) -> Result<()> {
        self.close(Overlay::commit_transaction)
    }

    fn rollback_transaction(&mut self) -> Result<()> {
        self.close(Overlay::rollback_transaction)
    }

    fn root(&mut self) -> Result<Bytes32> {
        self.meter.work(ROOT, ROOT_BYTE, self.meter.kept_bytes())?;
        // A root comes after a block's last transaction.
        let others_busy = self.deferred.as_mut().map(Deferred::close).unwrap_or_default();
        Ok(words(self.overlay.root_beside(others_busy)?))
    }
}

impl trie::Host for Host {
    fn root(&mut self, entries: Vec<(Vec<u8>, Vec<u8>)>) -> Result<Bytes32> {
        self.charge_trie(entries.iter().map(|(key, value)| key.len() + value.len()))?;
        entries.iter().try_for_each(|(key, _)| check_key(key))?;
        // A parachain's code must not keep the relay chain's threads busy.
        if self.overlay.witness().is_some() {
            let (keys, values): (_, Vec<_>) = entries.into_iter().unzip();
            return Ok(words(mortise_trie::root_in_place(Some(keys), &values)));
        }
        Ok(words(mortise_trie::root(entries)))
    }

    fn ordered_root(&mut self, values: Vec<Vec<u8>>) -> Result<Bytes32> {
        self.charge_trie(values.iter().map(Vec::len))?;
        Ok(words(match self.overlay.witness() {
            Some(_) => mortise_trie::root_in_place(None, &values),
            None => self.executor.ordered_root(values),
        }))
    }

    fn read_proof(
        &mut self,
        root: Bytes32,
        proof: Vec<Vec<u8>>,
        key: Vec<u8>,
    ) -> Result<Result<Option<Vec<u8>>, trie::ProofError>> {
        self.meter.work(0, COPY_BYTE, key.len())?;
        self.charge_trie(proof.iter().map(Vec::len))?;
        let root = <[u64; 4]>::from(root).map(u64::to_le_bytes);
        let root: Hash = std::array::from_fn(|index| root.as_flattened()[index]);
        Ok(mortise_trie::read_proof(&root, &proof, &key).map_err(|error| match error {
            ProofError::Incomplete => trie::ProofError::Incomplete,
            ProofError::Malformed => trie::ProofError::Malformed,
        }))
    }
}
