//! The worst case of each call and of the hooks: every list is full, every ledger has the most
//! amounts unbonding, and every stash the most holds.

use crate::{
    MAX_CANDIDATES, MAX_UNLOCKING_CHUNKS, RewardDestination, Staking, StakingCall, StakingLedger,
    UnlockChunk,
};
use mortise_balances::MAX_HOLDS;
use mortise_framework::{
    Case, Halt,
    prelude::*,
    primitives::{BlockId, Commitment, Justification},
};
use mortise_session::MAX_VALIDATORS;
use mortise_system::{block_hash, block_number};

impl Staking {
    /// Funds `who` for twice this bond, and leaves room for just one more hold.
    fn encumber(&self, who: &AccountId, bond: Balance) -> Result<(), Halt> {
        let least = self.least_balance();
        self.balances
            .mint(who, 2 * bond + least * (MAX_HOLDS + MAX_UNLOCKING_CHUNKS) as Balance)?;
        (1..MAX_HOLDS as u8).try_for_each(|reason| self.balances.hold([reason; 8], who, least))?;
        Ok(())
    }

    /// Bonds `active` more, and has `chunks` amounts unbonding that are all ripe.
    fn burden(&self, stash: AccountId, active: Balance, chunks: usize) -> Result<(), Halt> {
        self.encumber(&stash, active)?;
        if !self.bonded.contains(&stash) {
            self.open(stash, 0, RewardDestination::Staked)?;
        }
        let value = self.least_balance();
        let mut ledger: StakingLedger = self.ledger(&stash).ok_or("a stash without a ledger")?;
        self.add(&mut ledger, active + value * chunks as Balance)?;
        for _ in 0..chunks {
            ledger.active -= value;
            ledger.unlocking.try_push(UnlockChunk { value, era: 0 })?;
        }
        self.ledger.insert(&stash, &ledger);
        Ok(())
    }

    /// Fills the list of candidates with accounts that have no seat, in the first round.
    fn crowd(&self, case: &Case) -> Result<(), Halt> {
        if case.round() == 0 {
            let crowd = Vec::from_iter((1..=MAX_CANDIDATES).map(|number| case.account(number)));
            for &stash in &crowd {
                self.burden(stash, self.bond_to_stand(), MAX_UNLOCKING_CHUNKS)?;
            }
            self.candidates.set(&crowd.try_into()?);
        }
        Ok(())
    }

    /// Puts `stash` as late in a full list of candidates as earlier rounds allow.
    fn enlist(&self, case: &Case, stash: AccountId) -> Result<(), Halt> {
        self.crowd(case)?;
        let place = MAX_CANDIDATES - 1 - case.round() as usize % MAX_CANDIDATES;
        self.candidates.update(|list| list[place] = stash);
        Ok(())
    }

    /// Makes the caller a stash with a controller, so that its ledger takes two looks to find.
    fn caller_as_stash(&self, case: &Case, active: Balance, chunks: usize) -> Result<(), Halt> {
        self.burden(case.caller(), active, chunks)?;
        self.pair(case.caller(), case.account(0));
        Ok(())
    }

    fn bond_to_stand(&self) -> Balance {
        self.min_validator_bond.max(self.least_balance())
    }

    fn bonding_cases(&self, bench: &mut Bench<StakingCall>) {
        let (bond, full) = (self.bond_to_stand(), MAX_UNLOCKING_CHUNKS);
        bench.call("the last hold that fits", |case| {
            self.encumber(&case.caller(), bond)?;
            let payee = RewardDestination::Account(case.account(0));
            Ok((case.signed(), StakingCall::Bond { value: Compact(bond), payee }))
        });
        bench.call("a full ledger", |case| {
            self.caller_as_stash(case, bond, full)?;
            Ok((case.signed(), StakingCall::BondExtra { max_additional: Compact(bond) }))
        });
        bench.call("all, with no seat to be found", |case| {
            self.crowd(case)?;
            self.caller_as_stash(case, bond, full - 1)?;
            Ok((case.signed(), StakingCall::Unbond { value: Compact(bond) }))
        });
        bench.call("closing a candidate's bond", |case| {
            self.enlist(case, case.caller())?;
            self.caller_as_stash(case, 0, full)?;
            Ok((case.signed(), StakingCall::WithdrawUnbonded {}))
        });
        bench.call("a full ledger", |case| {
            self.caller_as_stash(case, bond, full)?;
            let payee = RewardDestination::Account(case.account(0));
            Ok((case.signed(), StakingCall::SetPayee { payee }))
        });
        bench.call("taking control back", |case| {
            self.caller_as_stash(case, bond, full)?;
            Ok((case.signed(), StakingCall::SetController { controller: case.caller().into() }))
        });
        bench.call("with no seat to be found", |case| {
            let stash = case.account(0);
            self.burden(stash, bond, full)?;
            self.offers.insert(&stash, &case.caller());
            Ok((case.signed(), StakingCall::AcceptStash { stash: stash.into() }))
        });
        bench.call("a full ledger", |case| {
            self.burden(case.account(0), bond, full)?;
            self.pair(case.account(0), case.caller());
            Ok((case.signed(), StakingCall::ResignStash {}))
        });
    }

