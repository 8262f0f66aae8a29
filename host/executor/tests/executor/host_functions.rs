//! Each import reaches the function that it names, with its arguments in order.

use crate::script::*;
use mortise_crypto::{Keypair, Scheme, bls, hashing};
use mortise_executor::{BlobError, Error, Executor, Fault, MachineFault, Purpose};
use mortise_trie::{Overlay, Trie};

fn run(script: &mut Script, body: &str) -> Result<Vec<u8>, Error> {
    script.method('m', body).start(Purpose::Query).call("m", &[])
}

fn none() -> Result<Vec<u8>, Error> {
    fault(Fault::UnknownMethod("m".into()))
}

#[test]
fn hashes_arrive_in_byte_order() {
    for (name, expected) in [
        ("blake2b128", &hashing::blake2_128(b"oak")[..]),
        ("blake2b256", &hashing::blake2_256(b"oak")),
        ("twox64", &hashing::twox_64(b"oak")),
        ("twox128", &hashing::twox_128(b"oak")),
        ("keccak256", &hashing::keccak_256(b"oak")),
        ("sha256", &hashing::sha2_256(b"oak")),
    ] {
        let script = &mut Script::default();
        let oak = script.bytes("oak");
        let call = match name {
            "twox64" => format!("(i64.store {OUT} (call $hashing.twox64 {oak}))"),
            _ => format!("(call $hashing.{name} {oak} {OUT})"),
        };
        assert_eq!(run(script, &(call + &answer(expected.len()))).unwrap(), expected, "{name}");
    }
}

#[test]
fn hashing_accounts_ahead_changes_neither_an_answer_nor_its_price() {
    let hash = format!("(call $hashing.blake2b128 {INPUT} {OUT}) {}", answer(16));
    let runtime = Script::default().method('h', &hash).load();
    let [mut plain, mut ready] = [(); 2].map(|()| start(&runtime, Purpose::Import));
    let accounts = [[1; 32], [2; 32], [1; 32]];
    assert_eq!(ready.hash_ahead(&accounts), accounts.map(|it| hashing::blake2_128(&it)));
    for data in [&[2; 32][..], &[1; 32], &[3; 32], &[1; 31], &[1; 33]] {
        for instance in [&mut plain, &mut ready] {
            assert_eq!(instance.call("h", data).unwrap(), hashing::blake2_128(data));
        }
        assert_eq!(plain.spent(), ready.spent());
    }
}

#[test]
fn storage_calls_act_on_the_overlay() {
    let mut script = Script::default();
    let [a, b, c, one] = ["a", "b", "c", "1"].map(|text| script.bytes(text));
    let writes = format!(
        "(call $storage.set {a} {one}) (call $storage.set {c} {one})
         (call $storage.start-transaction) (call $storage.clear {a})
         (call $storage.rollback-transaction)
         (call $storage.start-transaction) (call $storage.clear {c}) (call $storage.append {b} {one})
         (call $storage.commit-transaction)
         (call $storage.root {OUT}) {}",
        answer(32)
    );
    let mut instance = script
        .method('w', &writes)
        .method('g', &format!("(call $storage.get {INPUT} {OUT}) {FORWARD}"))
        .method('n', &format!("(call $storage.next-key {INPUT} {OUT}) {FORWARD}"))
        .method('h', &format!("(i32.store {OUT} (call $storage.contains {INPUT})) {}", answer(1)))
        .start(Purpose::Author);
    let entries = vec![(b"a".to_vec(), b"1".to_vec()), (b"b".to_vec(), b"\x041".to_vec())];
    assert_eq!(instance.call("w", &[]).unwrap(), mortise_trie::root(entries));
    assert_eq!(instance.call("g", b"b").unwrap(), b"\x041");
    assert_eq!(instance.call("n", b"a").unwrap(), b"b");
    assert_eq!([b"a", b"c"].map(|key| instance.call("h", key)), [Ok(vec![1]), Ok(vec![0])]);
}

#[test]
fn a_prefix_is_cleared_up_to_the_limit() {
    let mut script = Script::default();
    let prefix = script.bytes("p");
    let clear =
        format!("(call $storage.clear-prefix {prefix} (i32.load (local.get $input)) {OUT})");
    let mut instance = script.method('c', &(clear + &answer(5))).start(Purpose::Author);
    (0..3000).for_each(|index| instance.overlay().set(format!("p{index}").into(), vec![]));
    instance.overlay().set(b"q".to_vec(), vec![]);
    for (limit, removed, complete) in [(0, 0u32, 0), (1500, 1500, 0), (u32::MAX, 1500, 1)] {
        let expected = [&removed.to_le_bytes()[..], &[complete]].concat();
        assert_eq!(instance.call("c", &limit.to_le_bytes()), Ok(expected));
    }
    assert_eq!(instance.overlay().next_key(&[]), Ok(Some(b"q".to_vec())));
}

