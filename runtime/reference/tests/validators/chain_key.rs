//! The board of the chain key. It does no mathematics, so any valid keys stand in for real ones.

use crate::chain::*;
use mortise_chain_key::{Error, Event};
use mortise_framework::{
    Unsigned,
    api::{
        InvalidTransaction, TransactionSource, ValidateTransaction,
        chain_key::{
            Complaint, Dealing, GetStatus, GetTranscript, MakeTransaction, Phase, Post, Posting,
            Round, Status, Submission, Verdict, beacon_message, needed,
        },
    },
};
use mortise_reference::{CHAIN_KEY, RANDOMNESS};

/// The seed of the key that stands for the chain's, and for every share.
const KEY: u8 = 77;
const PHASE_BLOCKS: u32 = 3;

fn chain(session_blocks: u32) -> Chain {
    let mut chain = Chain::new(4, session_blocks);
    chain.act(|| CHAIN_KEY.set_phase_blocks(Root, PHASE_BLOCKS)).unwrap();
    chain
}

fn dealing(round: &Round) -> Dealing {
    let (SessionKeys { bls, proof, .. }, size) = (session_keys(KEY), round.players.len());
    let commitments = vec![bls; needed(&round.players)];
    Dealing { commitments, proof, ephemeral: bls, pieces: vec![[0; 32]; size] }
}

fn verdict(round: &Round) -> Verdict {
    let (key, size) = (session_keys(KEY).bls, round.players.len());
    Verdict { key, shares: vec![key; size], dealers: round.dealt.clone(), excluded: vec![] }
}

fn usual(round: &Round) -> Post {
    match round.phase {
        Phase::Enrol => Post::Envelope(session_keys(KEY).bls, session_keys(KEY).proof),
        Phase::Deal => Post::Dealing(dealing(round)),
        Phase::Check => Post::Complaints(vec![]),
        Phase::Confirm => Post::Verdict(verdict(round)),
    }
}

impl Chain {
    fn status(&mut self) -> Status {
        self.runtime.call(&GetStatus)
    }

    fn round(&mut self) -> Round {
        self.status().round.unwrap()
    }

    /// The signature of whoever has the posting's seat.
    fn signature(&mut self, posting: &Posting) -> [u8; 64] {
        let (status, round) = (self.status(), self.round());
        let author = Status::authors(status.active.as_ref(), &round)[posting.seat as usize].seal;
        let seed = (1..=PEOPLE).find(|&seed| session_keys(seed).seal == author).unwrap();
        seal(seed, &posting.message(self.genesis))
    }

    fn send(&mut self, posting: Posting, signature: [u8; 64]) -> Outcome<Error> {
        self.act(|| CHAIN_KEY.post(Unsigned, posting.into(), signature))
    }

    fn post(&mut self, seat: u32, post: Post) -> Outcome<Error> {
        let posting = Posting { round: self.round().id, seat, post };
        let signature = self.signature(&posting);
        self.send(posting, signature)
    }

    /// These seats post, and the chain goes on to the next phase or round.
    fn play_phase(&mut self, seats: &[u32]) {
        let round = self.round();
        seats.iter().for_each(|&seat| self.post(seat, usual(&round)).unwrap());
        let is_same = |it: Round| (it.id, it.phase) == (round.id, round.phase);
        self.next_block();
        while self.status().round.is_some_and(is_same) {
            self.next_block();
        }
    }

    /// All that are awaited post, up to this phase.
    fn play_to(&mut self, phase: Phase) -> Round {
        loop {
            let round = self.round();
            if round.phase == phase {
                return round;
            }
            self.play_phase(&round.awaited);
        }
    }

    fn play_round(&mut self) {
        let round = self.play_to(Phase::Confirm);
        self.play_phase(&round.awaited[..needed(&round.players)]);
    }
}

