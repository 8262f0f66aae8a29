//! The parachains module: which candidates a block takes, what they do, and whom it slashes.

use crate::{chain::*, offences::validate};
use mortise_framework::{
    InherentData,
    api::{
        Applied, InvalidTransaction,
        parachains::{
            Attestation, Backed, Effects, GetCode, GetStatus, GetTerms, IsAdmissible, MAX_AGE,
            MAX_DATA_BYTES, MAX_HEAD_BYTES, MAX_PAYLOAD_BYTES, MAX_SENT, Message, Misconduct,
            ParaId, RELAY, Receipt, ReportMisconduct, Roster, Seat, Statement, Subject, Terms,
            Vote, account_of,
        },
    },
};
use mortise_parachains::{Error, Event, MAX_QUEUED_FROM_ONE};
use mortise_reference::PARACHAINS;

const COLLATOR: u8 = 77;
const FUNDS: Balance = UNIT;

fn register(chain: &mut Chain, para: ParaId) -> Outcome<Error> {
    chain.act(|| PARACHAINS.register(Root, para, [para as u8].into(), [0].into()))
}

/// Four validators, and the funded parachains 1 and 2, in the first block that has a roster.
fn relay() -> Chain {
    let mut chain = Chain::new(4, 80);
    for para in [1, 2] {
        register(&mut chain, para).unwrap();
        chain.act(|| BALANCES.mint(&account_of(para), FUNDS)).unwrap();
    }
    chain.go_to(1);
    chain
}

fn terms(chain: &mut Chain, para: ParaId) -> Terms {
    chain.runtime.call(&GetTerms(para)).unwrap()
}

fn roster(chain: &mut Chain) -> Roster {
    chain.runtime.call(&GetStatus).roster.unwrap()
}

fn message(chain: ParaId, mark: u8) -> Message {
    Message { chain, sender: id(5), payload: vec![mark] }
}

/// A good candidate, which takes all that waits.
fn receipt(chain: &mut Chain, para: ParaId, sent: Vec<Message>) -> Receipt {
    let Terms { para: it, head, mail, message_fee } = terms(chain, para);
    let (taken, taken_hash) = (mail.inbound.len() as u32, Hash::of(&mail.inbound.encode()));
    Receipt {
        session: chain.session.id,
        relay_parent: chain.number(),
        para,
        previous: it.previous(),
        code: it.code,
        data: Hash::default(),
        data_bytes: 1,
        pieces: 4,
        pieces_root: Hash::default(),
        fee: message_fee * sent.len() as Balance,
        effects: Effects {
            parent: Hash::of(&head),
            head: vec![head[0] + 1],
            time: 0,
            taken,
            taken_hash,
            sent,
        },
        collator: session_keys(COLLATOR).seal,
        signature: [0; 64],
    }
}

fn attest(chain: &Chain, seat: Seat, subject: Subject, vote: Vote) -> Attestation {
    let signer = (1..=4).find(|&seed| chain.place(seed) == seat as usize).unwrap_or(COLLATOR);
    Attestation { seat, vote, signature: seal(signer, &vote.message(chain.genesis, &subject)) }
}

/// The seats of the group, and then the other.
fn seats(chain: &mut Chain, subject: Subject) -> Vec<Seat> {
    let (roster, mut seats) = (roster(chain), vec![0, 1, 2, 3]);
    seats.sort_by_key(|&seat| !roster.assigns(seat, subject.para, subject.relay_parent));
    seats
}

fn back(chain: &mut Chain, mut receipt: Receipt) -> Backed {
    receipt.signature = seal(COLLATOR, &receipt.message(chain.genesis));
    let subject = receipt.subject();
    let validity = seats(chain, subject)[..2]
        .iter()
        .map(|&seat| attest(chain, seat, subject, Vote::Valid))
        .collect();
    let availability = (0..3).map(|seat| attest(chain, seat, subject, Vote::Available)).collect();
    Backed { receipt, validity, availability }
}

