//! The worst case of each call: an outbox that is all but full of the longest messages.

use crate::{MAX_WAITING, Mailbox, MailboxCall, Message};
use alloc::vec;
use mortise_framework::{
    Case,
    api::parachains::{MAIL_KEY, MAX_PAYLOAD_BYTES, MAX_SENT, MAX_TAKEN, Mail},
    host::storage,
    prelude::*,
};

fn messages(case: &Case, count: usize) -> Vec<Message> {
    vec![Message { chain: 1, sender: case.caller(), payload: case.bytes(MAX_PAYLOAD_BYTES) }; count]
}

impl Benchmarks for Mailbox {
    fn benchmarks(&self, bench: &mut Bench<MailboxCall>) {
        bench.call("the longest", |case| {
            self.outbox.set(&messages(case, MAX_WAITING - 1));
            let payload = case.bytes(MAX_PAYLOAD_BYTES).try_into()?;
            Ok((case.signed(), MailboxCall::Send { destination: 2, payload }))
        });
        bench.call("the most both ways", |case| {
            self.outbox.set(&messages(case, MAX_WAITING));
            storage::clear(MAIL_KEY);
            let mail =
                Mail { inbound: messages(case, MAX_TAKEN), full: vec![], most: MAX_SENT as u32 };
            Ok((Origin::Inherent, MailboxCall::Exchange { mail: mail.into() }))
        });
        bench.hooks("any block", |_| Ok(2));
    }
}
