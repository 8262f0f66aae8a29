//! The parachain benchmark: real validators and collators on loopback, with empty blocks.

use crate::network::{Error, Latency};
use futures::future::try_join_all;
use mortise_client::{At, Client};
use mortise_driver::Clock;
use mortise_testnet::{Config, Node, Testnet};
use std::time::Duration;
use tokio::time::{Instant, timeout, timeout_at};

/// The blocks that each parachain has before the measurement begins, and how long they may take.
const WARM_UP: (u32, Duration) = (8, Duration::from_secs(120));

/// Starts a network, and times each parachain block from the start of its slot, which is before it
/// is built, until its collator announces it as final. It belongs on a thread of its own.
pub async fn measure(
    config: &Config,
    length: Duration,
    progress: impl Fn(&str),
) -> Result<Latency, Error> {
    let mut testnet = Testnet::start(config, &progress).await?;
    let collators =
        Vec::from_iter(testnet.nodes().iter().filter(|it| it.parachain.is_some()).cloned());
    let measured = async {
        progress("Waiting for the parachains' first blocks");
        let clients = try_join_all(collators.iter().map(warm_up)).await?;
        progress(&format!("Measuring for {} s", length.as_secs()));
        let end = Instant::now() + length;
        let times = try_join_all(clients.iter().map(|client| times(client, end))).await?;
        Latency::of(times.concat()).ok_or(Error::NoBlocks)
    };
    tokio::select! {
        exit = testnet.next_exit() => Err(Error::Exited(exit)),
        measured = measured => measured,
    }
}

async fn warm_up(collator: &Node) -> Result<Client, Error> {
    let (client, (number, after)) = (Client::connect(&collator.rpc).await?, WARM_UP);
    timeout(after, client.wait_for_finality(number))
        .await
        .or(Err(Error::Stalled { number, after }))??;
    Ok(client)
}

async fn times(client: &Client, end: Instant) -> Result<Vec<Duration>, Error> {
    let (mut heads, mut announced) = (client.finalized_heads().await?, Vec::new());
    while let Ok(block) = timeout_at(end, heads.next()).await {
        announced.push((block?, Clock::System.now_millis()));
    }
    let mut times = Vec::new();
    // The first was final before the subscription began.
    for (block, millis) in announced.into_iter().skip(1) {
        let slot = client
            .header(At::Hash(block.hash))
            .await?
            .digest
            .slot()
            .or(Err(Error::Answer("slot")))?;
        times.push(Duration::from_millis(millis.saturating_sub(slot.start_millis)));
    }
    Ok(times)
}
