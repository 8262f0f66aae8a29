//! Reports, and what they cost the offender.

use crate::{
    chain::*,
    evidence::{Culprit, KINDS},
};
use mortise_framework::{
    api::{
        Applied, InvalidTransaction, Refusal, ReportOffence, TransactionSource,
        TransactionValidityError, UnknownTransaction, ValidTransaction, ValidateTransaction,
    },
    primitives::{Evidence, Extrinsic},
};
use mortise_offences::{Error, Event, Kind, OffencesCall};

const SLASH: Balance = BOND / 10;

pub(crate) fn validate(
    chain: &mut Chain,
    transaction: Extrinsic,
) -> Result<ValidTransaction, TransactionValidityError> {
    let (source, at) = (TransactionSource::External, chain.runtime.head());
    chain.runtime.call(&ValidateTransaction { source, transaction, at })
}

pub(crate) fn report(chain: &mut Chain, evidence: Evidence) -> Outcome<Error> {
    chain.act(|| OFFENCES.report(by(9), evidence))
}

/// What a node with the keys of validator 1 is told to send.
fn ask(chain: &mut Chain, evidence: Evidence) -> Option<Extrinsic> {
    chain.runtime.call(&ReportOffence { evidence, reporter: Some(session_keys(1).seal) })
}

fn unsigned(call: OffencesCall) -> Extrinsic {
    Extrinsic((4u8, RuntimeCall::Offences(call)).encode())
}

/// Checks every way in, and that none leaves a trace.
#[track_caller]
fn assert_useless(
    chain: &mut Chain,
    evidence: Evidence,
    error: Error,
    to_pool: InvalidTransaction,
) {
    let root = chain.runtime.state_root();
    assert_eq!(report(chain, evidence.clone()), Err(error.into()));
    assert_eq!(ask(chain, evidence.clone()).is_some(), to_pool == InvalidTransaction::Future);
    let transaction = unsigned(OffencesCall::ReportUnsigned { evidence, reporter: None });
    assert_eq!(validate(chain, transaction.clone()), Err(to_pool.into()));
    let refusal = Refusal::Invalid(InvalidTransaction::Call.into());
    assert_eq!(chain.runtime.apply(transaction), Err(refusal));
    assert_eq!(chain.runtime.state_root(), root);
}

#[test]
fn a_nodes_report_of_each_kind_slashes_and_removes_the_offender_and_pays_the_reporter() {
    for kind in KINDS {
        let mut chain = Chain::new(4, 2);
        let (free, issuance) = (chain.free(1), chain.read(|| BALANCES.total_issuance()));
        let evidence = Culprit::of(&mut chain, 3).evidence(kind);
        let transaction = ask(&mut chain, evidence).unwrap();
        assert!(validate(&mut chain, transaction.clone()).unwrap().propagate);
        assert_eq!(chain.runtime.apply(transaction), Ok(Applied::Succeeded));
        assert!(chain.emitted(Event::Offence { offender: id(3), session: 0, kind }));
        assert!(chain.emitted(mortise_staking::Event::Slashed { staker: id(3), amount: SLASH }));
        assert_eq!((chain.held(3), chain.free(1)), (BOND - SLASH, free + SLASH / 10));
        assert_eq!(chain.read(|| BALANCES.total_issuance()), issuance - SLASH + SLASH / 10);
        assert_eq!(chain.candidates(), ids([1, 2, 4]));
        chain.go_to(3);
        chain.assert_keys(&[1, 2, 4]);
        assert_eq!(chain.held(3), BOND - SLASH, "an offender earns nothing");
    }
}

#[test]
fn a_validator_is_punished_once_for_a_session_whatever_the_evidence() {
    let mut chain = Chain::new(4, 2);
    let culprit = Culprit::of(&mut chain, 3);
    let tags = KINDS.map(|kind| {
        let transaction = ask(&mut chain, culprit.evidence(kind)).unwrap();
        validate(&mut chain, transaction).unwrap().provides
    });
    assert!(tags[0].len() == 1 && tags.iter().all(|tag| *tag == tags[0]), "a pool keeps one");
    report(&mut chain, culprit.evidence(Kind::Blocks)).unwrap();
    chain.go_to(1);
    for kind in KINDS {
        let other = Culprit { contents: [3, 4], steps: [2, 2], ..culprit }.evidence(kind);
        assert_useless(&mut chain, other, Error::DuplicateOffenceReport, InvalidTransaction::Stale);
    }
    let again = Culprit::of(&mut chain, 3).evidence(Kind::Blocks);
    report(&mut chain, again).unwrap();
    assert_eq!(chain.held(3), BOND / 100 * 81);
}

