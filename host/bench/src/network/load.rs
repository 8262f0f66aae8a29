//! Signs a run's transfers ahead, and sends them at a steady rate, at most `IN_FLIGHT` to a node.

use super::Error;
use crate::transfers::Accounts;
use codec::Encode;
use futures::{StreamExt, future::try_join_all, stream};
use mortise_client::{At, Client, Signing};
use rayon::prelude::*;
use serde_json::{Value, json};
use std::{ops::Range, pin::pin, time::Duration};
use tokio::time::{Instant, sleep_until};

const ERA_BLOCKS: u64 = 2048;
const IN_FLIGHT: usize = 1024;

/// A signed transfer in hex, and its place in the run.
pub(super) struct Transfer {
    index: u32,
    hex: String,
}

impl Transfer {
    pub(super) fn bytes(&self) -> u64 {
        self.hex.len() as u64 / 2 - 1
    }
}

#[derive(Default)]
pub(super) struct Sent {
    pub(super) accepted: u64,
    pub(super) refused: u64,
}

/// The transfers for each node. Senders take turns, and each keeps to one node, so that its nonces
/// arrive in order.
pub(super) async fn sign(
    client: &Client,
    accounts: &Accounts,
    indexes: Range<u32>,
    nodes: usize,
) -> Result<Vec<Vec<Transfer>>, Error> {
    let birth = client.block(At::Finalized).await?;
    let metadata = client.metadata(At::Hash(birth.hash)).await?;
    let version = client.version(At::Hash(birth.hash)).await?;
    let senders = accounts.senders;
    let transfer = |index: u32| {
        let signing = Signing {
            nonce: index / senders,
            tip: 0,
            genesis: client.genesis(),
            spec_version: version.spec_version,
            transaction_version: version.transaction_version,
            mortality: Some((ERA_BLOCKS, birth)),
        };
        let signed = accounts.transfer(&metadata, index % senders, &signing)?;
        Ok(Transfer { index, hex: format!("0x{}", hex::encode(signed.encode())) })
    };
    let for_node = |node| {
        let is_its = |index: &u32| (index % senders) as usize % nodes == node;
        indexes.clone().into_par_iter().filter(is_its).map(transfer).collect()
    };
    (0..nodes).map(for_node).collect()
}

/// What a node was too slow to take by the end of `period` is left unsent.
pub(super) async fn send(
    clients: &[Client],
    transfers: Vec<Vec<Transfer>>,
    rate: u32,
    period: Range<Instant>,
) -> Result<Sent, Error> {
    let streams = clients.iter().zip(transfers);
    let all =
        try_join_all(streams.map(|(client, its)| send_to(client, its, rate, &period))).await?;
    Ok(Sent {
        accepted: all.iter().map(|sent| sent.accepted).sum(),
        refused: all.iter().map(|sent| sent.refused).sum(),
    })
}

async fn send_to(
    client: &Client,
    transfers: Vec<Transfer>,
    rate: u32,
    period: &Range<Instant>,
) -> Result<Sent, Error> {
    let paced = stream::iter(transfers).then(|transfer| async move {
        let due = period.start + Duration::from_secs(transfer.index.into()) / rate;
        // Even a timer that is already due waits for the next millisecond.
        if due > Instant::now() {
            sleep_until(due).await;
        }
        transfer.hex
    });
    let submit = |hex| client.request::<Value>("author_submitExtrinsic", json!([hex]));
    let mut answers =
        pin!(paced.take_until(sleep_until(period.end)).map(submit).buffer_unordered(IN_FLIGHT));
    let mut sent = Sent::default();
    while let Some(answer) = answers.next().await {
        match answer {
            Ok(_) => sent.accepted += 1,
            Err(mortise_client::Error::Refused { .. }) => sent.refused += 1,
            Err(error) => return Err(error.into()),
        }
    }
    Ok(sent)
}
