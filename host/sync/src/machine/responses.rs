//! Judging what comes back. Every header is tied by its hash to what was asked for, so a peer can
//! give the wrong body or nothing, but never another fork.

use super::{
    Action, Link, Machine,
    download::{Ask, Subject},
};
use crate::wire::{self, Entry, RESPONSE_BYTES, Request, Response};
use bytes::Bytes;
use mortise_link::{Offence, Peer, RequestError};
use std::time::Duration;

/// How long a peer is not asked again for what it failed to give.
pub(super) const MISS_PAUSE: Duration = Duration::from_secs(1);

impl Machine {
    pub(super) fn answered(&mut self, id: u64, response: Result<Bytes, RequestError>) {
        let Some((ask, due)) = self.requests.open.remove(&id) else { return };
        let (peer, subject) = (ask.peer, ask.subject());
        let bytes = match response {
            Ok(bytes) => bytes,
            Err(error) => {
                let stalled = error == RequestError::TimedOut
                    && self.peers.get_mut(&peer).is_some_and(|state| state.blame_for_timeout(id));
                return self.let_down(peer, subject, stalled.then_some("a request timed out"));
            }
        };
        if due <= self.now {
            self.shun(peer);
        }
        match (&ask.request, wire::decode(&bytes)) {
            (&Request::Justification { from }, Some(Response::Justified(justified))) => {
                match justified.filter(|justified| justified.header.number >= from) {
                    Some(justified) => self.offer(peer, *justified, true),
                    None => self.let_down(peer, subject, Some("it lacks the finality it claims")),
                }
            }
            (Request::Branch { .. } | Request::Blocks(_), Some(Response::Entries(entries))) => {
                self.take_entries(&ask, entries, bytes.len());
            }
            _ => self.condemn(peer, "a malformed sync response"),
        }
    }

    fn take_entries(&mut self, ask: &Ask, entries: Vec<Entry>, bytes: usize) {
        let Some(links) = links(&ask.request, &entries) else {
            return self.condemn(ask.peer, "blocks that were not asked for");
        };
        // A number that does not go with the hash is the fault of whoever named the block.
        if links.first().map(Link::key) != ask.blocks.first().copied() {
            return match ask.owed {
                true => self.let_down(ask.peer, ask.subject(), Some("it lacks a finalized block")),
                // Finality may have pruned the fork since.
                false => self.miss(ask.peer, ask.subject()),
            };
        }
        let (asked, expected) = match &ask.request {
            Request::Branch { count, .. } => (false, *count as usize),
            _ => (true, ask.blocks.len()),
        };
        if asked {
            self.requests.typical_bytes = (self.requests.typical_bytes + bytes / links.len()) / 2;
        }
        if ask.owed && links.len() < expected && bytes < RESPONSE_BYTES {
            self.shun(ask.peer);
        }
        for (link, mut entry) in links.into_iter().zip(entries) {
            // No server puts that much into a branch, and the buffer has no room set aside for it.
            entry.body.take_if(|_| !asked && bytes > RESPONSE_BYTES);
            if self.held.lacks(&link.key()) {
                self.peers.entry(ask.peer).and_modify(|state| state.note_known(link.key()));
                self.wanted.add(link, entry, ask.peer, asked);
            }
        }
    }

    fn miss(&mut self, peer: Peer, subject: Subject) {
        self.requests.misses.insert((subject, peer), self.now + MISS_PAUSE);
    }

    fn shun(&mut self, peer: Peer) {
        self.peers.entry(peer).and_modify(|state| state.shun(self.now));
    }

    /// Turns to other peers, and reports this one if there is a `stall` to blame it for.
    pub(super) fn let_down(&mut self, peer: Peer, subject: Subject, stall: Option<&'static str>) {
        self.miss(peer, subject);
        self.shun(peer);
        if subject == Subject::Proof {
            self.peers.entry(peer).and_modify(|state| state.credible = false);
        }
        self.actions.extend(stall.map(|reason| Action::Report(peer, Offence::Stalled(reason))));
    }
}

/// The entries' links, if they are a beginning of what was asked for.
fn links(request: &Request, entries: &[Entry]) -> Option<Vec<Link>> {
    let mut links = Vec::<Link>::new();
    for (index, entry) in entries.iter().enumerate() {
        let expected = match request {
            Request::Branch { top, count } if index < *count as usize => {
                index.checked_sub(1).map_or(*top, |child| entries[child].header.parent_hash)
            }
            Request::Blocks(hashes) if entry.body.is_some() => *hashes.get(index)?,
            _ => return None,
        };
        links.push(Some(Link::of(&entry.header)).filter(|link| link.key().1 == expected)?);
    }
    Some(links)
}
