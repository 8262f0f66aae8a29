//! Clique's votes, in the situations that EIP-225 lists.

use crate::{Bridge, clique::engine};
use mortise_ethereum_poa::{Error, MAX_VALIDATORS, MAX_VOTES};
use mortise_ethereum_testkit::{Block, Draft, Key};

fn key(letter: u8) -> Key {
    Key(letter.into())
}

/// Seals a block on `parent` as it must be, with a vote to add or drop a candidate.
fn seal(
    bridge: &mut Bridge,
    parent: &Block,
    epoch: u64,
    signer: Key,
    vote: Option<(bool, Key)>,
) -> Block {
    let (signers, mut draft) = (bridge.validators_after(parent), parent.child());
    if signers.get(draft.number as usize % signers.len().max(1)) == Some(&signer.address()) {
        draft.difficulty = 2;
    }
    if draft.number % epoch == 0 {
        draft.extra_data.extend(signers.concat());
    }
    if let Some((is_to_add, candidate)) = vote {
        draft = Draft {
            beneficiary: candidate.address(),
            nonce: [0xff * u8::from(is_to_add); 8],
            ..draft
        };
    }
    draft.clique(signer)
}

/// The signers after `blocks`, in which `A+B` is a block by A with a vote to add B.
fn run(epoch: u64, first: &str, blocks: &str) -> Result<String, Error> {
    let mut bridge = Bridge::new(engine(epoch), &Vec::from_iter(first.bytes().map(key)));
    let mut parent = Block::default();
    for block in blocks.split(' ').map(str::as_bytes) {
        let vote = block.get(1).map(|sign| (*sign == b'+', key(block[2])));
        parent = seal(&mut bridge, &parent, epoch, key(block[0]), vote);
        bridge.import(&parent)?;
    }
    let signers = bridge.validators_after(&parent);
    Ok((b'A'..=b'F').filter(|it| signers.contains(&key(*it).address())).map(char::from).collect())
}

#[test]
fn votes_change_the_signers_as_the_specification_has_it() {
    for (situation, first, blocks, last) in [
        ("no votes", "A", "A", "A"),
        ("one signer adds a second, and then needs it", "A", "A+B B A+C", "AB"),
        ("two add two, and then need three", "AB", "A+C B+C A+D B+D C A+E B+E", "ABCD"),
        ("the only signer leaves", "A", "A-A", ""),
        ("one of two cannot drop the other", "AB", "A-B", "AB"),
        ("both of two can", "AB", "A-B B-B", "A"),
        ("two of three drop", "ABC", "A-C B-C", "AB"),
        ("two of four do not", "ABCD", "A-C B-C", "ABCD"),
        ("three of four do", "ABCD", "A-D B-D C-D", "ABC"),
        ("a repeated vote to add counts once", "AB", "A+C B A+C B A+C", "AB"),
        ("votes to add run side by side", "AB", "A+C B A+D B A B+D A B+C", "ABCD"),
        ("a repeated vote to drop counts once", "AB", "A-B B A-B B A-B", "AB"),
        ("votes to drop run side by side", "ABCD", "A-C B C A-D B C A B-D C-D A B-C", "AB"),
        ("a dropped signer's vote to drop is void", "ABC", "C-B A-C B-C A-B", "AB"),
        ("so is its vote to add", "ABC", "C+D A-C B-C A+D", "AB"),
        ("one block changes one signer", "ABCD", "A-C B C A-D B-C C A B-D C-D", "ABC"),
        (
            "a majority that arose passes when touched",
            "ABCD",
            "A-C B C A-D B-C C A B-D C-D A C+C",
            "AB",
        ),
        ("unless the touch withdraws a vote", "ABCD", "A-C B C A-D B-C C A B-D C-D A B+C", "ABC"),
        (
            "votes end with a change",
            "ABCDE",
            "A+F B+F C+F D-F E-F B-F C-F D+F E+F B-A C-A D-A B+F",
            "BCDEF",
        ),
    ] {
        assert_eq!(run(100, first, blocks).as_deref(), Ok(last), "{situation}");
    }
}

#[test]
fn a_checkpoint_clears_the_votes_but_not_who_sealed_last() {
    assert_eq!(run(3, "AB", "A+C B A B+C").as_deref(), Ok("AB"));
    assert_eq!(run(100, "AB", "A+C B A B+C").as_deref(), Ok("ABC"));
    assert_eq!(run(3, "ABC", "A B A A"), Err(Error::SignedTooSoon));
}

#[test]
fn only_a_signer_seals() {
    assert_eq!(run(100, "A", "B"), Err(Error::NotAValidator));
    assert_eq!(run(100, "AB", "A A"), Err(Error::SignedTooSoon));
    assert_eq!(run(100, "AB", "A+C C"), Err(Error::NotAValidator));
    assert_eq!(run(100, "A", "A-A A"), Err(Error::NotAValidator));
}

/// The number and the error of the first block that is refused, if block `n` votes for `candidate(n)`.
fn first_refusal(signers: u16, candidate: fn(u16) -> u16) -> (usize, Error) {
    let mut bridge = Bridge::new(engine(10_000), &Vec::from_iter((0..signers).map(Key)));
    let mut parent = Block::default();
    for number in 1..1000 {
        parent = seal(
            &mut bridge,
            &parent,
            10_000,
            Key(number % signers),
            Some((true, Key(candidate(number)))),
        );
        if let Err(error) = bridge.import(&parent) {
            return (number.into(), error);
        }
    }
    panic!("no block was refused");
}

#[test]
fn signers_and_open_votes_have_limits() {
    assert_eq!(first_refusal(2, |number| 1000 + number), (MAX_VOTES + 1, Error::TooManyVotes));
    let majority = MAX_VALIDATORS / 2 + 1;
    assert_eq!(
        first_refusal(MAX_VALIDATORS as u16, |_| 1000),
        (majority, Error::TooManyValidators)
    );
}