fn set_heads<const N: usize>(chain: &mut Chain, candidates: [Backed; N]) -> Outcome<Error> {
    chain.act(|| {
        PARACHAINS.set_heads(mortise_framework::Inherent, Vec::from(candidates).try_into().unwrap())
    })
}

fn good(chain: &mut Chain, para: ParaId, sent: Vec<Message>) -> Backed {
    let receipt = receipt(chain, para, sent);
    back(chain, receipt)
}

fn send(chain: &mut Chain, para: ParaId, sent: Vec<Message>) -> Outcome<Error> {
    let candidate = good(chain, para, sent);
    set_heads(chain, [candidate])
}

#[track_caller]
fn assert_refused<const N: usize>(chain: &mut Chain, candidates: [Backed; N], error: Error) {
    assert_eq!(set_heads(chain, candidates), Err(error.into()));
}

#[test]
fn an_author_includes_the_first_candidate_of_each_parachain_that_fits_and_none_twice() {
    let mut chain = relay();
    let [one, two] = [1, 2].map(|para| good(&mut chain, para, vec![]));
    let unbacked = Backed { validity: vec![], ..one.clone() };
    for expected in [1, 1] {
        chain.close();
        let offered = vec![two.clone(), unbacked.clone(), one.clone(), one.clone()];
        chain.open(None, InherentData::default().with(InherentData::CANDIDATES, &offered));
        assert_eq!([1, 2].map(|para| terms(&mut chain, para).head), [[expected]; 2]);
    }
    assert_eq!(terms(&mut chain, 1).para.previous(), Some(one.receipt.subject()));
    assert_refused(&mut chain, [one], Error::WrongParent);
}

#[test]
fn each_rule_of_a_receipt_refuses_alone() {
    type Change = fn(&mut Receipt);
    let cases: [(Change, Error); 18] = [
        (|it| it.para = 3, Error::UnknownParachain),
        (|it| it.session -= 1, Error::WrongRelayParent),
        (|it| it.relay_parent -= 1, Error::WrongRelayParent),
        (|it| it.relay_parent += 1, Error::WrongRelayParent),
        (|it| it.effects.parent = Hash::default(), Error::WrongParent),
        (|it| it.previous = Some(it.subject()), Error::WrongParent),
        (|it| it.code = Hash::default(), Error::WrongCode),
        (|it| it.effects.head = vec![0; MAX_HEAD_BYTES + 1], Error::TooLarge),
        (|it| it.data_bytes = MAX_DATA_BYTES as u32 + 1, Error::TooLarge),
        (|it| it.effects.taken = 17, Error::TooLarge),
        (|it| it.effects.sent = vec![message(2, 0); MAX_SENT + 1], Error::TooLarge),
        (|it| it.effects.sent[0].payload = vec![0; MAX_PAYLOAD_BYTES + 1], Error::TooLarge),
        (|it| it.pieces = 5, Error::WrongPieces),
        (|it| it.effects.time = u64::MAX, Error::TooEarly),
        (|it| it.effects.taken = 1, Error::WrongMessages),
        (
            |it| it.effects.taken_hash = Hash::of(&vec![message(2, 0)].encode()),
            Error::WrongMessages,
        ),
        (|it| it.fee -= 1, Error::WrongFee),
        (|it| it.collator = session_keys(1).seal, Error::BadCollatorSignature),
    ];
    let mut chain = relay();
    for (change, error) in cases {
        let mut receipt = receipt(&mut chain, 1, vec![message(2, 0)]);
        change(&mut receipt);
        let candidate = back(&mut chain, receipt);
        assert!(!chain.runtime.call(&IsAdmissible(candidate.receipt.clone())));
        assert_refused(&mut chain, [candidate], error);
    }
    send(&mut chain, 1, vec![message(2, 0)]).unwrap();
}

