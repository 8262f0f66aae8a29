use super::*;
use crate::{
    machine::{
        download::{URGENT_PER_PEER, patience},
        held::BLOCKS_PER_SLOT,
        import::{FREE_SURPLUS, SURPLUS_PAUSE},
        names::{GUESS_INTERVAL, NAME_LIFETIME, NAMES_PER_PEER},
        responses::MISS_PAUSE,
        wanted::PARKED_BYTES,
    },
    wire::SMALL_BODY_BYTES,
};

fn made_up(index: u32) -> BlockId {
    BlockId { hash: Hash::of(&index.encode()), number: 1 }
}

/// More blocks for the first slot than announcements can bring, all announced by A.
fn equivocations(rig: &mut Rig) -> Vec<Header> {
    let blocks: Vec<_> = (0..4).flat_map(|fork| rig.grow(&genesis(), 1, fork)).collect();
    blocks.iter().for_each(|header| rig.hear_block(A, header, Some(TINY)));
    blocks
}

#[test]
fn a_named_block_on_a_shorter_fork_comes_with_its_ancestors_from_the_peer_that_named_it() {
    let mut rig = Rig::new();
    let (ours, theirs) = (rig.grow(&genesis(), 5, 0), rig.grow(&genesis(), 3, 1));
    rig.store(&ours);
    rig.input(Input::Named(B, theirs[2].id()));
    let asked = rig.only_ask();
    assert_eq!((asked.peer, asked.lane), (B, Lane::Urgent));
    rig.serve(&asked, &[]);
    assert!(theirs.iter().all(|header| rig.has(header)));
}

#[test]
fn a_named_block_is_sought_elsewhere_if_its_namer_lacks_it_is_slow_or_leaves() {
    let lacks: fn(&mut Rig, &Asked) =
        |rig, asked| rig.respond(asked, Response::Entries(Vec::new()));
    let slow: fn(&mut Rig, &Asked) = |rig, _| rig.wait(patience(Lane::Urgent));
    let leaves: fn(&mut Rig, &Asked) = |rig, asked| {
        rig.input(Input::Network(Event::Left(B)));
        rig.input(Input::Response(asked.id, Err(RequestError::Gone)));
    };
    for fail in [lacks, slow, leaves] {
        let mut rig = Rig::new();
        let chain = rig.chain(1);
        rig.input(Input::Named(B, chain[1].id()));
        let asked = rig.only_ask();
        fail(&mut rig, &asked);
        rig.serve_all(&[A, C], &[]);
        assert!(rig.has(&chain[1]) && rig.reports.is_empty());
    }
}

#[test]
fn names_of_blocks_that_do_not_exist_do_not_hold_up_another_peers() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    (0..100).for_each(|index| rig.input(Input::Named(A, made_up(index))));
    assert_eq!(rig.machine.names.iter().count(), NAMES_PER_PEER);
    assert_eq!(rig.asked.len(), URGENT_PER_PEER + 1);
    rig.wait(6 * GUESS_INTERVAL);
    rig.input(Input::Named(B, chain[1].id()));
    let asked = rig.asked.pop().unwrap();
    assert_eq!(
        (asked.peer, asked.request),
        (B, Request::Branch { top: chain[1].hash(), count: 1 })
    );
}

#[test]
fn a_name_is_tried_again_until_it_expires() {
    let mut rig = Rig::new();
    rig.input(Input::Named(A, made_up(0)));
    rig.serve_all(&[A, B, C], &[]);
    rig.wait(MISS_PAUSE);
    assert!(!rig.serve_all(&[A], &[]).is_empty());
    rig.wait(NAME_LIFETIME);
    rig.serve_all(&[A, B, C], &[]);
    rig.wait(2 * MISS_PAUSE);
    assert!(rig.asked.is_empty());
}

#[test]
fn a_name_with_the_wrong_number_is_not_held_against_the_server() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.input(Input::Named(A, BlockId { number: 2, ..chain[1].id() }));
    rig.serve_all(&[A, B, C], &[]);
    assert!(rig.reports.is_empty() && rig.imported.is_empty());
}

#[test]
fn the_other_side_of_a_partition_is_learnt_from_a_status() {
    let mut rig = Rig::new();
    let (ours, theirs) = (rig.grow(&genesis(), 128, 0), rig.grow(&genesis(), 127, 1));
    rig.store(&ours);
    rig.body_bytes = SMALL_BODY_BYTES + 1;
    rig.hear_status(A, &theirs[126], 0);
    rig.serve_all(&[A], &[]);
    assert_eq!(rig.imported.len(), 127);
}

#[test]
fn announcements_bring_only_a_few_blocks_for_one_slot() {
    let mut rig = Rig::new();
    equivocations(&mut rig);
    assert_eq!((rig.imported.len(), rig.reports.len()), (BLOCKS_PER_SLOT, 0));
}

