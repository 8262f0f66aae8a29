//! Requests, tickets and sources.

use mortise_framework::prelude::*;
use mortise_randomness::{BlockHashes, Event, Randomness, RandomnessConfig, Source};
use mortise_testkit::{ALICE, TestChain};

/// Answers only in every fourth block.
struct Slow;

impl Source for Slow {
    fn value_of(&self, draw: u64) -> Option<Hash> {
        mortise_system::block_number().is_multiple_of(4).then_some(Hash([draw as u8 + 1; 32]))
    }
}

fn chain_with(source: &'static dyn Source) -> (TestChain, &'static Randomness) {
    let mut chain = TestChain::dev();
    let randomness = chain.install(RandomnessConfig { source });
    chain.next_block();
    (chain, randomness)
}

#[test]
fn a_request_after_a_draw_has_closed_waits_for_the_next_one() {
    let (mut chain, randomness) = chain_with(&Slow);
    let early = chain.run(|| randomness.ticket());
    chain.next_block();
    let late = chain.run(|| randomness.ticket());
    let known = |chain: &mut TestChain| {
        chain.run(|| [early, late].map(|ticket| randomness.value(ticket).is_some()))
    };
    chain.next_block();
    assert_eq!(known(&mut chain), [false, false]);
    chain.next_block();
    assert_eq!(known(&mut chain), [true, false]);
    chain.advance_blocks(4);
    assert_eq!(known(&mut chain), [true, true]);
    assert_eq!(chain.run(|| randomness.latest()), Some((1, Hash([2; 32]))));
}

#[test]
fn tickets_of_one_draw_have_different_values_and_releasing_one_twice_leaves_the_other() {
    let (mut chain, randomness) = chain_with(&Slow);
    let [one, other] = chain.run(|| [(); 2].map(|()| randomness.ticket()));
    chain.advance_blocks(3);
    chain.run(|| {
        let kept = randomness.value(other).unwrap();
        assert_ne!(randomness.value(one).unwrap(), kept);
        randomness.release(one);
        randomness.release(one);
        assert_eq!([one, other].map(|ticket| randomness.value(ticket)), [None, Some(kept)]);
    });
}

#[test]
fn nothing_is_drawn_unasked_and_the_source_is_a_setting() {
    let (mut chain, randomness) = chain_with(&BlockHashes);
    chain.advance_blocks(3);
    assert_eq!(chain.run(|| randomness.latest()), None);
    chain.transact(|| randomness.request(Signed(ALICE))).unwrap();
    assert!(chain.emitted(Event::Requested { who: ALICE, draw: 0 }));
    let value = chain.next_block().hash();
    assert!(chain.emitted(Event::Revealed { draw: 0, value }));
}
