//! A council that acts as root: a member proposes a call, enough members approve it, and after a
//! delay anybody may execute it.
//!
//! Each member has at most [`MAX_OPEN`] proposals open, of [`MAX_CALL_BYTES`] each.

#![no_std]

extern crate alloc;

mod benchmarks;
mod rules;

pub use rules::{MAX_MEMBERS, Rules};

use alloc::format;
use codec::DecodeAll;
use core::marker::PhantomData;
use mortise_framework::{OrNone, Twox64Concat, prelude::*};
use mortise_system::block_number;

/// The most proposals that one member can have open.
pub const MAX_OPEN: usize = 4;
/// The longest call that can be proposed. A runtime is proposed by its hash.
pub const MAX_CALL_BYTES: usize = 16 << 10;

const MAX_PROPOSALS: u64 = (MAX_MEMBERS * MAX_OPEN) as u64;
const VOTE: Weight = Weight::micros(30).reads(3).writes(4);
/// For going through every proposal, and removing it.
const SWEEP: Weight = Weight::micros(20).reads(2).writes(3).times(MAX_PROPOSALS);
const STORED_CALL: Weight = Weight::nanos(8).times(MAX_CALL_BYTES as u64);

/// A council that acts as root, by vote and after a delay.
#[derive(Module)]
#[module(hooks, genesis, benchmarks)]
pub struct Council<C: Dispatch> {
    /// Who is on the council, and how it decides. Without this there is no council.
    rules: Value<Rules>,
    /// How many proposals have been made, which is the number of the next.
    proposal_count: Value<u32, OrDefault>,
    /// The proposals that are open, by number.
    proposals: Map<u32, Proposal, OrNone, Twox64Concat>,
    /// The encoded call of each open proposal.
    calls: Map<u32, BoundedVec<u8, MAX_CALL_BYTES>, OrDefault, Twox64Concat>,
    events: Events<Event>,
    /// The blocks that a proposal has to be approved in, and then to be executed in once it can be.
    pub lifetime: BlockNumber,
    runtime: PhantomData<C>,
}

/// A call that the council is deciding on, or has approved.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Proposal {
    /// The member that made it.
    pub proposer: AccountId,
    /// The hash of the encoded call.
    pub call_hash: Hash,
    /// The call's weight.
    pub weight: Weight,
    /// The last vote of each member that has voted: whether it approves.
    pub votes: BoundedVec<(AccountId, bool), MAX_MEMBERS>,
    /// While it is approved, the first block in which it can be executed.
    pub executable_at: Option<BlockNumber>,
    /// The first block in which it is void.
    pub expires_at: BlockNumber,
}

/// The events of `Council`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A member proposed the call with this hash.
    Proposed { proposal: u32, proposer: AccountId, call_hash: Hash },
    /// A member voted.
    Voted { proposal: u32, voter: AccountId, approve: bool },
    /// Enough members approve. Unless that changes, anybody can execute it from this block on.
    Approved { proposal: u32, executable_at: BlockNumber },
    /// Too few members still approve. A new approval starts the delay again.
    ApprovalLost { proposal: u32 },
    /// The call was made as root, with this result.
    Executed { proposal: u32, result: Result<(), DispatchError> },
    /// The proposal ended without being executed.
    Closed { proposal: u32, reason: Closure },
    /// The council's members, threshold or delay were set.
    RulesSet { rules: Rules },
}

/// Why a proposal ended without being executed.
#[derive(Clone, Copy, Encode, TypeInfo)]
pub enum Closure {
    /// So many members are against it that the rest cannot approve it.
    Rejected,
    /// Its proposer or root withdrew it.
    Withdrawn,
    /// Its time ran out.
    Expired,
    /// The council or the runtime changed, so its votes or its call may no longer mean the same.
    Outdated,
}

