//! Real clerks over a network that delays and loses notices, beside validators that lie.
//!
//! A step is 10 ms. The relay chain includes what each honest author in turn proposes.

use crate::{
    Notice,
    clerk::{Action, Clerk, Job, Outcome, View},
    table::{Forged, Table},
};
use mortise_api::parachains::{
    Attestation, Effects, Misconduct, Receipt, Roster, Seat, Subject, Vote,
};
use mortise_crypto::{Keypair, Scheme};
use mortise_link::Peer;
use mortise_primitives::{Hash, Session, Validator};
use rand::{prelude::*, rngs::StdRng};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

const GENESIS: Hash = Hash([7; 32]);
const BLOCK_STEPS: u32 = 25;
const COLLATOR: Peer = Peer([1; 32]);

fn key(seat: Seat) -> Keypair {
    Keypair::from_seed(Scheme::Ed25519, &[seat as u8; 32]).unwrap()
}

fn attest(seat: Seat, subject: &Subject, vote: Vote) -> Attestation {
    Attestation {
        seat,
        vote,
        signature: key(seat).sign(&vote.message(GENESIS, subject)).try_into().unwrap(),
    }
}

/// Until block 16, the group is the first seats.
fn table(size: u32) -> Table {
    let validators =
        (0..size).map(|seat| Validator { seal: key(seat).account(), bls: [0; 48] }).collect();
    let session = Session {
        id: 0,
        first_block: 1,
        last_block: 999,
        slot_millis: 250,
        protocol: 1,
        validators,
    };
    let roster = Roster {
        session: 0,
        paras: vec![1],
        places: (0..size).collect(),
        group_size: size * 67 / 100 + 1,
    };
    Table::new(GENESIS, Arc::new(session), roster)
}

fn clerk(size: u32, seat: Seat, floor: u32) -> Clerk {
    Clerk::new(
        table(size),
        seat,
        Box::new(move |subject, vote| Some(attest(seat, subject, vote).signature)),
        floor,
    )
}

fn receipt(relay_parent: u32, mark: u8) -> Receipt {
    let none = Hash::default();
    let effects = Effects {
        parent: none,
        head: vec![mark],
        time: 0,
        taken: 0,
        taken_hash: none,
        sent: vec![],
    };
    Receipt {
        session: 0,
        relay_parent,
        para: 1,
        previous: None,
        code: none,
        data: none,
        data_bytes: 0,
        pieces: 0,
        pieces_root: none,
        effects,
        fee: 0,
        collator: [0; 32],
        signature: [0; 64],
    }
}

/// What the faulty validators do, once a block.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lie {
    Silence,
    /// They back an invalid candidate.
    BackInvalid,
    /// They back a candidate, and say that they keep it, but give nobody its data.
    Withhold,
    /// They dispute the honest collator's.
    Slander,
    TwoCandidates,
    /// They tell half that the honest collator's is valid, and half that it is not.
    BothWays,
    OutsideGroup,
}

enum Event {
    Hear(Notice),
    Done(Job),
}

struct Candidate {
    receipt: Receipt,
    is_valid: bool,
    /// Who would serve its data.
    holders: BTreeSet<Seat>,
    keepers: BTreeSet<Seat>,
}

struct World {
    dice: StdRng,
    judge: Table,
    liars: Vec<Seat>,
    clerks: BTreeMap<Seat, Clerk>,
    candidates: BTreeMap<Subject, Candidate>,
    events: Vec<(u32, Seat, Event)>,
    now: u32,
    view: View,
    included: u32,
    accused: BTreeSet<Seat>,
}

impl World {
    fn run(size: u32, lie: Lie, seed: u64) -> Self {
        let (faulty, mut dice) = ((size - 1) / 3, StdRng::seed_from_u64(seed));
        let liars =
            Vec::from_iter(if lie == Lie::OutsideGroup { size - faulty..size } else { 0..faulty });
        let honest = (0..size).filter(|seat| !liars.contains(seat));
        let clerks = honest.map(|seat| (seat, clerk(size, seat, 0))).collect();
        let (judge, now) = (table(size), dice.random_range(0..BLOCK_STEPS));
        let (candidates, events, view, included, accused) = Default::default();
        let mut world =
            Self { dice, judge, liars, clerks, candidates, events, now, view, included, accused };
        while world.view.finalized < 15 {
            world.step(lie);
        }
        world
    }

