//! The two rules of a block's time.

use mortise_framework::{Inherent, prelude::*};
use mortise_testkit::TestChain;
use mortise_timestamp::Error;

#[test]
fn the_time_must_be_the_start_of_the_slot() {
    let mut chain = TestChain::dev();
    let timestamp = chain.timestamp();
    chain.next_block();
    assert_eq!(chain.run(|| timestamp.now()), 250);
    let outcome = chain.transact(|| timestamp.set(Inherent, Compact(251)));
    assert_eq!(outcome, Err(Error::NotTheSlotStart.into()));
}

#[test]
fn the_time_must_rise() {
    let mut chain = TestChain::dev();
    let timestamp = chain.timestamp();
    chain.next_block();
    let outcome = chain.transact(|| timestamp.set(Inherent, Compact(250)));
    assert_eq!(outcome, Err(Error::NotLater.into()));
}
