//! What one validator does about the candidates of one session: which it fetches, checks and keeps,
//! what it says of them, and which it would put in a block.
//!
//! [`Clerk::step`] derives all that is due from the table, so the order of events does not matter.

use crate::{
    Notice,
    table::{Entry, Forged, Table},
};
use mortise_api::parachains::{
    Attestation, Backed, MAX_AGE, Misconduct, ParaId, Receipt, Seat, Subject, Vote,
};
use mortise_link::Peer;
use mortise_primitives::BlockNumber;
use std::collections::{BTreeMap, BTreeSet};

/// How far another validator's finality may be ahead, for its statements to be kept.
const AHEAD: BlockNumber = 16;
/// For how many blocks a dispute is pursued.
pub(crate) const DISPUTE_AGE: BlockNumber = 8 * MAX_AGE;
/// The offers that wait for one parachain: more than a node has peers, by default.
const MAX_OFFERS: usize = 64;
const MAX_FAVOURED: usize = 8;
/// The most candidates that are being checked or kept for one proposer and parachain.
const MAX_JOBS: usize = 2;
/// The most includable candidates of a parachain that an author is given.
const MAX_CHOICE: usize = 2;

/// Work for the clerk's driver, which reports with [`Clerk::done`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Job {
    /// Get a collation from a collator, and check it.
    Collect(Subject, Peer),
    /// Get one from any of these validators, and check it unless the relay chain has no use for it.
    Check(Subject, Vec<Seat>),
    /// The same for one that is disputed, whatever its use.
    Judge(Subject, Vec<Seat>),
    /// Get this validator's piece likewise, and put it on disk.
    Keep(Subject, Vec<Seat>),
}

impl Job {
    pub(crate) fn subject(&self) -> &Subject {
        let (Self::Collect(subject, _)
        | Self::Check(subject, _)
        | Self::Judge(subject, _)
        | Self::Keep(subject, _)) = self;
        subject
    }
}

#[derive(Debug)]
pub(crate) enum Outcome {
    /// Nobody answered, or this node could not tell.
    Nothing,
    /// The relay chain would not take the candidate.
    Useless,
    Checked {
        is_valid: bool,
    },
    Kept(Box<Receipt>),
}

#[derive(Debug)]
pub(crate) enum Action {
    Run(Job),
    /// To every other validator.
    Send(Notice),
    Report(Misconduct),
}

/// The finalized state of the relay chain.
#[derive(Clone, Default)]
pub(crate) struct View {
    pub(crate) finalized: BlockNumber,
    /// The relay parent of each parachain's last included candidate.
    pub(crate) included: BTreeMap<ParaId, BlockNumber>,
}

impl View {
    /// Whether a candidate with this relay parent may yet be included.
    fn is_open(&self, it: &Subject) -> bool {
        it.relay_parent.saturating_add(MAX_AGE) > self.finalized
            && self.included.get(&it.para).is_none_or(|&last| last < it.relay_parent)
    }
}

/// A parachain's collators.
#[derive(Default)]
struct Queue {
    offers: Vec<(Peer, Subject)>,
    /// Those whose collations were valid, the latest last. They have a lane of their own, so that
    /// strangers cannot keep them waiting.
    favoured: Vec<Peer>,
    /// What is being collected, from a stranger and from a favoured peer.
    lanes: [Option<Subject>; 2],
}

pub(crate) type Sign = Box<dyn Fn(&Subject, Vote) -> Option<[u8; 64]> + Send>;

pub(crate) struct Clerk {
    pub(crate) table: Table,
    pub(crate) seat: Seat,
    sign: Sign,
    view: View,
    /// Before a restart, this validator may have put candidates forward up to this relay parent.
    floor: BlockNumber,
    proposed: BTreeSet<(BlockNumber, ParaId)>,
    queues: BTreeMap<ParaId, Queue>,
    running: BTreeSet<Subject>,
    /// Those whose job came to nothing since the last tick.
    resting: BTreeSet<Subject>,
    /// The receipts of the pieces on disk, and `None` for a candidate that is not worth keeping.
    kept: BTreeMap<Subject, Option<Receipt>>,
    actions: Vec<Action>,
}

impl Clerk {
    pub(crate) fn new(table: Table, seat: Seat, sign: Sign, floor: BlockNumber) -> Self {
        let (view, proposed, queues, running, resting, kept, actions) = Default::default();
        Self { table, seat, sign, view, floor, proposed, queues, running, resting, kept, actions }
    }

    /// Goes on favouring the collators that the clerk of the session before did.
    pub(crate) fn succeed(&mut self, earlier: &Self) {
        for (&para, Queue { favoured, .. }) in
            earlier.queues.iter().filter(|(it, _)| self.table.roster.paras.contains(it))
        {
            self.queues.entry(para).or_default().favoured.clone_from(favoured);
        }
    }

