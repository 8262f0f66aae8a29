//! Transaction gossip: what becomes ready in the pool goes to the peers that may not have it.
//!
//! A message is a version byte and a SCALE list of transactions. `router` bounds the memory.

mod router;

use bytes::Bytes;
use codec::{DecodeWithMemLimit, Encode};
use mortise_api::{InvalidTransaction, TransactionValidityError};
use mortise_driver::blocking;
use mortise_link::{Event, Link, Offence, Peer, Topic};
use mortise_pool::{Pool, PoolError};
use mortise_primitives::Extrinsic;
use router::{Round, Router};
use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};
use tokio::{
    sync::{broadcast::error::RecvError, mpsc},
    time::{Instant, MissedTickBehavior},
};

const VERSION: u8 = 1;
/// The most transactions in a message, which keeps each peer's turn at the runtime short.
const MAX_TRANSACTIONS: usize = 256;
/// A message is closed once it passes this size.
const MESSAGE_BYTES: usize = 64 << 10;
/// What fits in a message that is nearly closed.
const MAX_TRANSACTION_BYTES: usize = Topic::Transactions.max_bytes() - 2 * MESSAGE_BYTES;
/// How long a new transaction waits for others to share its message.
const BATCHING: Duration = Duration::from_millis(10);
/// How often the best transactions that are still waiting are sent again, and how many.
const RESEND: (Duration, usize) = (Duration::from_secs(3), 1024);

/// A node's transaction gossip.
pub struct Gossip {
    /// The pool to feed, and to tell peers of.
    pub pool: Arc<Pool>,
    /// The network.
    pub link: Arc<dyn Link>,
    /// Whether this node authors. An author is slow to pass on what it heard: it is likely to put
    /// that in a block first, and the other authors are likely to have heard it too.
    pub authors: bool,
}

impl Gossip {
    /// Runs until the network stops.
    pub async fn run(self, inbox: mpsc::Receiver<Event>) {
        let router = parking_lot::Mutex::new(Router::new(Instant::now(), self.authors));
        tokio::select! {
            () = self.receive(&router, inbox) => {}
            () = self.send(&router) => {}
            () = self.resend(&router) => {}
        }
    }

    async fn receive(&self, router: &parking_lot::Mutex<Router>, mut inbox: mpsc::Receiver<Event>) {
        while let Some(event) = inbox.recv().await {
            match event {
                Event::Joined(peer) => router.lock().joined(peer),
                Event::Left(peer) => router.lock().left(peer),
                Event::Message(peer, message) => {
                    let Some(mut transactions) = decode(&message) else {
                        self.link.report(peer, Offence::Invalid("malformed transactions"));
                        continue;
                    };
                    transactions
                        .retain(|each| router.lock().heard(Instant::now(), peer, each.hash()));
                    let pool = self.pool.clone();
                    if !transactions.is_empty()
                        && !blocking(move || admit(&pool, transactions)).await
                    {
                        self.link.report(peer, Offence::Wasteful("invalid transactions"));
                    }
                }
            }
        }
    }

