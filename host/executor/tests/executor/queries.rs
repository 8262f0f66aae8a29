//! Queries that share an instance answer as if each had its own.

use crate::script::*;
use mortise_executor::{Error, Fault};
use mortise_trie::Trie;

fn ask(script: &mut Script, inputs: &[Vec<u8>]) -> Vec<Result<Vec<u8>, Error>> {
    script.load().query_all(&Trie::in_memory(), "q", inputs)
}

#[test]
fn none_sees_what_an_earlier_one_wrote() {
    let look = format!("(i32.store {OUT} (call $storage.contains {INPUT}))");
    let body = format!("{look} (call $storage.set {INPUT} {INPUT}) {}", answer(1));
    let answers = ask(Script::default().method('q', &body), &[vec![7], vec![7]]);
    assert_eq!(answers, [Ok(vec![0]), Ok(vec![0])]);
}

#[test]
fn none_runs_out_of_the_memory_that_earlier_ones_took() {
    // Three of these pass a query's limit.
    let grow = "(drop (memory.grow (i32.const 1500)))";
    let answers = ask(Script::default().method('q', grow), &vec![vec![]; 7]);
    assert_eq!(answers, vec![Ok(vec![]); 7]);
}

#[test]
fn they_end_with_the_first_that_fails() {
    let trap = "(if (local.get $length) (then unreachable))";
    let answers = ask(Script::default().method('q', trap), &[vec![], vec![1], vec![]]);
    assert_eq!(answers, [Ok(vec![]), fault(Fault::Trap("unreachable code was reached"))]);
}

#[test]
fn each_has_a_whole_budget_and_they_end_once_they_have_used_one_together() {
    // About three fifths of a query's fuel, which a fill burns by the byte.
    let fill = "(memory.fill (i32.const 0x100000) (i32.const 0) (i32.const 1000000))";
    let answers = ask(Script::default().method('q', &fill.repeat(1_200)), &vec![vec![]; 3]);
    assert_eq!(answers, vec![Ok(vec![]); 2]);
}
