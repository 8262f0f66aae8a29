//! Reports of validators that signed twice, and their punishment. Its row comes after `Staking`'s.
//!
//! One punishment settles all that a validator signed up to the end of that session. Otherwise
//! whoever found its old keys could have it slashed for every session in turn. That is kept for as
//! long as `Session` remembers the session, and after that no report of it is taken.

#![no_std]

extern crate alloc;

mod benchmarks;

use mortise_framework::{
    Apis, Twox64Concat, Unsigned, UnsignedCalls, ValidatesUnsigned,
    api::{Api, InvalidTransaction, ValidTransaction},
    prelude::*,
    primitives::{Evidence, EvidenceError, Extrinsic},
};
use mortise_session::Record;
use mortise_staking::Staking;

/// Reports of misbehaviour.
#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Offences {
    /// The validators that were punished in each remembered session.
    reports: Map<u64, Vec<AccountId>, OrDefault, Twox64Concat>,
    /// The last of those sessions for each of them.
    last_punished: Map<AccountId, u64>,
    events: Events<Event>,
    unsigned: UnsignedCalls<OffencesCall>,
    /// The hundredths of its bond that an offender loses.
    pub slash_percent: u8,
    /// The hundredths of that which go to the reporter. The rest is burned.
    pub reporter_percent: u8,
    /// Where the bonds are.
    pub staking: &'static Staking,
}

/// What a validator signed twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, TypeInfo)]
pub enum Kind {
    /// Two blocks for one slot.
    Blocks,
    /// Two commitments for one height.
    Commitments,
    /// Two consensus units for one round.
    Units,
    /// Something else.
    Other,
}

/// The events of `Offences`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A validator was shown to have signed twice in a session.
    Offence { offender: AccountId, session: u64, kind: Kind },
    /// An account was paid for a report.
    ReporterRewarded { reporter: AccountId, amount: Balance },
}

/// Why a report was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// The evidence is too long, or a header or unit in it is not one.
    MalformedEvidence,
    /// The evidence is from a session that has not started.
    FutureSession,
    /// The session is older than the bonding period, or never took place.
    ExpiredSession,
    /// The evidence is from another chain, or from more than one session.
    WrongSession,
    /// The two signed things do not conflict.
    NoConflict,
    /// The validator did not sign both.
    BadSignature,
    /// The validator was already punished in that session, or since.
    DuplicateOffenceReport,
}

impl From<EvidenceError> for Error {
    fn from(error: EvidenceError) -> Self {
        match error {
            EvidenceError::WrongSession => Self::WrongSession,
            EvidenceError::NoConflict => Self::NoConflict,
            EvidenceError::BadSignature => Self::BadSignature,
            _ => Self::MalformedEvidence,
        }
    }
}

/// Two BLS signatures at worst, and copying and hashing the evidence.
fn weight_of(evidence: &Evidence) -> Weight {
    let bytes = Weight::nanos(50).times(evidence.encoded_size() as u64);
    Weight::millis(4).plus(bytes).reads(24).writes(16)
}

#[calls]
impl Offences {
    /// Slashes and chills the validator that `evidence` shows to have signed twice, and rewards the
    /// sender.
    #[call(index = 0, weight = weight_of(evidence))]
    pub fn report(&self, Signed(reporter): Signed, evidence: Evidence) -> Outcome<Error> {
        Ok(self.punish(&evidence, Some(reporter))?)
    }

    /// As `report`, without a signature or a fee, as nodes send it. The reward goes to the owner of
    /// the seal key `reporter`.
    #[call(index = 1, weight = weight_of(evidence))]
    pub fn report_unsigned(
        &self,
        _: Unsigned,
        evidence: Evidence,
        reporter: Option<[u8; 32]>,
    ) -> Outcome<Error> {
        let reporter = reporter.and_then(|seal| self.staking.session.seal_owner(&seal));
        Ok(self.punish(&evidence, reporter)?)
    }

    /// The validators that were punished in a remembered session.
    pub fn punished(&self, session: u64) -> Vec<AccountId> {
        self.reports.get(&session)
    }

    /// A session that offences can be reported of.
    #[doc(hidden)]
    pub fn record(&self, id: u64) -> Result<Record, Error> {
        let sessions = self.staking.session;
        ensure!(sessions.progress().is_some_and(|now| id <= now.session), Error::FutureSession);
        sessions.record(id).ok_or(Error::ExpiredSession)
    }

