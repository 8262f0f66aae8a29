//! The library's side of the links between validators.

use super::{
    NetworkData,
    alerts::{Alerter, Step},
    horizon::Horizon,
    keychain::Keychain,
    mirror::{Alert, Alerts, Coord, Data, Newest, Units},
    parents::{NextUnit, SavedUnits},
    rejoin::{Probes, ReadAhead, RollCall},
    saver::{self, Frames},
    screen::Screened,
};
use crate::{
    limits::Budget,
    wire::{self, Message},
};
use aleph_bft::{Keychain as _, NodeIndex, Recipient};
use codec::{Decode, Encode};
use futures::channel::oneshot;
use mortise_link::Link;
use parking_lot::Mutex;
use std::{
    collections::{BTreeSet, VecDeque},
    future::pending,
    sync::Arc,
    time::Duration,
};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};

const ALERT_TICK: Duration = Duration::from_millis(500);
/// What a request for parents is charged to our own budget, which allows 1,000 a second.
const PARENTS_REQUEST_BYTES: usize = 1 << 10;

pub(super) struct Network {
    keychain: Keychain,
    link: Arc<dyn Link>,
    incoming: mpsc::Receiver<Screened>,
    frames: Frames,
    next: Arc<Mutex<NextUnit>>,
    /// The round of our newest unit in the backup.
    resumed: u16,
    /// The alerter's next step waits for this.
    saving: Option<oneshot::Receiver<()>>,
    tick_at: Instant,
    /// The library sends through a shared reference.
    parts: Mutex<Parts>,
}

struct Parts {
    roll_call: RollCall,
    read_ahead: ReadAhead,
    probes: Probes,
    horizon: Horizon,
    /// The library never stops asking about a unit with false parents, and our peers must not come to
    /// drop our votes along with those requests.
    parents_requests: Budget,
    alerter: Alerter,
    saved: SavedUnits,
    /// Our own answers to the library's requests.
    answers: VecDeque<Units>,
    /// The forkers that the chain has been told of.
    accused: BTreeSet<u64>,
}

impl Parts {
    fn accuse(&mut self, keychain: &Keychain, alert: &Alert) {
        if !self.accused.contains(&alert.forker()) && keychain.accuse(alert) {
            self.accused.insert(alert.forker());
        }
    }
}

impl Network {
    pub(super) fn new(
        keychain: Keychain,
        link: Arc<dyn Link>,
        incoming: mpsc::Receiver<Screened>,
        frames: Frames,
        next: Arc<Mutex<NextUnit>>,
        records: &[Vec<u8>],
    ) -> Self {
        let ours = saver::units(records).filter_map(Coord::of).filter(|it| it.is_by(keychain.seat));
        let resumed = ours.map(|unit| unit.round).max().unwrap_or(0);
        let parts = Mutex::new(Parts {
            roll_call: RollCall::default(),
            read_ahead: ReadAhead::new(keychain.session.validators.len()),
            probes: Probes::default(),
            horizon: Horizon::new(keychain.clone()),
            parents_requests: Budget::new(Instant::now()),
            alerter: Alerter::new(keychain.clone(), records),
            saved: SavedUnits::new(records),
            answers: VecDeque::new(),
            accused: BTreeSet::new(),
        });
        let (saving, tick_at) = (None, Instant::now());
        Self { keychain, link, incoming, frames, next, resumed, saving, tick_at, parts }
    }

    fn post(&self, data: &impl Encode, recipient: &Recipient) {
        let Keychain { session, seat, .. } = &self.keychain;
        let message = Message::Consensus { session: session.id, data: data.encode().into() };
        match recipient {
            Recipient::Everyone => wire::broadcast(&*self.link, session, *seat, &message.encode()),
            Recipient::Node(NodeIndex(index)) => {
                if let Some(validator) = session.validators.get(*index) {
                    self.link.send_to_validator(&validator.seal, message.encode());
                }
            }
        }
    }

