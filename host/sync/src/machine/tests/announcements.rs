use super::*;
use crate::{machine::announce::TINY_BODY_BYTES, wire::SMALL_BODY_BYTES};

fn to(peers: &[Peer], announcement: Announcement) -> Vec<(Peer, Announcement)> {
    peers.iter().map(|&peer| (peer, announcement.clone())).collect()
}

#[test]
fn a_peer_gets_our_status_on_joining_and_every_second() {
    let mut rig = Rig::new();
    let status =
        Announcement::Status(PeerStatus { best: genesis().id(), finalized: 0, earliest: 1 });
    let late = Peer([4; 32]);
    rig.input(Input::Network(Event::Joined(late)));
    assert_eq!(std::mem::take(&mut rig.sent), to(&[late], status.clone()));
    rig.input(Input::Network(Event::Left(B)));
    rig.wait(STATUS_INTERVAL);
    assert_eq!(rig.sent, to(&[A, C, late], status));
}

#[test]
fn an_author_pushes_a_small_block_whole_and_of_a_large_one_the_header() {
    for (bytes, pushed) in [(SMALL_BODY_BYTES, true), (SMALL_BODY_BYTES + 1, false)] {
        let mut rig = Rig::new();
        let chain = rig.chain(1);
        rig.body_bytes = bytes;
        rig.store(&chain[1..]);
        let expected = Announcement::Block(entry(&chain[1], pushed.then_some(bytes)));
        assert_eq!(rig.sent, to(&[A, B, C], expected));
    }
}

#[test]
fn a_pushed_block_is_imported_unasked_and_relayed_whole_only_if_tiny() {
    for (bytes, relayed) in [(TINY_BODY_BYTES, true), (TINY_BODY_BYTES + 1, false)] {
        let mut rig = Rig::new();
        let chain = rig.chain(1);
        rig.hear_block(A, &chain[1], Some(bytes));
        assert!(rig.has(&chain[1]) && rig.asked.is_empty());
        let expected = Announcement::Block(entry(&chain[1], relayed.then_some(bytes)));
        assert_eq!(rig.sent, to(&[B, C], expected));
    }
}

#[test]
fn a_block_announced_by_its_header_is_fetched_once_and_not_told_to_those_who_have_it() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.hear_block(A, &chain[1], None);
    rig.hear_block(B, &chain[1], None);
    let asked = rig.only_ask();
    assert_eq!((asked.peer, asked.lane), (A, Lane::Urgent));
    assert_eq!(asked.request, Request::Blocks(vec![chain[1].hash()]));
    rig.serve(&asked, &[]);
    assert_eq!(rig.sent, to(&[C], Announcement::Block(entry(&chain[1], Some(TINY)))));
}

#[test]
fn a_status_makes_up_for_lost_announcements_of_blocks_and_of_finality() {
    let mut rig = Rig::new();
    let chain = rig.chain(5);
    rig.hear_status(A, &chain[5], 3);
    let served = rig.serve_all(&[A], &chain[..=3]);
    assert!(served.iter().all(|asked| asked.lane == Lane::Urgent));
    assert!(rig.has(&chain[5]));
    assert_eq!(rig.finalized, [3]);
}

#[test]
fn a_justification_finalizes_its_block_and_is_relayed_to_those_who_lack_it() {
    let mut rig = Rig::new();
    let chain = rig.chain(2);
    rig.store(&chain[1..]);
    rig.sent.clear();
    rig.hear_status(B, &chain[2], 2);
    rig.hear(A, Announcement::Finalized(justified(&chain[2])));
    assert_eq!(rig.finalized, [2]);
    assert_eq!(rig.sent, to(&[C], Announcement::Finalized(justified(&chain[2]))));
}

#[test]
fn finality_that_this_node_reached_itself_is_announced() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.store(&chain[1..]);
    rig.sent.clear();
    rig.input(Input::Finalized(rig.head(&chain[1])));
    assert_eq!(rig.sent, to(&[A, B, C], Announcement::Finalized(justified(&chain[1]))));
}

#[test]
fn a_justification_of_a_block_known_to_be_final_is_not_verified() {
    let mut rig = Rig::new();
    let chain = rig.chain(2);
    for (peer, number) in [(A, 2), (B, 2), (C, 1)] {
        rig.hear(peer, Announcement::Finalized(justified(&chain[number])));
    }
    rig.serve_all(&[A, B, C], &chain);
    rig.hear(C, Announcement::Finalized(justified(&chain[2])));
    assert_eq!((rig.pairings, rig.finalized), (1, vec![2]));
}

#[test]
fn a_justification_that_comes_before_its_blocks_vouches_for_them() {
    let mut rig = Rig::new();
    let chain = rig.chain(4);
    rig.hear(A, Announcement::Finalized(justified(&chain[3])));
    rig.hear_block(A, &chain[4], Some(TINY));
    rig.serve_all(&[A], &chain[..=3]);
    let vouched: Vec<_> = rig.imported.iter().map(|(_, vouched)| *vouched).collect();
    assert_eq!(vouched, [true, true, true, false]);
}

#[test]
fn blocks_stored_while_events_were_missed_are_built_on() {
    let mut rig = Rig::new();
    let chain = rig.chain(3);
    let (head, pending) = (rig.head(&chain[1]), vec![Link::of(&chain[2])]);
    rig.input(Input::Snapshot(Snapshot { head, best: chain[2].id(), pending }));
    rig.hear_block(A, &chain[3], Some(TINY));
    assert!(rig.has(&chain[3]) && rig.asked.is_empty());
}
