use mortise_crypto::hashing::blake2_256;
use sp_trie::{MemoryDB, Recorder, StorageProof, TrieDBMutBuilder, TrieMut, read_trie_value};

use super::*;
use crate::{ProofError, read_proof};

fn oracle_proof(model: &Model, keys: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let (mut db, mut root) = (MemoryDB::<Blake2Hasher>::default(), Default::default());
    let mut trie = TrieDBMutBuilder::<Layout>::new(&mut db, &mut root).build();
    for (key, value) in model {
        trie.insert(key, value).unwrap();
    }
    drop(trie);
    let mut recorder = Recorder::<Layout>::new();
    for key in keys {
        read_trie_value::<Layout, _>(&db, &root, key, Some(&mut recorder), None).unwrap();
    }
    let proof = StorageProof::new(recorder.drain().into_iter().map(|record| record.data));
    proof.into_iter_nodes().collect()
}

#[test]
fn proofs_of_values_and_of_absence_equal_the_oracles_and_verify_on_both_sides() {
    for seed in 0..150 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let model = random_model(rng);
        let trie = trie_of(&model);
        let mut keys = model.keys().cloned().sample(rng, seed as usize % 4);
        keys.extend((0..=seed % 3).map(|_| random_key(rng)));

        let (ours, theirs) = (trie.prove(&keys).unwrap(), oracle_proof(&model, &keys));
        assert_eq!(ours, theirs, "seed {seed}");
        let db = StorageProof::new(ours).into_memory_db::<Blake2Hasher>();
        for key in &keys {
            let value = model.get(key).cloned();
            let read = read_trie_value::<Layout, _>(&db, &trie.root().into(), key, None, None);
            assert_eq!(read.unwrap(), value, "seed {seed}");
            assert_eq!(read_proof(&trie.root(), &theirs, key), Ok(value), "seed {seed}");
        }
    }
}

#[test]
fn a_proof_with_any_item_altered_is_incomplete() {
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let model = random_model(rng);
        let Some(key) = model.keys().choose(rng) else { continue };
        let trie = trie_of(&model);
        let proof = trie.prove(std::slice::from_ref(key)).unwrap();
        for item in 0..proof.len() {
            let mut altered = proof.clone();
            *altered[item].choose_mut(rng).unwrap() ^= 1;
            let read = read_proof(&trie.root(), &altered, key);
            assert_eq!(read, Err(ProofError::Incomplete), "seed {seed}");
        }
    }
}

#[test]
fn each_way_that_a_node_can_be_malformed_is_refused() {
    let nodes: [(&str, &[u8]); 9] = [
        ("no header", &[]),
        ("unknown header", &[0x01]),
        ("unfinished length", &[0x7f, 0xff]),
        ("short partial key", &[0x44, 0x00]),
        ("padding that is not zero", &[0x41, 0x10, 0x00]),
        ("branch with no children", &[0x80, 0x00, 0x00]),
        ("short value", &[0x40, 0x08, 0x01]),
        ("short value hash", &[0x20, 0x01]),
        ("short child", &[0x80, 0x01, 0x00, 0x80, 0x01]),
    ];
    for (fault, node) in nodes {
        let read = read_proof(&blake2_256(node), &[node.to_vec()], &[]);
        assert_eq!(read, Err(ProofError::Malformed), "{fault}");
    }
}

#[test]
fn mangled_nodes_read_as_they_do_in_the_oracle() {
    for seed in 0..3_000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let short = |rng: &mut StdRng| vec![rng.random::<u8>() & 0x11; rng.random_range(0..3)];
        let model: Model = (0..=seed % 4).map(|_| (short(rng), short(rng))).collect();
        let key = model.keys().choose(rng).unwrap();
        let mut node = Layout::trie_root_unhashed(&model);
        *node.choose_mut(rng).unwrap() ^= 1 << rng.random_range(0..8);

        let root = blake2_256(&node);
        let db = StorageProof::new([node.clone()]).into_memory_db::<Blake2Hasher>();
        let theirs = read_trie_value::<Layout, _>(&db, &root.into(), key, None, None);
        assert_eq!(read_proof(&root, &[node], key).ok(), theirs.ok(), "seed {seed}");
    }
}