/// Why a call of `Council` was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    /// Only a member of the council may do this.
    NotMember,
    /// The call is over 16 KiB. Propose a runtime with `System.authorize_upgrade`.
    CallTooLong,
    /// The member already has four proposals open.
    TooManyProposals,
    /// No open proposal has this number.
    NoSuchProposal,
    /// The proposal's time has run out.
    Expired,
    /// The proposal is for another call than the one with this hash.
    OtherCall,
    /// Too few members approve the proposal.
    NotApproved,
    /// The proposal's delay has not passed.
    TooEarly,
    /// Only its proposer can withdraw a proposal, and only while it is not approved.
    CannotWithdraw,
    /// An account is listed twice.
    RepeatedMember,
    /// The threshold must be more than half of the members, and at most all of them.
    BadThreshold,
    /// The delay must be at least one block.
    NoDelay,
}

#[calls]
#[allow(clippy::boxed_local, reason = "a call that holds a call would have no size unboxed")]
impl<C: Dispatch> Council<C> {
    /// Proposes to make `call` as root, and votes for it. The `Proposed` event has its number.
    #[call(index = 0, weight = VOTE.plus(SWEEP).plus(STORED_CALL))]
    pub fn propose(&self, Signed(proposer): Signed, call: Box<C>) -> Outcome<Error> {
        let rules = self.rules_for(&proposer)?;
        let encoded = BoundedVec::try_from(call.encode()).or(Err(Error::CallTooLong))?;
        let (now, mut open) = (block_number(), 0);
        for (number, proposal) in self.proposals.iter() {
            if proposal.expires_at <= now {
                self.close(number, Closure::Expired);
            } else if proposal.proposer == proposer {
                open += 1;
            }
        }
        ensure!(open < MAX_OPEN, Error::TooManyProposals);

        let (number, call_hash) = (self.proposal_count.get(), Hash::of(&encoded));
        self.proposal_count.set(&number.checked_add(1).ok_or(DispatchError::OVERFLOW)?);
        self.calls.insert(&number, &encoded);
        self.events.emit(Event::Proposed { proposal: number, proposer, call_hash });
        let proposal = Proposal {
            proposer,
            call_hash,
            weight: call.weight(),
            votes: BoundedVec::default(),
            executable_at: None,
            expires_at: now.saturating_add(self.lifetime),
        };
        self.count(&rules, number, proposal, proposer, true);
        Ok(())
    }

    /// Votes on a proposal, in place of any earlier vote, until it is executed. `call_hash` keeps
    /// the vote from going to another proposal that got the same number on another fork.
    #[call(index = 1, weight = VOTE)]
    pub fn vote(
        &self,
        Signed(voter): Signed,
        proposal: u32,
        call_hash: Hash,
        approve: bool,
    ) -> Outcome<Error> {
        let (rules, open) = (self.rules_for(&voter)?, self.open(proposal)?);
        ensure!(open.call_hash == call_hash, Error::OtherCall);
        self.count(&rules, proposal, open, voter, approve);
        Ok(())
    }

    /// Makes the call of an approved proposal whose delay has passed. Anybody may. This succeeds
    /// even if the call fails: the `Executed` event has its result.
    #[call(index = 2, weight = VOTE.plus(STORED_CALL).plus(self.weight_of(*proposal)))]
    pub fn execute(&self, _: Signed, proposal: u32) -> Outcome<Error> {
        let executable_at = self.open(proposal)?.executable_at.ok_or(Error::NotApproved)?;
        ensure!(executable_at <= block_number(), Error::TooEarly);
        self.proposals.remove(&proposal);
        let call = C::decode_all(&mut &self.calls.take(&proposal)[..])
            .expect("this runtime encoded the call, since an upgrade closes every proposal");
        self.events.emit(Event::Executed { proposal, result: call.dispatch(Origin::Root) });
        Ok(())
    }