#[test]
fn a_full_slot_still_takes_the_ancestor_of_a_named_block() {
    let mut rig = Rig::new();
    let blocks = equivocations(&mut rig);
    let child = rig.grow(&blocks[3], 1, 0).remove(0);
    rig.input(Input::Named(B, child.id()));
    rig.serve_all(&[B], &[]);
    assert!(rig.has(&blocks[3]) && rig.has(&child) && !rig.has(&blocks[2]));
}

/// A names a block of the first slot, and serves it.
fn name_sibling(rig: &mut Rig, fork: u8) {
    let sibling = rig.grow(&genesis(), 1, fork).remove(0);
    rig.input(Input::Named(A, sibling.id()));
    rig.serve_all(&[A], &[]);
}

#[test]
fn a_peer_that_names_block_after_block_takes_turns_with_the_others() {
    let mut rig = Rig::new();
    let chain = rig.chain(2);
    rig.store(&chain[1..2]);
    rig.slow_import = Some(None);
    (1..=20).for_each(|fork| name_sibling(&mut rig, fork));
    rig.input(Input::Named(B, chain[2].id()));
    rig.serve_all(&[B], &[]);
    rig.finish_import();
    assert_eq!(rig.imported.len(), 21);
    assert!(rig.imported[..3].contains(&(chain[2].hash(), false)));
}

#[test]
fn named_blocks_of_a_full_slot_come_ever_more_slowly_until_finality_moves() {
    let mut rig = Rig::new();
    let at_once = BLOCKS_PER_SLOT + FREE_SURPLUS as usize + 1;
    (0..at_once + 30).for_each(|fork| name_sibling(&mut rig, fork as u8));
    assert_eq!(rig.imported.len(), at_once);
    // Twenty would need the pause 210 times.
    rig.wait(200 * SURPLUS_PAUSE);
    assert!((at_once + 10..at_once + 20).contains(&rig.imported.len()), "{}", rig.imported.len());

    let kept = rig.headers[&rig.imported[0].0].clone();
    let children: Vec<_> = (0..8).flat_map(|fork| rig.grow(&kept, 1, fork)).collect();
    rig.input(Input::Finalized(rig.head(&kept)));
    children.iter().for_each(|child| rig.input(Input::Named(B, child.id())));
    rig.serve_all(&[A, B, C], &[]);
    assert!(children.iter().all(|child| rig.has(child)));
}

#[test]
fn a_full_slot_still_takes_a_justified_block() {
    let mut rig = Rig::new();
    let blocks = equivocations(&mut rig);
    rig.hear(B, Announcement::Finalized(justified(&blocks[3])));
    assert!(rig.has(&blocks[3]));
}

#[test]
fn nothing_is_imported_onto_a_fork_that_finality_pruned() {
    let mut rig = Rig::new();
    let (kept, pruned) = (rig.grow(&genesis(), 1, 0), rig.grow(&genesis(), 4, 1));
    rig.store(&[&kept, &pruned[..3]].concat());
    rig.input(Input::Finalized(rig.head(&kept[0])));
    rig.hear_block(A, &pruned[3], Some(TINY));
    rig.serve_all(&[A], &[]);
    rig.wait(2 * MISS_PAUSE);
    assert!(rig.imported.is_empty() && rig.reports.is_empty() && rig.asked.is_empty());
}

#[test]
fn what_a_peer_pushes_without_a_parent_is_bounded_and_leaves_with_it() {
    let mut rig = Rig::new();
    for header in &rig.chain(100)[2..] {
        rig.hear_block(A, header, Some(SMALL_BODY_BYTES));
    }
    let bodies = rig.machine.wanted.blocks.values().filter_map(|block| block.body.as_ref());
    let parked: usize = bodies.map(|body| body.bytes).sum();
    assert!((PARKED_BYTES / 2..=PARKED_BYTES).contains(&parked), "{parked}");
    rig.input(Input::Network(Event::Left(A)));
    assert!(rig.machine.wanted.blocks.is_empty());
}

#[test]
fn only_a_peers_newest_announcements_are_pursued() {
    let mut rig = Rig::new();
    for fork in 0..20 {
        let orphan = rig.grow(&genesis(), 2, fork).remove(1);
        rig.hear_block(A, &orphan, None);
    }
    assert_eq!(rig.machine.wanted.blocks.len(), peers::TIPS);
    assert_eq!(rig.asked.len(), URGENT_PER_PEER);
}

#[test]
fn finality_keeps_the_descendants_of_its_block() {
    let mut rig = Rig::new();
    let chain = rig.chain(5);
    rig.store(&chain[1..5]);
    rig.input(Input::Finalized(rig.head(&chain[2])));
    rig.hear_block(A, &chain[5], Some(TINY));
    assert!(rig.has(&chain[5]) && rig.asked.is_empty());
}
