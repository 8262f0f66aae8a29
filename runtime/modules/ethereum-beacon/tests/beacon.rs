//! The light client on a generated chain, with a committee of 24 that changes every 100 slots.

use mortise_crypto::bls::{self, Secret};
use mortise_ethereum::{BlockId, LightClient, ProofError};
use mortise_ethereum_beacon::{
    BeaconBlock, Bootstrap, Committee, Error, EthereumBeacon, EthereumBeaconConfig, Fork, Layout,
    Network, NumberProof, Update, samples,
};
use mortise_ethereum_testkit::{Block, ancestry};
use mortise_framework::{Failure, Waiver, prelude::*};
use mortise_testkit::{ALICE, TestChain};

const MEMBERS: usize = 24;
const NOW: u64 = 1_000;
const START: u64 = 110;
const FORK: u64 = 250;

fn network() -> Network {
    Network {
        genesis_validators_root: Hash([1; 32]),
        genesis_time: 0,
        slot_seconds: 1,
        period_slots: 100,
        committee_size: MEMBERS as u32,
        forks: [
            Fork { slot: 50, version: [4, 0, 0, 0], layout: Layout::DENEB },
            Fork { slot: FORK, version: [5, 0, 0, 0], layout: Layout::ELECTRA },
        ]
        .into(),
    }
}

fn secrets(period: u64) -> impl Iterator<Item = Secret> {
    // The first validator has two seats.
    (0..MEMBERS)
        .map(move |seat| Secret::from_seed(&Hash::of(&(period, seat.max(1) as u64).encode()).0))
}

fn committee(period: u64) -> Committee {
    let keys = Vec::from_iter(secrets(period).map(|secret| secret.public()));
    Committee {
        aggregate: bls::aggregate_keys(keys.as_flattened()).unwrap(),
        keys: keys.try_into().unwrap(),
    }
}

fn execution(slot: u64) -> BlockId {
    BlockId { number: slot, hash: Hash::of(&slot.encode()) }
}

fn block(slot: u64) -> BeaconBlock {
    samples::block(&network(), slot, execution(slot))
}

/// `update`, signed by all but the first `absent` members of the committee of `period`.
fn sign_as(network: &Network, period: u64, absent: usize, mut update: Update) -> Update {
    let message = network.signed_root(update.attested.root(), update.signature_slot).unwrap();
    let signatures =
        Vec::from_iter(secrets(period).skip(absent).map(|secret| secret.sign(&message.0)));
    update.aggregate.signature = bls::aggregate(&signatures).unwrap();
    update.aggregate.bits = (u32::MAX << absent).to_le_bytes()[..3].to_vec().try_into().unwrap();
    update
}

fn sign(update: Update) -> Update {
    sign_as(&network(), update.signature_slot / 100, 0, update)
}

fn finality(finalized: u64, attested: u64) -> Update {
    sign(samples::update(&network(), attested, block(finalized), None))
}

fn with_committee(finalized: u64, attested: u64) -> Update {
    sign(samples::update(
        &network(),
        attested,
        block(finalized),
        Some(committee(attested / 100 + 1)),
    ))
}

fn bootstrap() -> Bootstrap {
    samples::bootstrap(&network(), block(START), committee(1))
}

struct Bridge {
    chain: TestChain,
    client: &'static EthereumBeacon,
}

impl Bridge {
    fn unstarted() -> Self {
        let mut chain = TestChain::dev();
        chain.jump_to(NOW * 1000);
        let client =
            chain.install(EthereumBeaconConfig { kept_blocks: 64, timestamp: chain.timestamp() });
        Self { chain, client }
    }

    fn new() -> Self {
        let mut bridge = Self::unstarted();
        bridge
            .call(|client| client.start(Root, network(), bootstrap().block.header.root()))
            .unwrap();
        bridge.bootstrap(bootstrap()).unwrap();
        bridge
    }

    fn call(&mut self, call: impl FnOnce(&EthereumBeacon) -> Outcome<Error>) -> Result<(), Error> {
        self.chain.transact(|| call(self.client)).map_err(|failure| match failure {
            Failure::Own(error) => error,
            Failure::Other(error) => panic!("{error:?}"),
        })
    }

    fn bootstrap(&mut self, bootstrap: Bootstrap) -> Result<(), Error> {
        self.call(|client| client.bootstrap(Signed(ALICE), bootstrap.into()))
    }

    fn update(&mut self, update: Update) -> Result<(), Error> {
        self.call(|client| {
            let (result, waiver) = Waiver::collect(|| client.update(Signed(ALICE), update.into()));
            assert_eq!(waiver.is_some(), result.is_ok());
            result
        })
    }

