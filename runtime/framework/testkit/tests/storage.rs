//! The framework's storage items.

use mortise_framework::{
    Twox64Concat,
    host::{hashing, storage},
    prelude::*,
};
use mortise_testkit::TestChain;

#[derive(Module)]
struct Shelf {
    count: Value<u32, OrDefault>,
    log: Value<Vec<u16>>,
    by_name: Map<u32, u64>,
    by_number: Map<u32, u64, OrDefault, Twox64Concat>,
}

#[calls]
impl Shelf {}

fn with_shelf(test: impl FnOnce(&Shelf)) {
    let mut chain = TestChain::dev();
    let shelf = chain.install(ShelfConfig {});
    chain.run(|| test(shelf));
}

fn prefix(item: &str) -> Vec<u8> {
    [hashing::twox_128(b"Shelf"), hashing::twox_128(item.as_bytes())].concat()
}

#[test]
fn keys_are_laid_out_as_in_substrate() {
    with_shelf(|shelf| {
        shelf.count.set(&1);
        shelf.by_name.insert(&7, &2);
        shelf.by_number.insert(&7, &3);
        let key = 7u32.encode();
        let by_name = [&prefix("ByName")[..], &hashing::blake2_128(&key), &key].concat();
        let by_number = [&prefix("ByNumber")[..], &hashing::twox_64(&key), &key].concat();
        assert_eq!(storage::get(&prefix("Count")), Some(1u32.encode()));
        assert_eq!(storage::get(&by_name), Some(2u64.encode()));
        assert_eq!(storage::get(&by_number), Some(3u64.encode()));
    });
}

#[test]
fn an_absent_value_reads_as_none_or_as_the_default() {
    with_shelf(|shelf| assert_eq!((shelf.by_name.get(&1), shelf.by_number.get(&1)), (None, 0)));
}

#[test]
fn an_update_that_leaves_none_removes_the_value() {
    with_shelf(|shelf| {
        shelf.by_name.update(&1, |value| *value = Some(5));
        assert_eq!(shelf.by_name.update(&1, Option::take), Some(5));
        assert!(!shelf.by_name.contains(&1));
    });
}

#[test]
fn iteration_and_clearing_stay_inside_their_map() {
    with_shelf(|shelf| {
        for key in 0..5 {
            shelf.by_name.insert(&key, &u64::from(key * 10));
            shelf.by_number.insert(&key, &1);
        }
        let mut entries: Vec<_> = shelf.by_name.iter().collect();
        entries.sort();
        assert_eq!(entries, [(0, 0), (1, 10), (2, 20), (3, 30), (4, 40)]);
        assert!(!shelf.by_name.clear(3).complete);
        assert_eq!((shelf.by_name.keys().count(), shelf.by_number.keys().count()), (2, 5));
    });
}

#[test]
fn appended_items_read_back_as_a_vector() {
    with_shelf(|shelf| {
        shelf.log.append(&1);
        shelf.log.append(&2);
        assert_eq!((shelf.log.take(), shelf.log.get()), (Some(vec![1, 2]), None));
    });
}

#[test]
#[should_panic = "Shelf.Count does not decode"]
fn a_value_of_a_wider_type_aborts_and_names_its_item() {
    with_shelf(|shelf| {
        storage::set(&prefix("Count"), &1u64.encode());
        shelf.count.get();
    });
}
