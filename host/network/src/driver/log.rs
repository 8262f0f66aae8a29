//! Tells the operator why a peer is not connected: once, not at each retry.
//!
//! It remembers [`MAX_LINES`] lines for [`QUIET`], and that is also the most it writes in that time.

use crate::{
    handshake::{Parting, Refusal},
    key::id_of,
};
use libp2p::{Multiaddr, PeerId};
use mortise_link::Peer;
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

const MAX_LINES: usize = 256;
const QUIET: Duration = Duration::from_secs(600);

#[derive(Default)]
pub(super) struct Log {
    said: BTreeMap<(Peer, &'static str), Instant>,
}

impl Log {
    pub(super) fn parted(&mut self, peer: Peer, at: &Multiaddr, parting: &Parting, now: Instant) {
        let subject = match parting {
            Parting::OtherChain { .. } => Some("chain"),
            Parting::OtherVersion(_) => Some("version"),
            Parting::WasRefused(Refusal::Banned) => Some("banned"),
            Parting::WasRefused(Refusal::NotReserved) => Some("not reserved"),
            _ => None,
        };
        if subject.is_some_and(|subject| self.is_news(peer, subject, now)) {
            tracing::warn!("No link with {} at {at}: {parting}", id_of(peer));
        } else {
            tracing::debug!("No link with {} at {at}: {parting}", id_of(peer));
        }
    }

    pub(super) fn other_id(&mut self, peer: Peer, found: PeerId, now: Instant) {
        if self.is_news(peer, "id", now) {
            tracing::warn!("The address given for {} belongs to {found}", id_of(peer));
        }
    }

    pub(super) fn unreachable(&mut self, peer: Peer, now: Instant) {
        if self.is_news(peer, "unreachable", now) {
            tracing::info!("Cannot reach {} yet; still trying", id_of(peer));
        }
    }

    fn is_news(&mut self, peer: Peer, subject: &'static str, now: Instant) -> bool {
        self.said.retain(|_, at| now < *at + QUIET);
        let news = self.said.len() < MAX_LINES && !self.said.contains_key(&(peer, subject));
        if news {
            self.said.insert((peer, subject), now);
        }
        news
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_retries_nor_many_peers_flood_the_log() {
        let (mut log, now) = (Log::default(), Instant::now());
        assert!(log.is_news(Peer([0; 32]), "chain", now));
        assert!(!log.is_news(Peer([0; 32]), "chain", now));
        let others = (0..=255).filter(|n| log.is_news(Peer([*n; 32]), "version", now));
        assert_eq!(others.count(), MAX_LINES - 1);
        assert!(log.is_news(Peer([0; 32]), "chain", now + QUIET));
    }
}
