//! One-way messages: a stream and a queue for each channel, in each direction, for each peer.
//!
//! [`Room`]s bound the queues, and a message that finds no room is dropped. Each peer waits at an
//! inbox with one message at a time and inboxes serve waiters in order, so peers take turns.

use crate::{
    budget::{self, Budget},
    handshake::MAX_KEYS,
    network::Shared,
    room::{Charge, Pool, Room},
    streams::Opener,
    wire::{self, Broken, Channel, Protocol},
};
use bytes::Bytes;
use futures::{
    AsyncReadExt, AsyncWriteExt,
    io::{BufReader, BufWriter},
};
use libp2p::Stream;
use mortise_link::{Event, Offence, Peer, Topic, ValidatorMessage};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::{
    sync::{mpsc, watch},
    time::{sleep, timeout},
};

/// How long a message may take once it has begun, during which it holds its room.
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) type Queued = mpsc::UnboundedReceiver<(Bytes, Charge)>;

/// The pool of one channel in one direction.
pub(crate) fn pool(channel: Channel) -> Arc<Pool> {
    match channel {
        Channel::Announcements => Pool::new(2 << 20, 32 << 20),
        Channel::Transactions => Pool::new(16 << 20, 128 << 20),
        Channel::Consensus => Pool::new(16 << 20, 256 << 20),
    }
}

/// The filling end of a queue.
pub(crate) struct Queue {
    room: Room,
    sender: mpsc::UnboundedSender<(Bytes, Charge)>,
}

impl Queue {
    pub(crate) fn new(pool: &Arc<Pool>) -> (Self, Queued) {
        let (sender, queued) = mpsc::unbounded_channel();
        (Self { room: pool.room(), sender }, queued)
    }

    pub(crate) fn push(&self, message: Bytes, trusted: bool) {
        if let Some(charge) = self.room.take(message.len(), trusted) {
            _ = self.sender.send((message, charge));
        }
    }
}

/// Writes a queue to the peer, no faster than the peer accepts.
pub(crate) async fn write(
    opener: &Opener,
    channel: Channel,
    mut queued: Queued,
) -> Result<(), Broken> {
    let mut stream = BufWriter::new(opener.open(Protocol::Messages(channel)).await?);
    let [mut messages, mut bytes] =
        budget::rates(channel).map(|rate| Budget::sending(rate, Instant::now()));
    loop {
        if queued.is_empty() {
            stream.flush().await?;
        }
        let (message, _charge) = queued.recv().await.ok_or(Broken::Closed)?;
        let now = Instant::now();
        let wait = messages.borrow(1, now).max(bytes.borrow(message.len(), now));
        if !wait.is_zero() {
            stream.flush().await?;
            sleep(wait).await;
        }
        wire::write_frame(&mut stream, &message).await?;
    }
}

/// Reads the peer's messages into a queue. It never waits for room, or they would pile up in yamux.
pub(crate) async fn read(
    shared: &Shared,
    peer: Peer,
    channel: Channel,
    stream: Stream,
    queue: Queue,
) -> Result<(), Broken> {
    let mut stream = BufReader::new(stream);
    let [mut messages, mut bytes] =
        budget::rates(channel).map(|rate| Budget::accepting(rate, Instant::now()));
    loop {
        tokio::task::coop::consume_budget().await;
        let length = wire::length(wire::read_prefix(&mut stream).await?, channel.max_bytes())?;
        let now = Instant::now();
        let in_budget = messages.spend(1, now) && bytes.spend(length, now);
        if !in_budget {
            shared.report(peer, Offence::Wasteful("a flood of messages"));
        }
        let (trusted, validator) = {
            let peers = shared.peers.lock();
            (peers.is_trusted(peer), !peers.book.keys_of(peer).is_empty())
        };
        // An honest validator of a session that this node has not reached is ignored, not punished.
        let heard = in_budget && (validator || channel != Channel::Consensus);
        let body = async {
            match heard.then(|| queue.room.take(length, trusted)).flatten() {
                Some(charge) => {
                    _ = queue.sender.send((wire::read_body(&mut stream, length).await?, charge));
                }
                None => {
                    let unwanted = (&mut stream).take(length as u64);
                    futures::io::copy_buf(unwanted, &mut futures::io::sink()).await?;
                }
            }
            Ok::<_, Broken>(())
        };
        let stalled = Broken::Offence(Offence::Stalled("a message left unfinished"));
        timeout(MESSAGE_TIMEOUT, body).await.or(Err(stalled))??;
    }
}

/// Passes a link's messages on a topic to its inbox, between `Joined` and `Left`. The link is over
/// once the sender of `alive` is dropped.
pub(crate) async fn deliver(
    shared: &Shared,
    peer: Peer,
    topic: Topic,
    mut queued: Queued,
    mut alive: watch::Receiver<()>,
) {
    let inbox = &shared.topics[topic as usize];
    let turn = shared.turn(peer, topic);
    let mut joined = None;
    let pass_on = async {
        // The peer's last link holds the turn until it has said `Left`.
        let turn = turn.lock().await;
        _ = inbox.send(Event::Joined(peer)).await;
        joined = Some(turn);
        while let Some((message, _charge)) = queued.recv().await {
            _ = inbox.send(Event::Message(peer, message)).await;
        }
    };
    tokio::select! {
        biased;
        _ = alive.changed() => {}
        () = pass_on => {}
    }
    drop(queued);
    if joined.is_some() {
        _ = inbox.send(Event::Left(peer)).await;
    }
}

/// Passes a validator's messages to the inbox. A node that is changing its key is two validators for
/// a session, and is heard as each.
pub(crate) async fn deliver_consensus(
    shared: &Shared,
    peer: Peer,
    mut queued: Queued,
) -> Result<(), Broken> {
    while let Some((message, _charge)) = queued.recv().await {
        let keys = shared.peers.lock().book.keys_of(peer).to_vec();
        for validator in keys.into_iter().take(MAX_KEYS) {
            let message = ValidatorMessage { peer, validator, message: message.clone() };
            _ = shared.consensus.send(message).await;
        }
    }
    Ok(())
}
