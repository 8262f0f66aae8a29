//! The statement table of one session: who said what of which candidate, and what follows from it.
//!
//! A candidate enters only when a member of its group puts it forward, and each member can do that
//! once for a parachain and a relay parent. So the table is bounded by the relay parents that its
//! owner lets in.

use mortise_api::parachains::{Attestation, Misconduct, Roster, Seat, Subject, Vote};
use mortise_primitives::{Hash, Session};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

/// A signature does not hold.
#[derive(Debug, PartialEq)]
pub(crate) struct Forged;

pub(crate) struct Entry {
    /// The first vote that put the candidate forward.
    pub(crate) proposal: Attestation,
    /// The first vote of its group against it.
    pub(crate) dispute: Option<Attestation>,
    pub(crate) verdicts: BTreeMap<Seat, Attestation>,
    pub(crate) keepers: BTreeMap<Seat, Attestation>,
}

impl Entry {
    fn finding(&self, is_valid: bool) -> impl Iterator<Item = Attestation> {
        self.verdicts.values().copied().filter(move |it| it.vote.verdict() == Some(is_valid))
    }

    fn backers(&self) -> impl Iterator<Item = Attestation> {
        self.finding(true).filter(|it| it.vote.is_the_groups())
    }

    fn lacks(&self, new: &Attestation) -> bool {
        match (new.vote, self.verdicts.get(&new.seat).map(|old| old.vote)) {
            (Vote::Available, _) => !self.keepers.contains_key(&new.seat),
            (_, None) | (Vote::Candidate, Some(Vote::Valid)) => true,
            (vote, Some(_)) => vote == Vote::Invalid && self.dispute.is_none(),
        }
    }
}

pub(crate) struct Table {
    genesis: Hash,
    pub(crate) session: Arc<Session>,
    pub(crate) roster: Roster,
    pub(crate) entries: BTreeMap<Subject, Entry>,
    /// These put nothing more forward. Their other votes count, as they do where nobody knows.
    convicted: BTreeSet<Seat>,
}

impl Table {
    pub(crate) fn new(genesis: Hash, session: Arc<Session>, roster: Roster) -> Self {
        Self { genesis, session, roster, entries: BTreeMap::new(), convicted: BTreeSet::new() }
    }

    /// Adds a statement, and answers the misconduct that it brings to light.
    pub(crate) fn add(
        &mut self,
        subject: Subject,
        new: Attestation,
    ) -> Result<Vec<Misconduct>, Forged> {
        let misconduct = self.contradiction(subject, new);
        let is_convicted = self.convicted.contains(&new.seat);
        let is_news = match (self.entries.get(&subject), &misconduct) {
            (_, Some(Misconduct::OutsideGroup(_))) => false,
            (Some(entry), _) => entry.lacks(&new),
            (None, _) => new.vote == Vote::Candidate && misconduct.is_none() && !is_convicted,
        };
        let mut found = Vec::from_iter(misconduct.filter(|_| !is_convicted));
        // So no signature is checked twice, or for nothing.
        if !is_news && found.is_empty() {
            return Ok(found);
        }
        if !new.holds(self.genesis, &self.session, &subject) {
            return Err(Forged);
        }
        if is_news {
            self.record(subject, new);
            found.extend(self.overruled(subject));
        }
        found.retain(|it| self.convicted.insert(it.statement().1.seat));
        Ok(found)
    }

    /// Whether most of its group found the candidate valid, and after any dispute a quorum did.
    pub(crate) fn is_backed(&self, entry: &Entry) -> bool {
        entry.backers().count() >= self.roster.majority()
            && (entry.dispute.is_none() || self.ruling(entry) == Some(true))
    }

    /// What a quorum of all validators found.
    pub(crate) fn ruling(&self, entry: &Entry) -> Option<bool> {
        [true, false].into_iter().find(|&it| entry.finding(it).count() >= self.session.quorum())
    }

    /// The votes of validity and of availability that make a candidate includable.
    pub(crate) fn attestations(&self, subject: &Subject) -> Option<[Vec<Attestation>; 2]> {
        let (entry, quorum) = (self.entries.get(subject)?, self.session.quorum());
        (self.is_backed(entry) && entry.keepers.len() >= quorum).then(|| {
            let validity = entry.backers().take(self.roster.majority()).collect();
            [validity, entry.keepers.values().copied().take(quorum).collect()]
        })
    }

    fn contradiction(&self, subject: Subject, new: Attestation) -> Option<Misconduct> {
        let statement = (subject, new);
        if new.vote.is_the_groups()
            && !self.roster.assigns(new.seat, subject.para, subject.relay_parent)
        {
            return Some(Misconduct::OutsideGroup(statement));
        }
        let rivals = Subject { hash: Hash([0; 32]), ..subject }..=Subject {
            hash: Hash([255; 32]),
            ..subject
        };
        self.entries.range(rivals).find_map(|(&other, entry)| {
            let old = *entry.verdicts.get(&new.seat)?;
            if other != subject {
                let is_second = (old.vote, new.vote) == (Vote::Candidate, Vote::Candidate);
                return is_second.then_some(Misconduct::TwoCandidates(statement, (other, old)));
            }
            (old.vote.verdict()? != new.vote.verdict()?)
                .then_some(Misconduct::BothWays(statement, old))
        })
    }

    fn record(&mut self, subject: Subject, new: Attestation) {
        if new.vote == Vote::Candidate {
            let (verdicts, keepers) = Default::default();
            self.entries.entry(subject).or_insert(Entry {
                proposal: new,
                dispute: None,
                verdicts,
                keepers,
            });
        }
        let Some(entry) = self.entries.get_mut(&subject) else { return };
        if new.vote == Vote::Invalid {
            entry.dispute.get_or_insert(new);
        }
        let votes =
            if new.vote == Vote::Available { &mut entry.keepers } else { &mut entry.verdicts };
        let held = votes.entry(new.seat).or_insert(new);
        if (held.vote, new.vote) == (Vote::Valid, Vote::Candidate) {
            *held = new;
        }
    }

    fn overruled(&self, subject: Subject) -> Vec<Misconduct> {
        let ruled = self.entries.get(&subject).and_then(|entry| Some((entry, self.ruling(entry)?)));
        let Some((entry, ruling)) = ruled else { return Vec::new() };
        let quorum = || entry.finding(ruling).take(self.session.quorum()).collect();
        let losers = entry.finding(!ruling).filter(|it| !self.convicted.contains(&it.seat));
        losers.map(|it| Misconduct::Overruled((subject, it), quorum())).collect()
    }
}
