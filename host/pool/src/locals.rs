//! The transactions that this node's own clients gave it, until they are final or gone, and the
//! changes to that set which the journal has yet to write. The tracker holds each of them too.

use std::{collections::HashMap, sync::Arc};

use mortise_primitives::{Extrinsic, Hash};

use crate::{journal::Record, tracker::Candidate};

struct Local {
    extrinsic: Arc<Extrinsic>,
    arrival: u64,
    /// Whether its client asked for no statuses.
    unwatched: bool,
}

#[derive(Default)]
pub(crate) struct Locals {
    held: HashMap<Hash, Local>,
    arrivals: u64,
    /// What the records of `held` take in a journal.
    bytes: u64,
    /// `None` without a journal.
    unwritten: Option<Vec<Record>>,
}

impl Locals {
    /// Keeps a record of every change from now on.
    pub(crate) fn start_recording(&mut self) {
        self.unwritten = Some(Vec::new());
    }

    pub(crate) fn keep(&mut self, candidate: &Candidate, unwatched: bool) {
        if self.held.contains_key(&candidate.hash) {
            return;
        }
        let extrinsic = candidate.extrinsic.clone();
        self.arrivals += 1;
        self.bytes += Record::bytes_to_keep(&extrinsic);
        self.record(Record::Keep(extrinsic.clone()));
        self.held.insert(candidate.hash, Local { extrinsic, arrival: self.arrivals, unwatched });
    }

    pub(crate) fn forget(&mut self, hash: Hash) {
        if let Some(local) = self.held.remove(&hash) {
            self.bytes -= Record::bytes_to_keep(&local.extrinsic);
            self.record(Record::Forget(hash));
        }
    }

    /// Whether a client has submitted it, since the node started, without a watcher.
    pub(crate) fn is_unwatched(&self, hash: &Hash) -> bool {
        self.held.get(hash).is_some_and(|local| local.unwatched)
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Every transaction, with its turn.
    pub(crate) fn all(&self) -> Vec<(u64, Arc<Extrinsic>)> {
        self.held.values().map(|local| (local.arrival, local.extrinsic.clone())).collect()
    }

    pub(crate) fn take_unwritten(&mut self) -> Vec<Record> {
        self.unwritten.as_mut().map(std::mem::take).unwrap_or_default()
    }

    fn record(&mut self, record: Record) {
        if let Some(unwritten) = &mut self.unwritten {
            unwritten.push(record);
        }
    }
}
