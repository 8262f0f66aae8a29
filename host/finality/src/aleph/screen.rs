//! Checks each message before the library sees it, which trusts indices and claimed senders.
//!
//! All that is kept is a hash of each alert, since alerts are kept for the whole session.

use super::{
    MAX_ROUND, NetworkData,
    alerts::part_of,
    mirror::{Alert, Alerts, Data, Multicast, Unit, Units},
};
use crate::rules::Proposal;
use codec::{Decode, DecodeAll, Encode, MemTrackingInput};
use mortise_crypto::hashing::blake2_256;
use mortise_link::{MAX_CONSENSUS_BYTES, Offence};
use mortise_primitives::Session;
use std::{collections::BTreeSet, sync::Arc};

/// The most memory that a message may take once decoded.
const MAX_DECODED_BYTES: usize = 4 * MAX_CONSENSUS_BYTES;
/// How many bytes of different alerts one validator may send in a session.
const MAX_ALERT_BYTES: usize = 16 * MAX_CONSENSUS_BYTES;

/// A message that the library can take.
pub(crate) struct Screened {
    pub(super) sender: usize,
    pub(super) message: Data,
    /// Those of its proposals that are not yet known to be settled.
    pub(crate) proposals: Vec<Proposal>,
    /// What the largest answer to it could take.
    pub(crate) answer_bytes: usize,
}

pub(super) struct Screen {
    session: Arc<Session>,
    seat: usize,
    /// The hashes and total size of the alerts from each sender.
    alerts: Vec<(BTreeSet<[u8; 32]>, usize)>,
}

fn ensure(holds: bool, otherwise: &'static str) -> Result<(), Offence> {
    holds.then_some(()).ok_or(Offence::Invalid(otherwise))
}

/// An honest node that holds two of the session's keys is heard under both, so this is no proof of malice.
fn check_name(claimed: u64, sender: u64) -> Result<(), Offence> {
    (claimed == sender).then_some(()).ok_or(Offence::Wasteful("a message in another's name"))
}

impl Screen {
    pub(super) fn new(session: Arc<Session>, seat: usize) -> Self {
        Self { alerts: vec![Default::default(); session.validators.len()], session, seat }
    }

    pub(super) fn check(&mut self, sender: usize, bytes: &[u8]) -> Result<Screened, Offence> {
        ensure(bytes.len() <= MAX_CONSENSUS_BYTES, "an oversized consensus message")?;
        let malformed = |_| Offence::Invalid("a malformed consensus message");
        let message = Data::decode(&mut MemTrackingInput::new(&mut &*bytes, MAX_DECODED_BYTES));
        let message = message.map_err(malformed)?;
        let data = NetworkData::decode_all(&mut &*bytes).map_err(malformed)?;
        match &message {
            Data::Units(message) => self.check_units(sender as u64, message)?,
            Data::Alerts(message) => self.check_alerts(sender as u64, message)?,
        }

        let (mut proposals, mut answer_bytes) = (data.included_data(), 0);
        match &message {
            Data::Units(Units::ParentsRequest { .. }) => answer_bytes = self.size() << 10,
            // The library walks all of the sender's units to answer. An honest one asks every 200 ms.
            Data::Units(Units::NewestRequest { .. }) => answer_bytes = 128 << 10,
            // Far below the largest alert, but a validator that lacks one asks many times.
            Data::Alerts(Alerts::Request { .. }) => answer_bytes = 256 << 10,
            Data::Alerts(Alerts::Alert(alert, _)) => {
                self.count_alert(sender, bytes)?;
                // The library does not count the evidence as included, and yet adds it to the graph.
                proposals.extend(alert.fork.iter().filter_map(|unit| unit.proposal.clone()));
            }
            _ => {}
        }
        Ok(Screened { sender, message, proposals, answer_bytes })
    }

    fn size(&self) -> usize {
        self.session.validators.len()
    }

    fn check_index(&self, index: u64) -> Result<(), Offence> {
        ensure(index < self.size() as u64, "a validator index out of range")
    }

