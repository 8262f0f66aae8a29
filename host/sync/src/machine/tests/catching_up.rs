use super::*;
use crate::{
    machine::{
        download::{BUFFER_BYTES, patience},
        finality::LOOKAHEAD,
    },
    wire::{SMALL_BODY_BYTES, STRIDE},
};

/// A chain that these peers say they have finalized.
fn behind(rig: &mut Rig, length: u32, peers: &[Peer]) -> Vec<Header> {
    let chain = rig.chain(length);
    for &peer in peers {
        rig.hear_status(peer, &chain[length as usize], length);
    }
    chain
}

#[test]
fn far_behind_one_pairing_and_one_write_serve_a_whole_stride() {
    let mut rig = Rig::new();
    let chain = behind(&mut rig, 2 * STRIDE + 100, &[A]);
    rig.serve_all(&[A], &chain);
    assert_eq!(rig.finalized, [STRIDE, 2 * STRIDE, 2 * STRIDE + 100]);
    assert_eq!((rig.pairings, rig.imported.len()), (3, chain.len() - 1));
    assert!(rig.imported[..2 * STRIDE as usize].iter().all(|(_, vouched)| *vouched));
}

#[test]
fn bodies_come_from_every_peer_at_once_while_an_import_runs() {
    let mut rig = Rig::new();
    rig.body_bytes = SMALL_BODY_BYTES + 1;
    rig.slow_import = Some(None);
    let chain = behind(&mut rig, 400, &[A, B, C]);
    while matches!(rig.slow_import, Some(None)) {
        let asked = rig.asked.remove(0);
        rig.serve(&asked, &chain);
    }
    for peer in [A, B, C] {
        let is_download =
            |each: &Asked| matches!(each.request, Request::Blocks(_)) && each.lane == Lane::Bulk;
        assert!(rig.asked.iter().any(|each| each.peer == peer && is_download(each)));
    }
}

#[test]
fn downloading_pauses_while_the_buffer_is_full_and_then_goes_on() {
    let mut rig = Rig::new();
    rig.body_bytes = 4 << 20;
    rig.slow_import = Some(None);
    let chain = behind(&mut rig, 40, &[A]);
    rig.serve_all(&[A], &chain);
    let bodies = rig.machine.wanted.blocks.values().filter_map(|block| block.body.as_ref());
    let buffered: usize = bodies.map(|body| body.bytes).sum();
    assert!((BUFFER_BYTES..BUFFER_BYTES + 4 * rig.body_bytes).contains(&buffered), "{buffered}");
    rig.finish_import();
    rig.serve_all(&[A], &chain);
    assert_eq!(rig.finalized, [40]);
}

#[test]
fn justifications_are_not_gathered_far_ahead_of_the_import() {
    let mut rig = Rig::new();
    rig.slow_import = Some(None);
    let chain = behind(&mut rig, LOOKAHEAD + 10, &[A]);
    rig.serve_all(&[A], &chain);
    assert_eq!(rig.machine.proven().block.number, LOOKAHEAD);
}

#[test]
fn missed_justifications_are_fetched_a_session_at_a_time_without_their_blocks() {
    let mut rig = Rig::with_sessions_of(5);
    let chain = rig.chain(18);
    rig.store(&chain[1..]);
    rig.hear_status(A, &chain[18], 0);
    rig.hear(A, Announcement::Finalized(justified(&chain[17])));
    let served = rig.serve_all(&[A], &chain[..=17]);
    assert_eq!(rig.finalized, [5, 10, 15, 17]);
    assert!(served.iter().all(|asked| matches!(asked.request, Request::Justification { .. })));
    assert_eq!(rig.reports, []);
}

#[test]
fn no_session_is_skipped_when_blocks_arrive_after_several_justifications() {
    let mut rig = Rig::with_sessions_of(5);
    rig.slow_import = Some(None);
    let chain = behind(&mut rig, 17, &[A]);
    rig.serve_all(&[A], &chain);
    rig.finish_import();
    assert_eq!(rig.finalized, [5, 10, 15, 17]);
}

#[test]
fn a_peer_is_not_asked_for_what_lies_below_its_earliest_block() {
    let mut rig = Rig::with_sessions_of(300);
    let chain = rig.chain(600);
    let status = PeerStatus { best: chain[600].id(), finalized: 600, earliest: 301 };
    rig.hear(A, Announcement::Status(status));
    assert!(rig.asked.is_empty());
    rig.hear_status(B, &chain[300], 300);
    rig.serve_all(&[B], &chain[..=300]);
    assert_eq!(rig.finalized, [300]);
    rig.serve_all(&[A], &chain);
    assert_eq!(rig.finalized, [300, 600]);
}

