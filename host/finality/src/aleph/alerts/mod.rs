//! Gets fork alerts confirmed, and keeps them across restarts.
//!
//! Once the library knows of a forker, it takes that validator's units only from an alert that a quorum
//! has signed. Each validator vouches in one alert for the forker's units that it had taken before, and
//! nobody can use its later units until that alert is confirmed. The library's own way there forgets
//! everything in a restart, retries ever more rarely, and has no bound on an alert's size. So here:
//!
//! - Our alert is cut into parts of [`PART_ROUNDS`], and is on disk before it is sent. A second one
//!   about the same forker, which the library raises after a restart, is dropped.
//! - A validator signs the first alert of each accuser, forker and part, which bounds the versions of a
//!   unit. The accuser gathers the signatures, and asks until it has a quorum.
//! - A confirmation is on disk before the library has it, and goes along with the units that need it.
//!
//! Only signed and confirmed alerts are kept, and the screen limits their size.

#[cfg(test)]
mod tests;

use super::{
    Signature,
    keychain::Keychain,
    mirror::{Alert, Alerts, Coord, Data, Digest, Multicast, Unit, Units},
};
use aleph_bft::{Keychain as _, NodeIndex, Recipient};
use codec::{Decode, Encode};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Few enough that a part fits a message, however its units are padded.
pub(super) const PART_ROUNDS: u16 = 512;
/// How many of our alerts one validator is asked to sign in a tick.
const PROMPTS: usize = 4;

/// What to do next. Each step must be finished before the one after it is begun.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    /// Write these records to the backup, all or none.
    Save(Vec<Vec<u8>>),
    Send(Data, Recipient),
    /// Give this to the library.
    Feed(Data),
}

pub(super) struct Alerter {
    keychain: Keychain,
    alerts: BTreeMap<Digest, (Alert, Signature)>,
    /// A quorum's signatures, by seat. They may come before their alert.
    confirmations: BTreeMap<Digest, Vec<Option<Signature>>>,
    /// The alert that we sign for each accuser, forker and part.
    firsts: BTreeMap<(u64, u64, u16), Digest>,
    /// The signatures so far of our alerts that are not confirmed.
    gathering: BTreeMap<Digest, Vec<Option<Signature>>>,
    /// One of our alerts about each forker.
    forkers: BTreeMap<u64, Digest>,
    /// A confirmed alert that vouches for each unit.
    vouchers: BTreeMap<Digest, Digest>,
    /// Who has been written to about which alert since the last tick.
    reminded: BTreeSet<(usize, Digest)>,
    steps: VecDeque<Step>,
}

impl Alerter {
    /// Goes on from a backup's records.
    pub(super) fn new(keychain: Keychain, records: &[Vec<u8>]) -> Self {
        let (alerts, confirmations, firsts, gathering) = Default::default();
        let (forkers, vouchers, reminded, steps) = Default::default();
        let mut alerter = Self {
            keychain,
            alerts,
            confirmations,
            firsts,
            gathering,
            forkers,
            vouchers,
            reminded,
            steps,
        };
        let mut alerts = Vec::new();
        for record in records.iter().filter(|record| !record.starts_with(&Unit::MESSAGE)) {
            match Data::decode(&mut &record[..]) {
                Ok(Data::Alerts(Alerts::Alert(alert, signature))) => {
                    alerts.push((alert, signature))
                }
                Ok(Data::Alerts(Alerts::Multicast {
                    message: Multicast::Complete { alert, signatures },
                    ..
                })) => drop(alerter.confirmations.insert(alert, signatures)),
                _ => {}
            }
        }
        // The library must hear our own evidence first, or it could take units that we never vouched for.
        alerts.sort_by_key(|(alert, _)| alert.accuser != alerter.seat());
        for (alert, signature) in alerts {
            if alert.accuser == alerter.seat() && !alerter.forkers.contains_key(&alert.forker()) {
                let evidence = alert.fork.clone().map(|unit| Data::Units(Units::Unit(unit)));
                alerter.steps.extend(evidence.map(Step::Feed));
            }
            let hash = alerter.keep(alert, signature);
            alerter.release(hash);
        }
        alerter
    }

    pub(super) fn next_step(&mut self) -> Option<Step> {
        self.steps.pop_front()
    }