#[test]
fn a_candidate_from_the_near_future_waits_for_its_time() {
    let mut chain = relay();
    let mut receipt = receipt(&mut chain, 1, vec![]);
    receipt.effects.time = chain.parent.digest.slot().unwrap().start_millis + 500;
    let candidate = back(&mut chain, receipt);
    assert!(chain.runtime.call(&IsAdmissible(candidate.receipt.clone())));
    assert_refused(&mut chain, [candidate.clone()], Error::TooEarly);
    chain.next_block();
    set_heads(&mut chain, [candidate]).unwrap();
}

#[test]
fn a_candidate_expires() {
    let mut chain = relay();
    let candidate = good(&mut chain, 1, vec![]);
    (0..MAX_AGE).for_each(|_| chain.next_block());
    assert!(chain.runtime.call(&IsAdmissible(candidate.receipt.clone())));
    chain.next_block();
    assert_refused(&mut chain, [candidate], Error::WrongRelayParent);
}

#[test]
fn candidates_come_by_ascending_parachain_and_one_of_each() {
    let mut chain = relay();
    let [one, two] = [1, 2].map(|para| good(&mut chain, para, vec![]));
    assert_refused(&mut chain, [two.clone(), one.clone()], Error::Unsorted);
    assert_refused(&mut chain, [one.clone(), one.clone()], Error::Unsorted);
    set_heads(&mut chain, [one, two]).unwrap();
}

#[test]
fn each_rule_of_the_votes_refuses_alone() {
    let mut chain = relay();
    let candidate = good(&mut chain, 1, vec![]);
    let subject = candidate.receipt.subject();
    let [first, second, _, outsider] = seats(&mut chain, subject)[..] else { unreachable!() };
    let votes = |chain: &Chain, seats: &[Seat], vote| {
        Vec::from_iter(seats.iter().map(|&seat| attest(chain, seat, subject, vote)))
    };
    let with_outsider = [first.min(outsider), first.max(outsider)];
    for (seats, vote) in [
        (&[first][..], Vote::Valid),
        (&[first, first], Vote::Valid),
        (&with_outsider, Vote::Valid),
        (&[first, second], Vote::Invalid),
        (&[first, second], Vote::Available),
    ] {
        let validity = votes(&chain, seats, vote);
        assert_refused(&mut chain, [Backed { validity, ..candidate.clone() }], Error::NotBacked);
    }
    for (seats, vote) in [
        (&[0, 1][..], Vote::Available),
        (&[0, 1, 1], Vote::Available),
        (&[0, 1, 4], Vote::Available),
        (&[0, 1, 2], Vote::Valid),
    ] {
        let availability = votes(&chain, seats, vote);
        assert_refused(
            &mut chain,
            [Backed { availability, ..candidate.clone() }],
            Error::NotAvailable,
        );
    }
}

#[test]
fn a_forged_vote_of_either_kind_spoils_the_block() {
    for is_validity in [true, false] {
        let mut chain = relay();
        let mut candidate = good(&mut chain, 1, vec![]);
        let votes = if is_validity { &mut candidate.validity } else { &mut candidate.availability };
        votes[1].signature = votes[0].signature;
        let include = std::panic::AssertUnwindSafe(|| set_heads(&mut chain, [candidate]));
        assert!(std::panic::catch_unwind(include).is_err());
    }
}

#[test]
fn messages_arrive_once_and_in_order_and_their_fee_is_burned() {
    let mut chain = relay();
    let issuance = chain.read(|| BALANCES.total_issuance());
    send(&mut chain, 1, vec![message(2, 1), message(RELAY, 2), message(9, 3), message(2, 4)])
        .unwrap();
    assert!(chain.emitted(Event::Received { source: 1, sender: id(5), payload: vec![2] }));
    assert!(chain.emitted(Event::Undeliverable { source: 1, destination: 9 }));
    let fee = 4 * terms(&mut chain, 1).message_fee;
    assert_eq!(
        chain.read(|| (BALANCES.total_issuance(), BALANCES.free(&account_of(1)))),
        (issuance - fee, FUNDS - fee)
    );
    chain.act(|| PARACHAINS.send(Root, 2, [5].into())).unwrap();
    let from_relay = Message { sender: AccountId([0; 32]), ..message(RELAY, 5) };
    assert_eq!(terms(&mut chain, 2).mail.inbound, [message(1, 1), message(1, 4), from_relay]);
    send(&mut chain, 2, vec![]).unwrap();
    assert_eq!(terms(&mut chain, 2).mail.inbound, []);
}

