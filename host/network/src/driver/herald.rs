//! Keeps this validator's own address records the newest there are.

use crate::{
    NodeKey, address,
    network::Shared,
    record::{Claim, Record, Seal},
};
use std::time::{Duration, Instant, SystemTime};

/// Records are signed anew this often, for nodes that had to drop them.
const REFRESH: Duration = Duration::from_secs(300);
/// How often a newer record of our key is outbid. Twins would otherwise never stop.
const OUTBID: Duration = Duration::from_secs(30);
/// How often to look for a key of the set that the keystore has gained.
const KEY_CHECK: Duration = Duration::from_secs(5);
/// How far ahead the clock of a machine with a copy of this node may be.
const CLOCK_MARGIN_MILLIS: u64 = 1_000;

pub(super) struct Herald {
    seal: Seal,
    node_key: NodeKey,
    refresh_at: Instant,
    outbid_from: Instant,
}

impl Herald {
    pub(super) fn new(seal: Seal, node_key: NodeKey, now: Instant) -> Self {
        Self { seal, node_key, refresh_at: now, outbid_from: now }
    }

    pub(super) fn step(&mut self, shared: &Shared, changed: bool, now: Instant) {
        // A record from before a restart is newer than ours if the clock has been set back since.
        let outbid = now >= self.outbid_from && is_overtaken(shared);
        if outbid {
            self.outbid_from = now + OUTBID;
            note_namesakes(shared);
        }
        if changed || outbid || now >= self.refresh_at {
            let records = self.sign(shared);
            self.refresh_at = now + if records.is_empty() { KEY_CHECK } else { REFRESH };
            for record in &records {
                shared.peers.lock().book.insert(record.clone(), shared.me);
                shared.book_changes.send_replace(());
            }
            *shared.proofs.lock() = records;
        }
    }

    fn sign(&self, shared: &Shared) -> Vec<Record> {
        let clock = unix_millis();
        let addresses = address::encode(&shared.advertised.lock());
        let claims: Vec<_> = {
            let book = &shared.peers.lock().book;
            let claims = book.validators().iter().map(|&validator| {
                let newest = book.records_of(&validator).next();
                let after = newest.map_or(0, |newest| newest.claim.sequence.saturating_add(1));
                let (sequence, addresses) = (clock.max(after), addresses.clone());
                Claim { validator, node: shared.me.0, sequence, addresses }
            });
            claims.collect()
        };
        let sign = |claim: Claim| claim.sign(shared.genesis, &self.seal, &self.node_key);
        claims.into_iter().filter_map(sign).collect()
    }
}

fn is_overtaken(shared: &Shared) -> bool {
    let proofs = shared.proofs.lock().clone();
    let book = &shared.peers.lock().book;
    proofs.iter().any(|ours| book.records_of(&ours.claim.validator).next() != Some(ours))
}

/// Remembers the records that name this node, and that another process has signed lately. One from
/// the future is this node's own, from before its clock was set back.
fn note_namesakes(shared: &Shared) {
    let (proofs, latest) = (shared.proofs.lock().clone(), unix_millis() + CLOCK_MARGIN_MILLIS);
    let book = &shared.peers.lock().book;
    let foreign = proofs.iter().filter_map(|ours| {
        let named = book.records_of(&ours.claim.validator).find(|it| it.peer() == shared.me)?;
        let Claim { validator, sequence, .. } = named.claim;
        (named != ours && sequence <= latest).then_some((validator, sequence))
    });
    *shared.namesakes.lock() = foreign.collect();
}

fn unix_millis() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}