    fn finalized(&mut self) -> Result<BlockId, ProofError> {
        self.chain.run(|| self.client.finalized())
    }
}

#[test]
fn committees_hand_over_through_a_fork() {
    let mut bridge = Bridge::new();
    assert_eq!(bridge.update(finality(190, 205)), Err(Error::UnknownCommittee));
    // It finalizes nothing new, but has the committee that is missing.
    bridge.update(with_committee(105, 115)).unwrap();
    assert_eq!(bridge.finalized(), Ok(execution(START)));
    assert_eq!(bridge.update(with_committee(105, 115)), Err(Error::NothingNew));
    assert_eq!(bridge.update(finality(290, 305)), Err(Error::UnknownCommittee));

    bridge.update(finality(190, 205)).unwrap();
    bridge.update(with_committee(210, 220)).unwrap();
    let by_the_old = sign_as(&network(), 1, 0, finality(230, 240));
    assert_eq!(bridge.update(by_the_old), Err(Error::BadSignature));
    bridge.update(finality(240, 260)).unwrap();
    bridge.update(finality(310, 320)).unwrap();
    assert_eq!(bridge.finalized(), Ok(execution(310)));
    assert_eq!(bridge.update(finality(390, 405)), Err(Error::UnknownCommittee));
}

#[test]
fn a_committee_is_taken_only_from_a_period_that_has_a_final_block() {
    let mut bridge = Bridge::new();
    assert_eq!(bridge.update(with_committee(90, 115)), Err(Error::NothingNew));
    bridge.update(with_committee(120, 130)).unwrap();
    bridge.update(with_committee(190, 205)).unwrap();
    bridge.update(finality(210, 220)).unwrap();
    assert_eq!(bridge.update(finality(290, 305)), Err(Error::UnknownCommittee));
}

#[test]
fn two_thirds_of_the_committee_must_sign() {
    let mut bridge = Bridge::new();
    let without = |absent| sign_as(&network(), 1, absent, finality(120, 130));
    assert_eq!(bridge.update(without(MEMBERS / 3 + 1)), Err(Error::TooFewSigners));
    let mut claims_more = without(MEMBERS / 3 + 1);
    claims_more.aggregate.bits = without(MEMBERS / 3).aggregate.bits;
    assert_eq!(bridge.update(claims_more), Err(Error::BadSignature));
    assert_eq!(bridge.update(without(MEMBERS / 3)), Ok(()));
    // One of a validator's two seats.
    assert_eq!(bridge.update(sign_as(&network(), 1, 1, finality(140, 150))), Ok(()));
}

#[test]
fn each_broken_part_of_an_update_is_refused_by_name() {
    let mut bridge = Bridge::new();
    let good = with_committee(120, 130);
    type Change = fn(&mut Update);
    let broken: [(Change, Error); 11] = [
        (|it| it.signature_slot = 130, Error::SlotsOutOfOrder),
        (|it| it.finalized = block(131), Error::SlotsOutOfOrder),
        (|it| it.signature_slot = NOW + 1, Error::InTheFuture),
        (|it| it.attested.proposer_index += 1, Error::BadSignature),
        (|it| it.aggregate.bits = [0xff; 2].into(), Error::WrongCommitteeSize),
        (|it| it.finalized = block(121), Error::BadFinalityProof),
        (|it| it.finality_branch.try_push(Hash::default()).unwrap(), Error::BadFinalityProof),
        (|it| it.finalized.execution_hash.0[0] ^= 1, Error::BadExecutionProof),
        (|it| it.finalized.number = block(121).number, Error::BadExecutionProof),
        (
            |it| it.next_committee.as_mut().unwrap().committee = committee(9),
            Error::BadCommitteeProof,
        ),
        (
            |it| it.next_committee.as_mut().unwrap().committee.keys = [[0; 48]].into(),
            Error::WrongCommitteeSize,
        ),
    ];
    for (change, error) in broken {
        let mut update = good.clone();
        change(&mut update);
        assert_eq!(bridge.update(update), Err(error));
    }
    let other_chain = Network { genesis_validators_root: Hash([2; 32]), ..network() };
    assert_eq!(bridge.update(sign_as(&other_chain, 1, 0, good.clone())), Err(Error::BadSignature));
    assert_eq!(bridge.update(good), Ok(()));
}

