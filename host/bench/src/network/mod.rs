//! The network benchmark: real validators on loopback, first idle and then under a steady stream of
//! transfers. While it measures, it only sends what it signed before and notes when blocks are
//! announced; it counts and checks afterwards. It holds at most `MAX_TRANSFERS` in memory.

mod cpu;
mod endurance;
mod load;
mod tally;
mod timeline;

pub use endurance::{Endurance, Footprint};
pub use timeline::Latency;

use crate::transfers::Accounts;
use mortise_client::Client;
use mortise_testnet::{Config, Exit, Node, Testnet};
use std::{ops::Range, path::PathBuf, time::Duration};
use timeline::Observer;
use tokio::time::{Instant, sleep_until};

/// Well within the transfers' lifetime.
const MAX_SECONDS: u32 = 300;
const MAX_TRANSFERS: u64 = 5_000_000;
const MAX_ACCOUNTS: u32 = crate::MAX_IN_GENESIS;
/// More would show nothing new.
const MAX_IDLE_SECONDS: u32 = 20;
/// Load that is not measured, while pools and caches fill.
const WARM_UP_SECONDS: u32 = 2;
/// How many times finality must catch up with the head before the network counts as steady.
const STEADY_ROUNDS: usize = 4;
/// How long to wait for the exit that would explain a lost connection.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

/// The shape of a run.
#[derive(Clone, Debug)]
pub struct Workload {
    /// The `mortise` binary.
    pub binary: PathBuf,
    /// How many validators.
    pub validators: u16,
    /// Transfers offered each second.
    pub rate: u32,
    /// Funded accounts. Up to half of them take turns to pay one of the other half.
    pub accounts: u32,
    /// How long to measure under load, and for up to 20 s while idle.
    pub seconds: u32,
    /// Added to every link, each way.
    pub delay: Duration,
}

/// What a run measured.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    /// With empty blocks.
    pub idle: Phase,
    /// With transfers.
    pub loaded: Phase,
    /// Transfers that became final on every node during the loaded phase, and succeeded.
    pub finalized: u64,
    /// Transfers that a node took, those of the warm-up too.
    pub accepted: u64,
    /// Transfers that a node refused, likewise.
    pub refused: u64,
}

/// What is measured both with and without load.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Phase {
    /// From a block's authoring to its finality.
    pub finality: Latency,
    /// The share of one core that a validator used on average, where the system tells.
    pub cpu: Option<f64>,
}

