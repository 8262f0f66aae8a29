//! Making a key and handing it on, with and without cheats. Signatures are checked by `blst` alone.

use mortise_api::chain_key::{Complaint, Dealing, Seat, needed};
use mortise_crypto::bls;
use mortise_sharing::{
    Ceremony, combine,
    rehearsal::{Held, Rehearsal},
};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::index::sample};

const MESSAGE: &[u8] = b"message";
const INFINITY: [u8; 48] = {
    let mut bytes = [0; 48];
    bytes[0] = 0xc0;
    bytes
};

fn sign(held: &Held, seats: &[usize]) -> [u8; 96] {
    let shares = Vec::from_iter(seats.iter().map(|&seat| held.shares[seat].sign(MESSAGE)));
    combine(seats, &shares).unwrap()
}

fn check(round: &Rehearsal, seat: Seat) -> Vec<Complaint> {
    round.ceremony().check(seat, &round.envelopes[seat as usize], &round.transcript)
}

fn excluded(round: &Rehearsal) -> Vec<Seat> {
    round.finish().unwrap().sharing.verdict.excluded
}

#[test]
fn through_any_resharings_every_quorum_gives_one_signature_and_fewer_give_none() {
    for seed in 0..6 {
        let random = &mut StdRng::seed_from_u64(seed);
        let (mut held, mut first) = (None, None);
        for _ in 0..3 {
            let size = random.random_range(1..9);
            let mut round = Rehearsal::new(random.random(), size, held.as_ref());
            let dealers = round.transcript.dealings.len();
            let mut present = sample(random, dealers, dealers * 2 / 3 + 1).into_vec();
            present.push(random.random_range(0..dealers));
            round.transcript.dealings.retain(|(seat, _)| present.contains(&(*seat as usize)));
            let now = &*held.insert(round.finish().unwrap());

            let (key, quorum) = (now.sharing.verdict.key, needed(&now.sharing.players));
            for count in [quorum, quorum, size] {
                let signature = sign(now, &sample(random, size, count).into_vec());
                assert!(bls::verify(&signature, MESSAGE, &key), "seed {seed}");
                assert_eq!((key, signature), *first.get_or_insert((key, signature)), "seed {seed}");
            }
            for count in 1..quorum {
                let signature = sign(now, &sample(random, size, count).into_vec());
                assert!(!bls::verify(&signature, MESSAGE, &key), "seed {seed}");
            }
        }
    }
}

#[test]
fn shares_of_two_rounds_do_not_combine() {
    let old = Rehearsal::new(0, 4, None).finish().unwrap();
    let new = Rehearsal::new(1, 4, Some(&old)).finish().unwrap();
    let shares = [&old.shares[0], &old.shares[1], &new.shares[2]].map(|it| it.sign(MESSAGE));
    let signature = combine(&[0, 1, 2], &shares).unwrap();
    assert!(!bls::verify(&signature, MESSAGE, &old.sharing.verdict.key));
}

#[test]
fn a_wrong_piece_excludes_its_dealer_once_its_player_complains() {
    let old = Rehearsal::new(0, 4, None).finish().unwrap();
    for from in [None, Some(&old)] {
        let mut round = Rehearsal::new(1, 4, from);
        round.transcript.dealings[1].1.pieces[2][31] ^= 1;
        assert!(round.finish().is_none());
        assert!([0, 1, 3].iter().all(|&seat| check(&round, seat).is_empty()));
        round.transcript.complaints = vec![(2, check(&round, 2))];
        let verdict = round.finish().unwrap().sharing.verdict;
        assert_eq!((verdict.excluded, verdict.dealers), (vec![1], vec![0, 2, 3]));
        assert_eq!(verdict.key == old.sharing.verdict.key, from.is_some());
    }
}

#[test]
fn a_dealing_that_is_malformed_is_excluded_without_a_complaint() {
    let faults: [fn(&mut Dealing); 6] = [
        |it| it.ephemeral = INFINITY,
        |it| it.ephemeral = [0xff; 48],
        |it| it.commitments[1] = INFINITY,
        |it| it.commitments[2][47] ^= 1,
        |it| it.commitments.truncate(2),
        |it| it.pieces.truncate(3),
    ];
    for fault in faults {
        let mut round = Rehearsal::new(0, 4, None);
        fault(&mut round.transcript.dealings[3].1);
        assert_eq!((check(&round, 3), excluded(&round)), (vec![], vec![3]));
    }
}

#[test]
fn no_false_complaint_excludes_an_honest_dealer() {
    let mut round = Rehearsal::new(0, 4, None);
    let honest = round.transcript.dealings.clone();
    round.transcript.dealings.iter_mut().for_each(|(_, it)| it.pieces.fill([0; 32]));
    let (own, others) = (check(&round, 0), check(&round, 1));
    let later = Ceremony { round: 9, ..round.ceremony() };
    let of_another_round = later.check(0, &round.envelopes[0], &round.transcript);
    round.transcript.dealings = honest;
    let (a, b) = (own[0].opening, own[1].opening);
    for opening in [a, b, others[0].opening, of_another_round[0].opening, [0; 96]] {
        round.transcript.complaints = vec![(0, vec![Complaint { dealer: 0, opening }])];
        assert_eq!(excluded(&round), [0; 0]);
    }
}

#[test]
fn a_copied_dealing_is_wrong_for_everybody() {
    let mut round = Rehearsal::new(0, 4, None);
    round.transcript.dealings[3].1 = round.transcript.dealings[0].1.clone();
    round.transcript.complaints = vec![(1, check(&round, 1))];
    assert_eq!(excluded(&round), [3]);
}

#[test]
fn less_than_a_quorum_of_honest_dealers_makes_no_key() {
    let mut round = Rehearsal::new(0, 4, None);
    round.transcript.dealings.pop();
    round.transcript.dealings[0].1.ephemeral = INFINITY;
    let error = round.ceremony().judge(None, &round.transcript).unwrap_err();
    assert_eq!(error.to_string(), "only 2 dealers dealt rightly, of the 3 needed");
}

#[test]
fn signatures_and_seats_that_do_not_suit_each_other_combine_to_nothing() {
    let good = Rehearsal::new(0, 1, None).envelopes[0].sign(MESSAGE);
    let infinity: [u8; 96] = [INFINITY, [0; 48]].as_flattened().try_into().unwrap();
    assert_eq!(combine(&[0], &[good]), Some(good));
    assert_eq!(combine(&[], &[]), None);
    assert_eq!(combine(&[0, 0], &[good, good]), None);
    assert_eq!(combine(&[0, 1], &[good]), None);
    assert_eq!(combine(&[0, 1], &[good, [9; 96]]), None);
    assert_eq!(combine(&[0, 1], &[good, infinity]), None);
}