#[test]
fn phases_end_as_soon_as_all_have_posted_and_a_quorum_of_one_verdict_makes_the_key() {
    let mut chain = chain(100);
    let round = chain.play_to(Phase::Confirm);
    assert_eq!(chain.number(), 4);
    let agreed = Verdict { dealers: vec![0, 1, 3], excluded: vec![2], ..verdict(&round) };
    chain.post(2, usual(&round)).unwrap();
    for seat in [0, 1, 3] {
        assert_eq!(chain.status().coming, None);
        chain.post(seat, Post::Verdict(agreed.clone())).unwrap();
    }
    let dealer = round.players[2].seal;
    assert!(chain.emitted(Event::DealerExcluded { round: 0, dealer }));
    chain.next_block();
    assert_eq!(chain.read(|| CHAIN_KEY.key()), Some(agreed.key));
    let kept = chain.runtime.call(&GetTranscript(0)).dealings;
    assert!(kept.iter().map(|(seat, _)| seat).eq(&agreed.dealers));
}

#[test]
fn a_round_fails_in_any_phase_that_lacks_a_quorum_leaves_nothing_and_is_tried_again() {
    for phase in [Phase::Enrol, Phase::Deal, Phase::Check, Phase::Confirm] {
        let mut chain = chain(1_000);
        chain.play_to(phase);
        chain.play_phase(&[0, 1]);
        assert!(chain.emitted(Event::RoundFailed { round: 0, phase }));
        assert!(chain.emitted(Event::RoundStarted { round: 1, session: 0 }));
        for item in ["Dealings", "Complaints", "Votes"] {
            assert_eq!(chain.stored(&["ChainKey", item]), []);
        }
        chain.play_round();
        assert_eq!(chain.status().active.unwrap().round, 1);
    }
}

#[test]
fn a_post_out_of_its_place_or_by_another_key_is_refused() {
    let mut chain = chain(1_000);
    let envelope = usual(&chain.round());
    let proof = session_keys(1).proof;
    assert_eq!(
        chain.post(0, Post::Envelope(session_keys(KEY).bls, proof)),
        Err(Error::BadPossession.into())
    );
    let posting = Posting { round: 0, seat: 0, post: envelope.clone() };
    let signature = chain.signature(&posting);
    for (round, seat, error) in
        [(1, 0, Error::TooEarly), (0, 4, Error::NotAwaited), (0, 1, Error::BadSignature)]
    {
        assert_eq!(
            chain.send(Posting { round, seat, ..posting.clone() }, signature),
            Err(error.into())
        );
    }
    assert_eq!(chain.post(0, Post::Complaints(vec![])), Err(Error::TooEarly.into()));
    assert_eq!(chain.send(posting.clone(), signature), Ok(()));
    assert_eq!(chain.send(posting.clone(), signature), Err(Error::NotAwaited.into()));
    chain.play_phase(&[1, 2]);
    assert_eq!(chain.post(3, envelope), Err(Error::TooLate.into()));
    let round = chain.round();
    assert_eq!(chain.post(3, usual(&round)), Err(Error::NotAwaited.into()));
    chain.play_phase(&[]);
    assert_eq!(chain.send(posting, signature), Err(Error::TooLate.into()));
}

#[test]
fn each_fault_of_form_is_refused() {
    let mut chain = chain(1_000);
    chain.play_round();
    let other = session_keys(1);
    let good = dealing(&chain.play_to(Phase::Deal));
    for (bad, error) in [
        (Dealing { commitments: vec![], ..good.clone() }, Error::Malformed),
        (Dealing { commitments: vec![good.ephemeral; 4], ..good.clone() }, Error::Malformed),
        (Dealing { pieces: vec![[0; 32]; 5], ..good.clone() }, Error::Malformed),
        (Dealing { proof: other.proof, ..good.clone() }, Error::BadPossession),
        (Dealing { commitments: vec![other.bls; 3], proof: other.proof, ..good }, Error::WrongKey),
    ] {
        assert_eq!(chain.post(0, Post::Dealing(bad)), Err(error.into()));
    }
    chain.play_phase(&[3, 0, 1]);
    let about = |dealers: &[u32]| {
        Post::Complaints(
            dealers.iter().map(|&dealer| Complaint { dealer, opening: [0; 96] }).collect(),
        )
    };
    for dealers in [&[2][..], &[1, 1], &[3, 0]] {
        assert_eq!(chain.post(0, about(dealers)), Err(Error::Malformed.into()));
    }
    assert_eq!(chain.post(0, about(&[0, 3])), Ok(()));
    assert_eq!(chain.runtime.call(&GetTranscript(1)).complaints.len(), 1);
    let good = verdict(&chain.play_to(Phase::Confirm));
    for (bad, error) in [
        (Verdict { shares: vec![good.key; 3], ..good.clone() }, Error::Malformed),
        (Verdict { dealers: vec![0, 1], ..good.clone() }, Error::Malformed),
        (Verdict { dealers: vec![0, 1, 2], ..good.clone() }, Error::Malformed),
        (Verdict { excluded: vec![2], ..good.clone() }, Error::Malformed),
        (Verdict { key: other.bls, ..good }, Error::WrongKey),
    ] {
        assert_eq!(chain.post(0, Post::Verdict(bad)), Err(error.into()));
    }
}

