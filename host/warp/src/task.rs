//! Drives the machine: hands it what happens, and does what it says. The machine bounds the requests
//! and jobs under way.

use crate::{
    machine::{Action, Input, Machine},
    progress::Progress,
    work,
};
use codec::Encode;
use futures::{FutureExt, StreamExt, stream::FuturesUnordered};
use mortise_chain::{ChainError, Warp};
use mortise_driver::{Clock, blocking};
use mortise_link::{Lane, Link, Peer};
use mortise_primitives::BlockId;
use std::{collections::BTreeSet, sync::Arc, time::Duration};
use tokio::{
    sync::watch,
    time::{Instant, MissedTickBehavior, interval, interval_at},
};

const TICK: Duration = Duration::from_millis(100);
const LOG_PERIOD: Duration = Duration::from_secs(2);
const ONE_JOB: &str = "the machine has one job at a time, and none at its end";

/// A node that is about to warp.
pub struct Client {
    /// Its chain.
    pub warp: Warp,
    /// The network.
    pub link: Arc<dyn Link>,
    /// What says whether a block is recent.
    pub clock: Clock,
    /// Who is connected.
    pub peers: watch::Receiver<BTreeSet<Peer>>,
}

impl Client {
    /// Warps, and gives the block at which the chain now stands. Gives none, and leaves the chain at
    /// genesis, if that is too young to be worth it. Dropping the future loses nothing verified.
    pub async fn run(self) -> Result<Option<BlockId>, ChainError> {
        let Self { warp, link, clock, mut peers } = self;
        let (staged, warp) = blocking(move || (work::staged(&warp), warp)).await;
        let mut machine = Machine::new(Instant::now(), work::proven(&warp), staged?);
        let (mut idle, mut progress) = (Some(warp), Progress::default());
        let (mut jobs, mut responses) = (FuturesUnordered::new(), FuturesUnordered::new());
        let (mut ticks, mut logs) =
            (interval(TICK), interval_at(Instant::now() + LOG_PERIOD, LOG_PERIOD));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        logs.set_missed_tick_behavior(MissedTickBehavior::Delay);
        peers.mark_changed();
        loop {
            for action in machine.step(Instant::now(), clock.now_millis()) {
                match action {
                    Action::Ask { id, peer, request } => {
                        let response = link.request(peer, Lane::Warp, request.encode().into());
                        responses.push(response.map(move |each| Input::Response(id, each)));
                    }
                    Action::Report(peer, offence) => link.report(peer, offence),
                    Action::Work(job) => {
                        let mut warp = idle.take().expect(ONE_JOB);
                        jobs.push(blocking(move || (work::run(&mut warp, job), warp)));
                    }
                    Action::Finish(target) => {
                        let (warp, block) = (idle.expect(ONE_JOB), target.block());
                        return blocking(move || warp.finish(&target)).await.map(|()| Some(block));
                    }
                    Action::FallBack => {
                        let warp = idle.expect(ONE_JOB);
                        return blocking(move || warp.cancel()).await.map(|()| None);
                    }
                }
            }
            let input = tokio::select! {
                biased;
                Ok(()) = peers.changed() => Input::Peers(peers.borrow_and_update().clone()),
                _ = logs.tick() => {
                    let status = machine.status();
                    tracing::info!("{}", progress.line(Instant::now(), clock.now_millis(), &status));
                    continue;
                }
                Some((outcome, warp)) = jobs.next() => {
                    idle = Some(warp);
                    Input::Done(outcome?)
                }
                Some(response) = responses.next() => response,
                _ = ticks.tick() => continue,
            };
            machine.handle(Instant::now(), input);
        }
    }
}
