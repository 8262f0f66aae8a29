//! A chain with made-up states and real justifications. Each session has another validator.

use codec::Encode;
use mortise_chain::Chain;
use mortise_crypto::bls;
use mortise_executor::Executor;
use mortise_primitives::{
    BlockNumber, Commitment, Digest, DigestItem, Hash, Header, Justification, Progress, Session,
    Slot, Validator,
};
use mortise_state::{BlockId, NewBlock, Pruning, Store};
use mortise_trie::{Overlay, Trie};
use std::{
    cell::RefCell,
    path::Path,
    rc::Rc,
    sync::{Arc, LazyLock},
};
use tempfile::TempDir;

pub(super) const SESSION_BLOCKS: BlockNumber = 10;
pub(super) const SLOT_MILLIS: u64 = 250;

static EXECUTOR: LazyLock<Executor> = LazyLock::new(|| Executor::from_environment(None).unwrap());

/// Its clones are the same chain.
#[derive(Clone)]
pub(super) struct Source(Rc<(RefCell<Option<Arc<Chain>>>, TempDir)>);

impl Source {
    /// Genesis alone, in a database that keeps this many states.
    pub(super) fn new(states: u32) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path(), Some(Pruning::Keep(states.try_into().unwrap())));
        let store = store.unwrap();
        let mut overlay = Overlay::new(store.empty_state());
        overlay.set(b"genesis".to_vec(), vec![1; 100]);
        let logs = vec![DigestItem::slot(Slot::default()), DigestItem::next_session(&session(0))];
        let digest = Digest { logs };
        insert(&store, Header { digest, ..Header::default() }, overlay);
        drop(store);
        Self(Rc::new((RefCell::new(Some(open(folder.path()))), folder)))
    }

    /// This many blocks, of which the first makes this many accounts and a value of many chunks.
    pub(super) fn with(blocks: BlockNumber, accounts: u32) -> Self {
        let source = Self::new(256);
        source.fill(accounts);
        source.grow(blocks - 1, |_, _| {});
        source
    }

    pub(super) fn fill(&self, accounts: u32) {
        self.grow(1, |state, _| {
            state.clear(b"genesis");
            state.set(b":code".to_vec(), (0..75_000u32).flat_map(u32::to_le_bytes).collect());
            (0..accounts).for_each(|index| state.set(account(index), vec![index as u8; 80]));
        });
    }

    pub(super) fn chain(&self) -> Arc<Chain> {
        self.0.0.borrow().clone().unwrap()
    }

    pub(super) fn head(&self) -> Header {
        self.chain().header(&self.chain().finalized().hash).unwrap().unwrap()
    }

    pub(super) fn state(&self) -> Trie {
        self.chain().state(&self.chain().finalized().hash).unwrap()
    }

    /// Closes the database, and opens it again.
    pub(super) fn restart(&self) {
        self.grow(0, |_, _| {});
    }

    /// Adds and finalizes blocks. Each changes its number in the state, and what `change` does.
    pub(super) fn grow(&self, blocks: BlockNumber, change: impl Fn(&mut Overlay, BlockNumber)) {
        let (genesis, mut parent) = (self.chain().genesis_hash(), self.chain().finalized());
        let (slot, folder) = (&self.0.0, self.0.1.path());
        slot.take();
        let (store, last) = (Store::open(folder, None).unwrap(), parent.number + blocks);
        for number in parent.number + 1..=last {
            let mut overlay = Overlay::new(store.state(&parent.hash.0).unwrap());
            overlay.set(b"number".to_vec(), number.encode());
            change(&mut overlay, number);
            let header = Header { parent_hash: parent.hash, ..header(number) };
            let header = insert(&store, header, overlay);
            parent = header.id();
            if number == last || number % SESSION_BLOCKS == 0 {
                store.finalize(&parent.hash.0, justify(genesis, &header).encode()).unwrap();
            }
        }
        drop(store);
        slot.replace(Some(open(folder)));
    }
}

fn open(folder: &Path) -> Arc<Chain> {
    Arc::new(Chain::open(Store::open(folder, None).unwrap(), EXECUTOR.clone(), None).unwrap())
}

pub(super) fn account(index: u32) -> Vec<u8> {
    [[9; 32], Hash::of(&index.encode()).0].concat()
}

fn key(session: u64) -> bls::Secret {
    bls::Secret::from_seed(&Hash::of(&session.encode()).0)
}

pub(super) fn session(id: u64) -> Session {
    let last_block = (id as BlockNumber + 1) * SESSION_BLOCKS;
    Session {
        id,
        first_block: last_block - SESSION_BLOCKS + 1,
        last_block,
        slot_millis: SLOT_MILLIS as u32,
        protocol: Session::PROTOCOL,
        validators: vec![Validator { seal: [1; 32], bls: key(id).public() }],
    }
}

fn header(number: BlockNumber) -> Header {
    let id = u64::from((number - 1) / SESSION_BLOCKS);
    header_announcing(number, &session(id + 1))
}

pub(super) fn header_announcing(number: BlockNumber, next: &Session) -> Header {
    let Session { id, first_block, last_block, .. } = session(next.id - 1);
    let (outbound_root, next_session) = (Hash::default(), next.hash());
    let progress = Progress { session: id, first_block, last_block, outbound_root, next_session };
    let slot = Slot { start_millis: u64::from(number) * SLOT_MILLIS };
    let mut logs = vec![DigestItem::slot(slot), DigestItem::progress(&progress)];
    logs.extend(
        [first_block, last_block].contains(&number).then(|| DigestItem::next_session(next)),
    );
    Header { number, digest: Digest { logs }, ..Header::default() }
}

pub(super) fn justify(genesis: Hash, header: &Header) -> Justification {
    let commitment = Commitment::of(genesis, header).unwrap();
    let signature = key(commitment.session).sign(&commitment.message());
    Justification::Aggregate { signers: vec![1], signature }
}

fn insert(store: &Store, mut header: Header, overlay: Overlay) -> Header {
    let state = overlay.into_update().unwrap();
    header.state_root = Hash(state.root());
    let (id, parent) =
        (BlockId { hash: header.hash().0, number: header.number }, header.parent_hash.0);
    store.insert(NewBlock { id, parent, header: header.encode(), body: vec![0], state }).unwrap();
    header
}