    /// Whether [`Self::tick`] has anything to do.
    pub(super) fn is_busy(&self) -> bool {
        !self.gathering.is_empty() || !self.reminded.is_empty()
    }

    /// Asks again for the signatures that our alerts lack.
    pub(super) fn tick(&mut self) {
        self.reminded.clear();
        // Lowest rounds first, since a validator that is behind takes no others.
        let mut ours: Vec<_> = self.gathering.keys().copied().collect();
        ours.sort_by_key(|hash| place(&self.alerts[hash].0).2);
        for peer in 0..self.keychain.session.validators.len() {
            let unsigned = ours.iter().filter(|hash| self.gathering[*hash][peer].is_none());
            let unsigned: Vec<_> = unsigned.copied().take(PROMPTS).collect();
            unsigned.into_iter().for_each(|hash| self.remind(peer, hash));
        }
    }

    /// The library has found a forker.
    pub(super) fn raise(&mut self, Alert { accuser, fork, mut vouched }: Alert) {
        let Coord { round, creator } = fork[0].coord;
        if self.forkers.contains_key(&creator) {
            return;
        }
        let session = self.keychain.session.id;
        tracing::warn!(
            "Validator {creator} of session {session} signed two units for round {round}"
        );
        vouched.sort_by_key(|unit| unit.coord.round);
        let part = |units: &[Unit]| {
            let alert = Alert { accuser, fork: fork.clone(), vouched: units.into() };
            let signature = self.keychain.sign(&alert.hash());
            (alert, signature)
        };
        let parts: Vec<_> = vouched.chunk_by(|a, b| part_of(a) == part_of(b)).map(part).collect();
        self.steps.push_back(Step::Save(parts.iter().map(|it| message(it).encode()).collect()));
        for part in parts {
            self.steps.push_back(Step::Send(message(&part), Recipient::Everyone));
            self.keep(part.0, part.1);
        }
    }

    /// Takes a screened message.
    pub(super) fn receive(&mut self, sender: usize, message: Alerts) {
        match message {
            Alerts::Alert(alert, signature) => self.on_alert(alert, signature),
            Alerts::Multicast { message: Multicast::Signed { alert, signature, .. }, .. } => {
                self.on_signature(sender, alert, signature)
            }
            Alerts::Multicast { message: Multicast::Complete { alert, signatures }, .. } => {
                if !self.confirmations.contains_key(&alert) {
                    if !self.keychain.is_quorum(&alert, &signatures) {
                        return;
                    }
                    self.confirmations.insert(alert, signatures);
                    self.save_and_release(alert);
                }
                if !self.alerts.contains_key(&alert) {
                    self.remind(sender, alert);
                }
            }
            Alerts::Request { alert, .. } => {
                let answer = self.alerts.get(&alert).map(self::message);
                answer.into_iter().for_each(|answer| self.send(answer, sender));
            }
        }
    }

    /// We answer `peer` with this unit, of which it may not have the confirmation.
    pub(super) fn sent_unit(&mut self, peer: usize, unit: &Unit) {
        if self.forkers.contains_key(&unit.coord.creator)
            && let Some(&voucher) = self.vouchers.get(&unit.hash())
        {
            self.remind(peer, voucher);
        }
    }

    /// A peer that passes on a forker's unit which nobody has vouched for may not know of the fork.
    pub(super) fn received_unit(&mut self, peer: usize, unit: &Unit) {
        if let Some(&ours) = self.forkers.get(&unit.coord.creator)
            && !self.vouchers.contains_key(&unit.hash())
        {
            self.remind(peer, ours);
        }
    }

    fn on_alert(&mut self, alert: Alert, signature: Signature) {
        let (hash, accuser) = (alert.hash(), alert.accuser as usize);
        let confirmed = self.confirmations.contains_key(&hash);
        let signed = |hash: &Digest, signature: &Signature, by: u64| {
            self.keychain.verify(hash, signature, NodeIndex(by as usize))
        };
        let mut units = alert.fork.iter().chain(&alert.vouched);
        if self.alerts.contains_key(&hash)
            || (!confirmed && self.firsts.contains_key(&place(&alert)))
            || !signed(&hash, &signature, alert.accuser)
            || !units.all(|unit| signed(&unit.hash(), &unit.signature, unit.coord.creator))
        {
            return;
        }
        self.keep(alert, signature);
        if confirmed {
            self.save_and_release(hash);
        } else {
            // We may have just asked for it, which must not hold our signature back.
            self.reminded.remove(&(accuser, hash));
            self.remind(accuser, hash);
        }
    }

