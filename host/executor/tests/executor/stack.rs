//! Recursion ends at a frozen depth, before the native stack does, whatever the frames are like.

use crate::script::*;
use mortise_executor::{Fault, Purpose};

/// Checks that `$down`, which recurses as often as its argument says, gets exactly to `deepest`.
fn assert_deepest(down: String, deepest: u32) {
    on_a_large_stack(move || {
        let mut script = Script::default();
        script.items = down;
        let runtime = script.method('r', "(call $down (i32.load (local.get $input)))").load();
        let mut instance = start(&runtime, Purpose::Justified);
        let depths: Vec<u32> = (0..20_000).collect();
        let first_refused = depths.partition_point(|depth| {
            let outcome = instance.call("r", &depth.to_le_bytes());
            assert!(outcome.is_ok() || outcome == fault(Fault::StackLimit), "{outcome:?}");
            outcome.is_ok()
        });
        assert_eq!(first_refused as u32 - 1, deepest);
    });
}

const RECURSE: &str =
    "(if (local.get 0) (then (call $down (i32.sub (local.get 0) (i32.const 1)))))";

#[test]
fn small_frames_reach_a_frozen_depth() {
    assert_deepest(format!("(func $down (param i32) {RECURSE})"), 11_779);
}

#[test]
fn huge_frames_reach_a_frozen_depth() {
    let each = |step: fn(u32) -> String| (1..=2000).map(step).collect::<String>();
    let locals = each(|_| " f64".into());
    let load = each(|i| format!("(local.set {i} (f64.load offset={} (i32.const 0)))", i * 8));
    let store = each(|i| format!("(f64.store offset={} (i32.const 0) (local.get {i}))", i * 8));
    assert_deepest(
        format!("(func $down (param i32) (local{locals}) {load} {RECURSE} {store})"),
        50,
    );
}

/// The compiler computes each product once and keeps it across the call, though no local holds it.
#[test]
fn frames_that_the_compiler_enlarges_reach_a_frozen_depth() {
    let product =
        |i| format!("(i32.store {OUT} (i32.mul (local.get 0) (i32.const {})))", 2 * i + 3);
    let products: String = (0..2000).map(product).collect();
    assert_deepest(format!("(func $down (param i32) {products} {RECURSE} {products})"), 171);
}

#[test]
fn a_function_that_costs_more_than_the_limit_cannot_be_entered() {
    let values = " i64".repeat(16);
    let mut script = Script::default();
    script.items = format!(
        "(func $many (result{values}) unreachable) (func $wide {} unreachable)",
        "call $many ".repeat(8750)
    );
    let mut instance = script.method('w', "(call $wide)").start(Purpose::Query);
    assert_eq!(instance.call("w", &[]), fault(Fault::StackLimit));
}

#[test]
fn every_way_out_of_a_function_gives_its_cost_back_and_its_results() {
    let pair = "(i32.const 3) (i32.const 4)";
    for exit in [
        pair.to_owned(),
        format!("(block (loop (if (i32.const 1) (then (return {pair}))))) unreachable"),
        format!("(block) (i32.const 9) (return {pair})"),
        format!("(block (br 1 {pair})) unreachable"),
        format!("(br_if 0 {pair} (i32.const 1)) unreachable"),
        format!("(block (result i32 i32) (br_table 0 1 {pair} (i32.const 1))) unreachable"),
    ] {
        let mut script = Script::default();
        script.items = format!("(func $leave (result i32 i32) {exit})");
        let total = format!("(i32.load {OUT})");
        let body = format!(
            "(loop (i32.store {OUT} (i32.add {total} (i32.add (call $leave))))
               (br_if 0 (i32.lt_u {total} (i32.const 700000)))) {}",
            answer(4)
        );
        let total = script.method('l', &body).start(Purpose::Query).call("l", &[]);
        assert_eq!(total, Ok(700_000u32.to_le_bytes().to_vec()), "{exit}");
    }
}