    pub(crate) fn set_view(&mut self, view: View) {
        let oldest = |age| view.finalized.saturating_sub(age);
        self.table.entries.retain(|subject, entry| {
            subject.relay_parent
                >= oldest(if entry.dispute.is_some() { DISPUTE_AGE } else { MAX_AGE })
        });
        self.kept.retain(|subject, _| self.table.entries.contains_key(subject));
        self.floor = self.floor.max(oldest(MAX_AGE));
        self.proposed.retain(|&(relay_parent, _)| relay_parent > self.floor);
        self.view = view;
    }

    pub(crate) fn hear(&mut self, Notice { subject, attestations }: Notice) -> Result<(), Forged> {
        let finalized = self.view.finalized;
        let recent = finalized.saturating_sub(MAX_AGE)..=finalized.saturating_add(AHEAD);
        if !recent.contains(&subject.relay_parent) && !self.table.entries.contains_key(&subject) {
            return Ok(());
        }
        let most = self.table.session.validators.len() + 3;
        attestations
            .into_iter()
            .take(most)
            .try_for_each(|attestation| self.add(subject, attestation))
    }

    /// Notes that a peer has a collation. It takes the place of that peer's last.
    pub(crate) fn offer(&mut self, peer: Peer, subject: Subject) {
        if !self.is_member(&subject)
            || subject.relay_parent > self.view.finalized.saturating_add(AHEAD)
        {
            return;
        }
        let Queue { offers, favoured, .. } = self.queues.entry(subject.para).or_default();
        if let Some((_, old)) = offers.iter_mut().find(|(other, _)| *other == peer) {
            *old = subject;
        } else if favoured.contains(&peer) || offers.len() < MAX_OFFERS {
            offers.push((peer, subject));
        }
    }

    pub(crate) fn done(&mut self, job: &Job, outcome: Outcome) {
        let subject = *job.subject();
        self.running.remove(&subject);
        match (job, outcome) {
            (&Job::Collect(_, peer), outcome) => self.collected(subject, peer, outcome),
            (_, Outcome::Nothing) => _ = self.resting.insert(subject),
            (_, Outcome::Useless) => _ = self.kept.insert(subject, None),
            (_, Outcome::Checked { is_valid }) => self.vote(
                subject,
                match (self.is_member(&subject), is_valid) {
                    (true, true) => Vote::Valid,
                    (true, false) => Vote::Invalid,
                    (false, true) => Vote::RuledValid,
                    (false, false) => Vote::RuledInvalid,
                },
            ),
            (_, Outcome::Kept(receipt)) => {
                self.kept.insert(subject, Some(*receipt));
                self.vote(subject, Vote::Available);
            }
        }
    }

    /// Repeats what may have been lost, and lets failed jobs be tried again.
    pub(crate) fn tick(&mut self) {
        self.resting.clear();
        for (subject, entry) in &self.table.entries {
            let is_disputed = entry.dispute.is_some() && self.table.ruling(entry).is_none();
            if is_disputed || self.view.is_open(subject) {
                self.actions.extend(self.notice(subject, entry).map(Action::Send));
            }
        }
    }

    /// All that there is to do now.
    pub(crate) fn step(&mut self) -> Vec<Action> {
        self.collect();
        let mut busy = BTreeMap::<_, usize>::new();
        let ready = self
            .table
            .entries
            .iter()
            .rev()
            .filter(|(it, _)| it.relay_parent <= self.view.finalized);
        let (started, waiting): (Vec<_>, Vec<_>) =
            ready.partition(|(it, _)| self.running.contains(it));
        for (subject, entry) in started {
            *busy.entry((subject.para, entry.proposal.seat)).or_default() += 1;
        }
        for (&subject, entry) in waiting {
            let jobs = busy.entry((subject.para, entry.proposal.seat)).or_default();
            if *jobs < MAX_JOBS
                && let Some(job) = self.job_for(subject, entry)
            {
                *jobs += 1;
                self.running.insert(subject);
                self.actions.push(Action::Run(job));
            }
        }
        std::mem::take(&mut self.actions)
    }

    /// The candidates that an author may propose, the newest first.
    pub(crate) fn includable(&self) -> Vec<Backed> {
        let mut counts = BTreeMap::<ParaId, usize>::new();
        let open = self.kept.iter().rev().filter(|(subject, _)| self.view.is_open(subject));
        let backed = open.filter_map(|(subject, receipt)| {
            let (receipt, [validity, availability]) =
                (receipt.as_ref()?, self.table.attestations(subject)?);
            let count = counts.entry(subject.para).or_default();
            *count += 1;
            (*count <= MAX_CHOICE).then(|| Backed {
                receipt: receipt.clone(),
                validity,
                availability,
            })
        });
        backed.collect()
    }

