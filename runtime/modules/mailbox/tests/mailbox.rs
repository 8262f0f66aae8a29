//! The outbox's order and limits, and deliveries.

use mortise_framework::{
    OptionalInherent,
    api::parachains::{MAIL_KEY, Mail},
    host::storage,
    prelude::*,
};
use mortise_mailbox::{Error, Event, Mailbox, MailboxConfig, Message};
use mortise_testkit::{ALICE, BOB, TestChain};

fn chain_with(is_open: bool) -> (TestChain, &'static Mailbox) {
    let mut chain = TestChain::dev();
    let mailbox = chain.install(MailboxConfig { is_open, fee: 10, balances: chain.balances() });
    chain.next_block();
    (chain, mailbox)
}

fn send(chain: &mut TestChain, mailbox: &Mailbox, destination: u32, byte: u8) -> Outcome<Error> {
    chain.transact(|| mailbox.send(Signed(ALICE), destination, [byte].into()))
}

fn deliver(chain: &mut TestChain, mailbox: &Mailbox, mail: Mail) -> Outcome<Error> {
    chain.transact(|| mailbox.exchange(OptionalInherent, mail.into()))
}

#[test]
fn messages_leave_in_order_past_a_destination_that_is_full() {
    let (mut chain, mailbox) = chain_with(true);
    (0..12).for_each(|byte| send(&mut chain, mailbox, u32::from(byte % 2), byte).unwrap());
    assert_eq!(chain.run(|| mailbox.balances.free(&ALICE)), TestChain::ENDOWMENT - 120);
    let mut leaving = |full: &[u32], most| {
        chain.next_block();
        deliver(&mut chain, mailbox, Mail { inbound: vec![], full: full.into(), most }).unwrap();
        let mail = chain.run(|| storage::get(MAIL_KEY)).unwrap();
        let (_, _, sent) =
            <(BlockNumber, Vec<Message>, Vec<Message>)>::decode(&mut &mail[..]).unwrap();
        Vec::from_iter(sent.iter().map(|it| it.payload[0]))
    };
    assert_eq!(leaving(&[0], 2), [1, 3]);
    assert_eq!(leaving(&[], 100), [0, 2, 4, 5, 6, 7, 8, 9]);
    assert_eq!(leaving(&[], 100), [10, 11]);
}

#[test]
fn the_outbox_is_bounded_for_each_destination_and_in_all() {
    let (mut chain, mailbox) = chain_with(true);
    for destination in 0..4 {
        (0..16).for_each(|byte| send(&mut chain, mailbox, destination, byte).unwrap());
        assert_eq!(send(&mut chain, mailbox, destination, 0), Err(Error::OutboxFull.into()));
    }
    assert_eq!(send(&mut chain, mailbox, 4, 0), Err(Error::OutboxFull.into()));
}

#[test]
fn a_block_has_one_bounded_delivery_and_a_chain_of_its_own_has_none() {
    let message = Message { chain: 7, sender: BOB, payload: vec![1] };
    let mail = |count| Mail { inbound: vec![message.clone(); count], ..Mail::default() };
    let (mut chain, mailbox) = chain_with(true);
    assert_eq!(deliver(&mut chain, mailbox, mail(17)), Err(Error::TooMuch.into()));
    assert_eq!(deliver(&mut chain, mailbox, mail(1)), Ok(()));
    assert!(chain.emitted(Event::Received { source: 7, sender: BOB, payload: vec![1] }));
    assert_eq!(chain.run(|| mailbox.received()), mail(1).inbound);
    assert_eq!(deliver(&mut chain, mailbox, mail(1)), Err(Error::Repeated.into()));
    chain.next_block();
    assert_eq!(chain.run(|| mailbox.received()), []);

    let (mut chain, mailbox) = chain_with(false);
    assert_eq!(deliver(&mut chain, mailbox, mail(1)), Err(Error::Closed.into()));
    assert_eq!(send(&mut chain, mailbox, 1, 0), Err(Error::Closed.into()));
}
