//! The parts of a Substrate node that authoring and import use, with every advantage: no disk,
//! no pruning, and an unlimited trie cache that is warmed before the clock starts.

use std::time::{Duration, Instant};

use codec::{Decode, Encode};
use sc_executor::WasmExecutor;
use sp_core::traits::{CallContext, RuntimeCode};
use sp_core::{storage::StateVersion, H256};
use sp_runtime::traits::{BlakeTwo256, Header as _};
use sp_runtime::{generic, ApplyExtrinsicResult, OpaqueExtrinsic};
use sp_state_machine::{Backend, StateMachine, TrieBackend, TrieBackendBuilder};
use sp_trie::cache::{CacheSize, LocalTrieCache, SharedTrieCache};

type Header = generic::Header<u32, BlakeTwo256>;
pub type Block = generic::Block<Header, OpaqueExtrinsic>;
type Nodes = sp_trie::PrefixedMemoryDB<BlakeTwo256>;
type Overlay = sp_state_machine::OverlayedChanges<BlakeTwo256>;
type State<'a> = TrieBackend<&'a Nodes, BlakeTwo256, &'a LocalTrieCache<BlakeTwo256>>;

pub struct Node<'a> {
    executor: WasmExecutor,
    code: &'a RuntimeCode<'a>,
    nodes: Nodes,
    root: H256,
    cache: SharedTrieCache<BlakeTwo256>,
}

impl<'a> Node<'a> {
    pub fn new(code: &'a RuntimeCode<'a>, genesis: &[(Vec<u8>, Vec<u8>)]) -> Self {
        let empty = sp_state_machine::new_in_mem::<BlakeTwo256>();
        let entries = genesis.iter().map(|(key, value)| (&key[..], Some(&value[..])));
        let (root, nodes) = empty.storage_root(entries, StateVersion::V1);
        let cache = SharedTrieCache::new(CacheSize::unlimited(), None);
        // The default executor uses pooled, copy-on-write instances.
        let node = Self { executor: WasmExecutor::default(), code, nodes, root, cache };
        node.warm(genesis.iter().map(|(key, _)| key.clone()));
        node
    }

    pub fn root(&self) -> H256 {
        self.root
    }

    /// Brings these keys' values, and the nodes above them, into the shared cache.
    pub fn warm(&self, keys: impl Iterator<Item = Vec<u8>>) {
        let cache = self.cache.local_cache_trusted();
        let state = self.state(&cache);
        for key in keys {
            state.storage(&key).expect("the trie is complete");
        }
    }

    pub fn author(
        &mut self,
        number: u32,
        parent: H256,
        extrinsics: Vec<OpaqueExtrinsic>,
    ) -> (Block, Duration) {
        self.advance(|node, state, overlay| {
            let mut call = |method, input: Vec<u8>| {
                node.call(state, overlay, method, &input, CallContext::Onchain { import: false })
            };
            let header = Header::new(number, H256::zero(), H256::zero(), parent, <_>::default());
            call("Core_initialize_block", header.encode());
            for extrinsic in &extrinsics {
                let output = call("BlockBuilder_apply_extrinsic", extrinsic.encode());
                let outcome = ApplyExtrinsicResult::decode(&mut &output[..]);
                assert_eq!(outcome, Ok(Ok(Ok(()))), "every extrinsic must succeed");
            }
            let output = call("BlockBuilder_finalize_block", Vec::new());
            let header = Header::decode(&mut &output[..]).expect("the runtime returns a header");
            Block { header, extrinsics }
        })
    }

    pub fn import(&mut self, block: &[u8]) -> Duration {
        let context = CallContext::Onchain { import: true };
        self.advance(|node, state, overlay| {
            node.call(state, overlay, "Core_execute_block", block, context)
        })
        .1
    }

    /// Times `execute` and the application of its changes. Merging the block's cache into the
    /// shared one is left out of the time.
    fn advance<T>(
        &mut self,
        execute: impl FnOnce(&Self, &State, &mut Overlay) -> T,
    ) -> (T, Duration) {
        let cache = self.cache.local_cache_trusted();
        let start = Instant::now();
        let state = self.state(&cache);
        let mut overlay = Overlay::default();
        let output = execute(self, &state, &mut overlay);
        // Reuses the root that the runtime has just asked for.
        let changes = overlay.drain_storage_changes(&state, StateVersion::V1).expect("no I/O");
        drop(state);
        self.nodes.consolidate(changes.transaction);
        self.root = changes.transaction_storage_root;
        (output, start.elapsed())
    }

    fn state<'s>(&'s self, cache: &'s LocalTrieCache<BlakeTwo256>) -> State<'s> {
        TrieBackendBuilder::new_with_cache(&self.nodes, self.root, cache).build()
    }

    fn call(
        &self,
        state: &State,
        overlay: &mut Overlay,
        method: &str,
        input: &[u8],
        context: CallContext,
    ) -> Vec<u8> {
        let Self { executor, code, .. } = self;
        let extensions = &mut Default::default();
        let mut machine =
            StateMachine::new(state, overlay, executor, method, input, extensions, code, context);
        machine.execute().unwrap_or_else(|error| panic!("{method} failed: {error}"))
    }
}
