//! Brings `EthereumPoa` up to a provider's chain, from wherever the two part.

use crate::{Block, Error, Round};
use alloy_primitives::B256;
use codec::Encode;
use mortise_ethereum::{Header, Progress};
use mortise_ethereum_poa::{Best, Engine, Import, Link, MAX_BATCH};
use serde_json::json;

pub(crate) const MODULE: &str = "EthereumPoa";
/// A batch ends with the header that takes it over this.
const BATCH_BYTES: usize = 256 << 10;

impl Round<'_> {
    /// Submits one batch, and answers whether it was taken.
    pub(crate) async fn relay_headers(&self) -> Result<bool, Error> {
        let (progress, latest) =
            tokio::try_join!(self.target.progress(MODULE), self.ethereum.latest())?;
        self.metrics.source_block.set(latest.id.number);
        self.metrics.finalized_block.set(progress.finalized.number);
        if latest.id.number < progress.finalized.number || self.is_known(&progress, &latest).await?
        {
            return Ok(false);
        }
        let first = self.last_known(&progress, latest.id.number).await?.saturating_add(1);
        let last = latest.id.number.min(first.saturating_add(MAX_BATCH as u64 - 1));
        let engine = self.target.read(MODULE, "Engine", &[]).await?;
        let engine = engine.ok_or_else(|| Error::NotStarted(MODULE.to_owned()))?;
        let mut batch = Vec::new();
        for block in self.ethereum.chain(first..=last).await? {
            batch.push(self.import_of(&engine, block).await?);
            if batch.encoded_size() > BATCH_BYTES {
                break;
            }
        }
        if batch.is_empty() {
            return Ok(false);
        }
        let is_taken = self.count(self.target.send(MODULE, "import", &batch).await)?.is_some();
        if is_taken {
            self.metrics.headers.add(batch.len() as u64);
            tracing::info!("Relayed {} headers from Ethereum block {first}", batch.len());
        }
        Ok(is_taken)
    }

    /// The last of the provider's blocks that the chain has, given that it lacks `unknown`.
    async fn last_known(&self, progress: &Progress, mut unknown: u64) -> Result<u64, Error> {
        let mut known = progress.finalized.number;
        if self.ethereum.block(known).await?.id != progress.finalized {
            return Err(Error::Diverged(known));
        }
        // Unless the chain has reorganized, the answer is the best block.
        let best = self.target.read::<Best>(MODULE, "Best", &[]).await?;
        let mut guesses =
            best.into_iter().flat_map(|it| [0, 1].map(|more| it.block.number.saturating_add(more)));
        while unknown.saturating_sub(known) > 1 {
            let guess = guesses.find(|guess| (known + 1..unknown).contains(guess));
            let probe = guess.unwrap_or(known.midpoint(unknown));
            match self.is_known(progress, &self.ethereum.block(probe).await?).await? {
                true => known = probe,
                false => unknown = probe,
            }
        }
        Ok(known)
    }

    async fn is_known(&self, progress: &Progress, block: &Block) -> Result<bool, Error> {
        let keys = [json!(B256::new(block.id.hash.0))];
        let link = self.target.read::<Link>(MODULE, "Links", &keys).await?;
        Ok(link.is_some_and(|link| link.run == progress.run))
    }

    async fn import_of(&self, engine: &Engine, block: Block) -> Result<Import, Error> {
        let mut import = Import { header: block.header.clone(), receipts: Default::default() };
        if Header::read(&block.header).is_some_and(|header| engine.needs_receipts(&header)) {
            for receipt in self.ethereum.receipts(&block).await? {
                let added =
                    receipt.try_into().and_then(|receipt| import.receipts.try_push(receipt));
                added.map_err(|_| Error::answer("receipts", "they are too many to submit"))?;
            }
        }
        Ok(import)
    }
}
