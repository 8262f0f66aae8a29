//! The outbox against its definition, and delivery.

use mortise_framework::prelude::*;
use mortise_light::outbox::join;
use mortise_messages::{Event, Incoming, Kind, Message, Messages, MessagesConfig, Receiver, word};
use mortise_session::{SessionConfig, SessionGenesis};
use mortise_testkit::{ALICE, TestChain, session_keys};

const FAR: Hash = Hash([1; 32]);

/// Writes the payload, and then fails unless that is "yes".
struct Picky;

impl Receiver for Picky {
    fn receive(&self, message: &Incoming) -> Result<(), DispatchError> {
        mortise_framework::host::storage::set(b"heard", &message.payload);
        if message.payload == b"yes" { Ok(()) } else { Err(DispatchError::BadOrigin) }
    }
}

fn start() -> (TestChain, &'static Messages) {
    let mut chain = TestChain::dev();
    let session = chain.install(SessionConfig { blocks: 9, timestamp: chain.timestamp() });
    let validators = vec![(ALICE, session_keys(1))];
    chain.genesis(session, SessionGenesis { start_millis: 0, blocks: 9, validators }).unwrap();
    let messages = chain.install(MessagesConfig { receivers: &[("Picky", &Picky)], session });
    (chain, messages)
}

fn message(destination: Hash, nonce: u64, payload: Vec<u8>) -> Message {
    let (kind, sender, target, fee) = (Kind::Call, ALICE, [2; 32], word(3));
    Message { destination, nonce, kind, sender, target, gas_limit: 4, fee, payload }
}

fn root(leaves: &[Hash]) -> Hash {
    match leaves {
        [leaf] => *leaf,
        _ => {
            let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
            join(root(left), root(right))
        }
    }
}

#[test]
fn every_root_proves_all_earlier_messages_and_no_later_one() {
    let (mut chain, messages) = start();
    let all = Vec::from_iter(
        (0..35).map(|place| message(Hash([place % 2; 32]), (place / 2).into(), vec![place])),
    );
    for each in &all {
        assert_eq!(
            chain.transact(|| messages.post(Message { nonce: 99, ..each.clone() })),
            Ok(each.nonce)
        );
    }
    let leaves = Vec::from_iter(all.iter().map(Message::leaf));
    for size in 1..=all.len() {
        let root = root(&leaves[..size]);
        for (place, each) in all.iter().enumerate() {
            let proven = chain.run(|| messages.prove(each.destination, each.nonce, root));
            let reached = proven.map(|(message, path)| (message.root(&path), message));
            assert_eq!(reached, (place < size).then(|| (root, each.clone())), "{place} of {size}");
        }
    }
}

#[test]
fn each_header_commits_to_the_messages_of_the_blocks_before_it() {
    let (mut chain, messages) = start();
    chain.next_block();
    chain.transact(|| messages.post(message(FAR, 0, vec![]))).unwrap();
    let roots = Vec::from_iter(
        (0..12).map(|_| chain.next_block().digest.progress().unwrap().outbound_root),
    );
    assert_eq!(roots[0], Hash::default());
    assert_eq!(roots[1..], [message(FAR, 0, vec![]).leaf(); 11]);
}

#[test]
fn a_payload_has_a_limit() {
    let (mut chain, messages) = start();
    let mut post =
        |bytes| chain.transact(|| messages.post(message(FAR, 0, vec![0; bytes]))).is_ok();
    assert_eq!((post(8_192), post(8_193)), (true, false));
}

#[test]
fn a_message_is_delivered_once_and_a_receiver_that_fails_changes_nothing() {
    let (mut chain, messages) = start();
    let mut target = [0; 32];
    target[..5].copy_from_slice(b"Picky");
    for (nonce, payload, result) in [(129, "yes", Ok(())), (1, "no", Err(DispatchError::BadOrigin))]
    {
        let message =
            Incoming { source: FAR, nonce, sender: [2; 32], target, payload: payload.into() };
        assert_eq!(chain.transact(|| messages.deliver(message.clone())), Ok(()));
        assert!(chain.transact(|| messages.deliver(message.clone())).is_err());
        chain.assert_emitted(Event::Received { message, result });
        assert_eq!(
            chain.run(|| mortise_framework::host::storage::get(b"heard")),
            Some(b"yes".into())
        );
    }
    assert!(
        !chain.run(|| messages.is_delivered(Hash::default(), 1) || messages.is_delivered(FAR, 2))
    );
}