    fn send_units(&self, message: Units, recipient: Recipient) {
        let Keychain { session, seat, .. } = &self.keychain;
        let mut parts = self.parts.lock();
        let mut further = Vec::new();
        match (&message, &recipient) {
            // The library repeats everybody's newest unit to everybody, at a cost that grows with the
            // cube of their number, and on a restart it sends all our old units. Whoever lacks one asks.
            (Units::Unit(unit), Recipient::Everyone)
                if !unit.coord.is_by(*seat) || unit.coord.round < self.resumed =>
            {
                return;
            }
            (&Units::CoordRequest { requester, coord }, _) => {
                let ask =
                    |round| Units::CoordRequest { requester, coord: Coord { round, ..coord } };
                further.extend(parts.read_ahead.along_with(coord).map(ask));
            }
            (&Units::ParentsRequest { unit, .. }, _) => {
                let parents = parts.saved.parents(unit).or_else(|| self.next.lock().parents(unit));
                if let Some(parents) = parents {
                    return parts.answers.push_back(Units::Parents { unit, parents });
                }
                if !parts.parents_requests.spend(Instant::now(), PARENTS_REQUEST_BYTES) {
                    return;
                }
            }
            (&Units::NewestRequest { salt, .. }, Recipient::Node(index)) => {
                parts.roll_call.asked(index.0, salt, session.quorum());
                while let Some((silent, salt)) = parts.roll_call.excuse() {
                    let (requester, responder) = (*seat as u64, silent as u64);
                    let answer = Newest { requester, responder, unit: None, salt };
                    let signature = self.keychain.sign(&answer.encode());
                    parts.answers.push_back(Units::Newest(answer, signature));
                }
            }
            (_, Recipient::Node(index)) => {
                message.units().iter().for_each(|unit| parts.alerter.sent_unit(index.0, unit));
            }
            _ => {}
        }
        for message in std::iter::once(message).chain(further) {
            self.post(&Data::Units(message), &recipient);
        }
    }

    /// Gives the message back if it is for the library.
    fn receive(&mut self, Screened { sender, message, .. }: Screened) -> Option<Data> {
        let parts = self.parts.get_mut();
        let message = match message {
            Data::Units(message) => message,
            Data::Alerts(Alerts::Alert(alert, _))
                if !parts.horizon.admits_alert(&alert, &self.next.lock().tops) =>
            {
                return None;
            }
            Data::Alerts(message) => {
                parts.alerter.receive(sender, message);
                return None;
            }
        };
        let mut probe = None;
        match &message {
            Units::Unit(unit) => {
                parts.read_ahead.saw(unit.coord);
                probe = parts.probes.after(Instant::now(), sender, unit, &self.next.lock().tops);
            }
            Units::Newest(answer, _) => parts.roll_call.answered(sender, answer.salt),
            _ => {}
        }
        message.units().iter().for_each(|unit| parts.alerter.received_unit(sender, unit));
        let is_near = parts.horizon.admits(&message, &self.next.lock().tops);
        if let Some(coord) = probe {
            let request = Units::CoordRequest { requester: self.keychain.seat as u64, coord };
            self.post(&Data::Units(request), &Recipient::Node(NodeIndex(sender)));
        }
        is_near.then_some(Data::Units(message))
    }

    /// Does one thing, and gives a message if that brought one. Dropping the future loses nothing.
    async fn work(&mut self) -> Option<Data> {
        if let Some(saving) = &mut self.saving {
            // A failed write ends the instance.
            let Ok(()) = saving.await else { return pending().await };
            self.saving = None;
        }
        let parts = self.parts.get_mut();
        if !parts.alerter.is_busy() {
            self.tick_at = Instant::now() + ALERT_TICK;
        }
        match parts.alerter.next_step() {
            Some(Step::Save(records)) => {
                let (saved, saving) = oneshot::channel();
                let _ = self.frames.send((records, saved));
                self.saving = Some(saving);
            }
            Some(Step::Send(data, recipient)) => self.post(&data, &recipient),
            Some(Step::Feed(data)) => {
                if let Data::Alerts(Alerts::Alert(alert, _)) = &data {
                    parts.accuse(&self.keychain, alert);
                }
                return Some(data);
            }
            None if !parts.answers.is_empty() => return parts.answers.pop_front().map(Data::Units),
            None => tokio::select! {
                biased;
                () = sleep_until(self.tick_at), if parts.alerter.is_busy() => {
                    self.tick_at = Instant::now() + ALERT_TICK;
                    parts.alerter.tick();
                }
                Some(message) = self.incoming.recv() => return self.receive(message),
                // The channel closes as we ask the library to stop, which is no failure.
                else => return pending().await,
            },
        }
        None
    }
}

#[async_trait::async_trait]
impl aleph_bft::Network<NetworkData> for Network {
    fn send(&self, data: NetworkData, recipient: Recipient) {
        match (recode(&data), recipient) {
            (Data::Units(message), recipient) => self.send_units(message, recipient),
            (Data::Alerts(Alerts::Alert(alert, _)), Recipient::Everyone) => {
                let mut parts = self.parts.lock();
                parts.accuse(&self.keychain, &alert);
                parts.alerter.raise(alert);
            }
            // The alerter gathers and spreads signatures in the library's place.
            (Data::Alerts(_), _) => {}
        }
    }

    /// The library calls this anew after each `send`, so what that leaves to do never waits.
    async fn next_event(&mut self) -> Option<NetworkData> {
        loop {
            if let Some(message) = self.work().await {
                return Some(recode(&message));
            }
        }
    }
}

fn recode<T: Decode>(message: &impl Encode) -> T {
    let decoded = T::decode(&mut &message.encode()[..]);
    decoded.expect(
        "the mirror has the library's format, and the screen has read outside input as both",
    )
}
