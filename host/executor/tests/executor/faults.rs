//! Every way for a runtime to misbehave has a name, and harms nothing else.

use crate::script::*;
use mortise_executor::{BlobError, Error, Executor, Fault, MachineFault, Purpose};

#[test]
fn each_bad_blob_gives_its_named_error_every_time_and_the_executor_carries_on() {
    let teleport = BlobError::UnknownImport("mortise:host/storage@1.0.0#teleport".into());
    let bomb = mortise_blob::MAX_BYTES + 1;
    let executor = Executor::new(None).unwrap();
    for (blob, expected) in [
        (handwritten("endless-loop"), Fault::OutOfFuel.into()),
        (handwritten("deep-recursion"), Fault::StackLimit.into()),
        (handwritten("memory-growth"), Fault::MemoryLimit.into()),
        (handwritten("bad-pointer"), Fault::BadPointer.into()),
        (handwritten("trap"), Fault::Trap("unreachable code was reached").into()),
        (handwritten("unknown-import"), Error::Blob(teleport)),
        (handwritten("missing-export"), Error::Blob(BlobError::MissingExport)),
        (mortise_blob::pack(vec![0; bomb]), Error::Blob(BlobError::TooLarge(bomb))),
        (b"#!/bin/sh".to_vec(), Error::Blob(BlobError::NotWasm)),
    ] {
        for _ in 0..2 {
            assert_eq!(executor.load(&blob).unwrap_err(), expected);
        }
    }
    assert_eq!(executor.load(&Script::default().blob()).unwrap().version(), b"v1");
}

#[test]
fn a_blob_from_a_later_release_is_the_node_s_fault() {
    let outdated = MachineFault::Outdated(BlobError::NewerFormat(2));
    assert_eq!(Executor::new(None).unwrap().load(b"mortise\x02").unwrap_err(), outdated.into());
}

#[test]
fn a_failed_call_leaves_no_writes_and_no_memory_and_keeps_those_before_it() {
    let mut script = Script::default();
    let write = format!("(call $storage.set {INPUT} {INPUT}) (i32.store8 {OUT} (i32.const 7))");
    let reason = script.bytes(format!("bad\n\x1b[2J{}", "x".repeat(5000)));
    let long_key = script.bytes([0; 1025]);
    let panic = Fault::Panic(format!("bad\\n\\u{{1b}}[2J{}...", "x".repeat(1016)));
    let failures = [
        (format!("(call $log.abort {reason})"), panic),
        ("(drop (i32.div_u (i32.const 1) (i32.const 0)))".into(), Fault::Trap("division by zero")),
        ("(drop (i32.load (i32.const -4)))".into(), Fault::BadPointer),
        ("(call $storage.clear (i32.const -4) (i32.const 8))".into(), Fault::BadPointer),
        (format!("(call $storage.get {INPUT} (i32.const -4))"), Fault::BadPointer),
        (format!("(call $log.write (i32.const 9) {INPUT})"), Fault::BadPointer),
        (format!("(call $storage.set {long_key} {INPUT})"), Fault::KeyTooLong(1025)),
        (format!("(call $storage.get {long_key} {OUT})"), Fault::KeyTooLong(1025)),
        ("(call $storage.start-transaction)".into(), Fault::UnbalancedTransactions),
        ("(call $storage.commit-transaction)".into(), Fault::UnbalancedTransactions),
        ("(call $storage.rollback-transaction)".into(), Fault::UnbalancedTransactions),
        ("(loop (call $storage.start-transaction) (br 0))".into(), Fault::TransactionLimit),
        ("(drop (table.grow (ref.null func) (i32.const 70000)))".into(), Fault::MemoryLimit),
        ("(return (i32.const 0))".into(), Fault::UnknownMethod("n".into())),
    ];
    script.items += "(table 1 funcref)";
    script.method('W', &write).method('M', &answer(1));
    for (letter, (body, _)) in ('a'..).zip(&failures) {
        script.method(letter, &format!("{write} {body}"));
    }
    let runtime = script.load();

    for (letter, (body, expected)) in ('a'..).zip(failures) {
        let mut instance = start(&runtime, Purpose::Author);
        instance.call("W", b"kept").unwrap();
        assert_eq!(instance.call("M", &[]), Ok(vec![7]));
        assert_eq!(instance.call(&letter.to_string(), b"lost"), fault(expected), "{body}");
        assert_eq!(instance.call("M", &[]), Ok(vec![0]));
        let mut overlay = instance.finish().unwrap();
        assert_eq!(overlay.depth(), 0);
        assert_eq!((overlay.contains(b"kept"), overlay.contains(b"lost")), (Ok(true), Ok(false)));
    }
}

