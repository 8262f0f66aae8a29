//! Each rule of a dry run, on runtimes that are only metadata.

#![allow(dead_code, non_camel_case_types)]

use super::layout::{Comparison, Fit};
use super::{trial::Writes, *};
use codec::{Compact, DecodeAll, Encode};
use frame_metadata::v15::{
    CustomMetadata, ExtrinsicMetadata, OuterEnums, PalletConstantMetadata, PalletMetadata,
    PalletStorageMetadata, RuntimeMetadataV15 as Metadata, StorageEntryMetadata,
    StorageEntryModifier, StorageEntryType, StorageHasher,
};
use mortise_crypto::hashing::twox_128;
use scale_info::{TypeInfo, meta_type};

#[derive(TypeInfo)]
enum Nothing {}

fn runtime(module: PalletMetadata) -> Metadata {
    let none = meta_type::<Nothing>();
    let extrinsic = ExtrinsicMetadata {
        version: 4,
        address_ty: none,
        call_ty: none,
        signature_ty: none,
        extra_ty: none,
        signed_extensions: Vec::new(),
    };
    let enums = OuterEnums { call_enum_ty: none, event_enum_ty: none, error_enum_ty: none };
    let custom = CustomMetadata { map: [].into() };
    Metadata::new(vec![module], extrinsic, none, Vec::new(), enums, custom)
}

fn module(index: u8) -> PalletMetadata {
    PalletMetadata {
        name: "M",
        storage: None,
        calls: None,
        event: None,
        constants: Vec::new(),
        error: None,
        index,
        docs: Vec::new(),
    }
}

fn with_calls<C: TypeInfo + 'static>(index: u8) -> Metadata {
    runtime(PalletMetadata { calls: Some(meta_type::<C>().into()), ..module(index) })
}

fn with_item(name: &'static str, ty: StorageEntryType, version: u16) -> Metadata {
    let modifier = StorageEntryModifier::Optional;
    let entry = StorageEntryMetadata { name, modifier, ty, default: vec![0], docs: Vec::new() };
    let (ty, value) = (meta_type::<u16>(), version.encode());
    runtime(PalletMetadata {
        storage: Some(PalletStorageMetadata { prefix: "M", entries: vec![entry] }),
        constants: vec![PalletConstantMetadata { name: "StorageVersion", ty, value, docs: vec![] }],
        ..module(0)
    })
}

fn with_value<V: TypeInfo + 'static>(name: &'static str, version: u16) -> Metadata {
    with_item(name, StorageEntryType::Plain(meta_type::<V>()), version)
}

fn with_map<K: TypeInfo + 'static>(hasher: StorageHasher) -> Metadata {
    let (key, value) = (meta_type::<K>(), meta_type::<u8>());
    with_item("A", StorageEntryType::Map { hashers: vec![hasher], key, value }, 0)
}

fn key(item: &str) -> Vec<u8> {
    [twox_128(b"M"), twox_128(item.as_bytes())].concat()
}

fn texts(report: Report) -> String {
    let texts = report.findings.iter().map(|finding| format!("{:?} {finding}", finding.level));
    Vec::from_iter(texts).join("\n")
}

fn fit<Old: TypeInfo + 'static, New: TypeInfo + 'static>() -> Fit {
    let (old, new) = (with_calls::<Old>(0), with_calls::<New>(0));
    let ty = |runtime: &Metadata| runtime.pallets[0].calls.as_ref().unwrap().ty.id;
    Comparison::new(&old, &new).of_types(&[(ty(&old), ty(&new))])
}