    async fn send(&self, router: &parking_lot::Mutex<Router>) {
        let mut ready = self.pool.newly_ready();
        let mut batches = tokio::time::interval(BATCHING);
        batches.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let busy = router.lock().has_queued();
            tokio::select! {
                biased;
                _ = batches.tick(), if busy => {
                    let due = router.lock().due(Instant::now());
                    self.deliver(due);
                }
                next = ready.recv() => match next {
                    Ok(hash) => router.lock().ready(Instant::now(), hash),
                    // Resending covers what was missed.
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return,
                },
            }
        }
    }

    /// Heals lost messages, and brings new peers up to date.
    async fn resend(&self, router: &parking_lot::Mutex<Router>) {
        loop {
            tokio::time::sleep(RESEND.0).await;
            let best = self.pool.best_hashes(RESEND.1);
            let stuck = router.lock().still_waiting(best);
            self.deliver(stuck);
        }
    }

    /// Sends what is still ready, and tells its watchers.
    fn deliver(&self, round: Round) {
        let (mut waiting, mut by_source) = (HashMap::new(), BTreeMap::<_, Vec<_>>::new());
        for &(hash, source) in &round.transactions {
            let transaction = self.pool.to_propagate(&hash);
            if let Some(transaction) = transaction.filter(|it| it.0.len() <= MAX_TRANSACTION_BYTES)
            {
                waiting.insert(hash, transaction);
                by_source.entry(source).or_default().push(hash);
            }
        }
        // Told first, or a quick author's block could end the stay in the pool before this is heard.
        for (source, hashes) in by_source {
            let others = round.peers.iter().filter(|&&peer| Some(peer) != source);
            let ids: Vec<_> = others.map(Peer::id).collect();
            if !ids.is_empty() {
                self.pool.report_broadcast(&hashes, &ids);
            }
        }
        for &peer in &round.peers {
            for message in messages(round.news_for(peer).filter_map(|it| waiting.get(&it).cloned()))
            {
                self.link.send(peer, Topic::Transactions, message);
            }
        }
    }
}

/// Submits transactions, up to one that the peer could have known to be invalid. Forks and upgrades
/// make honest peers send those too, now and then.
fn admit(pool: &Pool, transactions: Vec<Extrinsic>) -> bool {
    use InvalidTransaction::{BadProof, BadSigner, Call, ExhaustsResources, MandatoryValidation};
    pool.submit_all_from_peer(transactions).all(|outcome| {
        !matches!(
            outcome,
            Err(PoolError::Runtime(_)
                | PoolError::Invalid(
                    TransactionValidityError::Unknown(_)
                        | TransactionValidityError::Invalid(
                            BadProof | BadSigner | Call | ExhaustsResources | MandatoryValidation
                        )
                ))
        )
    })
}

fn messages(mut transactions: impl Iterator<Item = Arc<Extrinsic>>) -> impl Iterator<Item = Bytes> {
    std::iter::from_fn(move || {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while batch.len() < MAX_TRANSACTIONS && bytes < MESSAGE_BYTES {
            let Some(transaction) = transactions.next() else { break };
            bytes += transaction.encoded_size();
            batch.push(transaction);
        }
        (!batch.is_empty()).then(|| (VERSION, batch).encode().into())
    })
}

fn decode(message: &[u8]) -> Option<Vec<Extrinsic>> {
    let mut rest = message.strip_prefix(&[VERSION])?;
    let memory = message.len() + (MAX_TRANSACTIONS + 1) * size_of::<Extrinsic>();
    let list = Vec::<Vec<u8>>::decode_with_mem_limit(&mut rest, memory).ok()?;
    (rest.is_empty() && list.len() <= MAX_TRANSACTIONS)
        .then(|| list.into_iter().map(Extrinsic).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transactions_arrive_whole_and_in_order_in_messages_that_peers_accept() {
        let sizes = [vec![1; 600], vec![200; 600], vec![4 << 20, 1]].concat();
        let sent: Vec<_> = sizes.iter().map(|&size| Extrinsic(vec![size as u8; size])).collect();
        let messages: Vec<_> = messages(sent.iter().cloned().map(Arc::new)).collect();
        assert!(messages.iter().all(|each| each.len() <= Topic::Transactions.max_bytes()));
        let received: Vec<_> = messages.iter().flat_map(|each| decode(each).unwrap()).collect();
        assert!(received == sent);
    }

    #[test]
    fn another_version_trailing_bytes_or_too_many_transactions_are_malformed() {
        let list = |count| vec![Extrinsic(vec![]); count];
        assert!(decode(&(VERSION, list(MAX_TRANSACTIONS)).encode()).is_some());
        assert!(decode(&(VERSION, list(MAX_TRANSACTIONS + 1)).encode()).is_none());
        assert!(decode(&(VERSION + 1, list(1)).encode()).is_none());
        assert!(decode(&(VERSION, list(1), 0u8).encode()).is_none());
    }
}
