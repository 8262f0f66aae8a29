//! Aura's steps, finality and changes of validators.

use crate::{Bridge, NOW, addresses, checkpoint, clique};
use mortise_ethereum::{Address, keccak};
use mortise_ethereum_poa::{Aura, Engine, Error, Source};
use mortise_ethereum_testkit::{Block, Draft, Key, Log, Receipt, word};
use mortise_framework::prelude::*;

pub(crate) const OLD: [Key; 3] = [Key(0), Key(1), Key(2)];
const NEW: [Key; 3] = [Key(3), Key(4), Key(5)];
const CONTRACT: Address = [7; 20];

pub(crate) fn settings() -> Aura {
    Aura {
        step_seconds: 2,
        empty_steps_from: None,
        two_thirds_from: None,
        sources: Default::default(),
    }
}

fn with_source(block: u64, keys: &[Key], contract: Option<Address>) -> Bridge {
    let sources = [Source { block, validators: addresses(keys), contract }].into();
    Bridge::new(Engine::Aura(Aura { sources, ..settings() }), &OLD)
}

fn draft(parent: &Block, key: Key, step: u64) -> Draft {
    let difficulty = u128::MAX - u128::from(step.saturating_sub(parent.step));
    Draft { beneficiary: key.address(), difficulty, ..parent.child() }
}

/// A child of `parent` by the one of `keys` whose step it is.
pub(crate) fn block(parent: &Block, keys: &[Key], step: u64) -> Block {
    let key = keys[step as usize % keys.len()];
    draft(parent, key, step).aura(key, step, None)
}

/// Imports a block in each of these steps, and answers the last.
fn extend(bridge: &mut Bridge, parent: &Block, keys: &[Key], steps: &[u64]) -> Block {
    steps.iter().fold(parent.clone(), |parent, &step| {
        let child = block(&parent, keys, step);
        bridge.import(&child).unwrap();
        child
    })
}

fn announcement(parent: &Block, keys: &[Key]) -> Log {
    let head = [word([32]), word([keys.len() as u8])];
    let data =
        head.into_iter().chain(keys.iter().map(|key| word(key.address()))).flatten().collect();
    let topics = vec![keccak(b"InitiateChange(bytes32,address[])").0, parent.hash.0];
    Log { address: CONTRACT, topics, data }
}

fn announcing(parent: &Block, step: u64, logs: Vec<Log>) -> Block {
    let (key, receipts) = (OLD[step as usize % 3], vec![Receipt::default(), Receipt::of(logs)]);
    Draft { receipts, ..draft(parent, key, step) }.aura(key, step, None)
}

#[test]
fn each_broken_rule_is_refused_by_name() {
    let mut bridge = Bridge::new(Engine::Aura(settings()), &OLD);
    let parent = extend(&mut bridge, &Block::default(), &OLD, &[3]);
    let by = |key, step| draft(&parent, key, step).aura(key, step, None);
    let good = draft(&parent, OLD[1], 4);
    for (block, error) in [
        (by(Key(9), 4), Error::NotAValidator),
        (by(OLD[2], 4), Error::OutOfTurn),
        (by(OLD[0], 3), Error::SignedTooSoon),
        (block(&parent, &OLD, NOW / 2 + 2), Error::InTheFuture),
        (Draft { beneficiary: [1; 20], ..good.clone() }.aura(OLD[1], 4, None), Error::WrongAuthor),
        (
            Draft { difficulty: u128::MAX, ..good.clone() }.aura(OLD[1], 4, None),
            Error::WrongDifficulty,
        ),
        (
            Draft { timestamp: parent.timestamp, ..good.clone() }.aura(OLD[1], 4, None),
            Error::TimeTooEarly,
        ),
        (good.unsealed(), Error::MalformedSeal),
    ] {
        assert_eq!(bridge.import(&block), Err(error));
    }
    assert_eq!(bridge.import(&block(&parent, &OLD, NOW / 2 + 1)), Ok(()));
}

#[test]
fn finality_counts_distinct_validators() {
    let mut bridge = Bridge::new(Engine::Aura(settings()), &OLD);
    let alone = extend(&mut bridge, &Block::default(), &OLD, &[3, 6, 9]);
    assert_eq!(bridge.finalized().number, 0);
    extend(&mut bridge, &alone, &OLD, &[10]);
    assert_eq!(bridge.finalized(), alone.id());
}