#[test]
fn forged_evidence_of_each_kind_does_nothing() {
    let mut chain = Chain::new(4, 2);
    let culprit = Culprit::of(&mut chain, 3);
    for kind in KINDS {
        let cases = [
            (Culprit { signers: [3, 4], ..culprit }, Error::BadSignature),
            (Culprit { signers: [4, 3], ..culprit }, Error::BadSignature),
            (Culprit { place: 1, ..culprit }, Error::BadSignature),
            (Culprit { contents: [1, 1], ..culprit }, Error::NoConflict),
            (Culprit { steps: [1, 2], ..culprit }, Error::NoConflict),
        ];
        for (forger, error) in cases {
            assert_useless(&mut chain, forger.evidence(kind), error, InvalidTransaction::BadProof);
        }
    }
    for kind in [Kind::Commitments, Kind::Units] {
        let nobody = Culprit { place: 4, ..culprit }.evidence(kind);
        assert_useless(&mut chain, nobody, Error::WrongSession, InvalidTransaction::BadProof);
    }
    let mut oversized = culprit.evidence(Kind::Units);
    if let Evidence::Units(units) = &mut oversized {
        units[1].0 = vec![0; Evidence::MAX_BYTES];
    }
    let junk = Evidence::Units([(vec![1], [0; 64]), (vec![2], [0; 64])].into());
    for evidence in [oversized, junk, Evidence::Blocks(Default::default())] {
        assert_useless(
            &mut chain,
            evidence,
            Error::MalformedEvidence,
            InvalidTransaction::BadProof,
        );
    }
}

#[test]
fn what_the_same_keys_signed_on_another_chain_does_nothing() {
    let (mut chain, mut other) = (Chain::new(4, 2), Chain::new(4, 3));
    let errors = [Error::WrongSession, Error::WrongSession, Error::BadSignature];
    for (kind, error) in KINDS.into_iter().zip(errors) {
        let evidence = Culprit::of(&mut other, 3).evidence(kind);
        assert_useless(&mut chain, evidence, error, InvalidTransaction::BadProof);
    }
}

#[test]
fn one_signature_from_each_of_two_sessions_does_nothing() {
    let mut chain = Chain::new(4, 2);
    let earlier = Culprit::of(&mut chain, 3);
    chain.go_to(1);
    let later = Culprit::of(&mut chain, 3);
    for kind in KINDS {
        let mut evidence = earlier.evidence(kind);
        match (&mut evidence, later.evidence(kind)) {
            (Evidence::Blocks(a), Evidence::Blocks(b)) => a[1] = b[1].clone(),
            (Evidence::Commitments { signed: a, .. }, Evidence::Commitments { signed: b, .. }) => {
                a[1] = b[1];
            }
            (Evidence::Units(a), Evidence::Units(b)) => a[1] = b[1].clone(),
            _ => unreachable!(),
        }
        assert_useless(&mut chain, evidence, Error::WrongSession, InvalidTransaction::BadProof);
    }
}

#[test]
fn a_past_session_is_judged_by_its_own_keys_until_the_bonding_period_is_over() {
    for kind in KINDS {
        let mut chain = Chain::new(4, 1);
        let [three, four] = [3, 4].map(|seed| Culprit::of(&mut chain, seed));
        chain.set_keys(3, 30).unwrap();
        chain.chill(1);
        chain.go_to(BONDING - 1);
        chain.assert_keys(&[2, 30, 4]);
        let by_new_keys = Culprit { signers: [30; 2], ..three }.evidence(kind);
        assert_useless(&mut chain, by_new_keys, Error::BadSignature, InvalidTransaction::BadProof);
        report(&mut chain, three.evidence(kind)).unwrap();
        assert_eq!(chain.read(|| OFFENCES.punished(BONDING - 1)), ids([3]));
        chain.go_to(BONDING);
        for late in [three, four] {
            let late = late.evidence(kind);
            assert_useless(&mut chain, late, Error::ExpiredSession, InvalidTransaction::Stale);
        }
        chain.go_to(2 * BONDING - 1);
        assert_eq!(chain.stored(&["Offences"]), []);
    }
}

#[test]
fn evidence_of_a_session_that_has_not_started_waits_for_it() {
    let (mut chain, mut ahead) = (Chain::new(4, 2), Chain::new(4, 2));
    ahead.go_to(1);
    let evidence = Culprit::of(&mut ahead, 3).evidence(Kind::Units);
    assert_useless(&mut chain, evidence.clone(), Error::FutureSession, InvalidTransaction::Future);
    chain.go_to(1);
    assert_eq!(report(&mut chain, evidence), Ok(()));
}