#[test]
fn trie_roots_and_proofs_match_the_native_ones() {
    let mut overlay = Overlay::new(Trie::in_memory());
    overlay.set(b"key".to_vec(), b"value".to_vec());
    let trie = overlay.into_update().unwrap().into_trie();
    let root_of = |function: &str, lists: &[&[u8]], width| {
        let script = &mut Script::default();
        let lists = script.lists(lists, width);
        run(script, &format!("(call $trie.{function} {lists} {OUT}) {}", answer(32)))
    };
    assert_eq!(root_of("root", &[b"key", b"value"], 2).unwrap(), trie.root());
    assert_eq!(root_of("root", &[&[0; 1025], b""], 2), fault(Fault::KeyTooLong(1025)));
    let ordered = mortise_trie::ordered_root(&[b"x", b"y"]);
    assert_eq!(root_of("ordered-root", &[b"x", b"y"], 1).unwrap(), ordered);

    let read = |proof: &[Vec<u8>], then: &str| {
        let script = &mut Script::default();
        let word = |word: &[u8; 8]| format!("(i64.const {})", i64::from_le_bytes(*word));
        let root: String = trie.root().as_chunks().0.iter().map(word).collect();
        let (proof, key) = (script.lists(proof, 1), script.bytes("key"));
        run(script, &format!("(call $trie.read-proof {root} {proof} {key} {OUT}) {then}")).unwrap()
    };
    let value_within = format!("(return (i32.add {OUT} (i32.const 4)))");
    assert_eq!(read(&trie.prove(&[b"key".to_vec()]).unwrap(), &value_within), b"value");
    let incomplete = [1, 0, 0, 0, 0];
    assert_eq!(read(&[], &answer(5)), incomplete);
}

#[test]
fn bls_signatures_hold_only_for_their_own_message_and_keys() {
    let [one, two] = [1, 2].map(|seed| bls::Secret::from_seed(&[seed; 32]));
    let both = bls::aggregate(&[one.sign(b"oak"), two.sign(b"oak")]).unwrap();
    let keys = [one.public(), two.public()].concat();
    let holds = |function: &str, arguments: &[&[u8]]| {
        let script = &mut Script::default();
        let arguments: String = arguments.iter().map(|bytes| script.bytes(bytes)).collect();
        let body = format!("(i32.store {OUT} (call $bls.{function} {arguments})) {}", answer(1));
        run(script, &body).unwrap() == [1]
    };
    assert!(holds("verify", &[&one.sign(b"oak"), b"oak", &one.public()]));
    assert!(!holds("verify", &[&both, b"oak", &keys]));
    assert!(holds("verify-aggregate", &[&both, b"oak", &keys]));
    assert!(!holds("verify-aggregate", &[&both, b"ash", &keys]));
    assert!(holds("verify-possession", &[&one.prove_possession(), &one.public()]));
    assert!(!holds("verify-possession", &[&one.prove_possession(), &two.public()]));
}

#[test]
fn a_secp256k1_key_is_recovered() {
    let pair = Keypair::from_seed(Scheme::Ecdsa, &[3; 32]).unwrap();
    let script = &mut Script::default();
    let arguments = script.bytes(pair.sign(b"oak")) + &script.bytes(hashing::blake2_256(b"oak"));
    let key =
        run(script, &format!("(call $signatures.secp256k1-recover {arguments} {OUT}) {FORWARD}"));
    assert_eq!(key.unwrap()[..32], pair.public()[1..]);
}

fn asking_for_a_version(letter: char, revision: u32) -> Vec<u8> {
    let body = format!("(call $code.version {INPUT} (i32.const {revision}) {OUT}) {FORWARD}");
    Script::default().method(letter, &body).blob()
}

#[test]
fn a_runtime_learns_the_version_of_a_sound_blob_only() {
    let executor = Executor::new(None).unwrap();
    let ask = |revision, blob: &[u8]| {
        let asker = executor.load(&asking_for_a_version('m', revision)).unwrap();
        start(&asker, Purpose::Author).call("m", blob)
    };
    let sound = mortise_blob::pack(Script::default().blob());
    assert_eq!(ask(1, &sound).unwrap(), b"v1");
    assert!(executor.cached(&hashing::blake2_256(&sound)).is_some());

    let recursive = asking_for_a_version('C', 1);
    assert_eq!(executor.load(&recursive).map(drop), fault(Fault::NestedLoad));
    for unsound in [recursive, handwritten("deep-recursion"), vec![], b"mortise\x02".to_vec()] {
        assert_eq!(ask(1, &unsound), none());
    }
    assert_eq!(ask(0, &sound), none());
    assert_eq!(ask(2, &sound), Err(MachineFault::Outdated(BlobError::NewerRevision(2)).into()));
}