/// Why a run measured nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(
        "a run lasts 1 to {MAX_SECONDS} seconds, and sends 1 to {MAX_TRANSFERS} transfers among 2 to {MAX_ACCOUNTS} accounts"
    )]
    Size,
    #[error(
        "a run lasts 1 to {} seconds, at 1 to {} transfers a second among 2 to {MAX_ACCOUNTS} accounts",
        endurance::MAX_SECONDS,
        endurance::MAX_RATE
    )]
    EnduranceSize,
    #[error("the node did not keep up for {0} s: give a lower --rate")]
    Overloaded(u32),
    #[error("cannot measure the node's files: {0}")]
    Files(#[from] std::io::Error),
    #[error("finality did not reach block #{number} on every node within {after:?}")]
    Stalled { number: u32, after: Duration },
    #[error("no block that was authored during the measurement became final: give more --seconds")]
    NoBlocks,
    #[error("only {succeeded} of the {included} finalized transfers that were checked succeeded")]
    Failed { succeeded: u128, included: u64 },
    #[error("a node's answer has no {0}")]
    Answer(&'static str),
    #[error("a node stopped announcing blocks: {0}")]
    Lost(String),
    #[error("{0}")]
    Exited(Exit),
    #[error(transparent)]
    Testnet(#[from] mortise_testnet::Error),
    #[error(transparent)]
    Client(#[from] mortise_client::Error),
}

impl Workload {
    /// Starts a network, measures it and stops it, telling `progress` of each stage. Parts of this
    /// block, so it belongs on a thread of its own, as in `Runtime::block_on`.
    pub async fn run(&self, progress: impl Fn(&str)) -> Result<Report, Error> {
        let accounts = Accounts::new(self.accounts, self.transfers()?.min(self.accounts / 2));
        let mut config = Config::new(self.binary.clone(), self.validators);
        (config.funded, config.delay) = (accounts.ids.clone(), self.delay);
        on_testnet(&config, &progress, async |nodes| {
            self.measure(nodes, &accounts, &progress).await
        })
        .await
    }

    fn transfers(&self) -> Result<u32, Error> {
        let seconds = Some(self.seconds).filter(|seconds| (1..=MAX_SECONDS).contains(seconds));
        let count = u64::from(self.rate) * u64::from(seconds.ok_or(Error::Size)? + WARM_UP_SECONDS);
        let fits =
            (1..=MAX_TRANSFERS).contains(&count) && (2..=MAX_ACCOUNTS).contains(&self.accounts);
        fits.then_some(count as u32).ok_or(Error::Size)
    }

    async fn measure(
        &self,
        nodes: &[Node],
        accounts: &Accounts,
        progress: impl Fn(&str),
    ) -> Result<Report, Error> {
        // The observer has connections of its own, so that no announcement waits behind transfers.
        let (observer, clients) = (Observer::start(connect(nodes).await?), connect(nodes).await?);
        progress("Waiting for steady finality");
        for _ in 0..STEADY_ROUNDS {
            observer.catch_up().await?;
        }

        let seconds = self.seconds.min(MAX_IDLE_SECONDS);
        progress(&format!("Measuring for {seconds} s, idle"));
        let idle = phase(nodes, &observer, window(Instant::now(), seconds)).await?;

        progress(&format!("Signing {} transfers", self.transfers()?));
        let before = tally::Start::read(&clients[0], accounts).await?;
        let transfers =
            load::sign(&clients[0], accounts, 0..self.transfers()?, nodes.len()).await?;
        observer.catch_up().await?;

        progress(&format!("Measuring for {} s, at {} transfers/s", self.seconds, self.rate));
        let start = Instant::now();
        let window = window(start + Duration::from_secs(WARM_UP_SECONDS.into()), self.seconds);
        let (sent, loaded) = tokio::try_join!(
            load::send(&clients, transfers, self.rate, start..window.end),
            phase(nodes, &observer, window.clone()),
        )?;

        progress("Counting the finalized transfers");
        let blocks = observer.finalized_during(&window);
        let finalized = before.count(&clients[0], blocks).await?;
        Ok(Report { idle, loaded, finalized, accepted: sent.accepted, refused: sent.refused })
    }
}

/// If a node exits meanwhile, that is the error.
async fn on_testnet<T>(
    config: &Config,
    progress: impl Fn(&str),
    measure: impl AsyncFnOnce(&[Node]) -> Result<T, Error>,
) -> Result<T, Error> {
    let mut testnet = Testnet::start(config, progress).await?;
    let nodes = testnet.nodes().to_vec();
    let error = tokio::select! {
        exit = testnet.next_exit() => return Err(Error::Exited(exit)),
        measured = measure(&nodes) => match measured {
            Ok(report) => return Ok(report),
            Err(error) => error,
        },
    };
    Err(tokio::time::timeout(EXIT_PATIENCE, testnet.next_exit()).await.map_or(error, Error::Exited))
}

fn window(start: Instant, seconds: u32) -> Range<Instant> {
    start..start + Duration::from_secs(seconds.into())
}

async fn connect(nodes: &[Node]) -> Result<Vec<Client>, Error> {
    Ok(futures::future::try_join_all(nodes.iter().map(|node| Client::connect(&node.rpc))).await?)
}

async fn phase(
    nodes: &[Node],
    observer: &Observer,
    window: Range<Instant>,
) -> Result<Phase, Error> {
    sleep_until(window.start).await;
    let meter = cpu::Meter::start(nodes.iter().map(|node| node.pid).collect());
    sleep_until(window.end).await;
    let cpu = meter.and_then(cpu::Meter::mean_share);
    // The slowest blocks are the ones still waiting, and leaving them out would flatter.
    observer.catch_up().await?;
    Ok(Phase { finality: observer.latency(&window).ok_or(Error::NoBlocks)?, cpu })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_too_small_or_too_large_is_refused() {
        let transfers = |rate, seconds| {
            let (binary, delay) = (PathBuf::new(), Duration::ZERO);
            Workload { binary, validators: 4, rate, accounts: 2, seconds, delay }.transfers().ok()
        };
        assert_eq!(transfers(100, 10), Some(1_200));
        for (rate, seconds) in [(0, 10), (100, 0), (1, 301), (1, u32::MAX), (u32::MAX, 300)] {
            assert_eq!(transfers(rate, seconds), None);
        }
    }
}
