//! `require` gives one verdict, whether it is checked at once, later or from memory.

use crate::script::*;
use mortise_crypto::{Keypair, Scheme, hashing::blake2_256};
use mortise_executor::{Error, Executor, Fault, Purpose, Runtime};
use mortise_trie::Trie;

/// Methods `r` and `v` require and verify a signature, given a signer, a signature and a message.
fn runtime(scheme: u8, signature_bytes: u8) -> Runtime {
    let at = |offset: u8| format!("(i32.add (local.get $input) (i32.const {offset}))");
    let claim = format!(
        "(i32.const {scheme}) {} (i32.const {signature_bytes}) {} (i32.const 4) {} (i32.const 32)",
        at(32),
        at(32 + signature_bytes),
        at(0),
    );
    Script::default()
        .method('r', &format!("(call $signatures.require {claim})"))
        .method('v', &format!("(i32.store {OUT} (call $signatures.verify {claim})) {}", answer(1)))
        .load()
}

fn claim(scheme: Scheme, signed: u32, claimed: u32) -> Vec<u8> {
    let pair = Keypair::from_seed(scheme, &[7; 32]).unwrap();
    [&pair.account()[..], &pair.sign(&signed.to_le_bytes()), &claimed.to_le_bytes()].concat()
}

#[test]
fn a_bad_signature_fails_an_author_s_call_and_an_importer_s_finish() {
    for (index, (scheme, bytes)) in
        (0..).zip([(Scheme::Sr25519, 64), (Scheme::Ed25519, 64), (Scheme::Ecdsa, 65)])
    {
        let runtime = runtime(index, bytes);
        let (good, bad) = (claim(scheme, 1, 1), claim(scheme, 1, 2));
        // The second time round, the good claim is remembered.
        let mut spent = Vec::new();
        for _ in 0..2 {
            for purpose in [Purpose::Import, Purpose::Justified] {
                for (claim, expected) in [(&good, Ok(())), (&bad, fault(Fault::BadSignature))] {
                    let mut importer = start(&runtime, purpose);
                    assert_eq!(importer.call("r", claim), Ok(vec![]));
                    assert_eq!(importer.finish().map(drop), expected);
                }
            }
            let mut author = start(&runtime, Purpose::Author);
            assert_eq!(author.call("r", &good), Ok(vec![]));
            spent.push(author.spent());
            assert_eq!(author.call("r", &bad), fault(Fault::BadSignature));
            assert_eq!([&good, &bad].map(|x| author.call("v", x)), [Ok(vec![1]), Ok(vec![0])]);
            assert!(author.finish().is_ok());
        }
        assert_eq!(spent[0], spent[1]);
    }
}

#[test]
fn one_bad_signature_is_found_in_any_batch_even_when_the_pool_has_no_thread_to_spare() {
    let runtime = runtime(1, 64);
    let good: Vec<_> = (0..300).map(|index| claim(Scheme::Ed25519, index, index)).collect();
    let import = |bad_at: Option<usize>| -> Result<(), Error> {
        let mut claims = good.clone();
        bad_at.inspect(|index| claims[*index] = claim(Scheme::Ed25519, 1, 2));
        let mut importer = start(&runtime, Purpose::Import);
        claims.iter().for_each(|claim| assert_eq!(importer.call("r", claim), Ok(vec![])));
        importer.finish().map(drop)
    };
    for threads in [1, 4] {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            assert_eq!(import(None), Ok(()));
            for bad_at in [0, 127, 128, 255, 256, 299] {
                assert_eq!(import(Some(bad_at)), fault(Fault::BadSignature));
            }
        });
    }
}

#[test]
fn no_blob_is_compiled_behind_a_bad_signature_whose_check_was_put_off() {
    let mut script = Script::default();
    let (junk, key) = (script.bytes([1; 64]), script.bytes([2; 32]));
    let require = format!("(call $signatures.require (i32.const 0) {junk} {junk} {key})");
    let load = format!("(call $code.version {INPUT} (i32.const 1) {OUT})");
    let verify = format!("(call $signatures.verify (i32.const 0) {junk} {junk} {key})");
    script.method('m', &format!("{require} {load}"));
    script.method('v', &format!("(if {verify} (then {load}))"));
    let executor = Executor::new(None).unwrap();
    let runtime = executor.load(&script.blob()).unwrap();

    let blob = Script::default().blob();
    assert_eq!(start(&runtime, Purpose::Import).call("m", &blob), fault(Fault::BadSignature));
    assert_eq!(
        runtime.query_all(&Trie::in_memory(), "v", std::slice::from_ref(&blob)),
        [Ok(vec![])]
    );
    assert!(executor.cached(&blake2_256(&blob)).is_none());
}

#[test]
fn queries_that_share_a_batch_each_get_the_truth_about_their_own_signature() {
    for forged in [&[][..], &[0], &[4, 5, 9]] {
        let runtime = runtime(0, 64);
        let signed =
            |index: u32| claim(Scheme::Sr25519, index + u32::from(forged.contains(&index)), index);
        let inputs = Vec::from_iter((0..10).map(signed));
        let truth =
            Vec::from_iter((0..10).map(|index| Ok(vec![u8::from(!forged.contains(&index))])));
        // The second time round, those that held are remembered.
        for _ in 0..2 {
            assert_eq!(runtime.query_all(&Trie::in_memory(), "v", &inputs), truth);
        }
    }
}
