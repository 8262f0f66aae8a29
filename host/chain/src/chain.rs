//! Opening a chain, reading it, and the one place where blocks are added.

use crate::{
    ChainError, Genesis, ImportError, Imported, Lineage, Overrides,
    conduct::Conduct,
    parachain::INCLUDED,
    rehearsal::Rehearsals,
    runtimes, stored,
    tree::{Reroute, Tree},
};
use codec::DecodeAll;
use mortise_api::{Call, RuntimeVersion, parachains::Backed};
use mortise_executor::{Executor, Instance, Purpose, Runtime};
use mortise_primitives::{
    Block, BlockId, BlockNumber, CODE_KEY, Hash, Header, Justification, Session,
};
use mortise_state::Store;
use mortise_trie::{Overlay, Trie, Update};
use parking_lot::{Mutex, RwLock};
use std::sync::Arc;
use tokio::sync::broadcast;

/// How many events a subscriber may fall behind before it is told that it lagged.
const EVENT_BACKLOG: usize = 4096;

/// The blocks and states that a node has.
pub struct Chain {
    pub(crate) store: Store,
    pub(crate) executor: Executor,
    pub(crate) tree: RwLock<Tree>,
    /// Held across each change of the store and the tree, so that events come in their order.
    pub(crate) writing: Mutex<()>,
    pub(crate) overrides: Overrides,
    pub(crate) conduct: Conduct,
    pub(crate) rehearsals: Rehearsals,
    /// Each transaction that is being tried for the blob in it holds a clone.
    pub(crate) trials: Arc<()>,
    /// The newest final block that the chain key is known to have signed.
    pub(crate) signed_by_key: Mutex<Option<(BlockId, Justification)>>,
    /// What an author may put in `Parachains::set_heads`.
    pub(crate) candidates: Mutex<Vec<Backed>>,
    genesis_hash: Hash,
    events: broadcast::Sender<ChainEvent>,
}

/// A change of the chain. A block is imported before it is best, and best before it is final.
#[derive(Clone, Debug)]
pub enum ChainEvent {
    /// A block was stored, on any fork.
    Imported(Arc<Header>),
    /// The best chain moved.
    Best {
        /// The new best block.
        head: BlockId,
        /// The blocks that left the best chain, ascending.
        retracted: Vec<BlockId>,
        /// The blocks that joined it, ascending.
        enacted: Vec<BlockId>,
    },
    /// Blocks became final, durably.
    Finalized {
        /// The blocks, ascending.
        blocks: Vec<BlockId>,
    },
}

impl Chain {
    /// Opens the chain in `store`, starting it from `genesis` if the store is empty. A store that
    /// holds another chain is refused; with no `genesis`, whichever chain it holds is taken.
    pub fn open(
        store: Store,
        executor: Executor,
        genesis: Option<&Genesis>,
    ) -> Result<Self, ChainError> {
        Self::open_overridden(store, executor, genesis, Overrides::default())
    }

    /// [`Self::open`], for a chain spec with overrides. A store that contradicts them is refused.
    /// The caller still has to [`Self::finalize_anchor`].
    pub fn open_overridden(
        store: Store,
        executor: Executor,
        genesis: Option<&Genesis>,
        overrides: Overrides,
    ) -> Result<Self, ChainError> {
        let built = genesis.map(|genesis| genesis.build(&executor, store.empty_state()));
        let genesis_hash = match (store.finalized_hash(0)?.map(Hash), built.transpose()?) {
            (None, None) => return Err(ChainError::Empty),
            (Some(stored), Some((header, _))) if stored != header.hash() => {
                return Err(ChainError::OtherChain { stored, expected: header.hash() });
            }
            (Some(stored), _) => stored,
            (None, Some((header, state))) => {
                let block = Block { header, extrinsics: Vec::new() };
                store.insert(stored::new_block(&block, state))?;
                store.sync()?;
                block.header.hash()
            }
        };
        let tree = RwLock::new(stored::load_tree(&store, &overrides)?);
        let events = broadcast::Sender::new(EVENT_BACKLOG);
        let (writing, conduct, rehearsals, trials, signed_by_key, candidates) = Default::default();
        let chain = Self {
            store,
            executor,
            tree,
            writing,
            overrides,
            conduct,
            rehearsals,
            trials,
            signed_by_key,
            candidates,
            genesis_hash,
            events,
        };
        chain.check_overrides().map(|()| chain)
    }

    /// What the chain spec imposes.
    pub fn overrides(&self) -> &Overrides {
        &self.overrides
    }

    /// The hash of block 0.
    pub fn genesis_hash(&self) -> Hash {
        self.genesis_hash
    }

    /// The head of the longest chain that holds the last decided block.
    pub fn best(&self) -> BlockId {
        self.tree.read().best().block
    }

