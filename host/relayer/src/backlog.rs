//! Picks the messages to deliver. One that is declined is not looked at again until it would pay, so
//! that a flood of them slows no later round. Memory is a bit for each message.

use crate::{Error, source::Source};
use mortise_light::outbox::Message;
use mortise_primitives::Hash;
use std::{collections::BTreeMap, time::Duration};
use tokio::time::Instant;

/// The most messages that one round reads.
const READS: usize = 256;
/// Deliveries are read again this often, for `REREADS` times, since a reorganization can undo them.
const REREAD_AFTER: Duration = Duration::from_secs(300);
const REREADS: usize = 4;

pub(crate) struct Backlog {
    /// The messages whose fee is too low, 128 to an entry, and the best of their prices.
    declined: BTreeMap<u64, (u128, BreakEven)>,
    /// No entry before this one had anything to deliver.
    first_open: u64,
    /// Where that was at each of the last rereads, the oldest first.
    marks: [u64; REREADS],
    since: Instant,
}

/// The highest price of gas at which a message is worth delivering, if there is any.
pub(crate) type BreakEven = Option<u128>;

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
        Self {
            declined: BTreeMap::new(),
            first_open: 0,
            marks: [0; REREADS],
            since: Instant::now(),
        }
    }

    /// Takes up again the messages that gas has become cheap enough for.
    pub(crate) fn reconsider(&mut self, price: u128) {
        for (entry, _) in self.declined.extract_if(.., |_, (_, best)| *best >= Some(price)) {
            self.first_open = self.first_open.min(entry);
        }
    }

    fn look_back(&mut self, now: Instant) {
        if now - self.since > REREAD_AFTER {
            let oldest = std::mem::replace(&mut self.marks[0], self.first_open);
            self.marks.rotate_left(1);
            (self.first_open, self.since) = (oldest.min(self.first_open), now);
        }
    }

    /// Up to `most` that have a `profit`, under `root`. `delivered` gives 128 nonces' bits.
    pub(crate) async fn pick(
        &mut self,
        source: &Source,
        (destination, root): (Hash, Hash),
        most: usize,
        delivered: impl AsyncFn(u64) -> Result<u128, Error>,
        profit: impl Fn(&Message) -> Result<u128, BreakEven>,
    ) -> Result<Picked, Error> {
        self.look_back(Instant::now());
        let (count, newest) = source.outbox(destination).await?;
        let (mut picked, mut reads) = (Picked::default(), 0);
        for entry in self.first_open..count.div_ceil(128) {
            let settled = match self.declined.get(&entry).map_or(0, |(bits, _)| *bits) {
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
                    (Err(break_even), _) => {
                        let (bits, best) = self.declined.entry(entry).or_default();
                        (*bits, *best) = (*bits | 1 << (nonce % 128), break_even.max(*best));
                        picked.has_more = true;
                    }
                    (Ok(profit), Some(sum)) => picked.waiting = Some(sum.saturating_add(profit)),
                    (Ok(profit), None) => match source.prove(destination, nonce, root).await? {
                        Some(proven) => picked.proven.push(proven),
                        None => picked.waiting = Some(profit),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delivery_is_read_again_for_twenty_minutes_and_no_longer() {
        let mut backlog = Backlog::new();
        let mut first_read_after = |wait| {
            backlog.first_open = 7;
            backlog.look_back(backlog.since + wait);
            backlog.first_open
        };
        assert_eq!(first_read_after(Duration::from_secs(300)), 7);
        assert_eq!([Duration::from_secs(301); 5].map(first_read_after), [0, 0, 0, 0, 7]);
    }

    #[test]
    fn only_what_would_pay_at_the_new_price_is_taken_up_again() {
        let declined = BTreeMap::from([(0, (1, None)), (1, (1, Some(9))), (2, (1, Some(10)))]);
        let mut backlog = Backlog { declined, first_open: 3, ..Backlog::new() };
        backlog.reconsider(10);
        assert_eq!(
            (Vec::from_iter(backlog.declined.into_keys()), backlog.first_open),
            (vec![0, 1], 2)
        );
    }
}
