//! Finds the messages that a vault sent in finalized blocks, and delivers those that the chain lacks.

use crate::{
    Error, Round,
    deposits::Open,
    ethereum::Sighting,
    pace::{Backoff, Window},
};
use mortise_ethereum::Receipt;
use mortise_gateway::{find_sent, name_of, sent_topic};
use mortise_light::outbox::word;
use tokio::time::Instant;

/// The most failed messages that are tried again. Further ones wait for a restart.
const MAX_FAILED: usize = 1024;

/// How far a vault's messages have been read. Each start reads all of them again.
pub(crate) struct Search {
    window: Window,
    next_block: u64,
    /// Each waits by itself, so that one which can never be proven holds up nothing else.
    failed: Vec<(Instant, Sighting, Backoff)>,
}

impl Search {
    pub(crate) fn new(most_blocks: u64) -> Self {
        Self { window: Window::new(most_blocks), next_block: 0, failed: Vec::new() }
    }

    fn put_off(&mut self, message: Sighting, mut backoff: Backoff, error: &Error) {
        tracing::warn!("Message {} is not delivered yet: {error}", message.nonce);
        if self.failed.len() < MAX_FAILED {
            self.failed.push((Instant::now() + backoff.failed(None), message, backoff));
        }
    }

    fn next_due(&mut self) -> Option<(Sighting, Backoff)> {
        let place = self.failed.iter().position(|(due, ..)| *due <= Instant::now())?;
        let (_, message, backoff) = self.failed.remove(place);
        Some((message, backoff))
    }
}

impl Round<'_> {
    /// Delivers the messages of the next few blocks, and answers whether more blocks are waiting.
    pub(crate) async fn relay_messages(
        &self,
        open: &Open,
        search: &mut Search,
        least_fee: u128,
    ) -> Result<bool, Error> {
        if let Some((message, backoff)) = search.next_due()
            && let Err(error) = self.deliver_message(open, &message, least_fee).await
        {
            search.put_off(message, backoff, &error);
        }
        let (first, finalized) =
            (search.next_block.max(open.created_in), self.finalized(open).await?);
        if first > finalized {
            return Ok(false);
        }
        let last = search.window.end(first, finalized);
        let sent =
            self.ethereum.events_in(&open.vault, sent_topic(), first..=last, &mut search.window);
        let Some(sent) = sent.await? else { return Ok(true) };
        for message in sent {
            if let Err(error) = self.deliver_message(open, &message, least_fee).await {
                search.put_off(message, Backoff::default(), &error);
            }
        }
        search.next_block = last.saturating_add(1);
        Ok(last < finalized)
    }

    async fn deliver_message(
        &self,
        open: &Open,
        at: &Sighting,
        least_fee: u128,
    ) -> Result<(), Error> {
        let bits = self.target.delivered(name_of(&open.vault), at.nonce / 128).await?;
        if bits >> (at.nonce % 128) & 1 == 1 {
            return Ok(());
        }
        let block = self.ethereum.block(at.block).await?;
        let receipts = self.ethereum.receipts(&block).await?;
        let receipt = receipts.get(at.transaction as usize).and_then(|it| Receipt::read(it));
        let found = receipt.and_then(|receipt| find_sent(&receipt.logs, &open.vault, at.nonce));
        let (_, fee) = found.ok_or_else(|| Error::answer("log", "its receipt lacks it"))?;
        if fee < word(least_fee) {
            return Ok(());
        }
        for proof in self.proofs(open, &block, &receipts, &[at.transaction]).await? {
            let sent = self.target.send("Gateway", "receive", (open.vault, at.nonce, proof)).await;
            if self.count(sent)?.is_some() {
                self.metrics.messages.add(1);
                tracing::info!("Delivered message {}", at.nonce);
            }
        }
        Ok(())
    }
}