    /// The highest block that is final.
    pub fn finalized(&self) -> BlockId {
        self.tree.read().finalized().block
    }

    /// The best block, with what its children must satisfy.
    pub fn best_lineage(&self) -> Lineage {
        self.tree.read().best().clone()
    }

    /// The finalized block, with the session that finalizes next.
    pub fn finalized_lineage(&self) -> Lineage {
        self.tree.read().finalized().clone()
    }

    /// The lineage of the finalized block, or of one that waits for finality.
    pub fn lineage(&self, hash: &Hash) -> Option<Lineage> {
        self.tree.read().get(hash).cloned()
    }

    /// Whether the block can get no more children, which excuses a failure to read its state.
    pub fn is_passed(&self, hash: &Hash) -> bool {
        // A step of finality deletes states before it changes the tree, so wait for it to end.
        let _writing = self.writing.lock();
        self.lineage(hash).is_none()
    }

    /// The session after `session`: the forced one, or else [`Self::announced_in`].
    pub fn session_after(&self, session: &Session) -> Result<Option<Session>, ChainError> {
        match self.overrides.cutting(session) {
            Some((_, forced)) => Ok(Some(forced.session())),
            None => self.announced_in(session),
        }
    }

    /// The session that the headers of `session` announce, once the first of them is final.
    pub fn announced_in(&self, session: &Session) -> Result<Option<Session>, ChainError> {
        if self.finalized().number < session.first_block {
            return Ok(None);
        }
        if let Some(header) = self.header_at(session.first_block)? {
            return Ok(header.digest.next_session().ok());
        }
        // A warp passed that block. It kept the last of each session, and noted what follows its own.
        let noted = self.store.warp_note()?.map(stored::decode::<Session>).transpose()?;
        match noted.filter(|next| session.id.checked_add(1) == Some(next.id)) {
            Some(next) => Ok(Some(next)),
            None => {
                Ok(self.header_at(session.last_block)?.and_then(|it| it.digest.next_session().ok()))
            }
        }
    }

    /// The header of the best chain's block at this height.
    pub fn header_at(&self, number: BlockNumber) -> Result<Option<Header>, ChainError> {
        Ok(self.hash_at(number)?.map(|hash| self.header(&hash)).transpose()?.flatten())
    }

    /// The hash of the best chain's block at this height. Of the blocks that a warp passed, only the
    /// last of each session is known.
    pub fn hash_at(&self, number: BlockNumber) -> Result<Option<Hash>, ChainError> {
        let tree = self.tree.read();
        if number >= tree.finalized().block.number {
            return Ok(tree.best_at(number).map(|block| block.hash));
        }
        drop(tree);
        Ok(self.store.finalized_hash(number)?.map(Hash))
    }

    /// Whether the block is the finalized one, or an ancestor of it that this node has.
    pub fn is_final(&self, block: BlockId) -> Result<bool, ChainError> {
        Ok(block.number <= self.finalized().number
            && self.hash_at(block.number)? == Some(block.hash))
    }

    /// Whether `block`, which is the finalized block or waits for finality, is `ancestor` or
    /// descends from it.
    pub fn descends(&self, block: &Hash, ancestor: BlockId) -> Result<bool, ChainError> {
        let tree = self.tree.read();
        if ancestor.number >= tree.finalized().block.number {
            return Ok(tree.ancestry(block).any(|each| each == ancestor));
        }
        let alive = tree.get(block).is_some();
        drop(tree);
        Ok(alive && self.hash_at(ancestor.number)? == Some(ancestor.hash))
    }

    /// A block's sealed header.
    pub fn header(&self, hash: &Hash) -> Result<Option<Header>, ChainError> {
        self.store.header(&hash.0)?.map(stored::decode).transpose()
    }

    /// A block with its body.
    pub fn block(&self, hash: &Hash) -> Result<Option<Block>, ChainError> {
        let (Some(header), Some(body)) = (self.header(hash)?, self.store.body(&hash.0)?) else {
            return Ok(None);
        };
        Ok(Some(Block { header, extrinsics: stored::decode(body)? }))
    }

    /// A block's encoded justification. A block that a descendant finalized has none, and nor
    /// has one that the chain key finalized, since only some verifiers accept that, or a parachain's.
    pub fn justification(&self, hash: &Hash) -> Result<Option<Vec<u8>>, ChainError> {
        let is_by_key = |mut stored: &[u8]| {
            matches!(Justification::decode_all(&mut stored), Ok(Justification::Threshold { .. }))
        };
        Ok(self
            .store
            .justification(&hash.0)?
            .filter(|it| !is_by_key(it) && it.first() != Some(&INCLUDED)))
    }

