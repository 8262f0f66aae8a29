//! The life of one connection: the handshake, then the link's streams until one of them breaks.

use crate::{
    address::{self, Scope},
    book::Cursor,
    budget::{self, Budget},
    handshake::{self, Control, MAX_RECORDS, Parting, Refusal},
    messages::{self, Queue, Queued},
    network::Shared,
    peers::Candidate,
    requests::Desk,
    streams::{Connection, Opener},
    wire::{Broken, Channel, Protocol},
};
use futures::{
    AsyncRead, AsyncReadExt, AsyncWrite, FutureExt, StreamExt, stream::FuturesUnordered,
};
use libp2p::{Multiaddr, Stream, swarm::ConnectionId};
use mortise_link::{Lane, Offence, Peer, Topic};
use std::{
    sync::Arc,
    time::{Duration, Instant},
};
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{sleep, timeout},
};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(8);
const KEEP_ALIVE: Duration = Duration::from_secs(2);
/// A peer that is silent for this long is gone.
const SILENCE: Duration = Duration::from_secs(8);
/// The pause after a frame of records, which keeps them at half the peer's budget.
const RECORDS_PAUSE: Duration = Duration::from_millis(250);
/// How long a connection that found no slot stays, so that Kademlia can find its node other peers.
const VISIT: Duration = Duration::from_secs(3);
/// How long any other refused connection stays.
const FAREWELL: Duration = Duration::from_millis(250);

/// What a connection tells the driver, each at most once.
pub(crate) enum Note {
    /// A node of this chain listens at these addresses.
    Listens(Peer, Vec<Multiaddr>),
    Linked(ConnectionId),
    Parted(ConnectionId, Parting),
}

/// The sending side of a link. Dropping it ends the link.
pub(crate) struct Line {
    pub id: ConnectionId,
    pub address: Multiaddr,
    pub queues: [Queue; 3],
    pub opener: Opener,
    pub desks: Arc<[Desk; Lane::ALL.len()]>,
    _hang_up: oneshot::Sender<()>,
}

pub(crate) struct Task {
    pub shared: Arc<Shared>,
    pub notes: mpsc::UnboundedSender<Note>,
    pub peer: Peer,
    pub connection: Connection,
}

impl Task {
    pub(crate) async fn run(mut self) {
        let (shared, peer) = (self.shared.clone(), self.peer);
        let [(q0, out0), (q1, out1), (q2, out2)] = shared.pools.sending.each_ref().map(Queue::new);
        let (_hang_up, hung_up) = oneshot::channel();
        let line = Line {
            id: self.connection.id,
            address: self.connection.address.clone(),
            queues: [q0, q1, q2],
            opener: self.connection.opener.clone(),
            desks: Arc::new(Lane::ALL.map(|lane| Desk::asking(&shared, peer, lane))),
            _hang_up,
        };
        let greeting = timeout(HANDSHAKE_TIMEOUT, self.greet(line)).await;
        let control = match greeting.unwrap_or(Err(Broken::Closed.into())) {
            Ok(control) => control,
            Err(parting) => return self.part(parting).await,
        };
        _ = self.notes.send(Note::Linked(self.connection.id));

        let [(q0, announcements), (q1, transactions), (q2, consensus)] =
            shared.pools.receiving.each_ref().map(Queue::new);
        let (alive, watcher) = watch::channel(());
        let link = async move {
            let broken = tokio::select! {
                biased;
                _ = hung_up => Broken::Closed,
                broken = self.carry(control, [out0, out1, out2], [q0, q1, q2], consensus) => broken,
            };
            self.part(broken.into()).await;
            drop(alive);
        };
        tokio::join!(
            link,
            messages::deliver(&shared, peer, Topic::Announcements, announcements, watcher.clone()),
            messages::deliver(&shared, peer, Topic::Transactions, transactions, watcher),
        );
    }

    async fn greet(&mut self, line: Line) -> Result<Stream, Parting> {
        let Self { shared, notes, peer, connection } = self;
        let (peer, inbound) = (*peer, connection.inbound);
        let mut stream = match inbound {
            false => connection.opener.open(Protocol::Hello).await?,
            true => match connection.opened.recv().await.ok_or(Broken::Closed)? {
                (Protocol::Hello, stream) => stream,
                _ => return Err(Broken::invalid("a stream before the hello").into()),
            },
        };
        let mut hello = shared.hello().exchange(&mut stream).await?;
        // A node without a link gets no share of the room for outsiders' records.
        hello
            .proofs
            .retain(|it| shared.peers.lock().book.validators().contains(&it.claim.validator));
        shared.learn(peer, hello.proofs)?;

        let place = shared.peers.lock().check(peer, inbound, Instant::now());
        if matches!(place, Ok(()) | Err(Refusal::Full)) {
            // A distant peer's loopback and private addresses lead to somebody else from here.
            let distance = Scope::of(&connection.address).max(Scope::Loopback);
            let mut addresses = address::decode(&hello.addresses);
            addresses.retain(|address| Scope::of(address) >= distance);
            if addresses.is_empty() && !inbound {
                addresses.push(connection.address.clone());
            }
            _ = notes.send(Note::Listens(peer, addresses));
        }

        let candidate = Candidate { peer, inbound, instance: hello.instance };
        let link = |ranked| shared.peers.lock().link(candidate, ranked, line, Instant::now());
        if shared.me < peer {
            handshake::verdict(&mut stream).await?;
            handshake::answer(&mut stream, link(None)).await?;
        } else {
            handshake::answer(&mut stream, place.map(|()| 0)).await?;
            let rank = handshake::verdict(&mut stream).await?;
            link(Some(rank)).map_err(Parting::Refused)?;
        }
        Ok(stream)
    }

