//! Downloading a state: from several peers, across restarts and while the chain moves on.

use super::{
    source::{account, session},
    world::LATENCY,
    *,
};
use crate::{wire::BUDGETS, work::REMOVALS_AT_ONCE};
use mortise_chain::Warp;

/// The bytes that a warp takes with nothing in its way.
fn cost_of(source: &Source) -> usize {
    let mut world = World::new([honest(source)]);
    world.assert_warps_to(source);
    world.bytes()
}

#[test]
fn the_state_comes_once_and_from_every_peer() {
    let source = Source::with(45, 10_000);
    let mut world = World::new([honest(&source), honest(&source), honest(&source)]);
    world.assert_warps_to(&source);
    let state_bytes = 10_000 * (64 + 80) + 300_000;
    assert!(world.bytes() < state_bytes * 11 / 10, "{}", world.bytes());
    assert!(world.received.values().all(|bytes| *bytes > state_bytes / 10), "{:?}", world.received);
    assert_eq!(world.reports, []);
}

#[test]
fn a_warped_node_has_every_session_and_serves_the_next_one_to_warp() {
    // A target in the middle of a session, at its start and at its end.
    for blocks in [45, 41, 40] {
        let source = Source::with(blocks, 100);
        let mut first = World::new([honest(&source)]);
        first.assert_warps_to(&source);
        let chain = first.node.chain();
        let held = (1..=blocks).filter(|&number| chain.header_at(number).unwrap().is_some());
        let expected = (1..=blocks).filter(|n| n % SESSION_BLOCKS == 0 || *n == blocks);
        assert!(held.eq(expected));
        assert_eq!(chain.earliest().unwrap(), blocks + 1);
        for id in 0..6 {
            let after = |source: &Source| source.chain().session_after(&session(id)).unwrap();
            assert_eq!(after(&first.node), after(&source), "after session {id} at {blocks}");
        }
        assert!(Warp::open(chain).unwrap().is_none());

        World::new([honest(&first.node)]).assert_warps_to(&source);
        for node in [&source, &first.node] {
            node.grow(12, |state, number| state.clear(&account(number)));
        }
        World::new([honest(&first.node)]).assert_warps_to(&source);
    }
}

#[test]
fn a_node_that_is_restarted_again_and_again_keeps_what_it_had_verified() {
    let source = Source::with(2_700, 20_000);
    let (whole, mut world) = (cost_of(&source), World::new([honest(&source)]));
    let (mut restarts, mut last) = (0, 0);
    while world.end.is_none() {
        // Just after an answer has been stored, unless that would cut the one large value short.
        let (before, keys) = (world.bytes(), world.machine().status().keys);
        let proven = world.machine().status().newest.is_some();
        world.step();
        if world.end.is_none() {
            let status = world.machine().status();
            let first_sessions = !proven && status.newest.is_some();
            if first_sessions || status.keys > keys && before > last + whole / 4 {
                world.restart();
                (restarts, last) = (restarts + 1, before);
            }
        }
    }
    world.assert_warps_to(&source);
    let from_genesis = |(_, it): &&(_, Request)| it.question == Question::Sessions { from: 1 };
    assert_eq!(world.asked.iter().filter(from_genesis).count(), 1);
    assert!(
        restarts >= 3 && world.bytes() < whole * 5 / 4,
        "{restarts}: {} of {whole}",
        world.bytes()
    );
}

#[test]
fn a_state_that_outlives_many_targets_is_finished_for_little_more() {
    let source = Source::new(4);
    source.fill(20_000);
    source.grow(44, |_, _| {});
    let whole = cost_of(&source);
    let mut truthful = honest(&source);
    // 200 KB a second on each of two errands, and a state is kept for four seconds.
    let narrow = Box::new(move |request: &Request| {
        let (_, reply) = truthful(request);
        (LATENCY + Duration::from_micros(5 * reply.as_ref().unwrap().len() as u64), reply)
    });
    let mut world = World::new([narrow as world::Script]);
    let mut heads = vec![source.head()];
    while world.end.is_none() {
        let second = world.elapsed.as_secs();
        world.step();
        if world.elapsed.as_secs() > second {
            source.grow(1, |state, number| {
                state.clear(&account(number));
                state.set(account(number * 100), vec![0xee; 80]);
                state.set(account(number + 1_000_000), vec![0xdd; 80]);
            });
            heads.push(source.head());
        }
    }
    let head = world.node.head();
    assert!(heads.contains(&head) && world.node.state().root() == head.state_root.0);
    let targets = world.asked.iter().filter_map(|(_, request)| match request.question {
        Question::Ranges { at, .. } => Some(at),
        _ => None,
    });
    assert!(targets.collect::<std::collections::BTreeSet<_>>().len() >= 3);
    assert!(world.bytes() < whole * 5 / 4, "{} of {whole}", world.bytes());
    assert_eq!(world.reports, []);
}

#[test]
fn keys_that_vanish_between_targets_are_removed_however_many() {
    let accounts = 3 * REMOVALS_AT_ONCE as u32;
    let source = Source::new(2);
    source.fill(accounts);
    source.grow(44, |_, _| {});
    let mut world = World::new([honest(&source)]);
    world.until(|world| world.machine().status().keys > u64::from(accounts) / 2);
    source.grow(3, |state, _| _ = state.clear_prefix(&[9], u32::MAX).unwrap());
    world.restart();
    world.assert_warps_to(&source);
}

#[test]
fn chunks_grow_on_a_fast_link_and_shrink_on_one_that_would_time_out() {
    let source = Source::with(45, 20_000);
    let budgets = |world: &World| Vec::from_iter(world.asked.iter().map(|(_, it)| it.budget));
    let mut fast = World::new([honest(&source)]);
    fast.assert_warps_to(&source);
    assert!(budgets(&fast).contains(BUDGETS.end()));

    let source = Source::with(45, 1_000);
    let mut truthful = honest(&source);
    let crawling = Box::new(move |request: &Request| {
        let (_, reply) = truthful(request);
        let delay = Duration::from_micros(300 * reply.as_ref().unwrap().len() as u64);
        if delay < Duration::from_secs(15) { (delay, reply) } else { world::silent()(request) }
    });
    let mut slow = World::new([crawling as world::Script]);
    slow.assert_warps_to(&source);
    assert!(budgets(&slow).contains(BUDGETS.start()));
}