#[test]
fn a_pool_keeps_one_post_for_each_seat_and_none_that_a_block_would_refuse() {
    let mut chain = chain(100);
    let SessionKeys { bls, proof, .. } = session_keys(1);
    let posts = [
        (0, usual(&chain.round())),
        (0, Post::Envelope(bls, proof)),
        (1, Post::Envelope(bls, proof)),
    ];
    let [first, second, neighbour] = posts.map(|(seat, post)| {
        let posting = Posting { round: 0, seat, post };
        (chain.signature(&posting), posting)
    });
    chain.close();
    let mut tags = |(signature, posting): ([u8; 64], Posting)| {
        let transaction =
            chain.runtime.call(&MakeTransaction(Submission::Post(posting.into(), signature)));
        let (source, at) = (TransactionSource::External, chain.runtime.head());
        chain.runtime.call(&ValidateTransaction { source, transaction, at }).map(|it| it.provides)
    };
    let own = tags(first.clone()).unwrap();
    assert_eq!(tags(second).unwrap(), own);
    assert_ne!(tags(neighbour).unwrap(), own);
    assert_eq!(tags(([0; 64], first.1.clone())), Err(InvalidTransaction::BadProof.into()));
    assert_eq!(
        tags((first.0, Posting { round: 1, ..first.1 })),
        Err(InvalidTransaction::Future.into())
    );
}

#[test]
fn a_new_set_is_waited_for_whole_until_its_session_is_near() {
    for phase in [Phase::Enrol, Phase::Check] {
        let mut chain = chain(100);
        chain.play_round();
        chain.join(5, BOND);
        chain.go_to(2);
        let round = chain.play_to(phase);
        assert_eq!((round.session, round.players.len()), (3, 5));
        chain.play_phase(&[0, 1, 2, 3]);
        assert!(chain.emitted(Event::RoundFailed { round: round.id, phase }));
        while chain.number() < 260 || chain.round().phase != Phase::Enrol {
            chain.next_block();
        }
        chain.play_to(phase);
        chain.play_phase(&[0, 1, 2, 3]);
        assert!(chain.round().phase > phase);
    }
}

#[test]
fn a_forced_session_ends_the_round_and_keeps_the_shares_that_its_validators_have() {
    let seats = |people: [u8; 3]| people.map(|each| (id(each), session_keys(each))).to_vec();
    for (people, active) in [([1, 2, 3], 0), ([1, 2, 9], 1)] {
        let mut chain = chain(100);
        chain.play_round();
        chain.play_round();
        chain.force(5, seats(people));
        let status = chain.status();
        assert_eq!((status.active.unwrap().round, status.coming), (active, None));
        assert_eq!(chain.stored(&["ChainKey", "Dealings"]).len(), 4);
        chain.force(9, seats([1, 2, 3]));
        assert!(chain.emitted(Event::RoundFailed { round: 2, phase: Phase::Enrol }));
        assert_eq!(chain.round().session, 9);
    }
}

