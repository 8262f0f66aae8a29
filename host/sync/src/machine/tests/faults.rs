use super::*;
use crate::machine::responses::MISS_PAUSE;

fn only_invalid(rig: &Rig, peer: Peer) -> bool {
    matches!(rig.reports[..], [(reported, Offence::Invalid(_))] if reported == peer)
}

#[test]
fn rubbish_in_an_announcement_is_reported() {
    let mut rig = Rig::new();
    rig.input(Input::Network(Event::Message(A, vec![9, 9].into())));
    assert!(only_invalid(&rig, A));
}

#[test]
fn a_response_that_is_not_what_was_asked_for_is_reported() {
    let mut maker = Rig::new();
    let (chain, other) = (maker.chain(2), maker.grow(&genesis(), 1, 1).remove(0));
    let whole = |header| entry(header, Some(TINY));
    let for_blocks = [
        vec![0xff],
        Response::Justified(None).encode(),
        Response::Entries(vec![whole(&other)]).encode(),
        Response::Entries(vec![entry(&chain[1], None)]).encode(),
        Response::Entries(vec![whole(&chain[1]), whole(&chain[2])]).encode(),
    ];
    let for_branch = [
        Response::Entries(vec![whole(&chain[2]), whole(&other)]).encode(),
        Response::Entries(vec![whole(&chain[2]), whole(&chain[1]), whole(&chain[0])]).encode(),
    ];
    let cases = for_blocks.map(|bytes| (false, bytes)).into_iter();
    for (named, bytes) in cases.chain(for_branch.map(|bytes| (true, bytes))) {
        let mut rig = Rig::new();
        match named {
            true => rig.input(Input::Named(A, chain[2].id())),
            false => rig.hear_block(A, &chain[1], None),
        }
        let asked = rig.only_ask();
        rig.input(Input::Response(asked.id, Ok(bytes.into())));
        assert!(only_invalid(&rig, A) && rig.imported.is_empty());
    }
}

#[test]
fn a_bad_block_is_held_against_its_supplier_alone_and_not_tried_again() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.outcomes.insert(chain[1].hash(), Outcome::Bad { rests_on_fuel: false });
    rig.hear_block(A, &chain[1], None);
    rig.hear_block(B, &chain[1], Some(TINY));
    rig.hear_block(C, &chain[1], Some(TINY));
    assert!(only_invalid(&rig, B) && rig.imported.is_empty());
}

#[test]
fn a_block_whose_body_was_tampered_with_is_taken_from_another_peer() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.outcomes.insert(chain[1].hash(), Outcome::WrongBody);
    rig.slow_import = Some(None);
    rig.hear_block(A, &chain[1], Some(TINY));
    rig.hear_block(B, &chain[1], Some(TINY));
    rig.finish_import();
    rig.serve_all(&[B], &[]);
    assert!(only_invalid(&rig, A) && rig.has(&chain[1]));
}

#[test]
fn a_block_out_of_fuel_is_excused_of_a_peer_that_finalized_it_and_taken_once_justified() {
    for finalized in [0, 1] {
        let mut rig = Rig::new();
        let chain = rig.chain(1);
        rig.outcomes.insert(chain[1].hash(), Outcome::Bad { rests_on_fuel: true });
        rig.hear_status(A, &genesis(), finalized);
        rig.hear_block(A, &chain[1], Some(TINY));
        assert_eq!((only_invalid(&rig, A), rig.has(&chain[1])), (finalized == 0, false));
        rig.hear(B, Announcement::Finalized(justified(&chain[1])));
        rig.serve_all(&[B], &chain);
        assert_eq!(rig.imported, [(chain[1].hash(), true)]);
    }
}

#[test]
fn a_forged_justification_is_held_against_its_sender_and_the_true_one_is_taken() {
    let mut rig = Rig::new();
    let chain = rig.chain(2);
    rig.store(&chain[1..]);
    let forged = Justified { header: chain[2].clone(), ..justified(&chain[1]) };
    rig.hear(A, Announcement::Finalized(forged));
    assert!(only_invalid(&rig, A) && rig.finalized.is_empty());
    rig.hear(B, Announcement::Finalized(justified(&chain[2])));
    assert_eq!(rig.finalized, [2]);
}