    /// From the accuser it asks for ours, and from anybody else it is theirs.
    fn on_signature(&mut self, sender: usize, hash: Digest, signature: Signature) {
        let Some(signatures) = self.gathering.get_mut(&hash) else {
            if self.alerts.get(&hash).is_none_or(|(alert, _)| alert.accuser == sender as u64) {
                self.remind(sender, hash);
            }
            return;
        };
        if self.keychain.verify(&hash, &signature, NodeIndex(sender)) {
            signatures[sender] = Some(signature);
        }
        if signatures.iter().flatten().count() >= self.keychain.session.quorum() {
            self.confirmations.insert(hash, signatures.clone());
            self.save_and_release(hash);
            let confirmation = self.confirmation(hash);
            self.steps.extend(confirmation.map(|data| Step::Send(data, Recipient::Everyone)));
        }
    }

    fn keep(&mut self, alert: Alert, signature: Signature) -> Digest {
        let hash = alert.hash();
        self.firsts.entry(place(&alert)).or_insert(hash);
        if alert.accuser == self.seat() {
            self.forkers.entry(alert.forker()).or_insert(hash);
            let mut signatures = vec![None; self.keychain.session.validators.len()];
            signatures[self.keychain.seat] = Some(signature);
            self.gathering.insert(hash, signatures);
        }
        let signed = (alert, signature);
        self.steps.push_back(Step::Feed(message(&signed)));
        self.alerts.insert(hash, signed);
        hash
    }

    fn save_and_release(&mut self, hash: Digest) {
        if let Some((signed, confirmation)) = self.alerts.get(&hash).zip(self.confirmation(hash)) {
            let alert = (signed.0.accuser != self.seat()).then(|| message(signed).encode());
            let records = alert.into_iter().chain([confirmation.encode()]).collect();
            self.steps.push_back(Step::Save(records));
            self.release(hash);
        }
    }

    /// Lets the library have the alert's units, if it is confirmed.
    fn release(&mut self, hash: Digest) {
        if let Some(((alert, _), confirmation)) =
            self.alerts.get(&hash).zip(self.confirmation(hash))
        {
            self.gathering.remove(&hash);
            for unit in &alert.vouched {
                self.vouchers.entry(unit.hash()).or_insert(hash);
            }
            self.steps.push_back(Step::Feed(confirmation));
        }
    }

    /// Once a tick, asks `peer` for an alert, or gives it all the signatures that we can.
    fn remind(&mut self, peer: usize, alert: Digest) {
        if peer == self.keychain.seat || !self.reminded.insert((peer, alert)) {
            return;
        }
        let seat = self.seat();
        // An alert is kept only if we sign it or it is confirmed.
        let data = match (self.alerts.contains_key(&alert), self.confirmation(alert)) {
            (false, _) => Data::Alerts(Alerts::Request { requester: seat, alert }),
            (true, Some(confirmation)) => confirmation,
            (true, None) => {
                let signature = self.keychain.sign(&alert);
                let message = Multicast::Signed { alert, signer: seat, signature };
                Data::Alerts(Alerts::Multicast { sender: seat, message })
            }
        };
        self.send(data, peer);
    }

    fn confirmation(&self, alert: Digest) -> Option<Data> {
        let signatures = self.confirmations.get(&alert)?.clone();
        let message = Multicast::Complete { alert, signatures };
        Some(Data::Alerts(Alerts::Multicast { sender: self.seat(), message }))
    }

    fn send(&mut self, data: Data, peer: usize) {
        self.steps.push_back(Step::Send(data, Recipient::Node(NodeIndex(peer))));
    }

    fn seat(&self) -> u64 {
        self.keychain.seat as u64
    }
}

pub(super) fn part_of(unit: &Unit) -> u16 {
    unit.coord.round / PART_ROUNDS
}

fn place(alert: &Alert) -> (u64, u64, u16) {
    (alert.accuser, alert.forker(), alert.vouched.first().map_or(0, part_of))
}

fn message((alert, signature): &(Alert, Signature)) -> Data {
    Data::Alerts(Alerts::Alert(alert.clone(), *signature))
}