    async fn carry(
        &mut self,
        control: Stream,
        outgoing: [Queued; 3],
        incoming: [Queue; 3],
        consensus: Queued,
    ) -> Broken {
        let (shared, peer) = (&*self.shared, self.peer);
        let Connection { opener, opened, .. } = &mut self.connection;
        let desks = Lane::ALL.map(|lane| Desk::serving(shared, peer, lane));
        let mut incoming = incoming.map(Some);

        // One for each stream, of which the muxer allows only so many.
        let mut jobs = FuturesUnordered::new();
        let (reader, writer) = control.split();
        jobs.push(listen(shared, peer, reader).boxed());
        jobs.push(speak(shared, peer, writer).boxed());
        jobs.push(messages::deliver_consensus(shared, peer, consensus).boxed());
        for (channel, queued) in Channel::ALL.into_iter().zip(outgoing) {
            jobs.push(messages::write(opener, channel, queued).boxed());
        }
        loop {
            let (protocol, stream) = tokio::select! {
                Some(done) = jobs.next() => match done {
                    Ok(()) => continue,
                    Err(broken) => return broken,
                },
                next = opened.recv() => match next {
                    Some(next) => next,
                    None => return Broken::Closed,
                },
            };
            jobs.push(match protocol {
                Protocol::Request(lane) => desks[lane as usize].serve(shared, stream).boxed(),
                Protocol::Messages(channel) => match incoming[channel as usize].take() {
                    Some(queue) => messages::read(shared, peer, channel, stream, queue).boxed(),
                    None => return Broken::invalid("a second stream for one channel"),
                },
                Protocol::Hello => return Broken::invalid("a second hello"),
            });
        }
    }

    async fn part(self, parting: Parting) {
        let Self { shared, notes, peer, connection: Connection { id, opened, .. } } = self;
        drop(opened);
        if let Parting::Broken(broken) = &parting {
            shared.blame(peer, broken);
        }
        shared.peers.lock().linked.retain(|_, linked| linked.line.id != id);
        match &parting {
            Parting::Broken(_) => {}
            Parting::Refused(Refusal::Full) | Parting::WasRefused(Refusal::Full) => {
                sleep(VISIT).await;
            }
            // Closing on a peer that is still writing can reset what it has yet to read: the reason.
            _ => sleep(FAREWELL).await,
        }
        _ = notes.send(Note::Parted(id, parting));
    }
}

/// Takes in the peer's records and keep-alives.
async fn listen(
    shared: &Shared,
    peer: Peer,
    mut stream: impl AsyncRead + Unpin,
) -> Result<(), Broken> {
    let mut budget = Budget::accepting(budget::RECORDS, Instant::now());
    loop {
        let records = match timeout(SILENCE, Control::read(&mut stream)).await?? {
            Control::Alive => Vec::new(),
            Control::Records(records) => records,
            _ => return Err(Broken::invalid("a second verdict")),
        };
        if !budget.spend(records.len().max(1), Instant::now()) {
            shared.report(peer, Offence::Wasteful("a flood of address records"));
        } else if !records.is_empty() {
            shared.learn(peer, records)?;
        }
        tokio::task::yield_now().await;
    }
}

/// Sends the peer each record that it lacks, and keep-alives.
async fn speak(
    shared: &Shared,
    peer: Peer,
    mut stream: impl AsyncWrite + Unpin,
) -> Result<(), Broken> {
    let mut cursor = Cursor::default();
    let mut changes = shared.book_changes.subscribe();
    let mut spoke_at = Instant::now();
    loop {
        let news = shared.peers.lock().book.news_for(peer, &mut cursor, MAX_RECORDS);
        if !news.is_empty() {
            Control::Records(news).send(&mut stream).await?;
            spoke_at = Instant::now();
            sleep(RECORDS_PAUSE).await;
            continue;
        }
        while timeout(KEEP_ALIVE.saturating_sub(spoke_at.elapsed()), changes.changed())
            .await
            .is_err()
        {
            Control::Alive.send(&mut stream).await?;
            spoke_at = Instant::now();
        }
    }
}
