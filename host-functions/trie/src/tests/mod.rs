//! Seeded inputs that reach every shape of node, and `sp-trie` as the oracle.

mod comparisons;
mod lookups;
mod overlay;
mod patches;
mod proofs;
mod ranges;
mod updates;
mod witnesses;

use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;
use sp_core::Blake2Hasher;
use sp_trie::{LayoutV1, TrieConfiguration};

use crate::records::RecordId;
use crate::slot::{Link, Value};
use crate::{Hash, MAX_KEY_BYTES, Overlay, Trie};

type Layout = LayoutV1<Blake2Hasher>;
type Model = BTreeMap<Vec<u8>, Vec<u8>>;

fn oracle_root(model: &Model) -> Hash {
    Layout::trie_root(model).0
}

fn trie_of(model: &Model) -> Trie {
    let mut overlay = Overlay::new(Trie::in_memory());
    model.iter().for_each(|(key, value)| overlay.set(key.clone(), value.clone()));
    overlay.into_update().unwrap().into_trie()
}

/// Few enough keys that they collide and prefix each other. The stems put partial keys on both
/// sides of each length at which a header grows.
fn random_key(rng: &mut StdRng) -> Vec<u8> {
    let stems = [0, 0, 0, 0, 0, 0, 1, 7, 15, 31, 134, 142, 158, MAX_KEY_BYTES - 3];
    let stem = rng.random_range(0..stems.len());
    let mut key = vec![if stems[stem] == 0 { 0 } else { stem as u8 * 0x11 }; stems[stem]];
    for _ in 0..rng.random_range(0..=3) {
        key.push(*[0x00, 0x01, 0x10, 0x1f, 0x66, 0xff].choose(rng).unwrap());
    }
    key
}

fn random_value(rng: &mut StdRng) -> Vec<u8> {
    let length =
        *[0, 0, 1, 1, 2, 5, 27, 28, 29, 31, 32, 33, 80, 256, 257, 700].choose(rng).unwrap();
    (0..length).map(|_| rng.random()).collect()
}

fn random_model(rng: &mut StdRng) -> Model {
    let size = *[0, 1, 2, 5, 30, 200].choose(rng).unwrap();
    (0..size).map(|_| (random_key(rng), random_value(rng))).collect()
}

fn next_in(model: &Model, key: &[u8]) -> Option<Vec<u8>> {
    model.keys().find(|other| other[..] > *key).cloned()
}

fn reachable(trie: &Trie, link: Link<'_>, ids: &mut BTreeSet<RecordId>) {
    let mut values = Vec::new();
    match link {
        Link::Pack(pack) => values.extend(pack.entries().unwrap().into_iter().map(|e| e.value)),
        Link::Page(id) => {
            assert!(ids.insert(id));
            let page = trie.page(id, 0).unwrap();
            assert!(page.base().is_none_or(|base| ids.insert(base)));
            values.extend(page.value().unwrap().map(Value::copied));
            for slot in (0..16).filter_map(|nibble| page.slot(nibble).unwrap()) {
                reachable(trie, slot.link, ids);
            }
        }
    }
    for value in values {
        if let Value::Separate(_, id) = value {
            assert!(ids.insert(id));
        }
    }
}

fn holds_just_what_it_uses(trie: &Trie) -> bool {
    let mut in_use = BTreeSet::new();
    reachable(trie, trie.top_link().unwrap(), &mut in_use);
    in_use == trie.held.as_ref().unwrap().keys().copied().collect()
}
