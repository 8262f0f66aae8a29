//! The library's side of the links between validators.

use super::{
    NetworkData,
    keychain::Keychain,
    mirror::{Alerts, Data, Newest, Units},
    screen::Screened,
};
use crate::wire::{self, Message};
use aleph_bft::{Keychain as _, NodeIndex, Recipient};
use codec::{Decode, Encode};
use mortise_link::{Link, MAX_CONSENSUS_BYTES};
use parking_lot::Mutex;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};
use tokio::sync::mpsc;

/// How many more times a validator is asked, once a quorum has answered, before we go on without it.
const LAST_CALLS: u8 = 2;

pub(super) struct Network {
    keychain: Keychain,
    link: Arc<dyn Link>,
    incoming: mpsc::Receiver<Screened>,
    /// The round of our newest unit in the backup.
    resumed: u16,
    roll_call: Mutex<RollCall>,
}

/// Before its first unit, the library asks everybody for the newest unit of ours that they hold, and
/// stops if the backup lacks it. It goes on with a quorum of answers, but only after a fixed 5 s, which
/// one dead validator would cost at every restart and in every short session. So once a quorum has
/// answered and the rest have had their last calls, we answer "none" in their names.
#[derive(Default)]
pub(super) struct RollCall {
    salt: Option<u64>,
    answered: BTreeSet<usize>,
    last_calls: BTreeMap<usize, u8>,
    /// Those whose stand-in answer is due.
    excused: BTreeSet<usize>,
}

impl RollCall {
    pub(super) fn asked(&mut self, validator: usize, salt: u64, quorum: usize) {
        self.salt = Some(salt);
        // Our own backup is one of the quorum.
        if self.answered.len() + 1 >= quorum {
            let calls = self.last_calls.entry(validator).or_default();
            *calls = calls.saturating_add(1);
            self.excused.extend((*calls >= LAST_CALLS).then_some(validator));
        }
    }

    pub(super) fn answered(&mut self, validator: usize, salt: u64) {
        self.answered.extend((self.salt == Some(salt)).then_some(validator));
    }

    /// A validator to answer for, and the salt.
    pub(super) fn excuse(&mut self) -> Option<(usize, u64)> {
        self.excused.pop_first().zip(self.salt)
    }
}

impl Network {
    pub(super) fn new(
        keychain: Keychain,
        link: Arc<dyn Link>,
        incoming: mpsc::Receiver<Screened>,
        resumed: u16,
    ) -> Self {
        Self { keychain, link, incoming, resumed, roll_call: Mutex::default() }
    }

    fn stand_in(&mut self) -> Option<NetworkData> {
        let (silent, salt) = self.roll_call.get_mut().excuse()?;
        let requester = self.keychain.seat as u64;
        let answer = Newest { requester, responder: silent as u64, unit: None, salt };
        let signature = self.keychain.sign(&answer.encode());
        NetworkData::decode(&mut &Data::Units(Units::Newest(answer, signature)).encode()[..]).ok()
    }
}

#[async_trait::async_trait]
impl aleph_bft::Network<NetworkData> for Network {
    fn send(&self, data: NetworkData, recipient: Recipient) {
        let Keychain { session, seat, .. } = &self.keychain;
        let data = data.encode();
        match (Data::decode(&mut &data[..]), &recipient) {
            // The library repeats everybody's newest unit to everybody, at a cost that grows with the
            // cube of their number, and on a restart it sends all our old units. Whoever lacks one asks.
            (Ok(Data::Units(Units::Unit(unit))), Recipient::Everyone)
                if !unit.coord.is_by(*seat) || unit.coord.round < self.resumed =>
            {
                return;
            }
            (Ok(Data::Units(Units::NewestRequest { salt, .. })), Recipient::Node(index)) => {
                self.roll_call.lock().asked(index.0, salt, session.quorum());
            }
            (Ok(Data::Alerts(Alerts::Alert { fork, .. })), Recipient::Everyone) => {
                let coord = fork[0].coord;
                tracing::warn!(
                    "Validator {} of session {} signed two units for round {}",
                    coord.creator,
                    session.id,
                    coord.round
                );
            }
            _ => {}
        }

        let message = Message::Consensus { session: session.id, data: data.into() }.encode();
        if message.len() > MAX_CONSENSUS_BYTES {
            return tracing::error!("A fork alert of {} bytes is too large to send", message.len());
        }
        match recipient {
            Recipient::Everyone => wire::broadcast(&*self.link, session, *seat, &message),
            Recipient::Node(NodeIndex(index)) => {
                if let Some(validator) = session.validators.get(index) {
                    self.link.send_to_validator(&validator.seal, message);
                }
            }
        }
    }

    /// The library calls this anew after each `send`, so a stand-in never waits.
    async fn next_event(&mut self) -> Option<NetworkData> {
        if let Some(answer) = self.stand_in() {
            return Some(answer);
        }
        // The channel closes as we ask the library to stop, which it should not take for a failure.
        let Some(message) = self.incoming.recv().await else { return std::future::pending().await };
        if let Some((validator, salt)) = message.answer {
            self.roll_call.get_mut().answered(validator, salt);
        }
        Some(message.data)
    }
}