#[test]
fn a_source_fills_only_its_own_part_of_a_queue() {
    let mut chain = relay();
    for _ in 0..MAX_QUEUED_FROM_ONE as usize / MAX_SENT {
        send(&mut chain, 1, vec![message(2, 0); MAX_SENT]).unwrap();
    }
    assert_eq!(terms(&mut chain, 1).mail.full, [2]);
    assert_eq!(send(&mut chain, 1, vec![message(2, 0)]), Err(Error::QueueFull.into()));
    (0..MAX_QUEUED_FROM_ONE)
        .for_each(|_| chain.act(|| PARACHAINS.send(Root, 2, [0].into())).unwrap());
    assert_eq!(chain.act(|| PARACHAINS.send(Root, 2, [0].into())), Err(Error::QueueFull.into()));
    send(&mut chain, 2, vec![]).unwrap();
    send(&mut chain, 1, vec![message(2, 0)]).unwrap();
}

#[test]
fn a_parachain_without_funds_goes_on_but_sends_nothing() {
    let mut chain = relay();
    chain.act(|| BALANCES.burn(&account_of(1), FUNDS - BALANCES.existential_deposit)).unwrap();
    assert_eq!(terms(&mut chain, 1).mail.most, 0);
    assert_eq!(send(&mut chain, 1, vec![message(2, 0)]), Err(Error::CannotPay.into()));
    send(&mut chain, 1, vec![]).unwrap();
}

#[test]
fn new_code_takes_over_after_its_delay() {
    let mut chain = relay();
    let (old, new) = (Hash::of(&[1]), Hash::of(&[9]));
    assert_eq!(chain.act(|| PARACHAINS.upgrade(Root, 1, [1].into())), Err(Error::SameCode.into()));
    chain.act(|| PARACHAINS.upgrade(Root, 1, [9].into())).unwrap();
    assert_eq!(chain.runtime.call(&GetCode(1, new)), Some(vec![9]));
    (1..PARACHAINS.upgrade_delay).for_each(|_| chain.next_block());
    let late = good(&mut chain, 1, vec![]);
    assert_eq!(late.receipt.code, old);
    chain.next_block();
    assert_refused(&mut chain, [late], Error::WrongCode);
    assert_eq!((terms(&mut chain, 1).para.code, chain.runtime.call(&GetCode(1, old))), (new, None));
}

#[test]
fn ids_are_unique_and_few_and_a_removed_parachain_leaves_nothing() {
    let mut chain = relay();
    assert_eq!(
        [RELAY, 1].map(|para| register(&mut chain, para)),
        [0; 2].map(|_| Err(Error::IdTaken.into()))
    );
    (3..=16).for_each(|para| register(&mut chain, para).unwrap());
    assert_eq!(register(&mut chain, 17), Err(Error::TooManyParachains.into()));
    send(&mut chain, 1, vec![message(2, 0)]).unwrap();
    chain.act(|| PARACHAINS.upgrade(Root, 2, [9].into())).unwrap();
    (1..=16).for_each(|para| chain.act(|| PARACHAINS.remove(Root, para)).unwrap());
    assert_eq!(chain.act(|| PARACHAINS.remove(Root, 1)), Err(Error::UnknownParachain.into()));
    for item in ["Heads", "Codes", "Queues", "Messages", "Queued"] {
        assert_eq!(chain.stored(&["Parachains", item]), []);
    }
}

