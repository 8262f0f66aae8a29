//! Keeps the light client on Ethereum in step, and delivers messages to its gateway.
//!
//! Each round reads what the contracts lack, so a reorganization only makes it lack more.

mod abi;
mod audit;
mod bid;
mod calls;
mod deploy;
mod wallet;

pub use calls::EvmProof;
pub use deploy::Deployment;
pub use wallet::{Fees, Wallet};

use crate::{
    Error, Metrics,
    backlog::{Backlog, BreakEven, Picked},
    service::Service,
    source::Source,
};
use abi::Part;
use alloy_primitives::{Address, U128};
use audit::Audit;
use mortise_client::At;
use mortise_ethereum::abi::{Word, number};
use mortise_light::outbox::{self, Message, word};
use mortise_primitives::{BlockNumber, Hash, Session};
use serde_json::json;
use std::{convert::Infallible, sync::Arc, time::Duration};
use tokio::time::Instant;
use wallet::Request;

/// The most deliveries that wait to be mined at once.
const AT_ONCE: usize = 16;
/// What an update takes, with a margin for validators that did not sign.
const UPDATE_GAS: u128 = 400_000;
/// What a delivery takes beside its target's gas and its payload.
const DELIVERY_GAS: u128 = 150_000;
/// More would pass the size that nodes take of a transaction.
const MAX_KEYS_IN_A_CALL: usize = 1_024;

/// The relay to Ethereum.
pub struct Outbound {
    /// The RPC address of a Mortise node.
    pub node: String,
    /// Pays for gas, and gets the fees.
    pub wallet: Wallet,
    /// The gateway contract.
    pub gateway: [u8; 20],
    /// Messages with a lower fee, in wei, are left to others. Unless it is zero, so are those whose
    /// fee does not cover their gas.
    pub least_fee: u128,
    /// How often to prove a block final although no message waits. Hand-overs are always proven.
    pub refresh: Option<Duration>,
    /// The wait after a round that found nothing to do.
    pub poll: Duration,
    /// Its figures.
    pub metrics: Arc<Metrics>,
}

/// What spares a round the work of the ones before.
struct Memory {
    backlog: Backlog,
    audit: Audit,
    updated: Instant,
}

impl Outbound {
    /// Relays until it is dropped. It ends only on an error that no retry can cure.
    pub async fn serve(&self) -> Result<Infallible, Error> {
        let (mut service, mut source) = (Service::new(self.poll, &self.metrics), None);
        let (backlog, audit) = (Backlog::new(), Audit::new());
        let mut memory = Memory { backlog, audit, updated: Instant::now() };
        loop {
            let round =
                async { self.round(Source::at(&self.node, &mut source).await?, &mut memory).await };
            if service.after(round.await).await? {
                source = None;
            }
        }
    }

    /// Answers whether the next round may have more to do.
    async fn round(&self, source: &Source, memory: &mut Memory) -> Result<bool, Error> {
        // First, so that what is mined while this round reads makes its transactions void.
        let nonce = self.wallet.nonce().await?;
        let client = self.client(source).await?;
        let is_by_key = self.is_by_key(client).await?;
        if !is_by_key
            && let Some(evidence) = memory.audit.evidence(source, &self.wallet, client).await?
        {
            let request = self.wallet.prepare(Some(client), evidence).await?;
            return self.wallet.send(nonce, &[request]).await.map(|_| true);
        }
        let price: u128 = self.wallet.ask::<U128>("eth_gasPrice", json!([])).await?.to();
        let picked = self.pick(source, client, price, &mut memory.backlog).await?;
        // Messages that do not pay for an update wait for the next hand-over or refresh.
        let is_wanted = picked.waiting.is_some_and(|it| it >= UPDATE_GAS.saturating_mul(price))
            || self.refresh.is_some_and(|refresh| memory.updated.elapsed() >= refresh);
        // What is proven already goes out even if the light client can never move on.
        let update = match is_by_key {
            true => self.update_by_key(source, client, is_wanted).await,
            false => self.update(source, client, is_wanted).await,
        };
        let (mut requests, stall) = match update {
            Ok(update) => (Vec::from_iter(update), None),
            Err(error) => (Vec::new(), Some(error)),
        };
        let updates = requests.len();
        for (message, path) in picked.proven {
            let call = calls::deliver(&message, &path);
            match self.wallet.prepare(Some(self.gateway.into()), call).await {
                Ok(request) => requests.push(request),
                // It must not hold back the others.
                Err(error @ Error::Refused { .. }) => {
                    tracing::warn!("Skipping message {}: {error}", message.nonce)
                }
                Err(error) => return Err(error),
            }
        }
        if !requests.is_empty() && self.wallet.send(nonce, &requests).await? {
            if updates > 0 {
                memory.updated = Instant::now();
            }
            let deliveries = requests.len() - updates;
            self.metrics.headers.add(updates as u64);
            self.metrics.messages.add(deliveries as u64);
            tracing::info!("Mined {updates} finality updates and {deliveries} deliveries");
        }
        stall.map_or(Ok(picked.has_more || !requests.is_empty()), Err)
    }

