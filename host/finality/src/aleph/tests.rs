use super::{
    MAX_ROUND, NetworkData,
    alerts::PART_ROUNDS,
    mirror::{Alert, Alerts, Coord, Data, Multicast, Newest, Unit, Units},
    parents::{NextUnit, SavedUnits},
    rejoin::{Probes, ReadAhead, RollCall},
    saver::{self, Saver},
    screen::Screen,
    tasks,
};
use crate::{
    Error,
    backup::Backups,
    rules::Proposal,
    testing::{block, session},
};
use aleph_bft::SpawnHandle;
use codec::{DecodeAll, Encode};
use futures::AsyncWriteExt;
use mortise_crypto::hashing::blake2_256;
use mortise_link::{MAX_CONSENSUS_BYTES, Offence};
use mortise_primitives::{Hash, Session};
use std::{future::pending, sync::Arc};

const SENDER: u64 = 1;

fn proposal() -> Proposal {
    Proposal { base: block(0, 0), blocks: vec![block(0, 1).hash] }
}

fn unit() -> Unit {
    Unit {
        coord: Coord { round: 5, creator: 2 },
        parents: vec![Some(4), Some(2), Some(4), Some(4)],
        parents_hash: [6; 32],
        proposal: Some(proposal()),
        session: 0,
        signature: [7; 64],
    }
}

fn first_unit() -> Unit {
    let parents = vec![None; 4];
    let parents_hash = blake2_256(&parents.encode());
    Unit { coord: Coord { round: 0, creator: 2 }, parents, parents_hash, ..unit() }
}

fn unit_at(round: u16) -> Unit {
    Unit { coord: Coord { round, creator: 2 }, parents: vec![Some(round - 1); 4], ..unit() }
}

fn rival() -> Unit {
    Unit { parents_hash: [5; 32], ..unit() }
}

fn alert(accuser: u64, fork: Unit, vouched: Vec<Unit>) -> Data {
    Data::Alerts(Alerts::Alert(Alert { accuser, fork: [unit(), fork].into(), vouched }, [0; 64]))
}

fn newest(requester: u64, responder: u64, unit: Unit) -> Data {
    Data::Units(Units::Newest(Newest { requester, responder, unit: Some(unit), salt: 9 }, [0; 64]))
}

fn parents(parents: Vec<Unit>) -> Data {
    Data::Units(Units::Parents { unit: [0; 32], parents })
}

fn signed(sender: u64, signer: u64) -> Data {
    let message = Multicast::Signed { alert: [0; 32], signer, signature: [0; 64] };
    Data::Alerts(Alerts::Multicast { sender, message })
}

fn complete(size: usize) -> Data {
    let message = Multicast::Complete { alert: [0; 32], signatures: vec![Some([0; 64]); size] };
    Data::Alerts(Alerts::Multicast { sender: SENDER, message })
}

fn requests(requester: u64) -> [Data; 4] {
    [
        Data::Units(Units::CoordRequest { requester, coord: unit().coord }),
        Data::Units(Units::ParentsRequest { requester, unit: [0; 32] }),
        Data::Units(Units::NewestRequest { requester, salt: 9 }),
        Data::Alerts(Alerts::Request { requester, alert: [0; 32] }),
    ]
}

/// As validator 0 of four, the proposals that the message must wait for.
fn screen(bytes: &[u8]) -> Result<usize, Offence> {
    Screen::new(session(4).into(), 0).check(SENDER as usize, bytes).map(|it| it.proposals.len())
}

#[test]
fn the_library_reads_each_mirrored_message_as_it_is_meant_and_the_screen_passes_it() {
    let [coord_request, parents_request, newest_request, alert_request] = requests(SENDER);
    let coord = "UnitCoord { round: 5, creator: NodeIndex(2) }";
    for (message, proposals, expected) in [
        (Data::Units(Units::Unit(unit())), 1, coord),
        (Data::Units(Units::Unit(first_unit())), 1, "NodeMap([None, None, None, None])"),
        (coord_request, 0, &format!("CoordRequest(NodeIndex(1), {coord})")),
        (parents_request, 0, "ParentsRequest(NodeIndex(1), "),
        (parents(vec![unit(); 3]), 3, "ParentsResponse("),
        (newest_request, 0, "NewestRequest(NodeIndex(1), 9)"),
        (newest(0, SENDER, unit()), 1, "requester: NodeIndex(0), responder: NodeIndex(1)"),
        (alert(3, rival(), vec![unit()]), 3, "Alert { sender: NodeIndex(3)"),
        (signed(SENDER, SENDER), 0, "RmcMessage(NodeIndex(1), SignedHash("),
        (complete(4), 0, "RmcMessage(NodeIndex(1), MultisignedHash("),
        (alert_request, 0, "AlertRequest(NodeIndex(1), "),
    ] {
        let read = format!("{:?}", NetworkData::decode_all(&mut &message.encode()[..]).unwrap());
        assert!(read.contains(expected), "{read}");
        assert_eq!(screen(&message.encode()), Ok(proposals), "{read}");
    }
}

