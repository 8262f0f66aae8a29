//! Fetching the parts in which the state so far differs from the target's.
//!
//! A pass starts at the root, and descends only into ranges whose hashes differ. So a new download,
//! a new target and a restart are one case, and none of them fetches what is already right. Only the
//! state root says when it is done: if a pass ends on another root, a new one starts.

use super::{Errand, Job, Machine, Range, Subject};
use crate::wire::{Depth, MAX_RANGES, MAX_WEIGHT};
use codec::Encode;
use mortise_chain::Target;
use mortise_link::{Lane, Peer};
use mortise_primitives::Hash;
use mortise_trie::ranges::{Difference, MAX_PROVEN_VALUE_BYTES, Prefix, RangeProof};
use std::{collections::BTreeMap, time::Duration};
use tokio::time::Instant;

/// Errands for state in all, not counting those that others may take over.
const MAX_ERRANDS: usize = 16;
const ERRANDS_PER_PEER: usize = 2;
/// Leaves room for the rest of a request.
const MAX_PREFIXES_BYTES: usize = Lane::MAX_REQUEST_BYTES - 64;
/// The most bytes of all large values under way, and so of one.
pub(crate) const MAX_VALUE_BYTES: usize = 256 << 20;
/// A value is proven only when it is whole, so after this long an idle peer is asked for it too.
const VALUE_PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Download {
    pub(super) target: Target,
    pub(super) is_complete: bool,
    /// Those that nobody is fetching.
    ranges: BTreeMap<Prefix, Range>,
    /// By key, until they are stored.
    values: BTreeMap<Vec<u8>, Value>,
}

#[derive(Clone)]
pub(super) struct Value {
    pub(super) at: Hash,
    pub(super) key: Vec<u8>,
    pub(super) hash: Hash,
    /// Whose proof left it out as large.
    named_by: Peer,
    /// Whether it has turned out not to be.
    is_small: bool,
}

impl Download {
    pub(super) fn new(target: Target) -> Self {
        Self { target, is_complete: false, ranges: BTreeMap::new(), values: BTreeMap::new() }
    }

    fn at(&self) -> Hash {
        self.target.block().hash
    }

    fn queue(&mut self, ranges: impl IntoIterator<Item = Range>) {
        self.ranges.extend(ranges.into_iter().map(|range| (range.prefix.clone(), range)));
    }

    /// The lowest ranges: up to `share` of them, in one request.
    fn take(&mut self, share: usize) -> Vec<Range> {
        let (mut ranges, mut bytes) = (Vec::new(), 0);
        while ranges.len() < share.min(MAX_RANGES)
            && let Some(lowest) = self.ranges.first_entry()
        {
            bytes += (lowest.key(), Depth::All).encoded_size();
            if bytes > MAX_PREFIXES_BYTES {
                break;
            }
            ranges.push(lowest.remove());
        }
        ranges
    }
}

impl Value {
    fn is(&self, other: &Self) -> bool {
        self.hash == other.hash && self.key == other.key
    }
}

impl Errand {
    fn attempt_at(&self, wanted: &Value) -> Option<Instant> {
        match &self.subject {
            Subject::Value { value, since, .. } if value.is(wanted) => Some(*since),
            _ => None,
        }
    }

    fn takes_a_place(&self, now: Instant) -> bool {
        match self.subject {
            Subject::Sessions { .. } => false,
            Subject::Ranges { shared, .. } => !shared || self.asked.is_none(),
            Subject::Value { since, .. } => now < since + VALUE_PATIENCE || self.asked.is_none(),
        }
    }
}

