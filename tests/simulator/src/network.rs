//! A full mesh of connections, with delays, losses and bans. It holds the messages under way.

use crate::{
    dice::Dice,
    link::Payload,
    scenario::{Conduct, Fault, Scenario},
    sights::{self, Sight},
    trace,
};
use mortise_link::{Offence, RequestError};
use std::collections::BTreeMap;

/// As the real network treats a validator: offences are forgiven with time, and too many drop it.
const BAN_MILLIS: u64 = 2_000;
const SHORTEST_BAN_MILLIS: u64 = 21;
const PATIENCE_MILLIS: u64 = 100_000;

pub(crate) struct Network<'a> {
    scenario: &'a Scenario,
    dice: Dice,
    /// By the lower node, then the higher.
    pairs: BTreeMap<(usize, usize), Pair>,
    /// When all of one node's offences against another will have been forgiven.
    grudges: BTreeMap<(usize, usize), u64>,
    /// By time of arrival, then by order of sending.
    flying: BTreeMap<(u64, u64), Packet>,
    /// When the newest message that has come from one node to another was sent.
    newest: BTreeMap<(usize, usize), u64>,
    pub(crate) sent: u64,
}

struct Pair {
    latency: u64,
    /// When the connection opened. A message does not outlive its connection.
    open_since: Option<u64>,
    banned_until: u64,
}

pub(crate) struct Packet {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) payload: Payload,
    connection: Option<u64>,
    sent_at: u64,
}

impl<'a> Network<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let (mut dice, count) = (Dice(!scenario.seed), scenario.nodes.len());
        let pairs = (0..count).flat_map(|high| (0..high).map(move |low| (low, high)));
        let mut pair = || {
            let latency = dice.within(scenario.latency / 4..scenario.latency + 1);
            Pair { latency, open_since: None, banned_until: 0 }
        };
        let pairs = pairs.map(|ends| (ends, pair())).collect();
        let (grudges, flying, newest) = Default::default();
        Self { scenario, dice, pairs, grudges, flying, newest, sent: 0 }
    }

    /// Opens and closes connections, and gives the pairs that changed and whether each is open.
    pub(crate) fn rewire(&mut self, now: u64, running: &[bool]) -> Vec<(usize, usize, bool)> {
        let faults: Vec<_> = self.scenario.faults_at(now).collect();
        let mut changes = Vec::new();
        for (&(a, b), pair) in &mut self.pairs {
            let parted = faults.iter().any(|fault| match fault {
                Fault::Partition(side) => side.contains(&a) != side.contains(&b),
                _ => false,
            });
            sights::note_if(parted && pair.open_since.is_some(), Sight::Partition);
            let possible = running[a] && running[b] && now >= pair.banned_until && !parted;
            // Dialling takes a while, so a node's peers come one by one.
            let open = possible && (pair.open_since.is_some() || self.dice.percent(50));
            if open != pair.open_since.is_some() {
                pair.open_since = open.then_some(now);
                changes.push((a, b, open));
            }
        }
        changes
    }

    pub(crate) fn send(&mut self, now: u64, from: usize, to: usize, payload: Payload) {
        let Pair { latency, open_since: connection, .. } = self.pairs[&ends(from, to)];
        let (mut delay, mut lost) = (latency + self.dice.within(0..latency / 4 + 2), false);
        for fault in self.scenario.faults_at(now) {
            match fault {
                Fault::Weather { loss_percent, jitter } => {
                    lost |= self.dice.percent(*loss_percent);
                    delay += self.dice.within(0..*jitter);
                }
                Fault::Blackhole { nodes, inward, outward } => {
                    lost |= match (nodes.contains(&from), nodes.contains(&to)) {
                        (false, true) => *inward,
                        (true, false) => *outward,
                        _ => false,
                    }
                }
                _ => {}
            }
        }
        let arrival = connection.filter(|_| !lost).map(|_| now + delay);
        trace::message(from, to, arrival, &payload);
        self.sent += 1;
        let packet = Packet { from, to, payload, connection, sent_at: now };
        match arrival {
            Some(at) => drop(self.flying.insert((at, self.sent), packet)),
            None if connection.is_none() => packet.cut_off(),
            None => sights::note(Sight::Loss),
        }
    }

    pub(crate) fn next_arrival(&mut self, now: u64) -> Option<Packet> {
        loop {
            let packet = self.flying.first_entry().filter(|first| first.key().0 <= now)?.remove();
            if self.pairs[&ends(packet.from, packet.to)].open_since == packet.connection {
                let newest = self.newest.entry((packet.from, packet.to)).or_default();
                *newest = packet.sent_at.max(*newest);
                sights::note_if(packet.sent_at + 100 <= *newest, Sight::Reordering);
                sights::note_if(packet.sent_at + 500 <= now, Sight::Delay);
                return Some(packet);
            }
            packet.cut_off();
        }
    }

    pub(crate) fn report(&mut self, now: u64, by: usize, offender: usize, offence: Offence) {
        let clear_at = self.grudges.entry((by, offender)).or_default();
        *clear_at = now.max(*clear_at)
            + match offence {
                Offence::Invalid(_) => PATIENCE_MILLIS,
                Offence::Stalled(_) => 35_000,
                Offence::Wasteful(_) => 100,
            };
        if *clear_at >= now + PATIENCE_MILLIS {
            *clear_at = now;
            // Or a garbler would get in one message every two seconds.
            let is_garbler = matches!(self.scenario.nodes[offender].conduct, Conduct::Garbles(_));
            let until = now + if is_garbler { SHORTEST_BAN_MILLIS } else { BAN_MILLIS };
            self.pairs.entry(ends(by, offender)).and_modify(|it| it.banned_until = until);
        }
    }
}

impl Packet {
    fn cut_off(self) {
        if let Payload::Request(.., reply) | Payload::Response(_, reply) = self.payload {
            // The asker may be gone too.
            let _ = reply.send(Err(RequestError::Gone));
        }
    }
}

fn ends(a: usize, b: usize) -> (usize, usize) {
    (a.min(b), a.max(b))
}