#[test]
fn every_index_and_claimed_sender_is_checked() {
    let far = Coord { round: 0, creator: 4 };
    let cases = [
        (Data::Units(Units::CoordRequest { requester: SENDER, coord: far }), "index out of range"),
        (alert(4, rival(), vec![]), "index out of range"),
        (complete(5), "of the wrong size"),
        (newest(2, SENDER, unit()), "meant for another"),
        (parents(vec![unit(); 5]), "more parents than validators"),
    ];
    let forged = [signed(2, SENDER), signed(SENDER, u64::MAX), newest(0, 2, unit())];
    for message in forged.into_iter().chain(requests(2)).chain(requests(4)) {
        let refusal = screen(&message.encode());
        assert_eq!(refusal, Err(Offence::Wasteful("a message in another's name")), "{message:?}");
    }
    for (message, expected) in cases {
        let refusal = screen(&message.encode());
        assert!(
            matches!(refusal, Err(Offence::Invalid(why)) if why.ends_with(expected)),
            "{message:?}"
        );
    }
}

#[test]
fn an_invalid_unit_is_refused_wherever_it_appears() {
    let with_parents = |parents: &[Option<u16>]| Unit { parents: parents.into(), ..unit() };
    let late = Coord { round: MAX_ROUND + 1, creator: 2 };
    let beyond = Proposal { base: block(0, 100), ..proposal() };
    for (bad, expected) in [
        (Unit { coord: Coord { round: 5, creator: 4 }, ..unit() }, "index out of range"),
        (Unit { session: 1, ..unit() }, "another session"),
        (Unit { coord: late, ..with_parents(&[Some(MAX_ROUND); 4]) }, "past the last round"),
        (with_parents(&[Some(4); 5]), "number of validators"),
        (with_parents(&[Some(4), Some(5), Some(4), Some(4)]), "too high"),
        (with_parents(&[Some(4), Some(4), Some(3), Some(4)]), "that it needs"),
        (with_parents(&[Some(4), None, Some(4), Some(3)]), "that it needs"),
        (Unit { parents_hash: [0; 32], ..first_unit() }, "that it needs"),
        (Unit { proposal: Some(beyond), ..unit() }, "malformed proposal"),
    ] {
        for message in [
            Data::Units(Units::Unit(bad.clone())),
            parents(vec![unit(), bad.clone()]),
            newest(0, SENDER, bad.clone()),
            alert(3, bad.clone(), vec![]),
            alert(3, rival(), vec![bad.clone()]),
        ] {
            let refusal = screen(&message.encode());
            assert!(
                matches!(refusal, Err(Offence::Invalid(why)) if why.ends_with(expected)),
                "{bad:?}"
            );
        }
    }
}

#[test]
fn an_alert_must_show_a_fork_and_vouch_for_one_part_of_the_forkers_units() {
    let anothers = Unit { coord: Coord { round: 5, creator: 0 }, ..unit() };
    for (fork, vouched, expected) in [
        (Unit { signature: [8; 64], ..unit() }, vec![], "without a fork"),
        (unit_at(6), vec![], "without a fork"),
        (anothers.clone(), vec![], "without a fork"),
        (rival(), vec![anothers], "another's unit"),
        (rival(), vec![unit(), rival()], "not one part"),
        (rival(), vec![unit_at(PART_ROUNDS - 1), unit_at(PART_ROUNDS)], "not one part"),
    ] {
        let refusal = screen(&alert(3, fork, vouched).encode());
        assert!(
            matches!(refusal, Err(Offence::Invalid(why)) if why.ends_with(expected)),
            "{refusal:?}"
        );
    }
}