impl Machine {
    pub(super) fn ask_for_state(&mut self) {
        let Some(mut download) = self.download.take_if(|it| !it.is_complete) else { return };
        let at = download.at();
        let candidates = self.candidates(&mut download);
        let in_this_pass = |errand: &Errand| matches!(errand.subject, Subject::Ranges { at: of, shared: false, .. } if of == at);
        if download.ranges.is_empty()
            && download.values.is_empty()
            && !self.errands.values().any(in_this_pass)
        {
            let hash = download.target.state_root();
            download.queue([Range { prefix: Prefix::default(), hash, depth: Depth::Top }]);
        }

        let places = self.free_places(&candidates);
        for (index, &peer) in places.iter().enumerate() {
            let value = self.next_value(&download, peer);
            let subject = match value {
                Some(value) => Subject::Value { value, since: self.now, bytes: Vec::new() },
                None if download.ranges.is_empty() => continue,
                None => {
                    let share = download.ranges.len().div_ceil(places.len() - index);
                    Subject::Ranges { at, ranges: download.take(share), shared: false }
                }
            };
            self.ask(peer, subject);
        }
        self.download = Some(download);
    }

    /// The peers to ask. If any is quick, it gets what the slow ones are sitting on.
    fn candidates(&mut self, download: &mut Download) -> Vec<Peer> {
        let (now, target) = (self.now, download.at());
        for errand in self.errands.values().filter(|errand| errand.is_late(now)) {
            self.peers.entry(errand.peer).and_modify(|state| state.shun(now));
        }
        let able = self.peers.iter().filter(|(_, state)| state.may_serve(now, target));
        let (slow, quick): (Vec<_>, Vec<_>) =
            able.map(|(&peer, _)| peer).partition(|peer| self.peers[peer].is_shunned(now));
        if quick.is_empty() {
            return slow;
        }
        for errand in self.errands.values_mut().filter(|errand| errand.is_late(now)) {
            if let Subject::Ranges { at, ranges, shared: shared @ false } = &mut errand.subject {
                *shared = true;
                download.queue(ranges.iter().filter(|_| *at == target).cloned());
            }
        }
        quick
    }

    /// A peer for each errand that may start, idle ones first.
    fn free_places(&self, candidates: &[Peer]) -> Vec<Peer> {
        let mut places = Vec::new();
        for &peer in candidates {
            let busy = self.errands.values().filter(|it| it.peer == peer && it.is_for_state());
            places.extend((busy.count()..ERRANDS_PER_PEER).map(|load| (load, peer)));
        }
        places.sort_by_key(|&(load, peer)| (load, std::cmp::Reverse(self.peers[&peer].budget)));
        let taken = self.errands.values().filter(|errand| errand.takes_a_place(self.now)).count();
        places.into_iter().take(MAX_ERRANDS.saturating_sub(taken)).map(|(_, peer)| peer).collect()
    }

    /// Values go before ranges, which would only bring more of them.
    fn next_value(&self, download: &Download, peer: Peer) -> Option<Value> {
        let is_open = |value: &&Value| {
            self.errands.values().all(|errand| {
                errand.attempt_at(value).is_none_or(|since| {
                    let dragging = errand.asked.is_some() && self.now >= since + VALUE_PATIENCE;
                    dragging && errand.peer != peer && download.ranges.is_empty()
                })
            })
        };
        download.values.values().find(is_open).cloned()
    }