    fn step(&mut self, lie: Lie) {
        self.now += 1;
        if self.now.is_multiple_of(BLOCK_STEPS) {
            self.block(lie);
        }
        if self.now.is_multiple_of(2 * BLOCK_STEPS) {
            self.clerks.values_mut().for_each(Clerk::tick);
        }
        for (_, seat, event) in
            Vec::from_iter(self.events.extract_if(.., |(at, ..)| *at <= self.now))
        {
            match event {
                Event::Hear(notice) => self.clerks.get_mut(&seat).unwrap().hear(notice).unwrap(),
                Event::Done(job) => {
                    let outcome = self.work(seat, &job);
                    self.clerks.get_mut(&seat).unwrap().done(&job, outcome);
                }
            }
        }
        for (seat, actions) in
            Vec::from_iter(self.clerks.iter_mut().map(|(&seat, it)| (seat, it.step())))
        {
            actions.into_iter().for_each(|action| self.act(seat, action));
        }
    }

    fn act(&mut self, seat: Seat, action: Action) {
        match action {
            Action::Run(job) => {
                self.events.push((self.now + self.dice.random_range(1..4), seat, Event::Done(job)))
            }
            Action::Send(notice) => self.send(&notice, |_| true),
            Action::Report(misconduct) => {
                assert!(misconduct.holds(GENESIS, &self.judge.session, &self.judge.roster));
                self.accused.insert(misconduct.statement().1.seat);
            }
        }
    }

    fn send(&mut self, notice: &Notice, is_told: impl Fn(Seat) -> bool) {
        for &seat in self.clerks.keys().filter(|&&seat| is_told(seat)) {
            if !self.dice.random_ratio(1, 10) {
                self.events.push((
                    self.now + self.dice.random_range(1..5),
                    seat,
                    Event::Hear(notice.clone()),
                ));
            }
        }
    }

    fn work(&mut self, seat: Seat, job: &Job) -> Outcome {
        let candidate = self.candidates.get_mut(job.subject()).unwrap();
        let is_served =
            |seats: &[Seat]| seats.iter().chain([&seat]).any(|it| candidate.holders.contains(it));
        match job {
            Job::Check(_, seats) | Job::Judge(_, seats) | Job::Keep(_, seats)
                if !is_served(seats) =>
            {
                Outcome::Nothing
            }
            Job::Collect(..) | Job::Check(..) | Job::Judge(..) => {
                candidate.holders.insert(seat);
                Outcome::Checked { is_valid: candidate.is_valid }
            }
            Job::Keep(..) => {
                candidate.keepers.insert(seat);
                Outcome::Kept(candidate.receipt.clone().into())
            }
        }
    }

    fn block(&mut self, lie: Lie) {
        let author = self.clerks.values().cycle().nth(self.view.finalized as usize).unwrap();
        if let Some(backed) = author.includable().first() {
            let (subject, size) = (backed.receipt.subject(), self.judge.roster.places.len());
            let candidate = &self.candidates[&subject];
            assert!(candidate.is_valid && candidate.keepers.len() > size / 3);
            let entry = &author.table.entries[&subject];
            assert!(entry.dispute.is_none() || entry.verdicts.len() >= self.judge.session.quorum());
            self.view.included.insert(1, subject.relay_parent);
            self.included += 1;
        }
        self.view.finalized += 1;
        let good = self.candidate(0, true, &[]);
        for clerk in self.clerks.values_mut() {
            clerk.set_view(self.view.clone());
            clerk.offer(COLLATOR, good);
        }
        self.lie(lie, good);
    }

    fn candidate(&mut self, mark: u8, is_valid: bool, holders: &[Seat]) -> Subject {
        let (receipt, holders) =
            (receipt(self.view.finalized, mark), holders.iter().copied().collect());
        let subject = receipt.subject();
        self.candidates
            .insert(subject, Candidate { receipt, is_valid, holders, keepers: BTreeSet::new() });
        subject
    }