#[test]
fn the_largest_alert_of_the_largest_committee_fits_a_message() {
    let proposal =
        Proposal { blocks: vec![Hash([1; 32]); Proposal::MAX_BLOCKS as usize], ..proposal() };
    let parents = vec![Some(0); Session::MAX_VALIDATORS];
    let padded = Unit { proposal: Some(proposal), parents, ..unit() };
    let largest = alert(3, padded.clone(), vec![padded; usize::from(PART_ROUNDS) + 1]);
    assert!(largest.encoded_size() < MAX_CONSENSUS_BYTES - 9);
}

#[test]
fn a_message_cut_short_run_on_or_oversized_is_refused() {
    let whole = alert(3, rival(), vec![unit()]).encode();
    let malformed = Err(Offence::Invalid("a malformed consensus message"));
    (0..whole.len()).for_each(|length| assert_eq!(screen(&whole[..length]), malformed));
    assert_eq!(screen(&[&whole[..], &[0]].concat()), malformed);
    let oversized = screen(&vec![0; MAX_CONSENSUS_BYTES + 1]);
    assert_eq!(oversized, Err(Offence::Invalid("an oversized consensus message")));
}

#[test]
fn a_sender_may_repeat_an_alert_but_not_send_new_ones_without_end() {
    let long = Proposal { blocks: vec![Hash([1; 32]); 64], ..proposal() };
    let padded = |round| Unit { proposal: Some(long.clone()), ..unit_at(round) };
    let mut bytes = alert(3, rival(), (1..PART_ROUNDS).map(padded).collect()).encode();
    let allowed = 16 * MAX_CONSENSUS_BYTES / bytes.len();
    let mut screen = Screen::new(session(4).into(), 0);
    let mut send = |sender, variant| {
        *bytes.last_mut().unwrap() = variant;
        screen.check(sender, &bytes).is_ok()
    };
    assert_eq!((0..80).filter(|&variant| send(1, variant)).count(), allowed);
    assert!(send(1, 0) && send(2, 79));
}

#[test]
fn a_silent_validator_is_answered_for_only_after_a_quorum_and_its_last_calls() {
    let mut roll = RollCall::default();
    let ask = |roll: &mut RollCall| {
        roll.asked(3, 9, 3);
        roll.excuse()
    };
    assert_eq!(ask(&mut roll), None);
    for (validator, salt) in [(1, 9), (1, 9), (2, 8)] {
        roll.answered(validator, salt);
    }
    assert!((0..10).all(|_| ask(&mut roll).is_none()));
    roll.answered(2, 9);
    assert_eq!([ask(&mut roll), ask(&mut roll), roll.excuse()], [None, Some((3, 9)), None]);
}

#[test]
fn a_validator_far_behind_asks_for_each_window_of_rounds_once_and_one_nearby_for_no_more() {
    let (mut ahead, at) = (ReadAhead::new(4), |round| Coord { round, creator: 2 });
    ahead.saw(at(15));
    assert!(ahead.along_with(at(5)).is_empty());
    ahead.saw(at(100));
    // A creator that is down has units to fetch too.
    assert_eq!(ahead.along_with(Coord { round: 5, creator: 1 }), 0..69);
    let asked = [5, 5, 4, 30, 40, 95].map(|round| ahead.along_with(at(round)));
    assert_eq!(asked, [0..69, 0..69, 0..0, 0..0, 69..100, 0..0]);
}

/// One of many units that `creator` could make for round 0.
fn version(creator: u64, byte: u8) -> Unit {
    let proposal = Some(Proposal { blocks: vec![Hash([byte; 32])], ..proposal() });
    Unit { coord: Coord { round: 0, creator }, proposal, ..first_unit() }
}

fn child(creator: u64, parents: &[Unit]) -> Unit {
    let mut named = vec![None; 4];
    for parent in parents {
        named[parent.coord.creator as usize] = Some((parent.hash(), parent.coord.round));
    }
    Unit {
        coord: Coord { round: parents.iter().map(|it| it.coord.round).max().unwrap() + 1, creator },
        parents: named.iter().map(|parent| parent.map(|(_, round)| round)).collect(),
        parents_hash: blake2_256(&named.encode()),
        ..unit()
    }
}