#[test]
fn a_sharing_waits_for_its_session_and_then_the_one_before_is_forgotten() {
    let mut chain = chain(20);
    chain.play_round();
    chain.play_round();
    chain.go_to_last_block();
    let rounds = |status: Status| [status.active, status.coming].map(|it| it.map(|it| it.round));
    assert_eq!(rounds(chain.status()), [Some(0), Some(1)]);
    chain.next_block();
    assert_eq!(rounds(chain.status()), [Some(1), None]);
    assert_eq!(chain.stored(&["ChainKey", "Dealings"]).len(), 4);
    assert_eq!(chain.round().session, 2);
}

#[test]
fn the_same_validators_renew_their_shares_once_a_session_and_only_if_none_would_lose_its_own() {
    let mut chain = chain(30);
    chain.play_round();
    chain.play_phase(&[0, 1, 2]);
    assert!(chain.emitted(Event::RoundFailed { round: 1, phase: Phase::Enrol }));
    chain.go_to_last_block();
    assert_eq!(chain.status().rounds, 2);
    chain.next_block();
    assert_eq!((chain.round().id, chain.status().active.unwrap().round), (2, 0));
}

#[test]
fn old_holders_deal_to_new_validators_until_that_works_even_after_their_own_session() {
    let mut chain = chain(12);
    chain.play_round();
    chain.join(5, BOND);
    chain.chill(1);
    chain.go_to(4);
    assert!(!chain.validators().contains(&id(1)));
    let seals = |round: &Round| Vec::from_iter(round.players.iter().map(|it| it.seal));
    let round = chain.play_to(Phase::Deal);
    assert!(seals(&round).contains(&session_keys(5).seal));
    let posting = Posting { round: round.id, seat: 0, post: usual(&round) };
    assert_eq!(chain.signature(&posting), seal(1, &posting.message(chain.genesis)));
    chain.play_round();
    assert_eq!(chain.status().active.unwrap().round, round.id);
}

#[test]
fn no_round_starts_while_phases_have_no_blocks_and_a_reset_leaves_nothing_of_the_key() {
    let mut chain = chain(20);
    chain.play_round();
    chain.play_to(Phase::Confirm);
    chain.act(|| CHAIN_KEY.set_phase_blocks(Root, 0)).unwrap();
    chain.act(|| CHAIN_KEY.reset(Root)).unwrap();
    chain.go_to(2);
    assert_eq!(chain.status(), Status { rounds: 2, ..Status::default() });
    assert_eq!(
        (chain.read(|| CHAIN_KEY.key()), chain.stored(&["ChainKey", "Dealings"])),
        (None, vec![])
    );
    chain.act(|| CHAIN_KEY.set_phase_blocks(Root, 1)).unwrap();
    chain.next_block();
    assert_eq!(chain.round().id, 2);
}

#[test]
fn a_draw_takes_only_the_keys_signature_of_it_and_has_that_value_however_late_it_comes() {
    let value_after = |blocks| {
        let mut chain = chain(100);
        chain.play_round();
        let genesis = chain.genesis;
        let reveal = |chain: &mut Chain, draw, seed, signed| {
            let signature = share(seed, &beacon_message(genesis, signed));
            chain.act(|| CHAIN_KEY.reveal(Unsigned, draw, signature))
        };
        let ticket = chain.read(|| RANDOMNESS.ticket());
        assert_eq!(chain.status().draw, None);
        assert_eq!(reveal(&mut chain, 0, KEY, 0), Err(Error::TooLate.into()));
        (0..blocks).for_each(|_| chain.next_block());
        assert_eq!(chain.read(|| RANDOMNESS.value(ticket)), None);
        assert_eq!(reveal(&mut chain, 1, KEY, 1), Err(Error::TooEarly.into()));
        assert_eq!(reveal(&mut chain, 0, KEY, 1), Err(Error::BadSignature.into()));
        assert_eq!(reveal(&mut chain, 0, 1, 0), Err(Error::BadSignature.into()));
        assert_eq!(reveal(&mut chain, 0, KEY, 0), Ok(()));
        assert_eq!(reveal(&mut chain, 0, KEY, 0), Err(Error::TooLate.into()));
        chain.next_block();
        chain.read(|| RANDOMNESS.value(ticket)).unwrap()
    };
    assert_eq!(value_after(1), value_after(9));
}