#[test]
fn every_group_has_its_size_and_the_roster_is_drawn_anew() {
    let mut chain = Chain::new(9, 2);
    (1..=3).for_each(|para| register(&mut chain, para).unwrap());
    let places = [1, 2, 3].map(|session| {
        chain.go_to(session);
        let roster = roster(&mut chain);
        for (para, block) in [(1, 0), (2, 16), (3, 160)] {
            assert_eq!((0..9).filter(|&seat| roster.assigns(seat, para, block)).count(), 7);
        }
        roster.places
    });
    assert!(places[0] != places[1] && places[1] != places[2]);
}

/// Each kind of misconduct by one validator, and then statements that only look like it.
fn cases(chain: &mut Chain) -> (Vec<Misconduct>, Vec<Misconduct>) {
    let subject = receipt(chain, 1, vec![]).subject();
    let (rival, later) = (
        Subject { hash: Hash::default(), ..subject },
        Subject { relay_parent: subject.relay_parent + 1, ..subject },
    );
    let [member, other, _, outsider] = seats(chain, subject)[..] else { unreachable!() };
    let say = |seat, subject, vote| -> Statement { (subject, attest(chain, seat, subject, vote)) };
    let forged = |(subject, it): Statement| (subject, Attestation { signature: [0; 64], ..it });
    let quorum = |vote| {
        Vec::from_iter((0..4).filter(|&seat| seat != member).map(|seat| say(seat, subject, vote).1))
    };
    let (proposal, against) = (say(member, subject, Vote::Candidate), quorum(Vote::RuledInvalid));
    use Misconduct::*;
    let real = vec![
        TwoCandidates(proposal, say(member, rival, Vote::Candidate)),
        BothWays(proposal, say(member, subject, Vote::Invalid).1),
        OutsideGroup(say(outsider, subject, Vote::Valid)),
        Overruled(proposal, against.clone()),
        Overruled(say(member, subject, Vote::Invalid), quorum(Vote::RuledValid)),
    ];
    let seeming = vec![
        TwoCandidates(proposal, proposal),
        TwoCandidates(proposal, say(member, later, Vote::Candidate)),
        TwoCandidates(proposal, say(member, rival, Vote::Valid)),
        TwoCandidates(proposal, say(other, rival, Vote::Candidate)),
        TwoCandidates(proposal, forged(say(member, rival, Vote::Candidate))),
        BothWays(proposal, say(member, subject, Vote::Available).1),
        BothWays(proposal, say(other, subject, Vote::Invalid).1),
        BothWays(proposal, say(member, rival, Vote::Invalid).1),
        OutsideGroup(proposal),
        OutsideGroup(say(outsider, subject, Vote::RuledValid)),
        OutsideGroup(forged(say(outsider, subject, Vote::Valid))),
        Overruled(proposal, against[..2].into()),
        Overruled(proposal, vec![against[0]; 3]),
        Overruled(proposal, quorum(Vote::RuledValid)),
        Overruled(proposal, vec![against[0], against[1], forged((subject, against[2])).1]),
    ];
    (real, seeming)
}

#[test]
fn each_kind_of_misconduct_is_slashed_once() {
    for place in 0..5 {
        let mut chain = relay();
        let misconduct = cases(&mut chain).0.remove(place);
        let offender =
            (1..=4).find(|&it| chain.place(it) == misconduct.statement().1.seat as usize).unwrap();
        let (held, report) = (chain.held(offender), ReportMisconduct(misconduct));
        let transaction = chain.runtime.call(&report).unwrap();
        assert_eq!(chain.runtime.apply(transaction.clone()), Ok(Applied::Succeeded));
        assert_eq!(chain.held(offender), held - held / 10);
        assert_eq!(chain.runtime.call(&report), None);
        assert_eq!(validate(&mut chain, transaction), Err(InvalidTransaction::Stale.into()));
    }
}

#[test]
fn what_an_honest_validator_signs_is_no_misconduct() {
    let mut chain = relay();
    for misconduct in cases(&mut chain).1 {
        let report =
            chain.act(|| PARACHAINS.report(mortise_framework::Unsigned, misconduct.clone().into()));
        assert_eq!(report, Err(Error::NoMisconduct.into()), "{misconduct:?}");
    }
}