    /// The owner of a place in that session, unless it has been punished for the session already.
    #[doc(hidden)]
    pub fn punishable(&self, record: &Record, place: usize) -> Result<AccountId, Error> {
        let offender = *record.owners.get(place).ok_or(Error::WrongSession)?;
        let is_new = self.last_punished.get(&offender) < Some(record.session.id);
        is_new.then_some(offender).ok_or(Error::DuplicateOffenceReport)
    }

    /// The session and the offender. The signatures come last, since they cost the most.
    fn judge(&self, evidence: &Evidence) -> Result<(u64, AccountId), Error> {
        let id = evidence.session()?;
        let record = self.record(id)?;
        let offender = self.punishable(&record, evidence.accused(&record.session)?)?;
        let genesis = mortise_system::block_hash(0).ok_or(Error::FutureSession)?;
        evidence.verify(genesis, &record.session, record.next_session)?;
        Ok((id, offender))
    }

    fn punish(&self, evidence: &Evidence, reporter: Option<AccountId>) -> Result<(), Error> {
        let (session, offender) = self.judge(evidence)?;
        let kind = match evidence {
            Evidence::Blocks(_) => Kind::Blocks,
            Evidence::Commitments { .. } => Kind::Commitments,
            Evidence::Units(_) => Kind::Units,
            _ => Kind::Other,
        };
        self.convict(session, offender, kind, reporter);
        Ok(())
    }

    /// Slashes and chills a validator that is [`Self::punishable`], on evidence that the caller has
    /// checked.
    #[doc(hidden)]
    pub fn convict(
        &self,
        session: u64,
        offender: AccountId,
        kind: Kind,
        reporter: Option<AccountId>,
    ) {
        let now = self.staking.session.progress().map_or(session, |progress| progress.session);
        self.reports.update(&now, |punished| punished.push(offender));
        self.last_punished.insert(&offender, &now);
        self.events.emit(Event::Offence { offender, session, kind });
        let slashed = self.staking.punish(&offender, self.slash_percent);
        let amount = slashed / 100 * Balance::from(self.reporter_percent.min(100));
        // A reward that cannot be paid must not save the offender.
        if let Some(reporter) = reporter.filter(|&who| who != offender && amount > 0)
            && self.staking.balances.mint(&reporter, amount).is_ok()
        {
            self.events.emit(Event::ReporterRewarded { reporter, amount });
        }
    }

    fn transaction(&self, evidence: Evidence, reporter: Option<[u8; 32]>) -> Option<Extrinsic> {
        // A node can see an offence before the block that it asks at has reached that session.
        let is_of_use = matches!(self.judge(&evidence), Ok(_) | Err(Error::FutureSession));
        let call = OffencesCall::ReportUnsigned { evidence, reporter };
        is_of_use.then(|| self.unsigned.transaction(&call))
    }
}

impl ValidatesUnsigned for Offences {
    fn validate_unsigned(
        &self,
        call: &OffencesCall,
    ) -> Result<ValidTransaction, InvalidTransaction> {
        let OffencesCall::ReportUnsigned { evidence, .. } = call else {
            return Err(InvalidTransaction::Call);
        };
        let (_, offender) = self.judge(evidence).map_err(|error| match error {
            Error::FutureSession => InvalidTransaction::Future,
            Error::ExpiredSession | Error::DuplicateOffenceReport => InvalidTransaction::Stale,
            _ => InvalidTransaction::BadProof,
        })?;
        Ok(report_of(offender))
    }
}

/// How a pool treats a report: it goes first, and one of each offender is kept.
#[doc(hidden)]
pub fn report_of(offender: AccountId) -> ValidTransaction {
    ValidTransaction::urgent((b"offence", offender).encode())
}

impl Hooks for Offences {
    fn on_initialize(&self, number: BlockNumber) -> Weight {
        let sessions = self.staking.session;
        if sessions.progress().is_none_or(|progress| number != progress.first_block) {
            return Weight::READ;
        }
        let ids = Vec::from_iter(self.reports.keys());
        let mut weight = Weight::ZERO.reads(2 + 2 * ids.len() as u64).writes(1);
        for id in ids.into_iter().filter(|&id| !sessions.remembers(id)) {
            for offender in self.reports.take(&id) {
                if self.last_punished.get(&offender) == Some(id) {
                    self.last_punished.remove(&offender);
                }
                weight = weight.plus(Weight::micros(3).reads(1).writes(1));
            }
        }
        weight
    }

    fn serve(&self, apis: &mut Apis) {
        apis.api(Api::OFFENCES, "Reports validators that sign twice.");
        apis.method(
            "report",
            &["evidence", "reporter"],
            "The unsigned transaction that reports the evidence, unless it is of no use.",
            |(evidence, reporter)| self.transaction(evidence, reporter),
        );
    }
}
