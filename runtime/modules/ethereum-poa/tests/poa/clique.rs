//! Each rule of a Clique header, broken alone.

use crate::{Bridge, NOW, checkpoint};
use mortise_ethereum::{BlockId, Signature};
use mortise_ethereum_poa::{Checkpoint, Clique, Engine, Error};
use mortise_ethereum_testkit::{Block, Draft, Key, Receipt};
use mortise_framework::prelude::*;

pub(crate) fn engine(epoch: u64) -> Engine {
    Engine::Clique(Clique { period_seconds: 1, epoch })
}

/// The keys in the order of their turns.
pub(crate) fn signers(count: u16) -> Vec<Key> {
    let mut keys = Vec::from_iter((0..count).map(Key));
    keys.sort_by_key(|key| key.address());
    keys
}

/// A child of `parent` with the difficulty that the signer in this place has.
pub(crate) fn draft(parent: &Block, keys: &[Key], place: usize) -> Draft {
    let is_in_turn = (parent.number + 1) as usize % keys.len() == place;
    Draft { difficulty: 1 + u128::from(is_in_turn), ..parent.child() }
}

/// Blocks on `parent` by the signers in these places.
pub(crate) fn branch(
    parent: &Block,
    keys: &[Key],
    places: impl IntoIterator<Item = usize>,
) -> Vec<Block> {
    let mut blocks = vec![parent.clone()];
    for place in places {
        blocks.push(draft(blocks.last().unwrap(), keys, place).clique(keys[place]));
    }
    blocks.split_off(1)
}

#[test]
fn each_broken_field_is_refused_by_name() {
    let keys = signers(3);
    let mut bridge = Bridge::new(engine(100), &keys);
    let good = draft(&Block::default(), &keys, 1);
    type Change = fn(&mut Draft);
    let broken: [(Change, Error); 13] = [
        (|it| it.parent_hash = Hash([1; 32]), Error::UnknownParent),
        (|it| it.number = 4, Error::WrongNumber),
        (|it| it.number = 513, Error::TooFarFromFinality),
        (|it| it.ommers_hash = Hash([1; 32]), Error::HasOmmers),
        (|it| it.gas_used = Block::GAS_LIMIT + 1, Error::GasOverLimit),
        (|it| it.timestamp = 0, Error::TimeTooEarly),
        (|it| it.timestamp = NOW + 16, Error::InTheFuture),
        (|it| it.difficulty = 1, Error::WrongDifficulty),
        (|it| it.mix_hash = Hash([1; 32]), Error::MalformedSeal),
        (|it| it.extra_data.truncate(31), Error::MalformedSeal),
        (|it| it.extra_data.extend([1; 20]), Error::WrongSigners),
        (|it| it.nonce = [1; 8], Error::BadVote),
        (|it| it.receipts = vec![Receipt::default()], Error::NeedlessReceipts),
    ];
    for (change, error) in broken {
        let mut draft = good.clone();
        change(&mut draft);
        assert_eq!(bridge.import(&draft.clique(keys[1])), Err(error));
    }
    assert_eq!(bridge.import(&good.clique(keys[0])), Err(Error::WrongDifficulty));
    assert_eq!(bridge.import(&good.clique(Key(9))), Err(Error::NotAValidator));
    assert_eq!(bridge.import(&good.clique_by(|_| Signature([0; 65]))), Err(Error::MalformedSeal));
    let with_27 = |hash| {
        let mut signature = keys[1].sign(hash);
        signature.0[64] += 27;
        signature
    };
    assert_eq!(bridge.import(&good.clique_by(with_27)), Err(Error::MalformedSeal));
    let mut padded = good.clique(keys[1]);
    padded.header.try_push(0).unwrap();
    assert_eq!(bridge.import(&padded), Err(Error::MalformedHeader));
    assert_eq!(bridge.import(&Draft { timestamp: NOW + 15, ..good }.clique(keys[1])), Ok(()));
}

#[test]
fn a_signer_waits_until_half_of_the_others_have_sealed() {
    let keys = signers(5);
    let mut bridge = Bridge::new(engine(100), &keys);
    let blocks = branch(&Block::default(), &keys, [0, 1, 2]);
    bridge.import_all(&blocks[..2]).unwrap();
    assert_eq!(bridge.import_all(&branch(&blocks[1], &keys, [0])), Err(Error::SignedTooSoon));
    bridge.import(&blocks[2]).unwrap();
    assert!(bridge.import_all(&branch(&blocks[2], &keys, [0])).is_ok());
}

#[test]
fn a_block_is_final_once_over_half_of_the_signers_have_built_on_it() {
    let keys = signers(4);
    let mut bridge = Bridge::new(engine(100), &keys);
    let finalized = branch(&Block::default(), &keys, [1, 2, 3, 0]).into_iter().map(|block| {
        bridge.import(&block).unwrap();
        bridge.finalized().number
    });
    assert_eq!(Vec::from_iter(finalized), [0, 0, 1, 2]);
}

#[test]
fn a_checkpoint_lists_the_signers_and_has_no_vote() {
    let keys = signers(2);
    let mut bridge = Bridge::new(engine(1), &keys);
    let bare = draft(&Block::default(), &keys, 1);
    let listing = |order: [usize; 2]| Draft {
        extra_data: [&[0; 32][..], &keys[order[0]].address(), &keys[order[1]].address()].concat(),
        ..bare.clone()
    };
    for (draft, result) in [
        (bare.clone(), Err(Error::WrongSigners)),
        (listing([1, 0]), Err(Error::WrongSigners)),
        (Draft { beneficiary: [1; 20], ..listing([0, 1]) }, Err(Error::BadVote)),
        (Draft { nonce: [0xff; 8], ..listing([0, 1]) }, Err(Error::BadVote)),
        (listing([0, 1]), Ok(())),
    ] {
        assert_eq!(bridge.import(&draft.clique(keys[1])), result);
    }
}

#[test]
fn a_checkpoint_that_cannot_be_followed_is_refused() {
    let mut bridge = Bridge::unstarted(16);
    let mid_epoch =
        Checkpoint { block: BlockId { number: 5, hash: Hash::default() }, ..checkpoint(&[Key(0)]) };
    assert_eq!(bridge.start(engine(0), checkpoint(&[Key(0)])), Err(Error::BadSettings));
    assert_eq!(bridge.start(engine(10), checkpoint(&[])), Err(Error::NoValidators));
    assert_eq!(
        bridge.start(engine(10), checkpoint(&[Key(0), Key(0)])),
        Err(Error::RepeatedValidator)
    );
    assert_eq!(bridge.start(engine(10), mid_epoch), Err(Error::NotAnEpochStart));
    assert_eq!(bridge.import(&Block::default().child().clique(Key(0))), Err(Error::NotStarted));
}
