//! Keeps confirmed fork alerts across restarts, which the library does not.
//!
//! Once it knows of a forker, the library takes that validator's units only from a confirmed alert.
//! Without the alerts it would refuse such units in our own backup, and all units above them, for good.
//! This holds the alerts that the library holds, which the screen limits.

use super::{
    NetworkData,
    mirror::{Alerts, Data, Multicast, Unit},
    saver::Frames,
};
use bytes::Bytes;
use codec::{Decode, Encode};
use futures::channel::oneshot;
use mortise_crypto::hashing::blake2_256;
use std::collections::{BTreeMap, VecDeque};

pub(super) struct Archive {
    frames: Frames,
    /// Every version of each alert that is not confirmed yet. Its hash does not cover its signature, so
    /// the first to come may be a forgery.
    unconfirmed: BTreeMap<[u8; 32], Vec<Bytes>>,
    confirmations: BTreeMap<[u8; 32], Bytes>,
    /// From the backup, and not yet given to the library.
    replay: VecDeque<NetworkData>,
}

/// The hash by which an alert is confirmed.
pub(super) fn hash(accuser: u64, fork: &[Unit; 2], vouched: &[Unit]) -> [u8; 32] {
    blake2_256(&(accuser, fork, vouched).encode())
}

impl Archive {
    pub(super) fn new(frames: Frames, records: &[Vec<u8>]) -> Self {
        let (mut confirmations, mut replay) = (BTreeMap::new(), VecDeque::new());
        for record in records {
            let Ok(Data::Alerts(message)) = Data::decode(&mut &record[..]) else { continue };
            if let Alerts::Multicast { message: Multicast::Complete { alert, .. }, .. } = message {
                confirmations.insert(alert, record.clone().into());
            }
            replay.extend(NetworkData::decode(&mut &record[..]));
        }
        Self { frames, unconfirmed: BTreeMap::new(), confirmations, replay }
    }

    pub(super) fn replay(&mut self) -> Option<NetworkData> {
        self.replay.pop_front()
    }

    /// Notes an alert that the library raised or was given.
    pub(super) fn saw(&mut self, alert: [u8; 32], message: Bytes) {
        if !self.confirmations.contains_key(&alert) {
            let versions = self.unconfirmed.entry(alert).or_default();
            if !versions.contains(&message) {
                versions.push(message);
            }
        }
    }

    /// Notes a confirmation that the library has checked, and saves it after its alert.
    pub(super) fn confirmed(&mut self, alert: [u8; 32], message: Bytes) {
        if let Some(versions) = self.unconfirmed.remove(&alert) {
            let records = versions.into_iter().chain([message.clone()]).map(Vec::from).collect();
            // Frames are written in order, and a failure ends the instance.
            let _ = self.frames.send((records, oneshot::channel().0));
        }
        self.confirmations.insert(alert, message);
    }

    /// The library repeats these ever more rarely, which is too slow for a validator that was away.
    pub(super) fn confirmations(&self) -> &BTreeMap<[u8; 32], Bytes> {
        &self.confirmations
    }
}
