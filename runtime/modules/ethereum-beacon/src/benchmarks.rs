//! The worst case of each call: a full committee, and the most forks.

use crate::{
    BeaconBlock, Committee, EthereumBeacon, EthereumBeaconCall, Fork, Head, Layout, MAX_COMMITTEE,
    MAX_FORKS, Network, committee::SIGN, samples,
};
use alloc::vec;
use mortise_ethereum::{BlockId, LightClient, MAX_ANCESTRY};
use mortise_ethereum_testkit::{Block, longest_ancestry};
use mortise_framework::{Case, Halt, prelude::*};

const PERIOD: u64 = 4;

fn network() -> Result<Network, Halt> {
    let fork = |place| Fork { slot: place << 32, version: [1; 4], layout: Layout::ELECTRA };
    Ok(Network {
        genesis_validators_root: Hash::default(),
        genesis_time: 0,
        slot_seconds: 1,
        period_slots: PERIOD,
        committee_size: MAX_COMMITTEE as u32,
        forks: Vec::from_iter((0..MAX_FORKS as u64).map(fork)).try_into()?,
    })
}

/// Its keys cancel in pairs, so one signer's signature stands for all members but any such pairs.
fn committee(case: &mut Case) -> Result<Committee, Halt> {
    let aggregate = case.session_keys(0)?.bls;
    let mut negated = aggregate;
    negated[0] ^= SIGN;
    Ok(Committee { keys: [aggregate, negated].repeat(MAX_COMMITTEE / 2).try_into()?, aggregate })
}

fn block(network: &Network, slot: u64) -> BeaconBlock {
    samples::block(network, slot, BlockId { number: slot, hash: Hash::default() })
}

impl EthereumBeacon {
    fn update_case(
        &self,
        case: &mut Case,
        has_committee: bool,
    ) -> Result<(Origin, EthereumBeaconCall), Halt> {
        let absent = 2 * case.size("pairs of absent members", 0..=MAX_COMMITTEE / 6);
        let (network, committee) = (network()?, committee(case)?);
        // With a committee, each round starts a period.
        let (rounds, next) =
            (u64::from(case.round()) + 1, has_committee.then(|| committee.clone()));
        let network =
            Network { period_slots: if has_committee { PERIOD } else { u64::MAX }, ..network };
        let mut update =
            samples::update(&network, rounds * PERIOD, block(&network, rounds * PERIOD), next);
        let message = network.signed_root(update.attested.root(), update.signature_slot)?;
        update.aggregate.signature = case.sign_bls(0..1, &message.0)?;
        let mut bits = vec![0xff; MAX_COMMITTEE / 8];
        (0..absent).for_each(|place| bits[place / 8] ^= 1 << (place % 8));
        update.aggregate.bits = bits.try_into()?;

        self.assume_final(Block::default().id());
        self.network.set(&network);
        self.head.set(&Head { slot: 0, root: Hash::default(), has_next_committee: true });
        self.current_committee.set(&committee);
        self.next_committee.set(&committee);
        Ok((case.signed(), EthereumBeaconCall::Update { update: update.into() }))
    }
}

impl Benchmarks for EthereumBeacon {
    fn benchmarks(&self, bench: &mut Bench<EthereumBeaconCall>) {
        bench.call("with a hand-over", |case| self.update_case(case, true));
        bench.call("finality alone", |case| self.update_case(case, false));
        bench.call("a full committee", |case| {
            let (network, committee) = (network()?, committee(case)?);
            let bootstrap = samples::bootstrap(&network, block(&network, 0), committee);
            self.start(Root, network, bootstrap.block.header.root())?;
            Ok((case.signed(), EthereumBeaconCall::Bootstrap { bootstrap: bootstrap.into() }))
        });
        bench.call("the longest headers", |case| {
            let count = case.size("headers", 1..=MAX_ANCESTRY);
            let (headers, last) =
                longest_ancestry(Block::default().child().unsealed(), count, 3500);
            self.assume_final(last);
            Ok((case.signed(), EthereumBeaconCall::Pin { headers }))
        });
        bench.call("the most forks", |_| {
            Ok((
                Origin::Root,
                EthereumBeaconCall::Start { network: network()?, root: Hash::default() },
            ))
        });
        bench.call("the most forks again", |_| {
            self.network.set(&network()?);
            Ok((Origin::Root, EthereumBeaconCall::SetForks { forks: network()?.forks }))
        });
        bench.call("pausing", |_| {
            self.assume_final(Block::default().id());
            Ok((Origin::Root, EthereumBeaconCall::SetPaused { paused: true }))
        });
    }
}