    fn election_cases(&self, bench: &mut Bench<StakingCall>) {
        let (bond, full) = (self.bond_to_stand(), MAX_UNLOCKING_CHUNKS);
        bench.call("outbidding one of a full list", |case| {
            self.crowd(case)?;
            self.chill_absent(&[], 0);
            self.caller_as_stash(case, bond + 1 + Balance::from(case.round()), full)?;
            Ok((case.signed(), StakingCall::Validate {}))
        });
        bench.call("from a full list", |case| {
            self.enlist(case, case.caller())?;
            self.burden(case.caller(), bond, full)?;
            Ok((case.signed(), StakingCall::Chill {}))
        });
        bench.call("from a full list", |case| {
            self.enlist(case, case.caller())?;
            Ok((Origin::Root, StakingCall::ChillOther { stash: case.caller() }))
        });
        bench.call("the most", |_| {
            Ok((
                Origin::Root,
                StakingCall::SetValidatorCount { new: Compact(MAX_VALIDATORS as u32) },
            ))
        });
        bench.call("the least", |_| {
            Ok((Origin::Root, StakingCall::SetMinimumValidatorCount { new: Compact(1) }))
        });
        bench.call("starting, with a full list to sift", |case| {
            self.switch_elections(false);
            self.crowd(case)?;
            Ok((Origin::Root, StakingCall::SetElections { enabled: true }))
        });
        bench.call("signed by all", |case| {
            let (now, record) = self.present_session()?;
            let number = block_number() - 1;
            let commitment = Commitment {
                genesis: mortise_system::genesis_hash(),
                session: now.session,
                block: BlockId { hash: block_hash(number).unwrap_or_default(), number },
                outbound_root: now.outbound_root,
                next_session: now.next_session,
            };
            let signers = Vec::from_iter(0..record.owners.len());
            let signature = case.sign_bls(0..signers.len() as u32, &commitment.message())?;
            let justification = Justification::aggregate(&record.session, &signers, signature);
            Ok((Origin::Inherent, StakingCall::NoteFinality { commitment, justification }))
        });
    }

    fn present_session(
        &self,
    ) -> Result<(mortise_framework::primitives::Progress, mortise_session::Record), Halt> {
        let now = self.session.progress().ok_or("a chain without a session")?;
        Ok((now, self.session.record(now.session).ok_or("a session without a record")?))
    }

    /// Gives keys and full ledgers to the validators and to as many others as can stand, and
    /// answers the session's last block.
    fn contested_election(&self, case: &mut Case) -> Result<BlockNumber, Halt> {
        let validators = self.session.validators();
        let signers = (validators.len()..MAX_CANDIDATES).map(|it| case.session_keys(it as u32));
        let keys = signers.collect::<Result<Vec<_>, _>>()?;
        let mut candidates = Vec::from(&validators[..]);
        for (number, keys) in keys.into_iter().enumerate() {
            self.session.set_keys(Signed(case.account(number)), keys, Vec::new())?;
            candidates.push(case.account(number));
        }
        for (place, &stash) in (20..).zip(&candidates) {
            self.burden(stash, self.bond_to_stand() * place, MAX_UNLOCKING_CHUNKS)?;
        }
        self.candidates.set(&candidates.try_into()?);
        self.switch_elections(true);
        self.set_counts(1, MAX_VALIDATORS as u32)?;
        Ok(self.present_session()?.0.last_block)
    }
}

impl Benchmarks for Staking {
    fn benchmarks(&self, bench: &mut Bench<StakingCall>) {
        self.bonding_cases(bench);
        self.election_cases(bench);
        bench.hooks("an ordinary block", |_| Ok(block_number()));
        bench.hooks("all are paid, and all lose the election", |case| {
            let last_block = self.contested_election(case)?;
            for stash in self.session.validators() {
                self.points.update(&stash, |points| points.blocks = 1);
            }
            Ok(last_block)
        });
        bench.hooks("all are offenders, and are chilled for absence", |case| {
            let last_block = self.contested_election(case)?;
            self.chill_absent(&[], u32::MAX);
            self.session.validators().iter().for_each(|stash| self.bar(stash));
            Ok(last_block)
        });
    }
}