#[test]
fn a_runtime_cannot_close_its_caller_s_transaction() {
    let mut instance =
        Script::default().method('r', "(call $storage.commit-transaction)").start(Purpose::Query);
    instance.overlay().start_transaction();
    assert_eq!(instance.call("r", &[]), fault(Fault::UnbalancedTransactions));
    assert_eq!(instance.overlay().depth(), 1);
}

#[test]
fn host_functions_bound_a_runtime_that_burns_little_fuel() {
    let megabyte = "(i32.const 0) (i32.const 0x100000)";
    let none = "(i32.const 0) (i32.const 0)";
    for (call, expected) in [
        (format!("(drop (call $hashing.twox64 {megabyte}))"), Fault::OutOfFuel),
        (format!("(drop (call $bls.verify {none} {none} {none}))"), Fault::OutOfFuel),
        (format!("(call $storage.set {none} {megabyte})"), Fault::WriteLimit),
        (format!("(call $storage.append {none} {megabyte})"), Fault::WriteLimit),
    ] {
        let mut instance =
            Script::default().method('l', &format!("(loop {call} (br 0))")).start(Purpose::Query);
        assert_eq!(instance.call("l", &[]), fault(expected), "{call}");
    }
}

/// Burns a little over a billion fuel, quickly.
const BURN: &str = "(loop
    (memory.fill (i32.const 0x100000) (i32.const 0) (i32.const 0x100000))
    (br_if 0 (local.tee $length (i32.and (i32.add (local.get $length) (i32.const 1)) (i32.const 1023)))))";

#[test]
fn the_budget_is_for_the_whole_instance_and_a_justified_block_has_none() {
    let runtime = Script::default().method('b', BURN).load();
    let calls = |purpose| {
        let mut instance = start(&runtime, purpose);
        (0..32).take_while(|_| instance.call("b", &[]).is_ok()).count()
    };
    use Purpose::*;
    assert_eq!([Query, Author, Import, Justified].map(calls), [1, 3, 29, 32]);
}

#[test]
fn an_endless_transaction_does_not_starve_the_rest_of_a_block() {
    let mut script = Script::default();
    let mut author = script.method('b', BURN).method('e', "(loop (br 0))").start(Purpose::Author);
    assert_eq!(author.call("e", &[]), fault(Fault::OutOfFuel));
    assert_eq!(author.spent(), 1.0 / 6.0);
    (0..3).for_each(|_| assert_eq!(author.call("b", &[]), Ok(vec![])));
    assert!(author.spent() > 0.8);
}

#[test]
fn fuel_burnt_before_a_trap_is_counted() {
    for trap in ["(unreachable)", "(drop (i32.load (i32.const -4)))"] {
        let mut author =
            Script::default().method('t', &format!("{BURN} {trap}")).start(Purpose::Author);
        author.call("t", &[]).unwrap_err();
        assert!(author.spent() > 0.25 / 6.0, "{trap}");
    }
}

#[test]
fn fuel_prices_are_frozen() {
    let mut author = Script::default().method('b', BURN).start(Purpose::Author);
    author.call("b", &[]).unwrap();
    let turn = (1 << 20) + 32 + 3 + 6 + 4;
    let outside_the_loop = (author.spent() * 4e9).round() as u64 - 1024 * turn;
    assert_eq!(outside_the_loop, 517);
}

#[test]
fn the_memory_limit_follows_the_purpose() {
    let runtime = Script::default().method('g', "(drop (memory.grow (i32.const 8192)))").load();
    assert_eq!(start(&runtime, Purpose::Author).call("g", &[]), fault(Fault::MemoryLimit));
    assert_eq!(start(&runtime, Purpose::Import).call("g", &[]), Ok(vec![]));
}

#[test]
fn a_nan_has_the_same_bits_on_every_machine() {
    let zero = "(f32.convert_i32_u (local.get $length))";
    let body = format!("(f32.store {OUT} (f32.div {zero} {zero})) {}", answer(4));
    let nan = Script::default().method('n', &body).start(Purpose::Query).call("n", &[]);
    assert_eq!(nan, Ok(0x7fc0_0000u32.to_le_bytes().to_vec()));
}