#[test]
fn a_slash_reaches_funds_that_are_unbonding() {
    let mut chain = Chain::new(4, 1);
    let evidence = Culprit::of(&mut chain, 3).evidence(Kind::Blocks);
    chain.act(|| STAKING.set_payee(by(3), RewardDestination::None)).unwrap();
    chain.chill(3);
    chain.unbond(3, BOND - UNIT).unwrap();
    chain.go_to(BONDING - 1);
    report(&mut chain, evidence).unwrap();
    chain.go_to(BONDING + 2);
    let free = chain.free(3);
    chain.act(|| STAKING.withdraw_unbonded(by(3))).unwrap();
    assert_eq!((chain.free(3), chain.held(3)), (free + BOND - SLASH, 0));
}

#[test]
fn an_offender_gains_nothing_by_reporting_itself_or_by_standing_again_at_once() {
    let mut chain = Chain::new(4, 1);
    let (evidence, free) = (Culprit::of(&mut chain, 3).evidence(Kind::Blocks), chain.free(3));
    chain.act(|| OFFENCES.report(by(3), evidence)).unwrap();
    assert_eq!((chain.free(3), chain.held(3)), (free, BOND - SLASH));
    chain.act(|| STAKING.validate(by(3))).unwrap();
    chain.go_to(3);
    chain.assert_keys(&[1, 2, 4]);
    chain.go_to(6);
    chain.assert_keys(&[1, 2, 4, 3]);
}

#[test]
fn the_minimum_is_made_up_from_validators_that_did_not_offend() {
    let mut chain = Chain::new(4, 4);
    chain.act(|| STAKING.bond_extra(by(3), Compact(BOND))).unwrap();
    let evidence = Culprit::of(&mut chain, 3).evidence(Kind::Blocks);
    report(&mut chain, evidence).unwrap();
    chain.chill(4);
    chain.go_to(3);
    chain.assert_keys(&[1, 2, 4]);
}

#[test]
fn only_the_unsigned_call_can_be_sent_unsigned_and_only_unsigned() {
    let mut chain = Chain::new(4, 2);
    let evidence = Culprit::of(&mut chain, 3).evidence(Kind::Blocks);
    let transaction = unsigned(OffencesCall::Report { evidence: evidence.clone() });
    let unknown = UnknownTransaction::NoUnsignedValidator.into();
    assert_eq!(validate(&mut chain, transaction.clone()), Err(unknown));
    assert_eq!(chain.runtime.apply(transaction), Err(Refusal::Invalid(unknown)));
    let call = RuntimeCall::Offences(OffencesCall::ReportUnsigned { evidence, reporter: None });
    let signed = chain.runtime.sign(&wallet(1), call, Default::default());
    assert_eq!(chain.runtime.apply(signed), Ok(Applied::Failed));
}

#[test]
fn an_unsigned_report_keeps_to_the_limits_of_a_transaction() {
    let mut chain = Chain::new(4, 2);
    let evidence = Evidence::Units([(vec![0; 4 << 20], [0; 64]), (vec![], [0; 64])].into());
    let transaction = unsigned(OffencesCall::ReportUnsigned { evidence, reporter: None });
    let answer = validate(&mut chain, transaction);
    assert_eq!(answer, Err(InvalidTransaction::ExhaustsResources.into()));
}

#[test]
fn whoever_finds_old_keys_can_have_their_owner_slashed_only_once() {
    let mut chain = Chain::new(4, 1);
    chain.act(|| STAKING.set_payee(by(3), RewardDestination::None)).unwrap();
    let [first, later @ ..] = [0, 1, 2].map(|session| {
        chain.go_to(session);
        Culprit::of(&mut chain, 3).evidence(Kind::Units)
    });
    report(&mut chain, first).unwrap();
    for evidence in later {
        assert_useless(
            &mut chain,
            evidence,
            Error::DuplicateOffenceReport,
            InvalidTransaction::Stale,
        );
    }
    assert_eq!(chain.held(3), BOND - SLASH);
}

#[test]
fn starting_the_elections_does_not_make_a_candidate_of_an_offender() {
    let mut chain = Chain::new(4, 2);
    chain.act(|| STAKING.set_elections(Root, false)).unwrap();
    let evidence = Culprit::of(&mut chain, 3).evidence(Kind::Blocks);
    report(&mut chain, evidence).unwrap();
    chain.act(|| STAKING.set_elections(Root, true)).unwrap();
    assert_eq!(chain.candidates(), ids([1, 2, 4]));
}