#[test]
fn a_validator_that_is_listed_twice_counts_once() {
    let keys = [Key(0), Key(0), Key(1)];
    let mut bridge = Bridge::new(Engine::Aura(settings()), &keys);
    extend(&mut bridge, &Block::default(), &keys, &[3, 4]);
    assert_eq!(bridge.finalized().number, 0);
}

#[test]
fn after_the_transition_finality_takes_over_two_thirds() {
    let mut bridge =
        Bridge::new(Engine::Aura(Aura { two_thirds_from: Some(2), ..settings() }), &OLD);
    let mut parent = Block::default();
    let finalized = (1..=4).map(|step| {
        parent = extend(&mut bridge, &parent, &OLD, &[step]);
        bridge.finalized().number
    });
    assert_eq!(Vec::from_iter(finalized), [0, 1, 1, 2]);
}

#[test]
fn empty_steps_add_difficulty_and_finalize_nothing() {
    let mut bridge =
        Bridge::new(Engine::Aura(Aura { empty_steps_from: Some(2), ..settings() }), &OLD);
    let parent = extend(&mut bridge, &Block::default(), &OLD, &[3]);
    let with = |empty: &[(Key, u64)], counted: u128| {
        Draft { difficulty: u128::MAX - 3 + counted, ..draft(&parent, OLD[0], 6) }.aura(
            OLD[0],
            6,
            Some(empty),
        )
    };
    let (fourth, fifth) = ((OLD[1], 4), (OLD[2], 5));
    for empty in [
        [fifth, fourth],
        [fourth, fourth],
        [(OLD[0], 3), fourth],
        [fourth, (OLD[0], 6)],
        [fourth, (OLD[1], 5)],
    ] {
        assert_eq!(bridge.import(&with(&empty, 2)), Err(Error::BadEmptyStep));
    }
    assert_eq!(bridge.import(&with(&[fourth], 0)), Err(Error::WrongDifficulty));
    assert_eq!(bridge.import(&block(&parent, &OLD, 6)), Err(Error::MalformedSeal));
    bridge.import(&with(&[], 0)).unwrap();
    let heavier = with(&[fourth], 1);
    bridge.import(&heavier).unwrap();
    assert_eq!((bridge.best(), bridge.finalized().number), (heavier.id(), 0));
}

#[test]
fn a_list_seals_the_blocks_after_its_own() {
    let mut bridge = with_source(2, &NEW, None);
    let first = extend(&mut bridge, &Block::default(), &OLD, &[1]);
    assert_eq!(bridge.import(&block(&first, &NEW, 2)), Err(Error::NotAValidator));
    let second = extend(&mut bridge, &first, &OLD, &[2]);
    assert_eq!(bridge.import(&block(&second, &OLD, 3)), Err(Error::NotAValidator));
    extend(&mut bridge, &second, &NEW, &[3, 4]);
    assert_eq!(bridge.finalized().number, 3);
}

#[test]
fn a_contracts_first_validators_wait_for_its_block_to_be_final() {
    let mut bridge = with_source(1, &NEW, Some(CONTRACT));
    let first = extend(&mut bridge, &Block::default(), &OLD, &[1]);
    assert_eq!(bridge.import(&block(&first, &NEW, 2)), Err(Error::ChangeNotFinal));
    let second = extend(&mut bridge, &first, &OLD, &[2]);
    extend(&mut bridge, &second, &NEW, &[3]);
}