#[test]
fn an_answer_from_a_later_session_than_was_asked_for_is_a_stall() {
    let mut rig = Rig::with_sessions_of(5);
    let chain = rig.chain(7);
    rig.hear_status(A, &genesis(), 7);
    let asked = rig.only_ask();
    rig.respond(&asked, Response::Justified(Some(justified(&chain[7]).into())));
    assert!(matches!(rig.reports[..], [(A, Offence::Stalled(_))]) && rig.pairings == 0);
}

#[test]
fn withholding_a_block_claimed_as_final_is_a_stall() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.hear_status(A, &genesis(), 0);
    rig.hear(A, Announcement::Finalized(justified(&chain[1])));
    let first = rig.only_ask();
    rig.respond(&first, Response::Entries(Vec::new()));
    rig.wait(MISS_PAUSE);
    let again = rig.only_ask();
    rig.respond(&again, Response::Entries(Vec::new()));
    assert!(matches!(rig.reports[..], [.., (A, Offence::Stalled(_))]));
}

#[test]
fn a_pruned_fork_and_a_busy_peer_are_not_punished_and_the_peer_is_asked_again() {
    for response in [Ok(Response::Entries(Vec::new()).encode().into()), Err(RequestError::Refused)]
    {
        let mut rig = Rig::new();
        let chain = rig.chain(1);
        rig.hear_block(A, &chain[1], None);
        let asked = rig.only_ask();
        rig.input(Input::Response(asked.id, response));
        assert!(rig.asked.is_empty());
        rig.wait(MISS_PAUSE);
        rig.serve_all(&[A], &[]);
        assert!(rig.has(&chain[1]) && rig.reports.is_empty());
    }
}

#[test]
fn a_block_that_loses_a_race_with_finality_is_not_punished() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.outcomes.insert(chain[1].hash(), Outcome::NoPlace);
    rig.hear_block(A, &chain[1], Some(TINY));
    assert!(rig.reports.is_empty() && rig.imported.is_empty());
}

#[test]
fn early_blocks_wait_for_their_slots_with_one_warning_and_no_report() {
    let mut rig = Rig::new();
    let chain = rig.chain(2);
    for header in &chain[1..] {
        rig.outcomes.insert(header.hash(), Outcome::Early(Duration::from_millis(1_250)));
        rig.hear_block(A, header, Some(TINY));
    }
    rig.wait(Duration::from_millis(950));
    assert!(rig.imported.is_empty());
    rig.wait(Duration::from_millis(1_050));
    assert!(rig.has(&chain[2]) && rig.asked.is_empty());
    assert_eq!((rig.skew_warnings, rig.reports.len()), (1, 0));
}

#[test]
fn a_justification_ends_the_wait_of_an_early_block() {
    let mut rig = Rig::new();
    let chain = rig.chain(1);
    rig.outcomes.insert(chain[1].hash(), Outcome::Early(Duration::from_secs(60)));
    rig.hear_block(A, &chain[1], Some(TINY));
    rig.hear(A, Announcement::Finalized(justified(&chain[1])));
    assert_eq!(rig.finalized, [1]);
}

#[test]
fn a_justified_block_that_does_not_follow_the_finalized_one_stops_the_node() {
    let mut rig = Rig::new();
    let (ours, theirs) = (rig.grow(&genesis(), 1, 0), rig.grow(&genesis(), 2, 1));
    rig.store(&ours);
    rig.input(Input::Finalized(rig.head(&ours[0])));
    rig.hear(A, Announcement::Finalized(justified(&theirs[1])));
    assert!(rig.conflict);
}

#[test]
fn requests_that_time_out_together_are_one_stall_and_a_later_one_another() {
    let mut rig = Rig::new();
    for fork in 0..3 {
        let header = rig.grow(&genesis(), 1, fork).remove(0);
        rig.hear_block(A, &header, None);
    }
    for stalls in 1..=2 {
        assert_eq!(rig.asked.len(), 3);
        for asked in std::mem::take(&mut rig.asked) {
            rig.input(Input::Response(asked.id, Err(RequestError::TimedOut)));
        }
        assert_eq!(rig.reports.len(), stalls);
        rig.wait(MISS_PAUSE);
    }
}