    fn is_member(&self, subject: &Subject) -> bool {
        self.table.roster.assigns(self.seat, subject.para, subject.relay_parent)
    }

    fn job_for(&self, subject: Subject, entry: &Entry) -> Option<Job> {
        if self.resting.contains(&subject) {
            return None;
        }
        // Each begins with another, which spreads the load. Those who dispute come first.
        let sources = || {
            let mut votes =
                Vec::from_iter(entry.verdicts.values().filter(|it| it.seat != self.seat));
            votes.sort_by_key(|it| (it.vote != Vote::Invalid, it.seat.wrapping_sub(self.seat)));
            votes.iter().map(|it| it.seat).collect()
        };
        let is_new = !self.kept.contains_key(&subject);
        let has_judged =
            entry.verdicts.contains_key(&self.seat) || self.table.ruling(entry) == Some(false);
        if !has_judged && entry.dispute.is_some() {
            Some(Job::Judge(subject, sources()))
        } else if !has_judged && is_new && self.is_member(&subject) {
            Some(Job::Check(subject, sources()))
        } else {
            (is_new && self.table.is_backed(entry)).then(|| Job::Keep(subject, sources()))
        }
    }

    fn collect(&mut self) {
        // Others may have refused it from the validator that first put it forward.
        let offered = self.queues.values().flat_map(|queue| &queue.offers).map(|&(_, it)| it);
        let own_vote =
            |it: &Subject| Some(self.table.entries.get(it)?.verdicts.get(&self.seat)?.vote);
        for subject in Vec::from_iter(offered.filter(|it| own_vote(it) == Some(Vote::Valid))) {
            self.propose(subject);
        }
        for Queue { offers, favoured, lanes } in self.queues.values_mut() {
            offers.retain(|(_, it)| {
                it.relay_parent > self.floor
                    && self.view.is_open(it)
                    && !self.proposed.contains(&(it.relay_parent, it.para))
            });
            for (lane, is_favoured) in
                lanes.iter_mut().zip([false, true]).filter(|(lane, _)| lane.is_none())
            {
                let is_next = |(peer, it): &(Peer, Subject)| {
                    favoured.contains(peer) == is_favoured
                        && it.relay_parent <= self.view.finalized
                        && !self.running.contains(it)
                };
                if let Some((peer, subject)) =
                    offers.iter().position(is_next).map(|at| offers.remove(at))
                {
                    *lane = Some(subject);
                    self.running.insert(subject);
                    self.actions.push(Action::Run(Job::Collect(subject, peer)));
                }
            }
        }
    }

    fn collected(&mut self, subject: Subject, peer: Peer, outcome: Outcome) {
        let Queue { favoured, lanes, .. } = self.queues.entry(subject.para).or_default();
        lanes.iter_mut().for_each(|lane| _ = lane.take_if(|it| *it == subject));
        let Outcome::Checked { is_valid } = outcome else { return };
        favoured.retain(|&other| other != peer);
        if is_valid {
            favoured.push(peer);
            favoured.drain(..favoured.len().saturating_sub(MAX_FAVOURED));
            self.propose(subject);
        }
    }

    fn propose(&mut self, subject: Subject) {
        if subject.relay_parent > self.floor
            && self.proposed.insert((subject.relay_parent, subject.para))
        {
            self.vote(subject, Vote::Candidate);
        }
    }

    fn vote(&mut self, subject: Subject, vote: Vote) {
        let Some(signature) = (self.sign)(&subject, vote) else {
            self.resting.insert(subject);
            return;
        };
        _ = self.add(subject, Attestation { seat: self.seat, vote, signature });
        let notice =
            self.table.entries.get(&subject).and_then(|entry| self.notice(&subject, entry));
        self.actions.extend(notice.map(Action::Send));
    }

    fn add(&mut self, subject: Subject, attestation: Attestation) -> Result<(), Forged> {
        let found = self.table.add(subject, attestation)?;
        self.actions.extend(found.into_iter().map(Action::Report));
        Ok(())
    }

    /// This validator's votes, with what others need to make sense of them. In a dispute that is
    /// every verdict, since a liar may have told each validator something else.
    fn notice(&self, subject: &Subject, entry: &Entry) -> Option<Notice> {
        let own = [&entry.verdicts, &entry.keepers].map(|votes| votes.get(&self.seat));
        let others =
            entry.verdicts.values().filter(|it| entry.dispute.is_some() && it.seat != self.seat);
        let context = [&entry.proposal].into_iter().chain(&entry.dispute).chain(others);
        let attestations = context.chain(own.into_iter().flatten()).copied().collect();
        (own != [None, None]).then_some(Notice { subject: *subject, attestations })
    }
}
