//! Sends a transaction and follows it until it is final or gone, or the client's patience ends.

use std::fmt;

use codec::Encode;
use mortise_crypto::{Keypair, ss58};
use mortise_primitives::{Balance, BlockId, Extrinsic, Hash, Nonce};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::{Instant, timeout_at};

use crate::events::name_and_fields;
use crate::rpc::{Hex, Notifications, parse_hash, to_hex};
use crate::signing::MAX_PERIOD;
use crate::{At, Client, Error, Event, Failure, Signing};

/// What the sender chooses about a transaction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// If absent, the account's next, counting what waits in the node's pool.
    pub nonce: Option<Nonce>,
    /// Paid on top of the fee, for a better place in the queue.
    pub tip: Balance,
}

/// Where a transaction stands, as its node reports it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// It waits for an earlier nonce.
    Future,
    /// It waits for a block.
    Ready,
    /// It was sent to these peers.
    Broadcast(Vec<String>),
    /// It is in this block of the best chain.
    InBlock(Hash),
    /// This block, which holds it, left the best chain.
    Retracted(Hash),
    /// The node stopped waiting for this block, which holds it, to be finalized.
    FinalityTimeout(Hash),
    /// It is in this finalized block.
    Finalized(Hash),
    /// The transaction with this hash took its place.
    Usurped(Hash),
    /// The pool had no room for it.
    Dropped,
    /// It is no longer valid.
    Invalid,
}

impl Status {
    fn parse(json: &Value) -> Option<Self> {
        let (name, detail) = name_and_fields(json)?;
        let hash = || parse_hash(detail.as_str()?);
        Some(match name {
            "future" => Self::Future,
            "ready" => Self::Ready,
            "broadcast" => Self::Broadcast(Deserialize::deserialize(detail).ok()?),
            "inBlock" => Self::InBlock(hash()?),
            "retracted" => Self::Retracted(hash()?),
            "finalityTimeout" => Self::FinalityTimeout(hash()?),
            "finalized" => Self::Finalized(hash()?),
            "usurped" => Self::Usurped(hash()?),
            "dropped" => Self::Dropped,
            "invalid" => Self::Invalid,
            _ => return None,
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Future => write!(f, "Future (waiting for an earlier nonce)"),
            Self::Ready => write!(f, "Ready"),
            Self::Broadcast(peers) => write!(f, "Broadcast to {} peers", peers.len()),
            Self::InBlock(block) => write!(f, "InBlock {block}"),
            Self::Retracted(block) => write!(f, "Retracted {block}"),
            Self::FinalityTimeout(block) => write!(f, "FinalityTimeout {block}"),
            Self::Finalized(block) => write!(f, "Finalized {block}"),
            Self::Usurped(by) => write!(f, "Usurped by {by}"),
            Self::Dropped => write!(f, "Dropped from the pool"),
            Self::Invalid => write!(f, "Invalid"),
        }
    }
}

/// What came of a transaction that is in a block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The transaction's hash.
    pub transaction: Hash,
    /// Its block.
    pub block: BlockId,
    /// Its place in the block.
    pub index: u32,
    /// Its events, in order.
    pub events: Vec<Event>,
}

impl Outcome {
    /// The first error of the call, or of a call inside it, as in a sudo or a batch.
    pub fn failure(&self) -> Option<&Failure> {
        self.events.iter().find_map(|event| event.failure.as_ref())
    }
}

/// A transaction that a node has accepted.
#[derive(Debug)]
pub struct Watch<'a> {
    client: &'a Client,
    transaction: Hash,
    statuses: Notifications,
    deadline: Instant,
}