#[test]
fn the_parents_of_a_saved_unit_are_found_among_the_forkers_versions_and_given_once() {
    let chosen = vec![version(0, 0), version(2, 1), version(3, 2)];
    let child = child(0, &chosen);
    let versions = [(0, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2)].map(|(by, n)| version(by, n));
    let saved = versions.into_iter().chain([child.clone()]);
    let mut records: Vec<_> = saved.map(|unit| Data::Units(Units::Unit(unit)).encode()).collect();

    let mut saved = SavedUnits::new(&records);
    assert_eq!([(); 2].map(|()| saved.parents(child.hash())), [Some(chosen), None]);
    records.remove(5);
    assert_eq!(SavedUnits::new(&records).parents(child.hash()), None);
}

#[test]
fn our_next_unit_is_built_on_the_versions_that_joined_first_at_whatever_moment_it_was_made() {
    let mut next = NextUnit::new(&session(4), 0);
    next.propose(Some(proposal()));
    let first = [version(0, 0), version(1, 0), version(2, 0), version(3, 1)];
    let joined = [0, 3, 1].map(|at| first[at].clone()).into_iter();
    joined.chain([version(3, 0), first[2].clone()]).for_each(|unit| next.joined(unit));
    for parents in [[0, 1, 3].map(|at| first[at].clone()).to_vec(), first.to_vec()] {
        assert_eq!(next.parents(child(0, &parents).hash()), Some(parents));
    }
    assert_eq!(next.parents(child(1, &first).hash()), None);

    // The forker falls behind, and its old unit stays a parent.
    let second = [0, 1, 2].map(|creator| child(creator, &first));
    second.iter().for_each(|unit| next.joined(unit.clone()));
    let parents = [&second[..], &first[3..]].concat();
    assert_eq!(next.parents(child(0, &parents).hash()), Some(parents));
}

#[tokio::test]
async fn units_reach_the_disk_with_our_own_and_a_replay_adds_none_twice() {
    let folder = tempfile::tempdir().unwrap();
    let backups = Backups::new(folder.path(), Hash([1; 32]));
    let open = || backups.open(&session(4), 0, None).unwrap().unwrap();
    let by = |creator, round| Unit { coord: Coord { round, creator }, ..unit() }.encode();
    let save = async |units: &[Vec<u8>]| {
        let (backup, loaded) = open();
        let next = Arc::new(NextUnit::new(&session(4), 0).into());
        let (mut saver, write) = Saver::new(backup, 0, next, &loaded);
        let write = tokio::spawn(write);
        for unit in units {
            saver.write_all(unit).await.unwrap();
            saver.flush().await.unwrap();
        }
        write.abort();
        saver::units(&open().1).map(Vec::from).collect::<Vec<_>>()
    };
    let units = [by(1, 0), by(0, 0), by(2, 0), by(0, 1)];
    assert_eq!(save(&units[..3]).await, units[..2]);
    assert_eq!(save(&units).await, units);
}

#[tokio::test]
async fn a_panic_in_one_of_the_librarys_tasks_surfaces_and_stops_the_others() {
    let (spawner, tasks) = tasks::group();
    let held = Arc::new(tokio::sync::Mutex::new(()));
    let guard = held.clone().lock_owned().await;
    let main = async move {
        let _guard = guard;
        spawner.spawn("test", async { panic!("on purpose") });
        pending().await
    };
    assert!(matches!(tasks.run(main).await, Err(Error::Panic(_))));
    drop(held.lock().await);
}

#[test]
fn whoever_builds_on_far_units_is_asked_in_turn_for_the_next_of_each_creator() {
    let (mut probes, start) = (Probes::default(), tokio::time::Instant::now());
    let mut probe = |millis, sender| {
        let now = start + std::time::Duration::from_millis(millis);
        let asked = probes.after(now, sender, &unit_at(51), &[50, 39, 40, 7]);
        asked.map(|Coord { round, creator }| (creator, round))
    };
    assert_eq!([probe(0, 1), probe(499, 1), probe(499, 2)], [Some((1, 40)), None, Some((1, 40))]);
    assert_eq!([probe(500, 1), probe(1_000, 1)], [Some((3, 8)), Some((1, 40))]);
}
