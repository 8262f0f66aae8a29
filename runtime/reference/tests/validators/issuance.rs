//! Random runs of signed transactions, sessions and offences, with the books checked at each step.

use crate::{
    chain::*,
    evidence::{Culprit, KINDS},
};
use mortise_balances::BalancesCall;
use mortise_framework::primitives::Evidence;
use mortise_offences::OffencesCall;
use mortise_session::SessionCall;
use mortise_staking::{HOLD, StakingCall};
use mortise_system::AccountInfo;
use mortise_testkit::Terms;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::collections::BTreeSet;

const STEPS: usize = 400;

/// Among them a few that start without funds.
fn somebody(rng: &mut StdRng) -> u8 {
    rng.random_range(1..=PEOPLE + 2)
}

fn random_call(chain: &mut Chain, who: u8, seen: &[Evidence], rng: &mut StdRng) -> RuntimeCall {
    let other = id(somebody(rng));
    let dust = rng.random_range(0..2 * BALANCES.existential_deposit);
    let value = Compact(match rng.random_range(0..8) {
        0 => dust,
        1 => chain.free(who).saturating_sub(dust),
        _ => rng.random_range(0..2 * BOND),
    });
    let payee = match rng.random_range(0..4) {
        0 => RewardDestination::Stash,
        1 => RewardDestination::Controller,
        2 => RewardDestination::Account(other),
        _ => RewardDestination::Staked,
    };
    let (dest, staking) = (other.into(), RuntimeCall::Staking);
    match rng.random_range(0..16) {
        0 => RuntimeCall::Balances(BalancesCall::TransferAllowDeath { dest, value }),
        1 => RuntimeCall::Balances(BalancesCall::TransferKeepAlive { dest, value }),
        2 => RuntimeCall::Balances(BalancesCall::Burn { value, keep_alive: rng.random() }),
        3 | 4 => staking(StakingCall::Bond { value, payee }),
        5 => staking(StakingCall::BondExtra { max_additional: value }),
        6 | 7 => staking(StakingCall::Unbond { value }),
        8 | 9 => staking(StakingCall::WithdrawUnbonded {}),
        10 | 11 => staking(StakingCall::Validate {}),
        12 => staking(StakingCall::Chill {}),
        13 => staking(StakingCall::SetPayee { payee }),
        14 if !seen.is_empty() => {
            let evidence = seen[rng.random_range(0..seen.len())].clone();
            RuntimeCall::Offences(OffencesCall::Report { evidence })
        }
        _ => {
            let keys = session_keys(somebody(rng));
            RuntimeCall::Session(SessionCall::SetKeys { keys, proof: vec![] })
        }
    }
}

fn check_the_books(chain: &mut Chain) {
    let mut sum = 0;
    for (key, value) in chain.stored(&["System", "Account"]) {
        let who = AccountId(*key.last_chunk().unwrap());
        let balance = AccountInfo::decode(&mut &value[..]).unwrap().data;
        sum += balance.free + balance.reserved;
        let (ledger, held) = chain.read(|| (STAKING.ledger(&who), BALANCES.held(HOLD, &who)));
        let (total, parts) = ledger.map_or((0, 0), |it| {
            (it.total, it.active + it.unlocking.iter().map(|chunk| chunk.value).sum::<Balance>())
        });
        assert_eq!([total, parts, held], [balance.reserved; 3], "the bond of {who}");
    }
    assert_eq!(chain.read(|| BALANCES.total_issuance()), sum);
    assert!(chain.session.validators.len() >= 3);
}

#[test]
fn the_total_issuance_is_always_the_sum_of_all_balances() {
    let seals = Vec::from_iter((1..=PEOPLE + 2).map(|seed| session_keys(seed).seal));
    let mut happened = BTreeSet::new();
    for seed in 0..4 {
        println!("seed {seed}");
        let (mut chain, mut rng) = (Chain::new(4, 3), StdRng::seed_from_u64(seed));
        let mut seen = Vec::new();
        for _ in 0..STEPS {
            let seated = chain.session.validators.iter();
            let seated = seated.map(|it| seals.iter().position(|seal| *seal == it.seal).unwrap());
            let seated = Vec::from_iter(seated.map(|index| index as u8 + 1));
            match rng.random_range(0..40) {
                0..8 => {
                    let is_last = chain.number() == chain.session.last_block;
                    if is_last {
                        chain.next_block()
                    } else {
                        _ = chain.next_block_justified(&seated)
                    }
                }
                8 => {
                    let culprit =
                        Culprit::of(&mut chain, seated[rng.random_range(0..seated.len())]);
                    seen.push(culprit.evidence(KINDS[rng.random_range(0..KINDS.len())]));
                }
                9 => {
                    let (stash, controller) = (somebody(&mut rng), somebody(&mut rng));
                    _ = chain.act(|| {
                        STAKING.set_controller(by(stash), id(controller).into())?;
                        STAKING.accept_stash(by(controller), id(stash).into())
                    });
                }
                _ => {
                    let who = somebody(&mut rng);
                    let call = random_call(&mut chain, who, &seen, &mut rng);
                    let terms = Terms { tip: rng.random_range(0..1_000), ..Terms::default() };
                    let transaction = chain.runtime.sign(&wallet(who), call, terms);
                    _ = chain.runtime.apply(transaction);
                }
            }
            check_the_books(&mut chain);
            happened.extend(chain.runtime.events().into_iter().map(|event| event.name));
            if chain.number() == chain.session.last_block && rng.random_bool(0.2) {
                // Rewards are paid as the block ends, and the next block has no trace of that.
                chain.close();
                happened.extend(chain.runtime.events().into_iter().map(|event| event.name));
                chain.open(None, Default::default());
            }
        }
    }
    let expected = [
        "Balances.Transfer",
        "Balances.Burned",
        "TransactionPayment.TransactionFeePaid",
        "Staking.Bonded",
        "Staking.Withdrawn",
        "Staking.Rewarded",
        "Staking.Slashed",
        "Staking.ControllerSet",
        "Offences.ReporterRewarded",
    ];
    for event in expected {
        assert!(happened.contains(event), "no run had {event}");
    }
}
