//! Brings `EthereumBeacon` up to a beacon node's finalized block, one committee at a time.

mod settings;
mod wire;

pub use wire::{bootstrap_from_json, update_from_json};

use crate::{Error, Provider, Round};
use mortise_ethereum_beacon::{BeaconBlock, Head, Network, NumberProof, Update};
use mortise_primitives::Hash;

pub(crate) const MODULE: &str = "EthereumBeacon";
const API: &str = "/eth/v1/beacon/light_client";

impl Round<'_> {
    /// Submits one update, and answers whether it was taken.
    pub(crate) async fn relay_update(&self, beacon: &Provider) -> Result<bool, Error> {
        let not_started = || Error::NotStarted(MODULE.to_owned());
        let network: Network =
            self.target.read(MODULE, "Network", &[]).await?.ok_or_else(not_started)?;
        if let Some(root) = self.target.read::<Hash>(MODULE, "Trusted", &[]).await? {
            let json = beacon.data(&format!("{API}/bootstrap/{root}")).await?;
            let mut bootstrap = bootstrap_from_json(&json, &network)?;
            self.complete(&mut bootstrap.block).await?;
            self.count(self.target.send(MODULE, "bootstrap", bootstrap).await)?;
            return Ok(true);
        }
        self.metrics.finalized_block.set(self.target.progress(MODULE).await?.finalized.number);
        let head = self.target.read(MODULE, "Head", &[]).await?.ok_or_else(not_started)?;
        let Some(mut update) = self.next_update(beacon, &network, &head).await? else {
            return Ok(false);
        };
        self.complete(&mut update.finalized).await?;
        let is_taken = self.count(self.target.send(MODULE, "update", &update).await)?.is_some();
        if is_taken {
            self.metrics.headers.add(1);
            tracing::info!("Relayed the finality of beacon slot {}", update.finalized.header.slot);
        }
        Ok(is_taken)
    }

    async fn next_update(
        &self,
        beacon: &Provider,
        network: &Network,
        head: &Head,
    ) -> Result<Option<Update>, Error> {
        let latest =
            update_from_json(&beacon.data(&format!("{API}/finality_update")).await?, network)?;
        let Some(latest) = latest else { return Ok(None) };
        if let NumberProof::InBody { number, .. } = latest.finalized.number {
            self.metrics.source_block.set(number);
        }
        // The last period whose committee the chain knows. Its update has the committee after it.
        let known = network.period(head.slot).saturating_add(head.has_next_committee.into());
        let is_useful = |update: &Update| {
            head.is_advanced_by(network, update)
                && update.aggregate.has_two_thirds()
                && network.period(update.signature_slot) <= known
        };
        if known <= network.period(latest.signature_slot) {
            let updates =
                beacon.get(&format!("{API}/updates?start_period={known}&count=1")).await?;
            if let Some(json) = updates.as_ref().and_then(|updates| updates[0].get("data"))
                && let Some(update) = update_from_json(json, network)?.filter(is_useful)
            {
                return Ok(Some(update));
            }
        }
        if known < network.period(latest.signature_slot) {
            return Err(Error::Missing(format!(
                "a final update for sync committee period {known}"
            )));
        }
        Ok(Some(latest).filter(is_useful))
    }

    async fn complete(&self, block: &mut BeaconBlock) -> Result<(), Error> {
        if let NumberProof::Header(header) = &mut block.number {
            *header = self.ethereum.block_by_hash(block.execution_hash).await?.header;
        }
        Ok(())
    }
}
