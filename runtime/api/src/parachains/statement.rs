//! What validators say of candidates, who may say it, and the one verifier of their misconduct.

use super::{ParaId, Subject};
use alloc::vec::Vec;
use codec::{Decode, Encode};
use mortise_host_functions::signatures::{self, Scheme};
use mortise_primitives::{BlockNumber, Hash, Session, StatementKind};
use scale_info::TypeInfo;

/// A validator's place in its session.
pub type Seat = u32;

/// Groups move on by one validator after this many relay blocks.
const ROTATION_BLOCKS: BlockNumber = 16;

/// Which validators check which parachain in one session.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Roster {
    /// The session.
    pub session: u64,
    /// The parachains that it began with, ascending.
    pub paras: Vec<ParaId>,
    /// The place of each seat on a circle, drawn at random. A group is an arc of that.
    pub places: Vec<u32>,
    /// How many validators a group has.
    pub group_size: u32,
}

impl Roster {
    /// Whether a validator checks the parachain's candidates that have this relay parent.
    pub fn assigns(&self, seat: Seat, para: ParaId, relay_parent: BlockNumber) -> bool {
        let index = self.paras.iter().position(|&each| each == para);
        index.zip(self.places.get(seat as usize)).is_some_and(|(index, &place)| {
            let size = self.places.len() as u64;
            let start = index as u64 * size / self.paras.len() as u64;
            let start = (start + u64::from(relay_parent / ROTATION_BLOCKS)) % size;
            (u64::from(place) + size - start) % size < self.group_size.into()
        })
    }

    /// How many of a group must find a candidate valid.
    pub fn majority(&self) -> usize {
        self.group_size as usize / 2 + 1
    }
}

/// What a validator says of a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode, TypeInfo)]
pub enum Vote {
    /// A member of its group got it from a collator, and found it valid.
    Candidate,
    /// A member found it valid.
    Valid,
    /// A member found it invalid, which disputes it.
    Invalid,
    /// A validator keeps its piece.
    Available,
    /// In a dispute, a validator outside the group found it valid.
    RuledValid,
    /// In a dispute, a validator outside the group found it invalid.
    RuledInvalid,
}

impl Vote {
    /// Whether it says that the candidate is valid or invalid, if either.
    pub fn verdict(self) -> Option<bool> {
        match self {
            Self::Candidate | Self::Valid | Self::RuledValid => Some(true),
            Self::Invalid | Self::RuledInvalid => Some(false),
            Self::Available => None,
        }
    }

    /// Whether only a member of the group may cast it.
    pub fn is_the_groups(self) -> bool {
        matches!(self, Self::Candidate | Self::Valid | Self::Invalid)
    }

    /// What a seal key signs for it.
    pub fn message(self, genesis: Hash, subject: &Subject) -> Vec<u8> {
        StatementKind::ParachainVote.message(genesis, (subject, self))
    }
}

/// A signed vote, on a subject that is named beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Attestation {
    /// Who votes.
    pub seat: Seat,
    /// How.
    pub vote: Vote,
    /// The signature of its seal key.
    pub signature: [u8; 64],
}

/// A signed vote with its subject.
pub type Statement = (Subject, Attestation);

impl Attestation {
    /// Whether that validator of `session`, which the caller trusts, signed it.
    pub fn holds(&self, genesis: Hash, session: &Session, subject: &Subject) -> bool {
        let signer =
            session.validators.get(self.seat as usize).filter(|_| session.id == subject.session);
        let message = self.vote.message(genesis, subject);
        signer.is_some_and(|it| {
            signatures::verify(Scheme::Ed25519, &self.signature, &message, &it.seal)
        })
    }
}

/// Statements that no honest validator makes. The first is the offender's.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum Misconduct {
    /// It put two candidates forward for one parachain and relay parent.
    TwoCandidates(Statement, Statement),
    /// It found a candidate both valid and invalid.
    BothWays(Statement, Attestation),
    /// It voted as a member of a group that it is not in.
    OutsideGroup(Statement),
    /// A quorum, by ascending seat, found the opposite.
    Overruled(Statement, Vec<Attestation>),
}

impl Misconduct {
    /// The offender's statement.
    pub fn statement(&self) -> &Statement {
        match self {
            Self::TwoCandidates(it, _)
            | Self::BothWays(it, _)
            | Self::OutsideGroup(it)
            | Self::Overruled(it, _) => it,
        }
    }

    /// Whether it shows what it claims, in a session and under a roster that the caller trusts.
    pub fn holds(&self, genesis: Hash, session: &Session, roster: &Roster) -> bool {
        let (subject, own) = self.statement();
        let signed = |subject, it: &Attestation| it.holds(genesis, session, subject);
        let opposes = |it: &Attestation| {
            it.vote.verdict().zip(own.vote.verdict()).is_some_and(|(a, b)| a != b)
        };
        signed(subject, own)
            && match self {
                Self::TwoCandidates(_, (other, second)) => {
                    (own.vote, second.vote, second.seat)
                        == (Vote::Candidate, Vote::Candidate, own.seat)
                        && other != subject
                        && Subject { hash: subject.hash, ..*other } == *subject
                        && signed(other, second)
                }
                Self::BothWays(_, second) => {
                    second.seat == own.seat && opposes(second) && signed(subject, second)
                }
                Self::OutsideGroup(_) => {
                    own.vote.is_the_groups()
                        && !roster.assigns(own.seat, subject.para, subject.relay_parent)
                }
                Self::Overruled(_, quorum) => {
                    quorum.len() == session.quorum()
                        && quorum.is_sorted_by(|a, b| a.seat < b.seat)
                        && quorum.iter().all(|it| opposes(it) && signed(subject, it))
                }
            }
    }
}