    fn check_units(&self, sender: u64, message: &Units) -> Result<(), Offence> {
        match message {
            Units::Unit(unit) => self.check_unit(unit),
            Units::CoordRequest { requester, coord } => {
                check_name(*requester, sender)?;
                self.check_index(coord.creator)
            }
            Units::ParentsRequest { requester, .. } | Units::NewestRequest { requester, .. } => {
                check_name(*requester, sender)
            }
            Units::Parents { parents, .. } => {
                ensure(parents.len() <= self.size(), "more parents than validators")?;
                parents.iter().try_for_each(|unit| self.check_unit(unit))
            }
            Units::Newest(newest, _) => {
                check_name(newest.responder, sender)?;
                ensure(newest.requester == self.seat as u64, "an answer meant for another")?;
                newest.unit.iter().try_for_each(|unit| self.check_unit(unit))
            }
        }
    }

    fn check_alerts(&self, sender: u64, message: &Alerts) -> Result<(), Offence> {
        match message {
            Alerts::Alert(alert, _) => self.check_alert(alert),
            Alerts::Multicast { sender: claimed, message } => {
                check_name(*claimed, sender)?;
                match message {
                    Multicast::Signed { signer, .. } => check_name(*signer, sender),
                    Multicast::Complete { signatures, .. } => {
                        ensure(signatures.len() == self.size(), "a signature set of the wrong size")
                    }
                }
            }
            Alerts::Request { requester, .. } => check_name(*requester, sender),
        }
    }

    fn check_alert(&self, alert: &Alert) -> Result<(), Offence> {
        let Alert { accuser, fork, vouched } = alert;
        self.check_index(*accuser)?;
        fork.iter().chain(vouched).try_for_each(|unit| self.check_unit(unit))?;
        let is_fork = fork[0].coord == fork[1].coord && fork[0].hash() != fork[1].hash();
        ensure(is_fork, "an alert without a fork")?;
        let by_forker = vouched.iter().all(|unit| unit.coord.creator == alert.forker());
        ensure(by_forker, "an alert that vouches for another's unit")?;
        let follows =
            |a: &&Unit, b: &&Unit| a.coord.round < b.coord.round && part_of(a) == part_of(b);
        ensure(vouched.iter().is_sorted_by(follows), "an alert whose units are not one part")
    }

    /// All that the library checks of a unit but its signature. It accepts an alert about two invalid
    /// units without noting the forker, and panics when that alert is confirmed.
    fn check_unit(&self, unit: &Unit) -> Result<(), Offence> {
        let Unit { coord, parents, .. } = unit;
        self.check_index(coord.creator)?;
        ensure(unit.session == self.session.id, "a unit of another session")?;
        ensure(coord.round <= MAX_ROUND, "a unit past the last round")?;
        ensure(parents.len() == self.size(), "a unit for another number of validators")?;
        ensure(parents.iter().flatten().all(|&round| round < coord.round), "a parent too high")?;
        let enough = match coord.round.checked_sub(1) {
            None => unit.parents_hash == blake2_256(&parents.encode()),
            below => {
                // The library's own threshold, whatever justifications need.
                let threshold = aleph_bft::NodeCount(self.size()).consensus_threshold().0;
                parents[coord.creator as usize] == below
                    && parents.iter().filter(|&&round| round == below).count() >= threshold
            }
        };
        ensure(enough, "a unit without the parents that it needs")?;
        ensure(unit.proposal.iter().all(|each| each.fits(&self.session)), "a malformed proposal")
    }

    fn count_alert(&mut self, sender: usize, alert: &[u8]) -> Result<(), Offence> {
        let (seen, total) = &mut self.alerts[sender];
        let hash = blake2_256(alert);
        if !seen.contains(&hash) {
            if *total + alert.len() > MAX_ALERT_BYTES {
                return Err(Offence::Wasteful("too many fork alerts"));
            }
            *total += alert.len();
            seen.insert(hash);
        }
        Ok(())
    }
}
