//! A council of Alice, Bob and Charlie, of whom two approve a proposal.

#![allow(missing_docs)]

use mortise_balances::{Balances, BalancesCall};
use mortise_council::{
    Closure, Council, CouncilCall, CouncilGenesis, Error, Event, MAX_CALL_BYTES, MAX_OPEN, Rules,
};
use mortise_executive::{System, Version, export, runtime};
use mortise_framework::{api::Applied, prelude::*};
use mortise_sudo::{Sudo, SudoCall};
use mortise_system::SystemCall;
use mortise_testkit::{ALICE, BOB, CHARLIE, TestRuntime};

const DELAY: BlockNumber = 3;
const LIFETIME: BlockNumber = 10;
const STRANGER: AccountId = AccountId([9; 32]);

runtime! {
    0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 1 << 20, ss58_prefix: 42 },
    1 => Balances { existential_deposit: 10 },
    2 => Sudo<RuntimeCall> {},
    3 => Council<RuntimeCall> { lifetime: LIFETIME },
}
export!(Runtime, Version { name: "test", spec: 1, transaction: 1 });

struct Chain(TestRuntime);

fn set_rules(members: &[AccountId], threshold: u32, delay: BlockNumber) -> RuntimeCall {
    let members = members.to_vec().try_into().unwrap();
    RuntimeCall::Council(CouncilCall::SetRules { members, threshold, delay })
}

fn endow_stranger() -> RuntimeCall {
    let call = BalancesCall::ForceSetBalance { who: STRANGER.into(), new_free: Compact(50) };
    RuntimeCall::Balances(call)
}

fn refused(error: Error) -> Result<(), DispatchError> {
    Err(DispatchError::of_module(3, &error))
}

impl Chain {
    /// In its first block, with proposal 0 to endow the stranger, made by Alice.
    fn new() -> Self {
        let mut chain = Self(TestRuntime::dev::<Runtime>(call));
        chain.0.start_block();
        chain.root(set_rules(&[ALICE, BOB, CHARLIE], 2, DELAY)).unwrap();
        chain.propose(ALICE, endow_stranger()).unwrap();
        chain
    }

    fn root(&mut self, call: RuntimeCall) -> Result<(), DispatchError> {
        self.0.dispatch(Origin::Root, call)
    }

    fn send(
        &mut self,
        who: AccountId,
        call: CouncilCall<RuntimeCall>,
    ) -> Result<(), DispatchError> {
        self.0.dispatch(Origin::Signed(who), RuntimeCall::Council(call))
    }

    fn propose(&mut self, who: AccountId, call: RuntimeCall) -> Result<(), DispatchError> {
        self.send(who, CouncilCall::Propose { call: call.into() })
    }

    fn vote(&mut self, who: AccountId, proposal: u32, approve: bool) -> Result<(), DispatchError> {
        let call_hash = self.0.run(|| COUNCIL.proposal(proposal)).unwrap().call_hash;
        self.send(who, CouncilCall::Vote { proposal, call_hash, approve })
    }

    fn execute(&mut self, proposal: u32) -> Result<(), DispatchError> {
        self.send(STRANGER, CouncilCall::Execute { proposal })
    }

    fn closed(&mut self, reason: Closure) -> bool {
        self.0.emitted(Event::Closed { proposal: 0, reason })
            && self.execute(0) == refused(Error::NoSuchProposal)
    }
}

#[test]
fn anybody_executes_a_proposal_once_after_its_approval_and_its_delay() {
    let mut chain = Chain::new();
    chain.vote(ALICE, 0, true).unwrap();
    chain.0.advance_blocks(DELAY);
    assert_eq!(chain.execute(0), refused(Error::NotApproved));
    chain.vote(BOB, 0, true).unwrap();
    assert!(chain.0.emitted(Event::Approved { proposal: 0, executable_at: 1 + 2 * DELAY }));
    chain.0.advance_blocks(DELAY - 1);
    assert_eq!(chain.execute(0), refused(Error::TooEarly));
    chain.vote(CHARLIE, 0, true).unwrap();
    chain.0.advance_blocks(1);
    assert_eq!(chain.execute(0), Ok(()));
    assert!(chain.0.emitted(Event::Executed { proposal: 0, result: Ok(()) }));
    assert_eq!(chain.0.run(|| BALANCES.free(&STRANGER)), 50);
    assert_eq!(chain.execute(0), refused(Error::NoSuchProposal));
}

#[test]
fn only_members_propose_and_vote_and_only_root_sets_the_rules() {
    let mut chain = Chain::new();
    assert_eq!(chain.propose(STRANGER, endow_stranger()), refused(Error::NotMember));
    assert_eq!(chain.vote(STRANGER, 0, true), refused(Error::NotMember));
    let coup = chain.0.dispatch(Origin::Signed(ALICE), set_rules(&[ALICE], 1, 1));
    assert_eq!(coup, Err(DispatchError::BadOrigin));
}

#[test]
fn a_vote_names_its_call() {
    let vote = CouncilCall::Vote { proposal: 0, call_hash: Hash::default(), approve: true };
    assert_eq!(Chain::new().send(BOB, vote), refused(Error::OtherCall));
}

