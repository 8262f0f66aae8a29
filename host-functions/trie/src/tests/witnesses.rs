//! An overlay over a witness, against one over the whole state.

use crate::{Overlay, ReadError, Trie, Witness};
use mortise_crypto::hashing::blake2_256;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Short and alike, so that keys are prefixes of each other and branches come and go.
fn key(random: &mut StdRng) -> Vec<u8> {
    (0..random.random_range(0..5)).map(|_| [0, 1, 0x10, 0xf1][random.random_range(0..4)]).collect()
}

fn value(random: &mut StdRng) -> Vec<u8> {
    vec![random.random(); [0, 3, 32, 33, 300][random.random_range(0..5)]]
}

fn state(seed: u64) -> Trie {
    let (random, mut overlay) = (&mut StdRng::seed_from_u64(seed), Overlay::new(Trie::in_memory()));
    (0..random.random_range(0..120)).for_each(|_| overlay.set(key(random), value(random)));
    overlay.into_update().unwrap().into_trie()
}

/// What the reads among some random operations answer, and the root after them.
fn play(seed: u64, overlay: &mut Overlay) -> Result<Vec<String>, ReadError> {
    let (random, mut answers) = (&mut StdRng::seed_from_u64(!seed), Vec::new());
    for _ in 0..random.random_range(0..30) {
        let key = key(random);
        answers.push(match random.random_range(0..9) {
            0 => format!("{:?}", overlay.get(&key)?),
            1 => format!("{:?}", overlay.contains(&key)?),
            2 => format!("{:?}", overlay.next_key(&key)?),
            3 => format!("{:?}", overlay.clear_prefix(&key, 5)?),
            4 => format!("{:?}", overlay.append(&key, b"item")?),
            5 => format!("{:?}", overlay.root()?),
            6 => format!("{:?}", overlay.set(key, value(random))),
            _ => format!("{:?}", overlay.clear(&key)),
        });
    }
    answers.push(format!("{:?}", overlay.root()?));
    Ok(answers)
}

#[test]
fn a_recorded_witness_gives_the_whole_states_answers_and_has_no_item_to_spare() {
    for seed in 0..300 {
        let state = state(seed);
        let expected = play(seed, &mut Overlay::new(state.clone()));
        let mut recording = Overlay::over_witness(Witness::recording(state.clone()));
        assert_eq!(play(seed, &mut recording), expected, "seed {seed}");
        let items = recording.witness().unwrap().used();
        let over =
            |items| play(seed, &mut Overlay::over_witness(Witness::new(state.root(), items)));
        assert_eq!(over(items.clone()), expected, "seed {seed}");
        for missing in (0..items.len()).filter(|&at| items[at] != [0]).step_by(3) {
            let short = [&items[..missing], &items[missing + 1..]].concat();
            assert_eq!(over(short), Err(ReadError::Witness("lacks a node")), "seed {seed}");
        }
    }
}

#[test]
fn damaged_nodes_give_errors_or_answers_and_never_a_panic() {
    for seed in 0..1_000 {
        let random = &mut StdRng::seed_from_u64(seed);
        let mut items =
            state(seed % 50).prove(&Vec::from_iter((0..40).map(|_| key(random)))).unwrap();
        let mut top = items[random.random_range(0..items.len())].clone();
        let at = random.random_range(0..top.len().min(4));
        top[at] ^= 1 << random.random_range(0..8);
        let root = blake2_256(&top);
        items.push(top);
        let outcome = play(seed, &mut Overlay::over_witness(Witness::new(root, items)));
        assert!(matches!(outcome, Ok(_) | Err(ReadError::Witness(_))), "seed {seed}");
    }
}

#[test]
fn a_few_nodes_that_stand_for_a_vast_empty_tree_are_given_up_on() {
    let mut items = vec![vec![0]];
    for _ in 0..40 {
        let child = [&[32 << 2][..], &blake2_256(&items[items.len() - 1])].concat();
        items.push([vec![0x80, 0xff, 0xff], child.repeat(16)].concat());
    }
    let root = blake2_256(&items[items.len() - 1]);
    let next = Overlay::over_witness(Witness::new(root, items)).next_key(b"");
    assert_eq!(next, Err(ReadError::Witness("takes too many steps")));
}
