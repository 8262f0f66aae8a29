//! What validators earn. Rates are fixed, so none gains by keeping another from its reward. Points
//! are kept for the validators of one session.

use crate::{Error, Event, Staking, StakingCall};
use mortise_framework::{
    InherentData, MakesInherent,
    prelude::*,
    primitives::{Commitment, Justification},
};
use mortise_session::Record;
use mortise_system::{block_hash, block_number};

/// The fewest blocks between two counted justifications of a session. It is a prime, so that the
/// turn to choose one goes round the validators.
pub const FINALITY_INTERVAL: BlockNumber = 61;

/// Where a stash's rewards go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub enum RewardDestination {
    /// To the stash's bond, or to its free funds once it has unbonded everything.
    Staked,
    /// To the stash's free funds.
    Stash,
    /// To the controller.
    Controller,
    /// To this account.
    Account(AccountId),
    /// Nowhere.
    None,
}

#[derive(Default, Encode, Decode, TypeInfo)]
pub(crate) struct Points {
    /// The blocks that it authored.
    pub(crate) blocks: u32,
    /// The counted justifications that it signed.
    signatures: u32,
}

#[derive(Encode, Decode, TypeInfo)]
pub(crate) struct Samples {
    /// The signatures that they would have, had every validator signed each.
    places: u32,
    /// The block that held the last one.
    counted_at: BlockNumber,
    /// The block that the last one justified.
    finalized: BlockNumber,
}

impl Staking {
    pub(crate) fn count_block(&self) {
        if let Some(author) = self.session.author() {
            self.points.update(&author, |points| points.blocks = points.blocks.saturating_add(1));
        }
    }

    /// This session, if it has a use for the justification.
    fn check_finality(
        &self,
        commitment: &Commitment,
        justification: &Justification,
    ) -> Result<Record, Error> {
        let is_new = self.samples.get().is_none_or(|last| {
            block_number().saturating_sub(last.counted_at) >= FINALITY_INTERVAL
                && commitment.block.number > last.finalized
        });
        let is_current = self.session.progress().is_some_and(|it| it.session == commitment.session);
        ensure!(is_new && is_current, Error::FinalityNotDue);
        // A validator that is alone signs for itself.
        let record = self.session.record(commitment.session).filter(|it| it.owners.len() > 1);
        let record = record.ok_or(Error::FinalityNotDue)?;
        let holds = block_hash(0) == Some(commitment.genesis)
            && block_hash(commitment.block.number) == Some(commitment.block.hash)
            && justification.verify(commitment, &record.session).is_ok();
        ensure!(holds, Error::BadJustification);
        Ok(record)
    }

    pub(crate) fn count_finality(
        &self,
        commitment: &Commitment,
        justification: &Justification,
    ) -> Result<(), Error> {
        let Record { owners, .. } = self.check_finality(commitment, justification)?;
        let Justification::Aggregate { signers, .. } = justification else {
            return Err(Error::BadJustification);
        };
        for (place, owner) in owners.iter().enumerate() {
            if signers.get(place / 8).is_some_and(|byte| byte >> (place % 8) & 1 == 1) {
                self.points.update(owner, |it| it.signatures = it.signatures.saturating_add(1));
            }
        }
        let before = self.samples.get().map_or(0, |samples| samples.places);
        self.samples.set(&Samples {
            places: before.saturating_add(owners.len() as u32),
            counted_at: block_number(),
            finalized: commitment.block.number,
        });
        Ok(())
    }

    /// Pays for the session that ends. Answers who took part in it, and in how many blocks.
    pub(crate) fn pay_session(&self) -> (Vec<AccountId>, u32) {
        let earners = Vec::from_iter(self.points.iter());
        let blocks = earners.iter().map(|(_, points)| points.blocks).fold(0, u32::saturating_add);
        let places = self.samples.take().map_or(0, |samples| samples.places);
        let for_finality = self.finality_reward.saturating_mul(blocks.into());
        let per_signature = for_finality.checked_div(places.into()).unwrap_or(0);
        let offenders = self.offenders.get();
        for (stash, points) in &earners {
            self.points.remove(stash);
            let authored = self.block_reward.saturating_mul(points.blocks.into());
            let signed = per_signature.saturating_mul(points.signatures.into());
            if !offenders.contains(stash) {
                self.pay(*stash, authored.saturating_add(signed));
            }
        }
        (earners.into_iter().map(|(stash, _)| stash).collect(), blocks)
    }

    /// A validator without a bond earns nothing, and a reward that cannot be paid is not made.
    fn pay(&self, stash: AccountId, amount: Balance) {
        let Some((mut ledger, dest)) = self.ledger(&stash).zip(self.payee.get(&stash)) else {
            return;
        };
        let payee = match dest {
            RewardDestination::Staked | RewardDestination::Stash => stash,
            RewardDestination::Controller => self.bonded.get(&stash).unwrap_or(stash),
            RewardDestination::Account(account) => account,
            RewardDestination::None => return,
        };
        let paid = || {
            self.balances.mint(&payee, amount)?;
            let is_staked = dest == RewardDestination::Staked && ledger.active > 0;
            if is_staked { self.add(&mut ledger, amount) } else { Ok(()) }
        };
        if amount > 0 && mortise_framework::transact(paid).is_ok() {
            self.events.emit(Event::Rewarded { stash, dest, amount });
        }
    }
}

impl MakesInherent for Staking {
    fn make_inherent(&self, data: &InherentData) -> Option<StakingCall> {
        let (commitment, justification) = data.get(InherentData::FINALITY)?;
        // In full, since an author whose inherent is refused has no block.
        self.check_finality(&commitment, &justification).ok()?;
        Some(StakingCall::NoteFinality { commitment, justification })
    }
}