#[test]
fn a_member_that_changes_its_mind_stops_the_delay() {
    let mut chain = Chain::new();
    chain.vote(BOB, 0, true).unwrap();
    chain.0.advance_blocks(DELAY);
    chain.vote(BOB, 0, false).unwrap();
    assert!(chain.0.emitted(Event::ApprovalLost { proposal: 0 }));
    assert_eq!(chain.execute(0), refused(Error::NotApproved));
    chain.vote(CHARLIE, 0, true).unwrap();
    assert_eq!(chain.execute(0), refused(Error::TooEarly));
}

#[test]
fn a_proposal_that_cannot_pass_is_rejected() {
    let mut chain = Chain::new();
    chain.vote(BOB, 0, false).unwrap();
    chain.vote(CHARLIE, 0, false).unwrap();
    assert!(chain.closed(Closure::Rejected));
}

#[test]
fn a_proposal_expires_unapproved_or_unexecuted() {
    let mut chain = Chain::new();
    chain.propose(BOB, endow_stranger()).unwrap();
    chain.0.advance_blocks(LIFETIME - 1);
    chain.vote(ALICE, 1, true).unwrap();
    chain.0.advance_blocks(1);
    assert_eq!(chain.vote(BOB, 0, true), refused(Error::Expired));
    chain.propose(BOB, endow_stranger()).unwrap();
    assert!(chain.closed(Closure::Expired));
    chain.0.advance_blocks(DELAY + LIFETIME - 2);
    chain.vote(CHARLIE, 1, true).unwrap();
    chain.0.advance_blocks(1);
    assert_eq!(chain.execute(1), refused(Error::Expired));
}

#[test]
fn a_proposer_withdraws_until_approval_and_root_at_any_time() {
    let withdraw = || CouncilCall::Withdraw { proposal: 0 };
    let mut chain = Chain::new();
    assert_eq!(chain.send(BOB, withdraw()), refused(Error::CannotWithdraw));
    chain.send(ALICE, withdraw()).unwrap();
    assert!(chain.closed(Closure::Withdrawn));

    let mut chain = Chain::new();
    chain.vote(BOB, 0, true).unwrap();
    assert_eq!(chain.send(ALICE, withdraw()), refused(Error::CannotWithdraw));
    chain.root(RuntimeCall::Council(withdraw())).unwrap();
    assert!(chain.closed(Closure::Withdrawn));
}

#[test]
fn new_rules_and_upgrades_close_every_proposal() {
    let mut chain = Chain::new();
    chain.root(set_rules(&[BOB], 1, 1)).unwrap();
    assert!(chain.closed(Closure::Outdated));

    let mut chain = Chain::new();
    chain.0.run(|| COUNCIL.on_upgrade(1));
    assert!(chain.closed(Closure::Outdated));
}

#[test]
fn proposals_are_bounded_for_each_member_and_in_length() {
    let mut chain = Chain::new();
    (1..MAX_OPEN).for_each(|_| chain.propose(ALICE, endow_stranger()).unwrap());
    assert_eq!(chain.propose(ALICE, endow_stranger()), refused(Error::TooManyProposals));
    let remark = |bytes| RuntimeCall::System(SystemCall::Remark { remark: vec![0; bytes] });
    assert_eq!(chain.propose(BOB, remark(MAX_CALL_BYTES - 3)), refused(Error::CallTooLong));
    assert_eq!(chain.propose(BOB, remark(MAX_CALL_BYTES - 4)), Ok(()));
}

#[test]
fn each_fault_of_the_rules_is_refused_by_name_and_at_genesis_too() {
    let mut chain = Chain::new();
    let cases = [
        (set_rules(&[ALICE, BOB, ALICE], 2, 1), Error::RepeatedMember),
        (set_rules(&[ALICE, BOB], 1, 1), Error::BadThreshold),
        (set_rules(&[ALICE, BOB], 3, 1), Error::BadThreshold),
        (set_rules(&[], 0, 1), Error::BadThreshold),
        (set_rules(&[ALICE], 1, 0), Error::NoDelay),
    ];
    for (call, error) in cases {
        assert_eq!(chain.root(call), refused(error));
    }
    let mut genesis = |delay| {
        let rules = Some(Rules { members: [STRANGER].into(), threshold: 1, delay });
        chain.0.run(|| COUNCIL.genesis(CouncilGenesis { rules }))
    };
    assert!(genesis(0).unwrap_err().contains("NoDelay"));
    genesis(1).unwrap();
    assert_eq!(chain.propose(STRANGER, endow_stranger()), Ok(()));
}

#[test]
fn executing_weighs_what_the_call_does() {
    let weight = |proposal| RuntimeCall::Council(CouncilCall::Execute { proposal }).weight();
    let [open, absent] = Chain::new().0.run(|| [0, 1].map(weight));
    assert_eq!(open, absent.plus(endow_stranger().weight()));
}

#[test]
fn the_council_takes_away_the_sudo_key() {
    let mut chain = Chain::new();
    chain.propose(BOB, RuntimeCall::Sudo(SudoCall::RemoveKey {})).unwrap();
    chain.vote(CHARLIE, 1, true).unwrap();
    chain.0.advance_blocks(DELAY);
    chain.execute(1).unwrap();
    let sudo = RuntimeCall::Sudo(SudoCall::Sudo { call: endow_stranger().into() });
    assert_eq!(chain.0.send(ALICE, sudo), Ok(Applied::Failed));
}
