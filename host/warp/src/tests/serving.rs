//! What the server answers, and what it refuses.

use super::*;
use crate::{
    server,
    wire::{BUDGETS, Depth, MAX_RANGES},
};
use codec::Encode;
use mortise_primitives::Hash;
use mortise_trie::{MAX_KEY_BYTES, ranges::Prefix};

fn ask(source: &Source, question: Question, budget: u32) -> Option<Answer> {
    server::answer(&source.chain(), &Request { question, budget }.encode()).unwrap()
}

fn whole(at: Hash, times: usize) -> Question {
    Question::Ranges { at, ranges: vec![(Prefix::default(), Depth::All); times] }
}

#[test]
fn a_request_that_no_honest_node_makes_gets_no_answer() {
    let source = Source::with(25, 10);
    let (at, least) = (source.head().hash(), *BUDGETS.start());
    let long_key = Question::Value { at, key: vec![0; MAX_KEY_BYTES + 1], hash: at, offset: 0 };
    let refused = [
        (Question::Sessions { from: 1 }, least - 1),
        (Question::Sessions { from: 1 }, BUDGETS.end() + 1),
        (Question::Sessions { from: 0 }, least),
        (Question::Sessions { from: 2 }, least),
        (Question::Sessions { from: 5 }, least),
        (whole(at, 0), least),
        (whole(at, MAX_RANGES + 1), least),
        (long_key, least),
    ];
    for (question, budget) in refused {
        assert_eq!(ask(&source, question.clone(), budget), None, "{question:?}");
    }
    assert_eq!(server::answer(&source.chain(), &[0xff]).unwrap(), None);
    assert!(ask(&source, Question::Sessions { from: u32::MAX }, least).is_some());
}

#[test]
fn an_answer_stops_at_its_budget() {
    let (source, budget) = (Source::with(700, 2_000), *BUDGETS.start());
    for question in [Question::Sessions { from: 1 }, whole(source.head().hash(), MAX_RANGES)] {
        let bytes = ask(&source, question, budget).unwrap().encoded_size();
        assert!(bytes.abs_diff(budget as usize) < 2_000, "{bytes}");
    }
}

#[test]
fn a_state_that_is_gone_is_unavailable_but_a_value_that_is_still_there_is_served() {
    let (source, budget) = (Source::new(2), *BUDGETS.start());
    source.fill(10);
    let (pruned, key) = (source.head().hash(), b":code".to_vec());
    source.grow(5, |_, _| {});
    let hash = Hash(source.state().value_hash(&key).unwrap().unwrap());
    for at in [pruned, Hash([1; 32])] {
        assert_eq!(ask(&source, whole(at, 1), budget), Some(Answer::Unavailable));
        let piece = |hash, offset| {
            ask(&source, Question::Value { at, key: key.clone(), hash, offset }, budget).unwrap()
        };
        let last = Answer::Value { length: 300_000, piece: 74_999u32.encode() };
        assert_eq!(piece(hash, 299_996), last);
        assert_eq!(piece(hash, 300_001), Answer::Unavailable);
        assert_eq!(piece(at, 0), Answer::Unavailable);
    }
}