#[test]
fn a_signature_has_the_version_of_the_slot_before_its_own() {
    let mut bridge = Bridge::new();
    bridge.update(with_committee(120, 130)).unwrap();
    let unforked = Network { forks: [network().forks[0]].into(), ..network() };
    assert_eq!(bridge.update(sign_as(&unforked, 2, 0, finality(230, FORK - 1))), Ok(()));
    assert_eq!(
        bridge.update(sign_as(&unforked, 2, 0, finality(240, FORK))),
        Err(Error::BadSignature)
    );

    bridge.call(|client| client.set_forks(Root, unforked.forks.clone())).unwrap();
    assert_eq!(bridge.update(finality(240, FORK)), Err(Error::BadFinalityProof));
    bridge.call(|client| client.set_forks(Root, network().forks)).unwrap();
    assert_eq!(bridge.update(finality(240, FORK)), Ok(()));
}

#[test]
fn a_committee_that_contradicts_what_is_final_is_refused() {
    let mut bridge = Bridge::new();
    bridge.update(with_committee(120, 130)).unwrap();
    let other_committee = samples::update(&network(), 150, block(140), Some(committee(9)));
    let earlier_block =
        samples::update(&network(), 150, samples::block(&network(), 140, execution(119)), None);
    for update in [other_committee, earlier_block] {
        assert_eq!(bridge.update(sign(update)), Err(Error::Conflict));
    }
}

#[test]
fn a_header_can_prove_the_number_and_its_ancestors_are_final_too() {
    let mut bridge = Bridge::new();
    let parent = Block { number: 500, ..Block::default() }.child().unsealed();
    let child = parent.child().unsealed();
    let proven_by = |header: &Block| {
        let block = samples::block(&network(), 120, child.id());
        let block = BeaconBlock { number: NumberProof::Header(header.header.clone()), ..block };
        sign(samples::update(&network(), 130, block, None))
    };
    assert_eq!(bridge.update(proven_by(&parent)), Err(Error::BadExecutionProof));
    bridge.update(proven_by(&child)).unwrap();
    let mut pin = |headers| bridge.call(|client| client.pin(Signed(ALICE), headers));
    assert_eq!(pin(ancestry([&parent])), Err(Error::NotProven(ProofError::UnknownBlock)));
    assert_eq!(pin(ancestry([&parent, &child])), Ok(()));
    assert_eq!(pin(ancestry([&parent])), Ok(()));
}

#[test]
fn governance_names_the_first_block_and_anybody_supplies_it() {
    let (mut bridge, root) = (Bridge::unstarted(), bootstrap().block.header.root());
    assert_eq!(bridge.bootstrap(bootstrap()), Err(Error::NotStarted));
    let backwards = [network().forks[1], network().forks[0]].into();
    for network in [
        Network { slot_seconds: 0, ..network() },
        Network { period_slots: 0, ..network() },
        Network { committee_size: 20, ..network() },
        Network { forks: backwards, ..network() },
    ] {
        assert_eq!(
            bridge.call(|client| client.start(Root, network, root)),
            Err(Error::BadSettings)
        );
    }
    let late = Network { forks: [network().forks[1]].into(), ..network() };
    bridge.call(|client| client.start(Root, late, root)).unwrap();
    assert_eq!(bridge.bootstrap(bootstrap()), Err(Error::UnknownFork));

    bridge.call(|client| client.start(Root, network(), root)).unwrap();
    let mut forged = bootstrap();
    forged.committee.committee = committee(9);
    assert_eq!(bridge.bootstrap(forged), Err(Error::BadCommitteeProof));
    let other = samples::bootstrap(&network(), block(START), committee(9));
    assert_eq!(bridge.bootstrap(other), Err(Error::UntrustedBlock));
    assert_eq!(bridge.bootstrap(bootstrap()), Ok(()));
    assert_eq!(bridge.bootstrap(bootstrap()), Err(Error::AlreadyBootstrapped));
}

#[test]
fn a_paused_or_restarted_client_proves_nothing() {
    let mut bridge = Bridge::new();
    bridge.update(with_committee(120, 130)).unwrap();
    bridge.call(|client| client.set_paused(Root, true)).unwrap();
    assert_eq!(
        (bridge.finalized(), bridge.update(finality(140, 150))),
        (Err(ProofError::Paused), Err(Error::Paused))
    );
    bridge.call(|client| client.set_paused(Root, false)).unwrap();

    bridge.call(|client| client.start(Root, network(), bootstrap().block.header.root())).unwrap();
    assert_eq!(bridge.finalized(), Err(ProofError::NotStarted));
    assert_eq!(bridge.update(finality(140, 150)), Err(Error::NotStarted));
    bridge.bootstrap(bootstrap()).unwrap();
    bridge.update(finality(140, 150)).unwrap();
    assert_eq!(bridge.chain.run(|| bridge.client.final_hash(120)), None);
    assert_eq!(bridge.update(finality(190, 205)), Err(Error::UnknownCommittee));
}
