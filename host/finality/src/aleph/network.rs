//! The library's side of the links between validators.

use super::{
    NetworkData,
    alerts::{self, Archive},
    keychain::Keychain,
    mirror::{Alerts, Coord, Data, Multicast, Newest, Units},
    rejoin::{ReadAhead, RollCall},
    screen::Screened,
};
use crate::wire::{self, Message};
use aleph_bft::{Keychain as _, NodeIndex, Recipient};
use bytes::Bytes;
use codec::{Decode, Encode};
use mortise_link::{Link, MAX_CONSENSUS_BYTES};
use parking_lot::Mutex;
use std::sync::Arc;
use tokio::sync::mpsc;

pub(super) struct Network {
    keychain: Keychain,
    link: Arc<dyn Link>,
    incoming: mpsc::Receiver<Screened>,
    /// The round of our newest unit in the backup.
    resumed: u16,
    roll_call: Mutex<RollCall>,
    read_ahead: Mutex<ReadAhead>,
    archive: Mutex<Archive>,
}

impl Network {
    pub(super) fn new(
        keychain: Keychain,
        link: Arc<dyn Link>,
        incoming: mpsc::Receiver<Screened>,
        resumed: u16,
        archive: Archive,
    ) -> Self {
        let read_ahead = ReadAhead::new(keychain.session.validators.len()).into();
        let (roll_call, archive) = (Mutex::default(), archive.into());
        Self { keychain, link, incoming, resumed, roll_call, read_ahead, archive }
    }

    fn post(&self, data: Bytes, recipient: &Recipient) {
        let Keychain { session, seat, .. } = &self.keychain;
        let message = Message::Consensus { session: session.id, data }.encode();
        if message.len() > MAX_CONSENSUS_BYTES {
            return tracing::error!("A fork alert of {} bytes is too large to send", message.len());
        }
        match recipient {
            Recipient::Everyone => wire::broadcast(&*self.link, session, *seat, &message),
            Recipient::Node(NodeIndex(index)) => {
                if let Some(validator) = session.validators.get(*index) {
                    self.link.send_to_validator(&validator.seal, message);
                }
            }
        }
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
        let data = Bytes::from(data.encode());
        let mut after = Vec::new();
        match (Data::decode(&mut &data[..]), &recipient) {
            // The library repeats everybody's newest unit to everybody, at a cost that grows with the
            // cube of their number, and on a restart it sends all our old units. Whoever lacks one asks.
            (Ok(Data::Units(Units::Unit(unit))), Recipient::Everyone)
                if !unit.coord.is_by(*seat) || unit.coord.round < self.resumed =>
            {
                return;
            }
            (Ok(Data::Units(Units::CoordRequest { requester, coord })), _) => {
                let rounds = self.read_ahead.lock().along_with(coord);
                let ask =
                    |round| Units::CoordRequest { requester, coord: Coord { round, ..coord } };
                after.extend(rounds.map(|round| Data::Units(ask(round)).encode().into()));
            }
            (Ok(Data::Units(Units::NewestRequest { salt, .. })), Recipient::Node(index)) => {
                self.roll_call.lock().asked(index.0, salt, session.quorum());
            }
            // A confirmation makes a validator that was away ask for the alert, and counts only if
            // it comes again after the alert.
            (Ok(Data::Units(Units::Newest(..))), _) => {
                after.extend(self.archive.lock().confirmations().values().cloned());
            }
            (
                Ok(Data::Alerts(Alerts::Alert { accuser, fork, vouched, .. })),
                Recipient::Node(_),
            ) => {
                let hash = alerts::hash(accuser, &fork, &vouched);
                after.extend(self.archive.lock().confirmations().get(&hash).cloned());
            }
            (
                Ok(Data::Alerts(Alerts::Alert { accuser, fork, vouched, .. })),
                Recipient::Everyone,
            ) => {
                self.archive.lock().saw(alerts::hash(accuser, &fork, &vouched), data.clone());
                let (Coord { round, creator }, id) = (fork[0].coord, session.id);
                tracing::warn!(
                    "Validator {creator} of session {id} signed two units for round {round}"
                );
            }
            (
                Ok(Data::Alerts(Alerts::Multicast {
                    message: Multicast::Complete { alert, .. },
                    ..
                })),
                _,
            ) => self.archive.lock().confirmed(alert, data.clone()),
            _ => {}
        }
        std::iter::once(data).chain(after).for_each(|data| self.post(data, &recipient));
    }

    /// The library calls this anew after each `send`, so a stand-in never waits.
    async fn next_event(&mut self) -> Option<NetworkData> {
        if let Some(message) = self.archive.get_mut().replay().or_else(|| self.stand_in()) {
            return Some(message);
        }
        // The channel closes as we ask the library to stop, which it should not take for a failure.
        let Some(message) = self.incoming.recv().await else { return std::future::pending().await };
        if let Some((validator, salt)) = message.answer {
            self.roll_call.get_mut().answered(validator, salt);
        }
        if let Some(unit) = message.unit {
            self.read_ahead.get_mut().saw(unit);
        }
        if let Some(alert) = message.alert {
            self.archive.get_mut().saw(alert, message.data.encode().into());
        }
        Some(message.data)
    }
}