    pub(super) fn take_ranges(
        &mut self,
        id: u64,
        proofs: Vec<RangeProof>,
    ) -> Result<(), &'static str> {
        let Some(Errand { subject: Subject::Ranges { at, ranges, shared }, budget, .. }) =
            self.errands.get_mut(&id)
        else {
            return Ok(());
        };
        let weight: usize = proofs.iter().map(RangeProof::weight).sum();
        if proofs.len() > ranges.len() || weight > MAX_WEIGHT {
            return Err("more state than was asked for");
        }
        let cut =
            |(range, proof): (&Range, &RangeProof)| range.depth == Depth::All && proof.has_gaps();
        // Answers that are true but short would hold the warp to a crawl.
        let short = proofs.len() < ranges.len() || ranges.iter().zip(&proofs).any(cut);
        if short && weight < *budget as usize {
            return Err("less state than was asked for");
        }
        let unanswered = ranges.split_off(proofs.len());
        if let Some(download) = self.download.as_mut().filter(|it| it.at() == *at && !*shared) {
            download.queue(unanswered);
        }
        self.jobs.push_back((id, Job::Ranges(ranges.iter().cloned().zip(proofs).collect())));
        Ok(())
    }

    pub(super) fn take_piece(
        &mut self,
        id: u64,
        length: u32,
        piece: Vec<u8>,
    ) -> Result<(), &'static str> {
        let Some(Errand { subject: Subject::Value { value, bytes, .. }, budget, .. }) =
            self.errands.get_mut(&id)
        else {
            return Ok(());
        };
        if length as usize > MAX_VALUE_BYTES {
            return Err("a value that is too large to download");
        }
        let due = (length as usize).checked_sub(bytes.len()).map(|rest| rest.min(*budget as usize));
        if due != Some(piece.len()) {
            return Err("a piece of a value with the wrong length");
        }
        bytes.extend(piece);
        if bytes.len() == length as usize {
            let (key, hash) = (value.key.clone(), value.hash);
            value.is_small = bytes.len() <= MAX_PROVEN_VALUE_BYTES;
            self.jobs.push_back((id, Job::Value { key, hash, bytes: std::mem::take(bytes) }));
        } else if let Some(Errand { peer, subject, .. }) = self.errands.remove(&id) {
            self.ask(peer, subject);
        }
        self.limit_values();
        Ok(())
    }

    /// Drops the longest unfinished value while all are over the limit, so liars lose theirs first.
    fn limit_values(&mut self) {
        let waiting = self.jobs.iter().map(|(_, job)| match job {
            Job::Value { bytes, .. } => bytes.len(),
            _ => 0,
        });
        let lengths = self.errands.iter().filter_map(|(&id, errand)| match &errand.subject {
            Subject::Value { bytes, .. } if errand.asked.is_some() => Some((bytes.len(), id)),
            _ => None,
        });
        if waiting.chain(lengths.clone().map(|(length, _)| length)).sum::<usize>() > MAX_VALUE_BYTES
            && let Some((_, longest)) = lengths.max()
        {
            self.errands.remove(&longest);
        }
    }

    pub(super) fn stored(&mut self, id: u64, differences: Vec<Difference>) {
        let Some(Errand { peer, subject, .. }) = self.errands.remove(&id) else { return };
        match subject {
            Subject::Sessions { .. } => {}
            Subject::Ranges { at, ranges, .. } => {
                let Some(download) = self.download.as_mut().filter(|it| it.at() == at) else {
                    return;
                };
                for range in ranges {
                    download.ranges.remove(&range.prefix);
                }
                for difference in differences {
                    match difference {
                        Difference::Range { prefix, hash, absent } => {
                            let depth = if absent { Depth::All } else { Depth::Top };
                            download.queue([Range { prefix, hash: Hash(hash), depth }]);
                        }
                        Difference::Value { key, hash } => {
                            let (hash, named_by) = (Hash(hash), peer);
                            let value =
                                Value { at, key: key.clone(), hash, named_by, is_small: false };
                            download.values.insert(key, value);
                        }
                    }
                }
            }
            Subject::Value { value, .. } => {
                if value.is_small {
                    self.condemn(value.named_by, "a small value left out of a chunk");
                }
                self.errands.retain(|_, it| it.asked.is_none() || it.attempt_at(&value).is_none());
                if let Some(download) = &mut self.download
                    && download.values.get(&value.key).is_some_and(|wanted| wanted.is(&value))
                {
                    download.values.remove(&value.key);
                }
            }
        }
    }

    /// Ends an errand that brought nothing, and lets another peer do it.
    pub(super) fn give_up(&mut self, id: u64) {
        if let Some(errand) = self.errands.remove(&id)
            && let Subject::Ranges { at, ranges, shared: false } = errand.subject
            && let Some(download) = self.download.as_mut().filter(|it| it.at() == at)
        {
            download.queue(ranges);
        }
    }
}
