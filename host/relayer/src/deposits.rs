//! Finds a vault's locks in finalized blocks, and proves those that the chain does not have.
//!
//! The chain's state says what is left to do. A [`Scan`] only spares reading the same logs again.

use crate::{Error, Round, ethereum::Sighting, pace::Window};
use alloy_primitives::Address;
use mortise_client::{At, Outcome};
use mortise_exchange::{Cursor, Lock, Terms, Vault, locked_topic};
use serde_json::{Value, json};

pub(crate) const MODULE: &str = "Exchange";
/// The most transactions that wait for finality at once.
const AT_ONCE: usize = 32;

/// How far a vault's logs have been read.
pub(crate) struct Scan {
    window: Window,
    next_block: u64,
    /// The nonce of the last lock that it has read.
    last_nonce: Option<u64>,
    /// Why a lock before `next_block` may be unproven. Later ones go on, and then the scan restarts.
    setback: Option<Error>,
}

impl Scan {
    pub(crate) fn new(most_blocks: u64) -> Self {
        Self { window: Window::new(most_blocks), next_block: 0, last_nonce: None, setback: None }
    }

    pub(crate) fn has_setback(&self) -> bool {
        self.setback.is_some()
    }
}

/// A vault that governance has added and not paused.
pub(crate) struct Open {
    pub(crate) vault: Vault,
    /// The name of its light client.
    pub(crate) client: String,
    pub(crate) created_in: u64,
    confirmations: u32,
    /// Whether locks of tokens that are not listed are left unproven.
    pub(crate) listed_only: bool,
}

pub(crate) fn key(vault: &Vault) -> Value {
    json!({ "chain_id": vault.chain_id, "address": Address::new(vault.address) })
}

impl Round<'_> {
    pub(crate) async fn open(&self, vault: Vault) -> Result<Open, Error> {
        let terms = self.target.read::<Terms>(MODULE, "Vaults", &[key(&vault)]).await?;
        let terms = terms.ok_or(Error::UnknownVault)?;
        if terms.paused {
            return Err(Error::Paused("the vault".to_owned()));
        }
        let client = String::from_utf8_lossy(&terms.client).into();
        let Terms { created_in, confirmations, .. } = terms;
        Ok(Open { vault, client, created_in, confirmations, listed_only: false })
    }

    /// The last block whose locks can be proven.
    pub(crate) async fn finalized(&self, open: &Open) -> Result<u64, Error> {
        Ok(self
            .target
            .progress(&open.client)
            .await?
            .finalized
            .number
            .saturating_sub(open.confirmations.into()))
    }

    /// Proves the locks of the next few blocks, and answers whether more blocks are waiting.
    pub(crate) async fn relay_deposits(&self, open: &Open, scan: &mut Scan) -> Result<bool, Error> {
        let cursor = self.cursor(&open.vault).await?;
        self.metrics.next_nonce.set(cursor.next_nonce);
        let (first, finalized) = (
            scan.next_block.max(cursor.from_block).max(open.created_in),
            self.finalized(open).await?,
        );
        if first <= finalized {
            let last = scan.window.end(first, finalized);
            let locks = self.ethereum.events_in(
                &open.vault,
                locked_topic(),
                first..=last,
                &mut scan.window,
            );
            let Some(locks) = locks.await? else { return Ok(true) };
            let whole = self.check_for_gaps(&open.vault, &mut scan.last_nonce, &locks).await;
            if let Err(error) = self.prove(open, &locks).await.and(whole) {
                scan.setback.get_or_insert(error);
            }
            scan.next_block = last.saturating_add(1);
            if last < finalized {
                return Ok(true);
            }
        }
        scan.setback
            .take()
            .inspect(|_| (scan.next_block, scan.last_nonce) = (0, None))
            .map_or(Ok(false), Err)
    }

    /// A vault counts its locks, so a gap shows that the provider left one out.
    async fn check_for_gaps(
        &self,
        vault: &Vault,
        last: &mut Option<u64>,
        locks: &[Sighting],
    ) -> Result<(), Error> {
        for lock in locks {
            let seen = last.replace(lock.nonce);
            let unseen = lock.nonce.checked_sub(1).filter(|before| seen != Some(*before));
            if let Some(before) = unseen
                && !self.is_proven(vault, before).await?
            {
                return Err(Error::Missing(format!("the log of lock {before}")));
            }
        }
        Ok(())
    }

    /// Proves those of `locks` that are not proven. One that fails does not hold back the others.
    pub(crate) async fn prove(&self, open: &Open, locks: &[Sighting]) -> Result<(), Error> {
        let mut wanted = Vec::new();
        for lock in locks {
            if !self.is_proven(&open.vault, lock.nonce).await? {
                wanted.push(*lock);
            }
        }
        let (mut waiting, mut result) = (Vec::new(), Ok(()));
        let mut blocks = wanted.chunk_by(|a, b| a.block == b.block).peekable();
        while let Some(in_block) = blocks.next() {
            result =
                result.and(self.deposits_of(open, in_block).await.map(|more| waiting.extend(more)));
            if waiting.len() >= AT_ONCE || blocks.peek().is_none() {
                for deposits in std::mem::take(&mut waiting).chunks(AT_ONCE) {
                    result = result.and(self.submit("deposit", deposits).await);
                }
            }
        }
        result
    }

    /// Pays the deferred deposits that can be paid now. Anybody can add to them, so it tries only
    /// the first page.
    pub(crate) async fn relay_claims(&self, vault: &Vault) -> Result<(), Error> {
        let mut claims = self.target.client.entries(MODULE, "Claims", &[], At::Best).await?;
        for entry in claims.next_page().await?.unwrap_or_default() {
            // Another vault's nonce does no harm here.
            let Some(nonce) = entry.keys.first().and_then(|key| key[1].as_u64()) else { continue };
            // One by one, since each payment takes from the cap that the next is judged by.
            if self.target.ask("Exchange_is_payable", (vault, nonce)).await? {
                self.submit("claim", &[(vault, nonce)]).await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn is_claimable(&self, vault: &Vault, nonce: u64) -> Result<bool, Error> {
        let keys = [json!([key(vault), nonce])];
        Ok(self.target.read::<Lock>(MODULE, "Claims", &keys).await?.is_some())
    }

    async fn submit(&self, call: &str, arguments: &[impl codec::Encode]) -> Result<(), Error> {
        let mut result = Ok(());
        for sent in self.target.send_all(MODULE, call, arguments).await? {
            result = result
                .and(self.count(sent).map(|outcome| outcome.iter().for_each(|it| self.report(it))));
        }
        result
    }

    fn report(&self, outcome: &Outcome) {
        for event in outcome.events.iter().filter(|event| event.module == MODULE) {
            let counter = if event.name == "Credited" {
                &self.metrics.credited
            } else {
                &self.metrics.deferred
            };
            counter.add(1);
            tracing::info!("{} {}", event.name, event.fields);
        }
    }

    async fn cursor(&self, vault: &Vault) -> Result<Cursor, Error> {
        Ok(self.target.read(MODULE, "Cursors", &[key(vault)]).await?.unwrap_or_default())
    }

    async fn is_proven(&self, vault: &Vault, nonce: u64) -> Result<bool, Error> {
        self.target.ask("Exchange_is_proven", (vault, nonce)).await
    }
}