    /// Closes a proposal. Its proposer may while it is not approved, and root always may.
    #[call(index = 3, weight = VOTE)]
    pub fn withdraw(&self, origin: Origin, proposal: u32) -> Outcome<Error> {
        let open = self.proposals.get(&proposal).ok_or(Error::NoSuchProposal)?;
        let is_own = origin == Origin::Signed(open.proposer) && open.executable_at.is_none();
        ensure!(is_own || origin == Origin::Root, Error::CannotWithdraw);
        self.close(proposal, Closure::Withdrawn);
        Ok(())
    }

    /// Sets the members, how many of them approve a proposal, and the delay in blocks before an
    /// approved one can be executed. It closes every open proposal.
    #[call(index = 4, weight = VOTE.plus(SWEEP))]
    pub fn set_rules(
        &self,
        _: Root,
        members: BoundedVec<AccountId, MAX_MEMBERS>,
        threshold: u32,
        delay: BlockNumber,
    ) -> Outcome<Error> {
        let rules = Rules { members, threshold, delay };
        rules.check()?;
        self.close_all();
        self.rules.set(&rules);
        self.events.emit(Event::RulesSet { rules });
        Ok(())
    }

    /// The proposal with this number, until it is executed or closed.
    pub fn proposal(&self, number: u32) -> Option<Proposal> {
        self.proposals.get(&number)
    }

    fn weight_of(&self, number: u32) -> Weight {
        self.proposal(number).map_or(Weight::ZERO, |proposal| proposal.weight)
    }

    fn rules_for(&self, who: &AccountId) -> Result<Rules, Error> {
        self.rules.get().filter(|rules| rules.members.contains(who)).ok_or(Error::NotMember)
    }

    fn open(&self, number: u32) -> Result<Proposal, Error> {
        let proposal = self.proposal(number).ok_or(Error::NoSuchProposal)?;
        ensure!(block_number() < proposal.expires_at, Error::Expired);
        Ok(proposal)
    }

    /// Adds a vote, and stores or closes the proposal.
    fn count(
        &self,
        rules: &Rules,
        number: u32,
        mut open: Proposal,
        voter: AccountId,
        approve: bool,
    ) {
        open.votes.retain(|(member, _)| *member != voter);
        open.votes.try_push((voter, approve)).expect("each member has one vote");
        self.events.emit(Event::Voted { proposal: number, voter, approve });
        let ayes = open.votes.iter().filter(|(_, approves)| *approves).count();
        let (undecided, threshold) =
            (rules.members.len() - open.votes.len(), rules.threshold as usize);
        if ayes + undecided < threshold {
            return self.close(number, Closure::Rejected);
        }
        if ayes < threshold {
            if open.executable_at.take().is_some() {
                self.events.emit(Event::ApprovalLost { proposal: number });
            }
        } else if open.executable_at.is_none() {
            let executable_at = block_number().saturating_add(rules.delay);
            open.executable_at = Some(executable_at);
            open.expires_at = executable_at.saturating_add(self.lifetime);
            self.events.emit(Event::Approved { proposal: number, executable_at });
        }
        self.proposals.insert(&number, &open);
    }

    fn close(&self, proposal: u32, reason: Closure) {
        self.proposals.remove(&proposal);
        self.calls.remove(&proposal);
        self.events.emit(Event::Closed { proposal, reason });
    }

    fn close_all(&self) {
        self.proposals.keys().for_each(|number| self.close(number, Closure::Outdated));
    }
}

impl<C: Dispatch> Hooks for Council<C> {
    fn on_upgrade(&self, _: u32) {
        self.close_all();
    }
}

/// The first council.
#[derive(Default, Encode, Decode, TypeInfo)]
pub struct CouncilGenesis {
    /// Its members and how it decides, if the chain starts with one.
    pub rules: Option<Rules>,
}

impl<C: Dispatch> Genesis for Council<C> {
    type Genesis = CouncilGenesis;

    fn genesis(&self, settings: CouncilGenesis) -> Result<(), GenesisError> {
        let Some(rules) = settings.rules else { return Ok(()) };
        rules.check().map_err(|error| format!("the rules are refused: {error:?}"))?;
        self.rules.set(&rules);
        Ok(())
    }
}
