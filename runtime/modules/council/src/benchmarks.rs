//! The worst case of each call: a full council, whose members have all the proposals that they may.

use crate::{Council, CouncilCall, MAX_CALL_BYTES, MAX_MEMBERS, MAX_OPEN, Proposal, Rules};
use mortise_framework::{Case, Halt, prelude::*};
use mortise_system::block_number;

/// The indices and the length of a remark.
const LONGEST_REMARK: usize = MAX_CALL_BYTES - 4;

impl<C: Dispatch> Council<C> {
    /// Seats a full council, which needs every vote and has the caller last.
    fn seat(&self, case: &Case) -> Result<BoundedVec<AccountId, MAX_MEMBERS>, Halt> {
        let others = (1..MAX_MEMBERS).map(|number| case.account(number));
        let members = BoundedVec::try_from(Vec::from_iter(others.chain([case.caller()])))?;
        self.rules.set(&Rules {
            members: members.clone(),
            threshold: MAX_MEMBERS as u32,
            delay: 1,
        });
        Ok(members)
    }

    /// Opens the longest proposal, for which all but the last of `members` have voted.
    fn open_longest(
        &self,
        case: &Case,
        members: &[AccountId],
        change: impl FnOnce(&mut Proposal),
    ) -> Result<u32, Halt> {
        let (number, call) = (self.proposal_count.get(), case.remark::<C>(LONGEST_REMARK)?);
        let votes = members[..MAX_MEMBERS - 1].iter().map(|&member| (member, true));
        let mut proposal = Proposal {
            proposer: case.caller(),
            call_hash: Hash::default(),
            weight: call.weight(),
            votes: Vec::from_iter(votes).try_into()?,
            executable_at: None,
            expires_at: BlockNumber::MAX,
        };
        change(&mut proposal);
        self.proposal_count.set(&(number + 1));
        self.proposals.insert(&number, &proposal);
        self.calls.insert(&number, &call.encode().try_into()?);
        Ok(number)
    }

    fn fill_with_expired(&self, case: &Case, members: &[AccountId]) -> Result<(), Halt> {
        for _ in self.proposals.keys().count()..MAX_MEMBERS * MAX_OPEN {
            self.open_longest(case, members, |proposal| proposal.expires_at = 0)?;
        }
        Ok(())
    }
}

impl<C: Dispatch> Benchmarks for Council<C> {
    fn benchmarks(&self, bench: &mut Bench<CouncilCall<C>>) {
        bench.call("sweeping all others", |case| {
            self.fill_with_expired(case, &self.seat(case)?)?;
            let call = Box::new(case.remark(LONGEST_REMARK)?);
            Ok((case.signed(), CouncilCall::Propose { call }))
        });
        bench.call("the last vote", |case| {
            // The votes of one block need one council.
            let seated =
                self.rules.get().map(|it| it.members).filter(|all| all.len() == MAX_MEMBERS);
            let members = seated.map_or_else(|| self.seat(case), Ok)?;
            let proposal = self.open_longest(case, &members, |_| ())?;
            let (last, call_hash) = (Origin::Signed(members[MAX_MEMBERS - 1]), Hash::default());
            Ok((last, CouncilCall::Vote { proposal, call_hash, approve: true }))
        });
        bench.call("the longest remark", |case| {
            let approve = |it: &mut Proposal| it.executable_at = Some(block_number());
            let proposal = self.open_longest(case, &self.seat(case)?, approve)?;
            Ok((case.signed(), CouncilCall::Execute { proposal }))
        });
        bench.call("by the proposer", |case| {
            let proposal = self.open_longest(case, &self.seat(case)?, |_| ())?;
            Ok((case.signed(), CouncilCall::Withdraw { proposal }))
        });
        bench.call("closing all proposals", |case| {
            let members = self.seat(case)?;
            self.fill_with_expired(case, &members)?;
            let threshold = MAX_MEMBERS as u32;
            Ok((Origin::Root, CouncilCall::SetRules { members, threshold, delay: 1 }))
        });
    }
}
