use std::sync::Arc;

use super::*;
use crate::{ReadError, Update};

/// One page of sixteen packs.
fn one_page() -> Model {
    (0..16).map(|nibble| (vec![7, nibble << 4], vec![nibble; 200])).collect()
}

fn changed(trie: &Trie, model: &mut Model, changes: &[(Vec<u8>, Option<Vec<u8>>)]) -> Update {
    let mut overlay = Overlay::new(trie.clone());
    for (key, value) in changes.iter().cloned() {
        match value {
            Some(value) => {
                overlay.set(key.clone(), value.clone());
                model.insert(key, value);
            }
            None => {
                overlay.clear(&key);
                model.remove(&key);
            }
        }
    }
    let update = overlay.into_update().unwrap();
    assert_eq!(update.root(), oracle_root(model));
    update
}

/// The id of the top page, and of its base.
fn top_page(trie: &Trie) -> (RecordId, Option<RecordId>) {
    let Ok(Link::Page(id)) = trie.top_link() else { panic!("the keys need a page") };
    (id, trie.page(id, 0).unwrap().base())
}

#[test]
fn a_base_serves_patch_after_patch_until_a_whole_page_replaces_both() {
    let mut model = one_page();
    let mut trie = trie_of(&model);
    let (base, _) = top_page(&trie);
    let mut earlier = Vec::new();
    for nibble in 0..16 {
        let update = changed(&trie, &mut model, &[(vec![7, nibble << 4], Some(vec![0xee; 200]))]);
        let replaced = update.replaced().to_vec();
        trie = update.into_trie();
        match top_page(&trie) {
            (patch, Some(its_base)) => {
                assert_eq!((its_base, replaced), (base, earlier));
                earlier = vec![patch];
            }
            (_, None) => return assert!(nibble > 2 && replaced == [earlier[0], base]),
        }
    }
    panic!("a patch grew as large as its base");
}

#[test]
fn a_patch_hides_the_children_and_the_value_that_were_removed() {
    let mut model = one_page();
    model.insert(vec![7], vec![1]);
    let trie = trie_of(&model);
    let trie = changed(&trie, &mut model, &[(vec![7], None), (vec![7, 0], None)]).into_trie();
    assert!(top_page(&trie).1.is_some());
    assert_eq!((trie.get(&[7]), trie.get(&[7, 0])), (Ok(None), Ok(None)));
    assert_eq!(trie.next_key(&[]), Ok(Some(vec![7, 0x10])));

    let trie = changed(&trie, &mut model, &[(vec![7], Some(vec![2]))]).into_trie();
    assert_eq!(trie.get(&[7]), Ok(Some(vec![2].into())));
    assert!(holds_just_what_it_uses(&trie));
}

#[test]
fn few_changes_to_many_keys_match_the_oracle_through_patches() {
    for seed in 0..4 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let key = |rng: &mut StdRng| rng.random::<[u8; 2]>()[..rng.random_range(1..=2)].to_vec();
        let mut model = Model::from_iter((0..600).map(|_| (key(rng), random_value(rng))));
        let (mut trie, mut patches) = (trie_of(&model), 0);
        for round in 0..120 {
            let change = |_| match rng.random_bool(if round < 40 { 0.3 } else { 0.9 }) {
                true => (model.keys().choose(rng).cloned().unwrap_or_default(), None),
                false => (key(rng), Some(random_value(rng))),
            };
            let changes = Vec::from_iter((0..8).map(change));
            let update = changed(&trie, &mut model, &changes);
            let is_page = |id: &RecordId| id.0[12..] != [0, 0];
            patches += update.created().iter().filter(|(id, it)| is_page(id) && it[0] == 2).count();
            trie = update.into_trie();
            assert!(holds_just_what_it_uses(&trie), "seed {seed}, round {round}");
            for (key, _) in changes {
                let proof = trie.prove(std::slice::from_ref(&key)).unwrap();
                let proven = crate::read_proof(&trie.root(), &proof, &key);
                assert_eq!(proven, Ok(model.get(&key).cloned()), "seed {seed}");
                assert_eq!(trie.next_key(&key), Ok(next_in(&model, &key)), "seed {seed}");
            }
        }
        assert!(patches > 100, "seed {seed}: {patches} patches");
    }
}