#[test]
fn a_node_that_lags_again_goes_back_to_bulk_sync() {
    let mut rig = Rig::new();
    let chain = rig.chain(700);
    for height in [100, 700] {
        rig.hear_status(A, &chain[height], height as u32);
        let asked = rig.asked.pop().unwrap();
        assert_eq!(asked.lane, Lane::Bulk);
        rig.serve(&asked, &chain[..=height]);
        assert_eq!((rig.status().syncing, rig.status().target), (true, height as u32));
        rig.serve_all(&[A], &chain[..=height]);
        assert!(!rig.status().syncing && rig.has(&chain[height]));
    }
}

#[test]
fn the_estimate_follows_from_the_rate_of_import() {
    let mut rig = Rig::with_sessions_of(300);
    let chain = behind(&mut rig, 1_200, &[A]);
    while rig.finalized.is_empty() {
        let asked = rig.asked.remove(0);
        rig.serve(&asked, &chain);
    }
    rig.wait(STATUS_INTERVAL);
    let status = rig.status();
    assert_eq!((status.target, status.blocks_per_second), (1_200, 300.0));
    assert_eq!(status.remaining, Some(Duration::from_secs(3)));
    assert_eq!(status.peers, [(A, chain[1_200].id(), 1_200)]);
}

#[test]
fn a_claim_of_height_alone_does_not_make_the_node_syncing() {
    let mut rig = Rig::new();
    rig.hear_status(A, &genesis(), 1_000_000);
    assert!(!rig.status().syncing);
    let asked = rig.only_ask();
    rig.respond(&asked, Response::Justified(None));
    assert!(matches!(rig.reports[..], [(A, Offence::Stalled(_))]));
    assert!(rig.asked.is_empty());
}

#[test]
fn a_peer_that_serves_the_chain_but_overstates_it_is_believed_until_it_fails() {
    let mut rig = Rig::new();
    let chain = rig.chain(3);
    rig.hear_status(A, &genesis(), 1_000_000);
    let asked = rig.only_ask();
    rig.serve(&asked, &chain);
    assert_eq!(rig.status().target, 1_000_000);
    // By a true clock, no more slots than these have passed.
    assert_eq!(rig.machine.status(10 * SLOT_MILLIS).target, 10);
    rig.serve_all(&[A], &chain);
    assert_eq!((rig.status().syncing, rig.status().target), (false, 3));
}

#[test]
fn a_peer_that_has_served_and_then_offers_nothing_is_no_longer_believed() {
    let mut rig = Rig::new();
    let chain = rig.chain(3);
    rig.hear_status(A, &genesis(), 1_000_000);
    let asked = rig.only_ask();
    rig.serve(&asked, &chain);
    assert!(rig.status().syncing);
    rig.machine.peers.get_mut(&A).unwrap().status.as_mut().unwrap().earliest = 1_000_000;
    assert!(!rig.status().syncing);
}

#[test]
fn a_silent_peer_delays_sync_by_one_patience_and_is_reported_when_its_request_runs_out() {
    let mut rig = Rig::new();
    let chain = behind(&mut rig, 600, &[A, B]);
    assert!(rig.serve_all(&[B], &chain).is_empty());
    rig.wait(patience(Lane::Bulk));
    rig.serve_all(&[B], &chain);
    assert_eq!((rig.finalized.last(), rig.reports.len()), (Some(&600), 0));
    let asked = rig.only_ask();
    rig.input(Input::Response(asked.id, Err(RequestError::TimedOut)));
    assert!(matches!(rig.reports[..], [(A, Offence::Stalled(_))]));
}

#[test]
fn bodies_that_one_peer_stalls_are_fetched_from_another() {
    let mut rig = Rig::new();
    rig.body_bytes = SMALL_BODY_BYTES + 1;
    let chain = behind(&mut rig, 300, &[A]);
    while !matches!(rig.asked[0].request, Request::Blocks(_)) {
        let asked = rig.asked.remove(0);
        rig.serve(&asked, &chain);
    }
    rig.hear_status(B, &chain[300], 300);
    rig.serve_all(&[B], &chain);
    assert!(rig.imported.is_empty());
    rig.wait(patience(Lane::Bulk));
    rig.serve_all(&[B], &chain);
    assert_eq!(rig.finalized, [300]);
}

#[test]
fn a_peer_that_gives_one_block_at_a_time_is_passed_over() {
    let mut rig = Rig::new();
    let chain = behind(&mut rig, 1_100, &[A, B]);
    let asked = rig.only_ask();
    rig.serve(&asked, &chain[..=1]);
    rig.serve_all(&[B], &chain);
    assert_eq!(rig.finalized.last(), Some(&1_100));
}