impl Client {
    /// Signs the encoded `call` on default terms, and sends it.
    pub async fn submit(&self, key: &Keypair, call: &[u8]) -> Result<Watch<'_>, Error> {
        self.send(&self.sign(key, call, Terms::default()).await?).await
    }

    /// Signs the encoded `call` for the best block's runtime. The transaction is mortal.
    pub async fn sign(&self, key: &Keypair, call: &[u8], terms: Terms) -> Result<Extrinsic, Error> {
        let (finalized, best) = tokio::try_join!(self.block(At::Finalized), self.block(At::Best))?;
        let (version, metadata) = self.runtime(best.hash).await?;
        // The runtime must still know the hash of the birth block.
        let kept_hashes = metadata.constant("System", "BlockHashCount")?.as_u64().unwrap_or(0);
        let period = 1 << kept_hashes.clamp(4, MAX_PERIOD).ilog2();
        // No fork can take a finalized birth away, but one far behind would leave too short a life.
        let lag = u64::from(best.number.saturating_sub(finalized.number));
        let birth = if lag <= period / 2 { finalized } else { best };
        let address = ss58::encode(&key.account(), ss58::DEFAULT_PREFIX);
        let nonce = match terms.nonce {
            Some(nonce) => nonce,
            None => self.request("system_accountNextIndex", json!([address])).await?,
        };
        let signing = Signing {
            nonce,
            tip: terms.tip,
            genesis: self.genesis(),
            spec_version: version.spec_version,
            transaction_version: version.transaction_version,
            mortality: Some((period, birth)),
        };
        crate::sign(&metadata, key, call, &signing)
    }

    /// Gives a signed transaction to the node.
    pub async fn send(&self, transaction: &Extrinsic) -> Result<Watch<'_>, Error> {
        let params = json!([to_hex(&transaction.encode())]);
        let (watch, unwatch) = ("author_submitAndWatchExtrinsic", "author_unwatchExtrinsic");
        let statuses = self.rpc.subscribe(watch, params, unwatch).await?;
        let deadline = Instant::now() + self.patience;
        Ok(Watch { client: self, transaction: transaction.hash(), statuses, deadline })
    }

    /// What came of the transaction with this hash in this block.
    pub async fn outcome(&self, transaction: Hash, block: Hash) -> Result<Outcome, Error> {
        #[derive(Deserialize)]
        struct Signed {
            block: Body,
        }
        #[derive(Deserialize)]
        struct Body {
            extrinsics: Vec<Hex>,
        }
        let id = self.block(At::Hash(block)).await?;
        let signed: Signed = self.request("chain_getBlock", json!([block.to_string()])).await?;
        let (index, _) = (0..)
            .zip(signed.block.extrinsics)
            .find(|(_, Hex(encoded))| Hash::of(encoded) == transaction)
            .ok_or(Error::NoOutcome(block))?;
        let mut events = self.events(At::Hash(block)).await?;
        events.retain(|event| event.extrinsic == Some(index));
        // Finding no failure means success only if the block says so.
        let is_verdict = |event: &Event| {
            event.failure.is_some()
                || (event.module == "System" && event.name == "ExtrinsicSuccess")
        };
        if !events.iter().any(is_verdict) {
            return Err(Error::NoOutcome(block));
        }
        Ok(Outcome { transaction, block: id, index, events })
    }
}

impl Watch<'_> {
    /// The transaction's hash.
    pub fn transaction(&self) -> Hash {
        self.transaction
    }

    /// Waits for the next status.
    pub async fn next_status(&mut self) -> Result<Status, Error> {
        let late = |_| Error::Timeout {
            what: format!("transaction {}", self.transaction),
            after: self.client.patience,
        };
        let status = timeout_at(self.deadline, self.statuses.next()).await.map_err(late)??;
        Status::parse(&status).ok_or_else(|| Error::answer(self.statuses.method, "unknown status"))
    }

    /// Waits for finality, and shows each status to `report` as it comes.
    ///
    /// A call that failed is still an [`Outcome`]: see [`Outcome::failure`].
    pub async fn finalized(mut self, mut report: impl FnMut(&Status)) -> Result<Outcome, Error> {
        use Status::{Dropped, FinalityTimeout, Finalized, Invalid, Usurped};
        loop {
            let status = self.next_status().await?;
            report(&status);
            match status {
                Finalized(block) => return self.client.outcome(self.transaction, block).await,
                FinalityTimeout(_) | Usurped(_) | Dropped | Invalid => {
                    return Err(Error::NotFinalized(status));
                }
                _ => {}
            }
        }
    }
}
