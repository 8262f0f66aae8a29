//! The worst case of each call. Commitments have the slowest signatures, and headers of one-byte
//! digest items take longest for their length.

use crate::{Offences, OffencesCall};
use alloc::vec;
use mortise_framework::{
    Case, Halt,
    prelude::*,
    primitives::{BlockId, Commitment, Digest, DigestItem, Evidence, Header, Progress, Slot},
};
use mortise_session::{MAX_HISTORY, MAX_VALIDATORS, Record};

/// Near the most that a decoded call has memory for.
const MAX_ITEMS: usize = 400_000;

impl Offences {
    /// This session, and the place in it of this round's offender.
    fn accuse(&self, case: &Case) -> Result<(Progress, Record, u32), Halt> {
        let now = self.staking.session.progress().ok_or("a chain without a session")?;
        let record = self.staking.session.record(now.session).ok_or("no record of the session")?;
        let place = case.round() % record.owners.len() as u32;
        Ok((now, record, place))
    }

    fn two_commitments(&self, case: &mut Case) -> Result<Evidence, Halt> {
        let (now, _, signer) = self.accuse(case)?;
        let mut sign = |fork| {
            let commitment = Commitment {
                genesis: mortise_system::genesis_hash(),
                session: now.session,
                block: BlockId { hash: Hash([fork; 32]), number: now.first_block },
                outbound_root: now.outbound_root,
                next_session: now.next_session,
            };
            Ok::<_, Halt>((commitment, case.sign_bls(signer..signer + 1, &commitment.message())?))
        };
        Ok(Evidence::Commitments { signer, signed: Box::new([sign(0)?, sign(1)?]) })
    }

    fn two_headers(&self, case: &mut Case) -> Result<Evidence, Halt> {
        let items = case.size("items", 0..=MAX_ITEMS);
        let (now, record, signer) = self.accuse(case)?;
        let slot = Slot { start_millis: u64::from(record.session.slot_millis) * u64::from(signer) };
        let mut seal = |fork| {
            let mut logs = vec![DigestItem::slot(slot), DigestItem::progress(&now)];
            logs.resize(2 + items, DigestItem::RuntimeEnvironmentUpdated);
            // They differ only at the end, so that comparing them goes through all of both.
            logs.push(DigestItem::Other(vec![fork]));
            let mut header = Header { digest: Digest { logs }, ..Header::default() };
            let seal = case.sign_ed25519(signer, &header.hash().0)?;
            header.digest.logs.push(DigestItem::seal(&seal));
            Ok::<_, Halt>(header)
        };
        Ok(Evidence::Blocks(Box::new([seal(0)?, seal(1)?])))
    }
}

impl Benchmarks for Offences {
    fn benchmarks(&self, bench: &mut Bench<OffencesCall>) {
        bench.hooks("the most sessions are forgotten, one with the most offenders", |case| {
            let now = self.staking.session.progress().ok_or("a chain without a session")?;
            for id in (now.session + 8..).take(MAX_HISTORY as usize) {
                self.reports.insert(&id, &vec![case.account(0)]);
            }
            let all = Vec::from_iter((0..MAX_VALIDATORS).map(|number| case.account(number)));
            all.iter().for_each(|offender| self.last_punished.insert(offender, &u64::MAX));
            self.reports.insert(&u64::MAX, &all);
            Ok(now.first_block)
        });
        let kinds = [
            ("two commitments", Self::two_commitments as fn(&Self, &mut Case) -> _),
            ("two long headers", Self::two_headers),
        ];
        for (label, evidence) in kinds {
            bench.call(label, |case| {
                Ok((case.signed(), OffencesCall::Report { evidence: evidence(self, case)? }))
            });
            bench.call(label, |case| {
                let (_, record, place) = self.accuse(case)?;
                let validators = &record.session.validators;
                let reporter = Some(validators[(place as usize + 1) % validators.len()].seal);
                let call =
                    OffencesCall::ReportUnsigned { evidence: evidence(self, case)?, reporter };
                Ok((Origin::Unsigned, call))
            });
        }
    }
}