    fn lie(&mut self, lie: Lie, good: Subject) {
        let liars = self.liars.clone();
        let say = |subject, votes: &[Vote]| {
            let all = votes
                .iter()
                .flat_map(|&vote| liars.iter().map(move |&seat| attest(seat, &subject, vote)));
            Notice { subject, attestations: all.collect() }
        };
        // What an honest member will have said, which liars pass on.
        let after_honest = |mut notice: Notice| {
            notice.attestations.insert(0, attest(liars.len() as Seat, &good, Vote::Candidate));
            notice
        };
        let backing = [Vote::Candidate, Vote::Available];
        let notices = match lie {
            Lie::Silence => return,
            Lie::BackInvalid => [self.candidate(1, false, &liars); 2].map(|it| say(it, &backing)),
            Lie::Withhold => [self.candidate(1, true, &[]); 2].map(|it| say(it, &backing)),
            Lie::TwoCandidates => {
                [1, 2].map(|mark| say(self.candidate(mark, true, &liars), &backing))
            }
            Lie::OutsideGroup => [good; 2].map(|it| say(it, &[Vote::Valid])),
            Lie::Slander => [good; 2].map(|it| after_honest(say(it, &[Vote::Invalid]))),
            Lie::BothWays => {
                [Vote::Valid, Vote::Invalid].map(|vote| after_honest(say(good, &[vote])))
            }
        };
        self.candidates
            .get_mut(&good)
            .unwrap()
            .holders
            .extend(liars.iter().filter(|_| lie == Lie::BothWays));
        for (half, notice) in (0..).zip(notices) {
            self.send(&notice, |seat| seat % 2 == half);
        }
    }
}

#[test]
fn only_valid_and_kept_candidates_are_included_and_only_liars_are_accused() {
    use Lie::*;
    for lie in [Silence, BackInvalid, Withhold, Slander, TwoCandidates, BothWays, OutsideGroup] {
        for (size, seed) in [4, 7].into_iter().flat_map(|size| (0..4).map(move |seed| (size, seed)))
        {
            let (world, case) =
                (World::run(size, lie, seed), format!("{lie:?} among {size}, seed {seed}"));
            assert!(world.included >= 3, "{case}: {} were included", world.included);
            let is_provable = ![Silence, Withhold].contains(&lie);
            let expected = world.liars.iter().copied().filter(|_| is_provable);
            assert_eq!(world.accused, expected.collect(), "{case}");
        }
    }
}

#[test]
fn a_disputed_candidate_waits_for_a_quorum_of_verdicts() {
    let (mut table, subject) = (table(4), receipt(1, 0).subject());
    let mut add = |seat, vote| {
        let found = table.add(subject, attest(seat, &subject, vote)).unwrap();
        (table.attestations(&subject).is_some(), found)
    };
    for (seat, vote) in
        [(0, Vote::Candidate), (1, Vote::Valid), (0, Vote::Available), (1, Vote::Available)]
    {
        assert_eq!(add(seat, vote), (false, vec![]));
    }
    assert_eq!(add(3, Vote::Available), (true, vec![]));
    assert_eq!(add(2, Vote::Invalid), (false, vec![]));
    let (is_includable, found) = add(3, Vote::RuledValid);
    assert!(
        is_includable
            && matches!(found[..], [Misconduct::Overruled((_, Attestation { seat: 2, .. }), _)])
    );
}

#[test]
fn a_forged_statement_counts_for_nothing_and_nor_does_a_vote_on_what_nobody_put_forward() {
    let (mut table, subject) = (table(4), receipt(1, 0).subject());
    assert_eq!(
        table.add(subject, Attestation { seat: 1, ..attest(0, &subject, Vote::Candidate) }),
        Err(Forged)
    );
    assert_eq!(table.add(subject, attest(0, &subject, Vote::Valid)), Ok(vec![]));
    assert!(table.entries.is_empty());
    table.add(subject, attest(0, &subject, Vote::Candidate)).unwrap();
    assert_eq!(table.add(subject, attest(4, &subject, Vote::Available)), Err(Forged));
}