#[test]
fn new_values_of_the_old_lengths_match_the_oracle_beside_every_other_change() {
    for seed in 0..16 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let key = |rng: &mut StdRng| match seed % 2 {
            0 => random_key(rng),
            _ => rng.random::<[u8; 3]>()[..rng.random_range(1..=3)].to_vec(),
        };
        let mut model = Model::from_iter((0..250).map(|_| (key(rng), random_value(rng))));
        let mut trie = trie_of(&model);
        for round in 0..90 {
            // At first none, and at last enough to fold pages around the new values.
            let removing = f64::from(round / 10) / 12.0;
            let change = |_| match model.iter().choose(rng) {
                Some((key, _)) if rng.random_bool(removing) => (key.clone(), None),
                Some((key, old)) if round < 10 || rng.random_bool(0.9) => {
                    (key.clone(), Some(old.iter().map(|_| rng.random()).collect()))
                }
                _ => (key(rng), Some(random_value(rng))),
            };
            let changes = Vec::from_iter((0..10).map(change));
            trie = changed(&trie, &mut model, &changes).into_trie();
            assert!(holds_just_what_it_uses(&trie), "seed {seed}, round {round}");
            for (key, value) in &model {
                assert_eq!(trie.get(key).unwrap().as_deref(), Some(&value[..]), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_patch_that_is_cut_short_or_has_no_fitting_base_is_reported() {
    let mut model = one_page();
    let trie = changed(&trie_of(&model), &mut model, &[(vec![7, 0], None)]).into_trie();
    let (patch, Some(base)) = top_page(&trie) else { panic!("one change makes a patch") };
    let records = trie.held.as_deref().unwrap();
    let read_with = |id, record: Option<&[u8]>| {
        let mut records = records.clone();
        records.remove(&id);
        records.extend(record.map(|record| (id, record.into())));
        Trie { held: Some(Arc::new(records)), ..trie.clone() }.get(&[7, 0x10])
    };
    assert_eq!(read_with(base, Some(&records[&base])), Ok(Some(vec![1; 200].into())));

    for length in 0..records[&patch].len() {
        assert_eq!(read_with(patch, Some(&records[&patch][..length])), Err(ReadError::Corrupt));
    }
    assert_eq!(read_with(base, None), Err(ReadError::Pruned));
    assert_eq!(read_with(base, Some(&records[&patch])), Err(ReadError::Corrupt));
    let elsewhere =
        trie_of(&one_page().into_iter().map(|(key, it)| (vec![8, key[1]], it)).collect());
    let stranger = &elsewhere.held.as_ref().unwrap()[&top_page(&elsewhere).0];
    assert_eq!(read_with(base, Some(stranger)), Err(ReadError::Corrupt));
}

#[test]
fn each_kind_of_damage_to_a_page_is_reported() {
    let mut model = one_page();
    let trie = changed(&trie_of(&model), &mut model, &[(vec![7, 0], None)]).into_trie();
    let (patch, Some(base)) = top_page(&trie) else { panic!("one change makes a patch") };
    let damaged = |id, damage: fn(&mut Vec<u8>)| {
        let mut records = trie.held.as_deref().unwrap().clone();
        let mut record = records[&id].to_vec();
        damage(&mut record);
        records.insert(id, record.into());
        Trie { held: Some(Arc::new(records)), ..trie.clone() }.get(&[7, 0x10]).err()
    };
    assert_eq!(damaged(base, |_| {}), None);
    let corrupt = Some(ReadError::Corrupt);
    assert_eq!(damaged(patch, |record| record[0] = 3), corrupt, "an unknown kind");
    assert_eq!(damaged(patch, |record| record.insert(38, 0)), corrupt, "a byte too many");
    assert_eq!(damaged(patch, |record| record[3] += 1), corrupt, "a path of two lengths");
    assert_eq!(damaged(base, |record| record.truncate(37)), corrupt, "a base without its path");
    assert_eq!(damaged(base, |record| record[1] = 1), corrupt, "a base a nibble higher");
    let long_merkle = |record: &mut Vec<u8>| {
        let second_slot = usize::from(u16::from_le_bytes([record[5], record[6]]));
        record[second_slot] = 33;
    };
    assert_eq!(damaged(base, long_merkle), corrupt);

    // A page above its parent could make a loop.
    assert!(trie.page(patch, 2).is_ok_and(|page| page.encode(&mut Vec::new(), 3).is_err()));
    assert_eq!(trie.page(patch, 3).err(), corrupt);
}
