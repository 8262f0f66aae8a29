//! The first state of `Staking`.

use crate::chain::*;
use mortise_session::{SessionConfig, SessionGenesis};
use mortise_staking::{Staking, StakingConfig, StakingGenesis};
use mortise_testkit::{ALICE, BOB, CHARLIE, TestChain};

fn start(settings: StakingGenesis) -> Result<(TestChain, &'static Staking), GenesisError> {
    let mut chain = TestChain::dev();
    let session = chain.install(SessionConfig { blocks: 4, timestamp: chain.timestamp() });
    let staking = chain.install(StakingConfig {
        min_validator_bond: 100,
        block_reward: 1,
        finality_reward: 1,
        default_bonding_duration: 4,
        session,
        balances: chain.balances(),
    });
    let validators = vec![(ALICE, session_keys(1)), (CHARLIE, session_keys(2))];
    chain.genesis(session, SessionGenesis { start_millis: 0, blocks: 4, validators })?;
    chain.genesis(staking, settings)?;
    Ok((chain, staking))
}

#[test]
fn only_first_validators_bond_and_only_what_they_have() {
    let bonds = [ALICE, BOB, CHARLIE].map(|who| (who, Balance::MAX)).into();
    let (mut chain, staking) = start(StakingGenesis { bonds, ..Default::default() }).unwrap();
    let bonded = [ALICE, BOB, CHARLIE].map(|who| chain.run(|| Some(staking.ledger(&who)?.active)));
    assert_eq!(bonded, [Some(TestChain::ENDOWMENT - TestChain::EXISTENTIAL_DEPOSIT), None, None]);
}

#[test]
fn each_fault_in_the_settings_is_named() {
    let usual = StakingGenesis::default;
    let cases = [
        (StakingGenesis { validator_count: 1, ..usual() }, "not 2 to 1"),
        (StakingGenesis { validator_count: 129, ..usual() }, "not 2 to 129"),
        (StakingGenesis { minimum_validator_count: 0, ..usual() }, "not 0 to 128"),
        (
            StakingGenesis { validator_count: 1, minimum_validator_count: 1, ..usual() },
            "is 1, under the 2 first validators",
        ),
        (StakingGenesis { bonding_duration: 1, ..usual() }, "sessions, not 1"),
        (StakingGenesis { bonding_duration: 4_097, ..usual() }, "sessions, not 4097"),
        (StakingGenesis { bonds: vec![(ALICE, 100); 2], ..usual() }, "listed twice"),
    ];
    for (settings, expected) in cases {
        let problem = start(settings).err().unwrap();
        assert!(problem.contains(expected), "{problem}");
    }
}

#[test]
fn first_validators_without_funds_keep_their_seats_with_or_without_elections() {
    let validators = (1..=4).map(|person| (id(person), session_keys(person))).collect();
    let mut chain = Chain::of(Preset { validators, session_blocks: Some(2), ..Preset::default() });
    assert_eq!(chain.candidates(), [], "without a bond, elections wait for root");
    chain.go_to(4);
    chain.assert_keys(&[1, 2, 3, 4]);
    chain.act(|| STAKING.set_elections(Root, true)).unwrap();
    chain.go_to(8);
    chain.assert_keys(&[1, 2, 3, 4]);
    chain.chill(4);
    chain.go_to(11);
    chain.assert_keys(&[1, 2, 3]);
    assert_eq!(chain.read(|| BALANCES.total_issuance()), 0);
}