#[test]
fn fuzzed_notices_add_no_statement_that_was_not_signed_and_accuse_nobody() {
    let subject = receipt(5, 0).subject();
    let votes = [(0, Vote::Candidate), (1, Vote::Valid), (2, Vote::Invalid), (1, Vote::Available)];
    let signed = votes.map(|(seat, vote)| attest(seat, &subject, vote));
    let notice = |count: usize| Notice { subject, attestations: signed[..count].to_vec() };
    mortise_mutation::fuzz(1_000, &[1, 4].map(|it| notice(it).message().to_vec()), |bytes| {
        let Some(changed) = Notice::read(bytes) else { return false };
        let mut clerk = clerk(4, 3, 0);
        clerk.set_view(View { finalized: 5, ..View::default() });
        // Before and after the truth, which it may then seem to contradict.
        _ = clerk.hear(changed.clone());
        clerk.hear(notice(4)).unwrap();
        _ = clerk.hear(changed);
        assert_eq!(Vec::from_iter(clerk.table.entries.keys()), [&subject]);
        let entry = &clerk.table.entries[&subject];
        assert!(entry.verdicts.values().chain(entry.keepers.values()).eq(&signed));
        assert!(!clerk.step().iter().any(|action| matches!(action, Action::Report(_))));
        true
    });
}

/// Offers each in turn, and answers how many the clerk put forward.
fn proposals(clerk: &mut Clerk, offers: &[(u8, Subject, bool)]) -> usize {
    clerk.set_view(View { finalized: 5, ..View::default() });
    offers.iter().for_each(|&(peer, subject, _)| clerk.offer(Peer([peer; 32]), subject));
    while let Some(job) = clerk
        .step()
        .into_iter()
        .find_map(|it| if let Action::Run(job) = it { Some(job) } else { None })
    {
        let is_valid =
            offers.iter().any(|(_, subject, is_valid)| subject == job.subject() && *is_valid);
        clerk.done(&job, Outcome::Checked { is_valid });
    }
    clerk.table.entries.len()
}

#[test]
fn after_an_invalid_collation_the_next_is_tried_and_only_one_is_put_forward() {
    let offers = [(1, false), (2, true), (3, true)]
        .map(|(peer, is_valid)| (peer, receipt(5, peer).subject(), is_valid));
    let mut clerk = clerk(4, 0, 0);
    assert_eq!(proposals(&mut clerk, &offers), 1);
    assert!(clerk.table.entries.contains_key(&offers[1].1));
}

#[test]
fn nothing_is_put_forward_outside_the_group_above_finality_or_from_before_a_restart() {
    let offer = |relay_parent| [(1, receipt(relay_parent, 0).subject(), true)];
    assert_eq!(proposals(&mut clerk(4, 0, 4), &offer(5)), 1);
    assert_eq!(proposals(&mut clerk(4, 3, 4), &offer(5)), 0);
    assert_eq!(proposals(&mut clerk(4, 0, 4), &offer(6)), 0);
    assert_eq!(proposals(&mut clerk(4, 0, 5), &offer(5)), 0);
}

#[test]
fn strangers_who_never_answer_do_not_keep_a_collator_waiting_that_was_good_before() {
    let mut earlier = clerk(4, 0, 0);
    assert_eq!(proposals(&mut earlier, &[(1, receipt(5, 1).subject(), true)]), 1);
    let mut clerk = clerk(4, 0, 0);
    clerk.succeed(&earlier);
    clerk.set_view(View { finalized: 6, ..View::default() });
    for peer in (1..=200).rev() {
        clerk.offer(Peer([peer; 32]), receipt(6, peer).subject());
    }
    let asked = clerk.step().into_iter().map(|action| match action {
        Action::Run(Job::Collect(_, peer)) => peer.0[0],
        other => panic!("{other:?}"),
    });
    assert_eq!(Vec::from_iter(asked), [200, 1]);
}
