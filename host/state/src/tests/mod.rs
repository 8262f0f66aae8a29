//! Seeded chains whose states are checked against plain maps.

mod chains;
#[cfg(target_os = "linux")]
mod cold;
mod refusals;
mod spares;
mod warps;

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use mortise_trie::{Hash, Overlay, ReadError, Trie};
use rand::prelude::*;

use crate::rows::Kind;
use crate::{BlockId, NewBlock, Pruning, Store, StoreError};

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

fn keep(states: u32) -> Option<Pruning> {
    NonZeroU32::new(states).map(Pruning::Keep)
}

/// A block as the test knows it.
#[derive(Clone)]
struct Known {
    id: BlockId,
    parent: Hash,
    model: Model,
}

impl Known {
    fn body(&self) -> Vec<u8> {
        // Empty, short, and on both sides of one piece.
        self.id.hash.repeat([0, 1, 1023, 1024][usize::from(self.id.hash[0] % 4)])
    }
}

/// A child of `parent`, or a genesis, that makes about this many random `changes`.
fn build(
    store: &Store,
    parent: Option<&Known>,
    changes: usize,
    rng: &mut StdRng,
) -> (Known, NewBlock) {
    let base = parent.map_or(store.empty_state(), |parent| store.state(&parent.id.hash).unwrap());
    let mut overlay = Overlay::new(base);
    let mut model = parent.map(|parent| parent.model.clone()).unwrap_or_default();
    for _ in 0..changes {
        let key = vec![rng.random(), rng.random_range(0..2)];
        if rng.random_bool(0.2) {
            overlay.clear(&key);
            model.remove(&key);
        } else {
            let length = if rng.random_bool(0.02) { 40_000 } else { rng.random_range(0..400) };
            let value = vec![rng.random(); length];
            overlay.set(key.clone(), value.clone());
            model.insert(key, value);
        }
        // A root on the way takes a version that is never stored.
        if rng.random_bool(0.02) {
            overlay.root().unwrap();
        }
    }
    let id =
        BlockId { hash: rng.random(), number: parent.map_or(0, |parent| parent.id.number + 1) };
    let known = Known { id, parent: parent.map_or([0; 32], |parent| parent.id.hash), model };
    let (header, body, state) = (id.hash.to_vec(), known.body(), overlay.into_update().unwrap());
    (known.clone(), NewBlock { id, parent: known.parent, header, body, state })
}

fn grow(store: &Store, parent: Option<&Known>, changes: usize, rng: &mut StdRng) -> Known {
    let (known, block) = build(store, parent, changes, rng);
    store.insert(block).unwrap();
    known
}

fn count(store: &Store, kind: Kind) -> usize {
    let count = |table: crate::database::Table, txn: &heed::RoTxn<'_>| {
        Ok(table.prefix_iter(txn, &kind.key(&[]))?.count())
    };
    store.states.database.read(count).unwrap()
}

fn contents(state: &Trie) -> Result<Model, ReadError> {
    let (mut model, mut key) = (Model::new(), Vec::new());
    while let Some(next) = state.next_key(&key)? {
        model.insert(next.clone(), state.get(&next)?.expect("a listed key has a value").into());
        key = next;
    }
    Ok(model)
}

fn assert_whole(store: &Store, block: &Known) {
    let hash = &block.id.hash;
    assert_eq!(store.header(hash), Ok(Some(hash.to_vec())));
    assert!(store.body(hash) == Ok(Some(block.body())), "body {}", block.id.number);
    let state = contents(&store.state(hash).unwrap()).unwrap();
    assert!(state == block.model, "state {}", block.id.number);
}
