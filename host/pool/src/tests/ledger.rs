//! A scripted chain whose runtime knows only nonces.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use codec::{Decode, Encode};
use mortise_api::{InvalidTransaction, TransactionSource, ValidTransaction};
use mortise_chain::ChainEvent;
use mortise_primitives::{AccountId, BlockId, Extrinsic, Hash};
use parking_lot::Mutex;
use tokio::sync::broadcast;

use crate::{PoolError, ledger::Ledger};

pub(super) const GENESIS: BlockId = BlockId { hash: Hash([0; 32]), number: 0 };

/// This account can pay only once [`FUNDER`] has a transaction in the chain.
pub(super) const FUNDED: u32 = u32::MAX - 1;
pub(super) const FUNDER: u32 = u32::MAX - 2;

/// Valid only under spec version 1.
pub(super) fn tx(account: u32, nonce: u32, priority: u64) -> Extrinsic {
    Extrinsic((account, nonce, priority).encode())
}

pub(super) fn tag(account: u32, nonce: u32) -> Vec<u8> {
    (AccountId(Hash::of(&account.encode()).0), nonce).encode()
}

pub(super) fn fields(transaction: &Extrinsic) -> (u32, u32, u64) {
    Decode::decode(&mut &transaction.0[..]).unwrap()
}

#[derive(Clone, Default)]
pub(super) struct Stored {
    pub(super) parent: Option<BlockId>,
    pub(super) body: Vec<Extrinsic>,
    pub(super) nonces: HashMap<u32, u32>,
    pub(super) upgraded: bool,
}

pub(super) struct Scripted {
    pub(super) blocks: Mutex<HashMap<Hash, Stored>>,
    /// The best and the finalized block.
    heads: Mutex<(BlockId, BlockId)>,
    events: broadcast::Sender<ChainEvent>,
    made: AtomicUsize,
    pub(super) validations: AtomicUsize,
    /// Runs in the middle of the next validation.
    pub(super) meanwhile: Mutex<Option<Box<dyn FnOnce() + Send>>>,
}

impl Scripted {
    pub(super) fn new() -> Self {
        Self {
            blocks: Mutex::new([(GENESIS.hash, Stored::default())].into()),
            heads: Mutex::new((GENESIS, GENESIS)),
            events: broadcast::Sender::new(1),
            made: AtomicUsize::new(0),
            validations: AtomicUsize::new(0),
            meanwhile: Mutex::new(None),
        }
    }

    pub(super) fn get(&self, block: Hash) -> Result<Stored, PoolError> {
        self.blocks.lock().get(&block).cloned().ok_or(PoolError::UnknownBlock(block))
    }

    /// Adds a block without making it the best. Panics unless every nonce is in turn.
    pub(super) fn fork(&self, parent: BlockId, body: &[Extrinsic]) -> BlockId {
        let mut block = self.get(parent.hash).unwrap();
        (block.parent, block.body) = (Some(parent), body.to_vec());
        for (account, nonce, _) in body.iter().map(fields) {
            assert_eq!(block.nonces.insert(account, nonce + 1).unwrap_or(0), nonce);
        }
        let hash = Hash::of(&self.made.fetch_add(1, Ordering::Relaxed).to_le_bytes());
        self.blocks.lock().insert(hash, block);
        BlockId { hash, number: parent.number + 1 }
    }

    /// Adds a block and makes it the best.
    pub(super) fn add(&self, parent: BlockId, body: &[Extrinsic]) -> BlockId {
        let head = self.fork(parent, body);
        self.heads.lock().0 = head;
        let _ = self.events.send(ChainEvent::Best { head, retracted: vec![], enacted: vec![head] });
        head
    }

    pub(super) fn finalize(&self, block: BlockId) {
        self.heads.lock().1 = block;
        let _ = self.events.send(ChainEvent::Finalized { blocks: vec![block] });
    }
}

impl Ledger for Scripted {
    fn best(&self) -> BlockId {
        self.heads.lock().0
    }

    fn finalized(&self) -> BlockId {
        self.heads.lock().1
    }

    fn pending(&self) -> Vec<BlockId> {
        let (finalized, blocks) = (self.finalized(), self.blocks.lock());
        let id = |(&hash, block): (&Hash, &Stored)| {
            Some(BlockId { hash, number: block.parent?.number + 1 })
        };
        let descends = |block: &BlockId| {
            let parent = |block: &BlockId| blocks.get(&block.hash)?.parent;
            std::iter::successors(parent(block), parent).any(|ancestor| ancestor == finalized)
        };
        blocks.iter().filter_map(id).filter(descends).collect()
    }

    fn slot(&self) -> Duration {
        Duration::from_millis(250)
    }

    fn subscribe(&self) -> broadcast::Receiver<ChainEvent> {
        self.events.subscribe()
    }

    fn parent(&self, block: Hash) -> Result<Hash, PoolError> {
        Ok(self.get(block)?.parent.unwrap().hash)
    }

    fn body(&self, block: Hash) -> Result<Vec<Extrinsic>, PoolError> {
        Ok(self.get(block)?.body)
    }

    fn spec_version(&self, block: Hash) -> Result<u32, PoolError> {
        Ok(1 + u32::from(self.get(block)?.upgraded))
    }

    fn validate(
        &self,
        at: Hash,
        _: TransactionSource,
        transaction: &Extrinsic,
    ) -> Result<ValidTransaction, PoolError> {
        self.validations.fetch_add(1, Ordering::Relaxed);
        let meanwhile = self.meanwhile.lock().take();
        meanwhile.into_iter().for_each(|run| run());
        let (account, nonce, priority) = fields(transaction);
        let blocks = self.blocks.lock();
        let state = blocks.get(&at).ok_or(PoolError::UnknownBlock(at))?;
        let next = state.nonces.get(&account).copied().unwrap_or(0);
        if state.upgraded {
            return Err(PoolError::Invalid(InvalidTransaction::BadProof.into()));
        }
        if account == FUNDED && !state.nonces.contains_key(&FUNDER) {
            return Err(PoolError::Invalid(InvalidTransaction::Payment.into()));
        }
        if nonce < next {
            return Err(PoolError::Invalid(InvalidTransaction::Stale.into()));
        }
        Ok(ValidTransaction {
            priority,
            requires: Vec::from_iter((nonce > next).then(|| tag(account, nonce - 1))),
            provides: Vec::from_iter((account != u32::MAX).then(|| tag(account, nonce))),
            longevity: u64::MAX,
            propagate: true,
        })
    }
}