    /// The light client's next transaction: one that it needs, or else an update if that is wanted.
    async fn update(
        &self,
        source: &Source,
        client: Address,
        is_wanted: bool,
    ) -> Result<Option<Request>, Error> {
        let prepare = async |call| self.wallet.prepare(Some(client), call).await.map(Some);
        let (finalized, tip) = self.heights(source, client).await?;
        let session =
            source.session(self.get_number(client, "session()").await?, finalized).await?;
        if !self.has_keys(client, &session).await? {
            return prepare(calls::register(&session)?).await;
        }
        if tip < session.last_block && !(tip > finalized && is_wanted) {
            return Ok(None);
        }
        let (signed, commitment, next) =
            source.verified(tip.min(session.last_block), &session).await?;
        let proof = EvmProof::new(&commitment, &signed.justification, &session)?;
        let Some(next) = next else { return prepare(proof.update()).await };
        let fit_together = next.validators.len() + session.validators.len() <= MAX_KEYS_IN_A_CALL;
        let with_keys = fit_together && !self.has_keys(client, &next).await?;
        prepare(proof.hand_over(&next, with_keys)?).await
    }

    /// Asking for its gas checks it, so a false justification costs nothing.
    async fn update_by_key(
        &self,
        source: &Source,
        client: Address,
        is_wanted: bool,
    ) -> Result<Option<Request>, Error> {
        let (finalized, _) = self.heights(source, client).await?;
        let signed =
            if is_wanted { source.client.signed_by_key().await? } else { return Ok(None) };
        if signed.header.number <= finalized {
            return Ok(None);
        }
        let call = calls::update_by_key(source.client.genesis(), &signed)?;
        self.wallet.prepare(Some(client), call).await.map(Some)
    }

    /// The last final block that the light client knows of, and that the node does.
    async fn heights(
        &self,
        source: &Source,
        client: Address,
    ) -> Result<(BlockNumber, BlockNumber), Error> {
        let finalized = self.get_number(client, "finalized()").await? as BlockNumber;
        let tip = source.client.block(At::Finalized).await?.number;
        self.metrics.source_block.set(tip.into());
        self.metrics.finalized_block.set(finalized.into());
        Ok((finalized, tip))
    }

    async fn pick(
        &self,
        source: &Source,
        client: Address,
        price: u128,
        backlog: &mut Backlog,
    ) -> Result<Picked, Error> {
        backlog.reconsider(price);
        let gateway = Address::new(self.gateway);
        let destination = Hash(self.get(gateway, "DESTINATION()", &[]).await?);
        let root = Hash(self.get(client, "outboundRoot()", &[]).await?);
        let delivered = async |entry: u64| {
            let bits = self.get(gateway, "delivered(uint256)", &[Part::number(entry / 2)]).await?;
            Ok(u128::from_be_bytes(bits.as_chunks().0[1 - entry as usize % 2]))
        };
        let profit = |message: &Message| profit(message, self.least_fee, price);
        backlog.pick(source, (destination, root), AT_ONCE, delivered, profit).await
    }

    async fn get(
        &self,
        contract: Address,
        signature: &str,
        arguments: &[Part],
    ) -> Result<Word, Error> {
        self.wallet.read(contract, abi::call(signature, arguments)).await
    }

    async fn get_number(&self, contract: Address, signature: &str) -> Result<u64, Error> {
        let word = self.get(contract, signature, &[]).await?;
        number(&word).ok_or_else(|| Error::NoContract(contract.to_string()))
    }

    async fn has_keys(&self, client: Address, session: &Session) -> Result<bool, Error> {
        Ok(self.get(client, "hasKeys(bytes32)", &[Part::word(calls::keys_hash(session))]).await?
            == word(1))
    }

    /// The gateway's light client, if it follows this chain.
    async fn client(&self, source: &Source) -> Result<Address, Error> {
        let client =
            Address::from_word(self.get(self.gateway.into(), "CLIENT()", &[]).await?.into());
        if self.get(client, "GENESIS()", &[]).await? != source.client.genesis().0 {
            return Err(Error::OtherChain);
        }
        Ok(client)
    }

    /// Whether a light client takes threshold justifications. It fails for one that is frozen.
    async fn is_by_key(&self, client: Address) -> Result<bool, Error> {
        match self.get(client, "frozen()", &[]).await {
            Ok(frozen) if frozen == word(1) => Err(Error::Frozen),
            Err(error @ Error::Refused { .. }) => {
                self.get(client, "KEY_HASH()", &[]).await.map(|_| true).or(Err(error))
            }
            answer => answer.map(|_| false),
        }
    }
}

/// What is left of a message's fee after its gas. To a relay that asks for no fee, all are worth it.
fn profit(message: &Message, least_fee: u128, price: u128) -> Result<u128, BreakEven> {
    if least_fee == 0 {
        return Ok(u128::MAX);
    }
    // By its limit, since a receiver can tell an estimate from the real call.
    let gas = u128::from(message.gas_limit) + DELIVERY_GAS + 40 * message.payload.len() as u128;
    let fee = outbox::number(&message.fee).unwrap_or(u128::MAX);
    if fee < least_fee {
        return Err(None);
    }
    fee.checked_sub(gas.saturating_mul(price)).ok_or(Some(fee / gas))
}
