//! Which block a node settles on.

use super::{
    source::SLOT_MILLIS,
    world::{LATENCY, Script, but_for_state, silent},
    *,
};
use crate::machine::{OUTDATED, YOUNG};

/// The same chain, as it was long ago and as it is.
fn stale_and_current(accounts: u32) -> (Source, Source) {
    (Source::with(45, accounts), Source::with(45 + OUTDATED, accounts))
}

fn delayed(mut script: Script, delay: Duration) -> Script {
    Box::new(move |request| (delay, script(request).1))
}

#[test]
fn a_quick_peer_with_an_old_block_loses_to_a_slow_honest_one() {
    let (stale, current) = stale_and_current(10);
    let slow = but_for_state(delayed(honest(&current), Duration::from_secs(10)), honest(&current));
    World::new([honest(&stale), slow]).assert_warps_to(&current);
}

#[test]
fn a_peer_that_says_the_chain_is_young_loses_to_one_that_is_busy_at_first() {
    let source = Source::with(45, 10);
    let (mut truthful, mut refusals) = (honest(&source), 0..2);
    let busy = Box::new(move |request: &Request| match refusals.next() {
        Some(_) => (Duration::from_secs(2), Err(RequestError::Refused)),
        None => truthful(request),
    });
    World::new([honest(&Source::new(256)), busy]).assert_warps_to(&source);
}

#[test]
fn an_honest_peer_that_joins_during_the_download_is_heard_before_the_end() {
    let (stale, current) = stale_and_current(300);
    let mut world = World::new([honest(&stale)]);
    world.until(|world| world.machine().status().target.is_some());
    let slow = but_for_state(delayed(honest(&current), Duration::from_secs(10)), honest(&current));
    world.connect(1, slow);
    world.assert_warps_to(&current);
}

#[test]
fn a_fresh_block_is_taken_without_waiting_for_anybody() {
    let source = Source::with(45, 10);
    let mut world = World::new([honest(&source), silent()]);
    world.start_millis = 46 * SLOT_MILLIS;
    world.assert_warps_to(&source);
    assert!(world.elapsed < Duration::from_secs(1), "{:?}", world.elapsed);
}

#[test]
fn silent_peers_and_a_stream_of_new_ones_only_delay_a_chain_that_has_stalled() {
    let source = Source::with(45, 10);
    let mut world = World::new([silent(), honest(&source)]);
    for id in 2.. {
        let next = world.elapsed + Duration::from_secs(20);
        world.until(|world| world.end.is_some() || world.elapsed > next);
        if world.end.is_some() {
            break;
        }
        world.connect(id, silent());
    }
    world.assert_warps_to(&source);
    assert!(
        world.reports.iter().all(|(who, it)| *who != peer(1) && matches!(it, Offence::Stalled(_)))
    );
}

#[test]
fn a_peer_that_lacks_every_state_cannot_move_the_target_while_another_serves_it() {
    let source = Source::with(45, 10_000);
    let evasive = tampering(&source, |answer| *answer = Answer::Unavailable);
    let steady = delayed(honest(&source), 10 * LATENCY);
    let mut world = World::new([but_for_state(honest(&source), evasive), steady]);
    world.until(|world| world.machine().status().target.is_some());
    source.grow(3, |_, _| {});
    world.until(|world| world.machine().status().newest.unwrap().block().number == 48);
    assert_eq!(world.run(), End::Warped(45));
}

#[test]
fn sessions_proven_beyond_the_target_are_not_kept() {
    let source = Source::with(45, 10_000);
    let slow = but_for_state(honest(&source), delayed(honest(&source), 30 * LATENCY));
    let mut world = World::new([slow]);
    world.until(|world| world.machine().status().target.is_some());
    source.grow(20, |_, _| {});
    world.until(|world| world.machine().status().newest.unwrap().block().number == 65);
    assert_eq!(world.run(), End::Warped(45));
    let later = source.chain().hash_at(50).unwrap().unwrap();
    assert_eq!(world.node.chain().header(&later).unwrap(), None);
}

#[test]
fn a_young_chain_is_left_to_full_sync_with_nothing_stored() {
    for blocks in [0, YOUNG - 1] {
        let source = Source::new(256);
        source.grow(blocks, |_, _| {});
        let mut world = World::new([honest(&source)]);
        assert_eq!(world.run(), End::FellBack);
        let chain = world.node.chain();
        let end = source.chain().hash_at(SESSION_BLOCKS).unwrap();
        assert!(!chain.is_warping() && end.is_none_or(|end| chain.header(&end).unwrap().is_none()));
        drop(chain);
        world.node.grow(12, |_, _| {});
    }
    let source = Source::with(YOUNG, 10);
    World::new([honest(&source)]).assert_warps_to(&source);
}

#[test]
fn a_node_that_hears_nobody_waits() {
    for scripts in [vec![], vec![silent()]] {
        World::new(scripts).until(|world| world.elapsed > Duration::from_secs(300));
    }
}