    /// The state after a block.
    pub fn state(&self, hash: &Hash) -> Result<Trie, ChainError> {
        Ok(self.store.state(&hash.0)?)
    }

    /// The version of the runtime that answers calls at a block.
    pub fn runtime_version(&self, at: &Hash) -> Result<RuntimeVersion, ChainError> {
        self.runtime_version_in(&self.state(at)?)
    }

    /// Calls the runtime at a block, and discards what it writes.
    pub fn call<C: Call>(&self, at: &Hash, call: &C) -> Result<C::Output, ChainError> {
        runtimes::call(&mut self.query(at)?, call)
    }

    /// As [`Self::call`] for each, at a fraction of the cost. It answers at least the first, and
    /// stops early as [`Runtime::query_all`] does.
    pub fn call_all<C: Call>(
        &self,
        at: &Hash,
        calls: impl Iterator<Item = C>,
    ) -> Result<Vec<Result<C::Output, ChainError>>, ChainError> {
        let (state, inputs) = (self.state(at)?, Vec::from_iter(calls.map(|call| call.encode())));
        let answers = self.runtime(&state)?.query_all(&state, C::METHOD, &inputs);
        Ok(answers.into_iter().map(runtimes::decode::<C>).collect())
    }

    /// [`Self::call`], by name and with bytes.
    pub fn call_raw(&self, at: &Hash, method: &str, input: &[u8]) -> Result<Vec<u8>, ChainError> {
        self.call_in(self.state(at)?, method, input)
    }

    /// Every change from now on. A subscriber that lags catches up from [`Self::best`] and
    /// [`Self::finalized`].
    pub fn subscribe(&self) -> broadcast::Receiver<ChainEvent> {
        self.events.subscribe()
    }

    /// Waits until the finalized block is another than `seen`.
    pub async fn finalized_after(&self, seen: BlockId) {
        let mut events = self.subscribe();
        while self.finalized() == seen {
            _ = events.recv().await;
        }
    }

    /// Waits until every block added so far is on disk.
    pub fn sync(&self) -> Result<(), ChainError> {
        Ok(self.store.sync()?)
    }

    /// See [`Store::preload`].
    #[doc(hidden)]
    pub fn preload(&self) -> Option<std::thread::JoinHandle<()>> {
        self.store.preload()
    }

    fn query(&self, at: &Hash) -> Result<Instance, ChainError> {
        let state = self.state(at)?;
        Ok(self.runtime(&state)?.instance(Overlay::new(state), Purpose::Query))
    }

    pub(crate) fn runtime(&self, state: &Trie) -> Result<Runtime, ChainError> {
        runtimes::load(&self.executor, state, CODE_KEY)?.ok_or(ChainError::NoCode)
    }

    /// A block that may still get children, with its state.
    pub(crate) fn open_parent(&self, hash: &Hash) -> Result<(Lineage, Trie), ChainError> {
        let state = self.state(hash);
        if state.is_err() && self.is_passed(hash) {
            return Err(ChainError::Abandoned(*hash));
        }
        let parent = self.lineage(hash).ok_or(ChainError::Abandoned(*hash))?;
        if parent.session.protocol != Session::PROTOCOL {
            return Err(ChainError::Outdated(parent.session.protocol));
        }
        Ok((parent, state?))
    }

    /// Stores a block that has passed every check. One that is not `imported` was built here.
    pub(crate) fn insert(
        &self,
        block: Block,
        lineage: Lineage,
        state: Update,
        imported: bool,
    ) -> Result<Imported, ImportError> {
        let parent = block.header.parent_hash;
        let new = stored::new_block(&block, state);
        let _writing = self.writing.lock();
        let session = {
            let tree = self.tree.read();
            if tree.get(&lineage.block.hash).is_some() {
                return Ok(Imported::Known);
            }
            let parent = tree.get(&parent).ok_or(ImportError::NoParent(parent))?;
            if tree.is_full() {
                return Err(ImportError::TooManyUnfinalized);
            }
            parent.session.clone()
        };
        self.store.insert(new).map_err(ChainError::from)?;
        let reroute = self.tree.write().insert(parent, self.overrides.bind(lineage));
        let header = Arc::new(block.header);
        self.note_sealed(&header, session, imported);
        self.announce(ChainEvent::Imported(header));
        self.announce_best(reroute);
        Ok(Imported::New)
    }

    pub(crate) fn announce_best(&self, reroute: Option<Reroute>) {
        if let Some(Reroute { retracted, enacted }) = reroute {
            self.announce(ChainEvent::Best { head: self.best(), retracted, enacted });
        }
    }

    pub(crate) fn announce(&self, event: ChainEvent) {
        // Having no subscriber is no failure.
        let _ = self.events.send(event);
    }
}