macro_rules! types {
    ($($item:item)*) => { $(#[derive(TypeInfo)] $item)* };
}

#[test]
fn a_layout_is_broken_exactly_when_old_bytes_would_mean_something_else() {
    types! {
        struct Pair { a: u32, b: u32 }
        struct Swapped { b: u32, a: u32 }
        struct Renamed { a: u32, c: u32 }
        struct Wider { a: u32, b: u64 }
        struct Wrapper(u32);
        enum Two { A, B(u8) }
        enum Three { A, B(u8), C }
        enum Inserted { A, C, B(u8) }
        enum Tree { Leaf, Node(Vec<Tree>) }
    }
    assert_eq!(fit::<Tree, Tree>(), Fit::Same);
    for fit in
        [fit::<Pair, Renamed>(), fit::<u32, Wrapper>(), fit::<Wrapper, u32>(), fit::<Two, Three>()]
    {
        assert!(matches!(fit, Fit::Compatible(_)), "{fit:?}");
    }
    for (fit, text) in [
        (fit::<u32, i32>(), "u32 became i32"),
        (fit::<u32, Compact<u32>>(), "u32 became Compact<u32>"),
        (fit::<[u8; 2], [u8; 3]>(), "[u8; 2] became [u8; 3]"),
        (fit::<Vec<Pair>, Vec<Wider>>(), "in `b`, u32 became u64"),
        (fit::<Pair, Swapped>(), "the field `a` moved"),
        (fit::<u32, Pair>(), "u32 became Pair"),
        (fit::<Three, Two>(), "the variant `C` was removed"),
        (fit::<Two, Inserted>(), "the variant `B` moved"),
    ] {
        assert_eq!(fit, Fit::Broken(text.into()));
    }
}

#[test]
fn a_call_may_not_move_nor_change_its_meaning_under_one_transaction_version() {
    types! {
        enum Old { pay { amount: u32 } }
        enum Added { pay { amount: u32 }, stop }
        enum Moved { #[codec(index = 5)] pay { amount: u32 } }
        enum Wider { pay { amount: u64 } }
        enum Replaced { burn { amount: u32 } }
    }
    let changes = |new: Metadata, signers_are_told| {
        let mut report = Report::default();
        Interfaces { old: &with_calls::<Old>(1), new: &new, signers_are_told }.compare(&mut report);
        texts(report)
    };
    assert_eq!(changes(with_calls::<Old>(1), false), "");
    assert_eq!(changes(with_calls::<Added>(1), false), "Change call M.stop: added");
    assert_eq!(
        changes(with_calls::<Moved>(1), true),
        "Error call M.pay: its index moved from 0 to 5"
    );
    assert_eq!(changes(with_calls::<Old>(2), true), "Error call M.*: its index moved from 1 to 2");
    let wider = "call M.pay: in `amount`, u32 became u64";
    assert_eq!(changes(with_calls::<Wider>(1), true), format!("Change {wider}"));
    assert!(
        changes(with_calls::<Wider>(1), false).starts_with(&format!("Error {wider}, so raise"))
    );
    let replaced = "Error call M.burn: added (amount: u32) at the index that M.pay had";
    assert!(changes(with_calls::<Replaced>(1), false).contains(replaced));
}

#[test]
fn changed_events_and_constants_are_listed_and_are_no_errors() {
    types! {
        enum Old { Paid(u32) }
        enum New { Opened, Paid(u64) }
    }
    let with_events = |ty: scale_info::MetaType, fee: u8| {
        let fee = PalletConstantMetadata {
            name: "Fee",
            ty: meta_type::<u8>(),
            value: vec![fee],
            docs: vec![],
        };
        runtime(PalletMetadata { event: Some(ty.into()), constants: vec![fee], ..module(0) })
    };
    let (old, new) = (with_events(meta_type::<Old>(), 1), with_events(meta_type::<New>(), 2));
    let mut report = Report::default();
    Interfaces { old: &old, new: &new, signers_are_told: false }.compare(&mut report);
    let expected = [
        "Change event M.Paid: its index moved from 0 to 1",
        "Change event M.Paid: u32 became u64",
        "Change event M.Opened: added",
        "Change constant M.Fee: 1 became 2",
    ];
    assert_eq!(texts(report), expected.join("\n"));
}

/// The verdict on a `u32` under `M.A`, once the new runtime has made these writes.
fn judged(new: Metadata, writes: &[(&str, Option<Vec<u8>>)]) -> String {
    let (old, state) = (with_value::<u32>("A", 0), Entries::from([(key("A"), 7u32.encode())]));
    let writes = Writes::from_iter(writes.iter().map(|(item, value)| (key(item), value.clone())));
    let mut report = Report::default();
    Storage::new(&old, &new, &state).judge(Some(&writes), None, &mut report);
    texts(report)
}

#[test]
fn a_changed_type_needs_a_migration_that_leaves_it_readable() {
    let (wide, narrow) = ([("A", Some(7u64.encode()))], [("A", Some(7u16.encode()))]);
    assert_eq!(judged(with_value::<u32>("A", 0), &[]), "");
    let migrated = judged(with_value::<u64>("A", 0), &wide);
    assert_eq!(migrated, "Change storage M.A: u32 became u64; migrated");
    for (verdict, expected) in [
        (judged(with_value::<u64>("A", 0), &[]), "u32 became u64 without a migration"),
        (judged(with_value::<u64>("A", 1), &[]), "u32 became u64 without a migration"),
        (judged(with_value::<i32>("A", 0), &[]), "u32 became i32 without a migration"),
        (judged(with_value::<u64>("A", 1), &narrow), "once migrated, 1 entry does not decode"),
        (judged(with_value::<u32>("A", 1), &wide), "1 entry does not decode"),
    ] {
        assert!(verdict.starts_with("Error") && verdict.ends_with(expected), "{verdict}");
    }
    assert!(judged(with_value::<i32>("A", 1), &[]).starts_with("Warning"));
}

#[test]
fn a_renamed_item_needs_a_migration_and_a_removed_one_should_be_cleared() {
    assert!(judged(with_value::<u32>("B", 0), &[]).starts_with("Error storage M.A: seems to be"));
    let moved = judged(with_value::<u32>("B", 0), &[("A", None), ("B", Some(7u32.encode()))]);
    assert_eq!(moved, "Change storage M.A: removed\nChange storage M.B: added (u32)");
    assert!(
        judged(with_value::<bool>("B", 0), &[]).starts_with("Warning storage M.A: removed, but 1")
    );
}

#[test]
fn an_empty_map_is_judged_by_a_made_up_entry() {
    let (old, empty) = (with_map::<u32>(StorageHasher::Blake2_128Concat), Entries::new());
    for new in [
        with_map::<u64>(StorageHasher::Blake2_128Concat),
        with_map::<u32>(StorageHasher::Twox64Concat),
    ] {
        let storage = Storage::new(&old, &new, &empty);
        let made_up = storage.made_up_entries();
        let verdict = |writes: Option<Writes>| {
            let mut report = Report::default();
            storage.judge(
                Some(&Writes::new()),
                writes.as_ref().map(|it| (&made_up, it)),
                &mut report,
            );
            texts(report)
        };
        let cleared = made_up.keys().map(|key| (key.clone(), None)).collect();
        let same_keys = made_up.keys().map(|key| (key.clone(), Some(vec![2]))).collect();
        assert!(verdict(Some(Writes::new())).ends_with("without a migration"));
        assert!(verdict(Some(same_keys)).ends_with("1 entry does not decode"));
        assert!(verdict(Some(cleared)).ends_with("; migrated"));
        assert!(verdict(None).starts_with("Warning"));
    }
}

#[test]
fn a_made_up_value_decodes_as_its_type_and_an_endless_type_has_none() {
    fn of<T: TypeInfo + 'static>() -> Option<Vec<u8>> {
        let runtime = with_calls::<T>(0);
        let ty = runtime.pallets[0].calls.as_ref().unwrap().ty.id;
        sample::sample(&runtime.types, [ty].into_iter())
    }
    type Mixed = (u16, Vec<[i64; 2]>, Compact<u128>, Result<bool, ()>, String);
    let value = Mixed::decode_all(&mut &of::<Mixed>().unwrap()[..]).unwrap();
    assert_eq!(value, (1, vec![[1, 1]], Compact(1), Ok(true), "\u{1}".into()));
    types!(
        struct Endless(Vec<Endless>);
    );
    assert_eq!(of::<Endless>(), None);
}
