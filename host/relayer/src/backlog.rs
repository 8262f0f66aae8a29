//! Picks the messages to deliver. One that is declined is not looked at again, so that a flood of them
//! slows no later round. Memory is a bit for each message.

use crate::{Error, source::Source};
use mortise_light::outbox::Message;
use mortise_primitives::Hash;
use std::{collections::BTreeMap, time::Duration};
use tokio::time::Instant;

/// The most messages that one round reads.
const READS: usize = 256;
/// How long deliveries are remembered, which a reorganization can undo.
const MEMORY: Duration = Duration::from_secs(300);

pub(crate) struct Backlog {
    /// The messages whose fee is too low, 128 to an entry.
    declined: BTreeMap<u64, u128>,
    /// No entry before this one had anything to deliver.
    first_open: u64,
    since: Instant,
}

#[derive(Default)]
pub(crate) struct Picked {
    pub(crate) proven: Vec<(Message, Vec<Hash>)>,
    /// If final messages need a later root than the destination has, their profit.
    pub(crate) waiting: Option<u128>,
    /// Whether the next round would get further.
    pub(crate) has_more: bool,
}

impl Backlog {
    pub(crate) fn new() -> Self {
        Self { declined: BTreeMap::new(), first_open: 0, since: Instant::now() }
    }

    /// Up to `most` that have a `profit`, under `root`. `delivered` gives 128 nonces' bits.
    pub(crate) async fn pick(
        &mut self,
        source: &Source,
        (destination, root): (Hash, Hash),
        most: usize,
        delivered: impl AsyncFn(u64) -> Result<u128, Error>,
        profit: impl Fn(&Message) -> Option<u128>,
    ) -> Result<Picked, Error> {
        if self.since.elapsed() > MEMORY {
            (self.first_open, self.since) = (0, Instant::now());
        }
        let (count, newest) = source.outbox(destination).await?;
        let (mut picked, mut reads) = (Picked::default(), 0);
        for entry in self.first_open..count.div_ceil(128) {
            let settled = match self.declined.get(&entry).copied().unwrap_or(0) {
                u128::MAX => u128::MAX,
                declined => declined | delivered(entry).await?,
            };
            self.first_open += u64::from(entry == self.first_open && settled == u128::MAX);
            let open = (0..128).filter(|bit| settled >> bit & 1 == 0).map(|bit| entry * 128 + bit);
            for nonce in open.take_while(|nonce| *nonce < count) {
                let Some((message, _)) = source.prove(destination, nonce, newest).await? else {
                    return Ok(picked);
                };
                match (profit(&message), picked.waiting) {
                    (None, _) => {
                        *self.declined.entry(entry).or_default() |= 1 << (nonce % 128);
                        picked.has_more = true;
                    }
                    (Some(profit), Some(sum)) => picked.waiting = Some(sum.saturating_add(profit)),
                    (profit, None) => match source.prove(destination, nonce, root).await? {
                        Some(proven) => picked.proven.push(proven),
                        None => picked.waiting = profit,
                    },
                }
                reads += 1;
                if picked.proven.len() == most || reads == READS {
                    return Ok(picked);
                }
            }
        }
        Ok(picked)
    }
}
