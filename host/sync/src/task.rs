//! Drives the machine: hands it what happens, and does what it says. The machine bounds the requests
//! and jobs under way.

use crate::{
    Error, Shared, Sync,
    machine::{Action, Input, Link, Machine},
    server, work,
};
use codec::Encode;
use futures::{FutureExt, StreamExt, future::BoxFuture, stream::FuturesUnordered};
use mortise_chain::{Chain, ChainEvent};
use mortise_driver::{Clock, blocking, joined};
use mortise_link::{Event, Topic};
use std::{convert::Infallible, sync::Arc};
use tokio::{
    sync::{
        broadcast::{self, error::TryRecvError},
        mpsc,
    },
    task::JoinSet,
    time::{Instant, sleep_until},
};

const URGENT_AT_ONCE: usize = 8;
const BULK_AT_ONCE: usize = 2;
/// The most inputs taken from one source before the others have their turn.
const TURN: usize = 64;

pub(crate) async fn run(sync: Sync, shared: Arc<Shared>) -> Error {
    let Sync { chain, link, clock, announcements, urgent, bulk } = sync;
    let mut servers = JoinSet::new();
    servers.spawn(server::serve(chain.clone(), link.clone(), urgent, URGENT_AT_ONCE));
    servers.spawn(server::serve(chain.clone(), link.clone(), bulk, BULK_AT_ONCE));
    let (changes, under_way) = (chain.subscribe(), FuturesUnordered::new());
    let task = Task { chain, link, clock, shared, announcements, changes, under_way };
    tokio::select! {
        biased;
        Some(ended) = servers.join_next() => joined(ended).await.into(),
        Err(error) = task.run() => error,
    }
}

struct Task {
    chain: Arc<Chain>,
    link: Arc<dyn mortise_link::Link>,
    clock: Clock,
    shared: Arc<Shared>,
    announcements: mpsc::Receiver<Event>,
    changes: broadcast::Receiver<ChainEvent>,
    under_way: FuturesUnordered<BoxFuture<'static, Result<Input, Error>>>,
}

impl Task {
    async fn run(mut self) -> Result<Infallible, Error> {
        let chain = self.chain.clone();
        let (earliest, snapshot) =
            blocking(move || (chain.earliest(), work::snapshot(&chain))).await;
        let (genesis, overrides) = (self.chain.genesis_hash(), self.chain.overrides().clone());
        let mut machine = Machine::new(Instant::now(), genesis, overrides, earliest?, snapshot?);
        loop {
            for action in machine.step(Instant::now()) {
                self.perform(action)?;
            }
            *self.shared.status.lock() = machine.status(self.clock.now_millis());
            tokio::task::coop::consume_budget().await;

            // This only waits. Every source gets a turn after it, whichever was first.
            let (mut change, mut inputs) = (None, Vec::new());
            tokio::select! {
                biased;
                Some(done) = self.under_way.next() => inputs.push(done?),
                received = self.changes.recv() => change = Some(received.ok()),
                Some(event) = self.announcements.recv() => inputs.push(Input::Network(event)),
                () = self.shared.named.notified() => {}
                () = sleep_until(machine.wake_at()) => {}
            }
            self.take_changes(change, &mut machine).await?;
            self.take_others(&mut inputs)?;
            inputs.into_iter().for_each(|input| machine.handle(Instant::now(), input));
        }
    }

    /// A change is `None` where some were missed.
    async fn take_changes(
        &mut self,
        mut first: Option<Option<ChainEvent>>,
        machine: &mut Machine,
    ) -> Result<(), Error> {
        for _ in 0..TURN {
            let change = match first.take().map_or_else(|| self.changes.try_recv().map(Some), Ok) {
                Ok(change) => change,
                Err(TryRecvError::Lagged(_)) => None,
                Err(TryRecvError::Empty | TryRecvError::Closed) => break,
            };
            let input = match change {
                Some(ChainEvent::Imported(header)) => Input::Stored(Link::of(&header)),
                Some(ChainEvent::Best { head, .. }) => Input::Best(head),
                Some(ChainEvent::Finalized { .. }) => Input::Finalized(work::head(&self.chain)),
                None => {
                    self.changes = self.chain.subscribe();
                    let chain = self.chain.clone();
                    Input::Snapshot(blocking(move || work::snapshot(&chain)).await?)
                }
            };
            machine.handle(Instant::now(), input);
        }
        Ok(())
    }

    fn take_others(&mut self, inputs: &mut Vec<Input>) -> Result<(), Error> {
        while let Some(Some(done)) = self.under_way.next().now_or_never() {
            inputs.push(done?);
        }
        let events = std::iter::from_fn(|| self.announcements.try_recv().ok());
        inputs.extend(events.take(TURN).map(Input::Network));
        let names = std::mem::take(&mut *self.shared.names.lock());
        inputs.extend(names.iter().map(|(peer, block)| Input::Named(peer, block)));
        Ok(())
    }

    fn perform(&mut self, action: Action) -> Result<(), Error> {
        match action {
            Action::Send(peer, message) => self.link.send(peer, Topic::Announcements, message),
            Action::Ask { id, peer, lane, request } => {
                let response = self.link.request(peer, lane, request.encode().into());
                self.under_way
                    .push(response.map(move |each| Ok(Input::Response(id, each))).boxed());
            }
            Action::Report(peer, offence) => self.link.report(peer, offence),
            Action::Work(job) => {
                let (chain, clock) = (self.chain.clone(), self.clock);
                self.under_way.push(blocking(move || work::run(&chain, clock, job)).boxed());
            }
            Action::WarnOfSkew(block, early) => tracing::warn!(
                "Block {block} is {} ms early: this machine's clock is behind, or its author's ahead",
                early.as_millis()
            ),
            Action::Compare(header) => {
                self.chain.compare_header(&header);
                self.chain.expect(&header, self.clock.now_millis());
            }
            Action::Conflict(block) => return Err(Error::Conflict(block)),
        }
        Ok(())
    }
}
