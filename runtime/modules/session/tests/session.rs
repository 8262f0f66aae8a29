//! What headers say about sessions, and which first validators are refused.

use mortise_framework::{prelude::*, primitives::SessionKeys};
use mortise_session::{
    Event, MAX_SESSION_BLOCKS, MAX_VALIDATORS, Session, SessionConfig, SessionGenesis,
};
use mortise_testkit::{ALICE, BOB, TestChain, session_keys};

fn start(
    blocks: BlockNumber,
    validators: Vec<(AccountId, SessionKeys)>,
) -> Result<(TestChain, &'static Session), GenesisError> {
    let mut chain = TestChain::dev();
    let session = chain.install(SessionConfig { blocks: 100, timestamp: chain.timestamp() });
    chain.genesis(session, SessionGenesis { start_millis: 0, blocks, validators })?;
    Ok((chain, session))
}

#[test]
fn each_session_is_announced_in_the_first_and_last_block_of_the_one_before() {
    for blocks in [1, 2, 4] {
        let validators = vec![(ALICE, session_keys(1)), (BOB, session_keys(2))];
        let (mut chain, _) = start(blocks, validators).unwrap();
        let mut session = chain.next_block().digest.next_session().unwrap();
        assert_eq!((session.slot_millis, session.validators[1].bls), (250, session_keys(2).bls));
        for id in 0..3 {
            let (first, last) = (id * blocks + 1, (id + 1) * blocks);
            assert_eq!(
                (session.id, session.first_block, session.last_block),
                (id.into(), first, last)
            );
            let headers: Vec<_> = (0..blocks).map(|_| chain.next_block()).collect();
            session = headers[0].digest.next_session().unwrap();
            for header in headers {
                let progress = header.digest.progress().unwrap();
                let place = (progress.session, progress.first_block, progress.last_block);
                assert_eq!(
                    (place, progress.next_session),
                    ((id.into(), first, last), session.hash())
                );
                let announced = [first, last].contains(&header.number).then(|| session.clone());
                assert_eq!(header.digest.next_session().ok(), announced);
            }
        }
    }
}

#[test]
fn a_new_session_has_an_event_and_a_higher_index() {
    let (mut chain, session) = start(2, vec![(ALICE, session_keys(1))]).unwrap();
    (0..3).for_each(|_| drop(chain.next_block()));
    assert!(chain.emitted(Event::NewSession { session_index: 1 }));
    assert_eq!(chain.run(|| (session.current_index(), session.validators())), (1, [ALICE].into()));
}

#[test]
fn each_fault_in_the_first_validators_is_named() {
    let (one, two) = (session_keys(1), session_keys(2));
    let cases = [
        (0, vec![(ALICE, one)], "blocks, not 0"),
        (MAX_SESSION_BLOCKS + 1, vec![(ALICE, one)], "blocks, not 10001"),
        (5, vec![], "validators, not 0"),
        (5, vec![(ALICE, one); MAX_VALIDATORS + 1], "validators, not 129"),
        (5, vec![(ALICE, one), (ALICE, two)], "is listed twice"),
        (5, vec![(ALICE, one), (BOB, SessionKeys { seal: one.seal, ..two })], "share a key"),
        (5, vec![(ALICE, one), (BOB, SessionKeys { seal: two.seal, ..one })], "share a key"),
        (5, vec![(ALICE, SessionKeys { proof: two.proof, ..one })], "proof of possession"),
        (5, vec![(ALICE, SessionKeys { seal: [0; 32], ..one })], "anybody can sign"),
    ];
    for (blocks, validators, expected) in cases {
        let problem = start(blocks, validators).err().unwrap();
        assert!(problem.contains(expected), "{problem}");
    }
}