#[test]
fn announced_validators_take_over_once_the_announcement_is_final() {
    let (mut bridge, root) = (with_source(0, &OLD, Some(CONTRACT)), Block::default());
    let first =
        announcing(&root, 3, vec![announcement(&root, &NEW), announcement(&root, &[Key(8)])]);
    bridge.import(&first).unwrap();
    // The same validator again makes nothing final, and what it announces meanwhile is ignored.
    let second = announcing(&first, 6, vec![announcement(&first, &[Key(9)])]);
    bridge.import(&second).unwrap();
    assert_eq!(bridge.import(&block(&second, &NEW, 7)), Err(Error::ChangeNotFinal));

    let third = extend(&mut bridge, &second, &OLD, &[7]);
    assert_eq!(bridge.validators_after(&third), *addresses(&NEW));
    assert_eq!(bridge.import(&block(&third, &OLD, 8)), Err(Error::NotAValidator));
    let fourth = extend(&mut bridge, &third, &NEW, &[8]);
    assert_eq!(bridge.finalized(), second.id());
    let fifth = extend(&mut bridge, &fourth, &NEW, &[9]);
    assert_eq!(
        (bridge.finalized(), bridge.validators_after(&fifth)),
        (fourth.id(), addresses(&NEW).to_vec())
    );
}

#[test]
fn an_announcement_on_one_fork_changes_nothing_on_another() {
    let (mut bridge, root) = (with_source(0, &OLD, Some(CONTRACT)), Block::default());
    bridge.import(&announcing(&root, 3, vec![announcement(&root, &NEW)])).unwrap();
    let last = extend(&mut bridge, &root, &OLD, &[4, 5, 6]);
    assert_eq!(bridge.validators_after(&last), *addresses(&OLD));
}

#[test]
fn an_announcement_cannot_be_hidden_or_forged() {
    let (mut bridge, root) = (with_source(0, &OLD, Some(CONTRACT)), Block::default());
    let real = announcing(&root, 1, vec![announcement(&root, &NEW)]);
    let forged = announcing(&root, 1, vec![announcement(&root, &[Key(9)])]).receipts;
    for (receipts, error) in [
        (Vec::new(), Error::ReceiptsNeeded),
        (real.receipts[..1].to_vec(), Error::WrongReceipts),
        (forged.clone(), Error::WrongReceipts),
    ] {
        assert_eq!(bridge.import(&Block { receipts, ..real.clone() }), Err(error));
    }
    let quiet = Block { receipts: forged, ..block(&root, &OLD, 1) };
    assert_eq!(bridge.import(&quiet), Err(Error::NeedlessReceipts));

    let by_stranger = Log { address: [8; 20], ..announcement(&root, &NEW) };
    let first =
        announcing(&root, 1, vec![by_stranger, Log { address: CONTRACT, ..Log::default() }]);
    bridge.import(&first).unwrap();
    let last = extend(&mut bridge, &first, &OLD, &[2, 3]);
    assert_eq!(bridge.validators_after(&last), *addresses(&OLD));
}

#[test]
fn an_announcement_of_no_usable_set_stops_the_client() {
    let (mut bridge, root) = (with_source(0, &OLD, Some(CONTRACT)), Block::default());
    for (log, error) in [
        (announcement(&root, &[]), Error::NoValidators),
        (announcement(&root, &[Key(0); 129]), Error::TooManyValidators),
        (Log { data: vec![1; 96], ..announcement(&root, &NEW) }, Error::BadAnnouncement),
    ] {
        assert_eq!(bridge.import(&announcing(&root, 1, vec![log])), Err(error));
    }
}

#[test]
fn settings_are_checked_and_can_change_ahead_of_a_fork() {
    let mut bridge = Bridge::new(Engine::Aura(settings()), &OLD);
    let source =
        |block, keys: &[Key]| Source { block, validators: addresses(keys), contract: None };
    let listing = |sources| Engine::Aura(Aura { sources, ..settings() });
    for (engine, error) in [
        (Engine::Aura(Aura { step_seconds: 0, ..settings() }), Error::BadSettings),
        (listing([source(2, &NEW), source(2, &NEW)].into()), Error::BadSettings),
        (listing([source(2, &[])].into()), Error::NoValidators),
    ] {
        assert_eq!(bridge.start(engine.clone(), checkpoint(&OLD)), Err(error));
        assert_eq!(bridge.call(|client| client.set_engine(Root, engine)), Err(error));
    }
    assert_eq!(
        bridge.call(|client| client.set_engine(Root, clique::engine(1))),
        Err(Error::BadSettings)
    );
    bridge.call(|client| client.set_engine(Root, listing([source(1, &NEW)].into()))).unwrap();
    let first = extend(&mut bridge, &Block::default(), &OLD, &[1]);
    assert_eq!(bridge.validators_after(&first), *addresses(&NEW));
}
