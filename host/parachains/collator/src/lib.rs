//! A parachain's node. It has a block only once the relay chain has finalized that, so its chain
//! never forks and its best block is final. With a collator's key, it also builds the next.

mod collate;
mod follow;
mod make;
mod ration;
mod serve;

pub use make::{MakeError, Maker, Order};

use codec::DecodeAll;
use collate::Collator;
use follow::{Follower, Stop};
use mortise_api::parachains::{GetTerms, Head, ParaId};
use mortise_backing::Shelf;
use mortise_chain::{Chain, ChainError};
use mortise_driver::{Clock, blocking};
use mortise_link::{Directory, Request};
use mortise_pool::Pool;
use mortise_primitives::{BlockId, BlockNumber};
use mortise_signer::{SignError, Signer};
use std::{convert::Infallible, path::PathBuf, sync::Arc, time::Duration};
use tokio::sync::{mpsc, watch};

/// How long to wait before looking again for a block that nobody had.
const RETRY: Duration = Duration::from_millis(250);
/// A relay chain node whose finalized block is older than this is still syncing.
const FRESH_MILLIS: u64 = 10_000;

/// A chain and its peers.
#[derive(Clone)]
pub struct Side {
    /// The chain.
    pub chain: Arc<Chain>,
    /// Its network.
    pub network: Arc<dyn Directory>,
}

/// Why a parachain's node cannot go on.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error(
        "the relay chain's parachain {0} is not the chain of this spec; check --para-id and --chain"
    )]
    OtherChain(ParaId),
    #[error("the relay chain has finalized block {0}, which fails here: {1}")]
    Invalid(BlockId, mortise_chain::BadBlock),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Seal(#[from] SignError),
}

/// What a parachain's node works with.
pub struct Parachain {
    /// Its id on the relay chain.
    pub id: ParaId,
    /// The parachain.
    pub own: Side,
    /// A full node of the relay chain.
    pub relay: Side,
    /// Where transactions come from.
    pub pool: Arc<Pool>,
    /// A collator's keys.
    pub signer: Option<Arc<Signer>>,
    /// The folder for compiled code.
    pub compiled: PathBuf,
    /// Is told the parachain's height, as the relay chain has it.
    pub height: watch::Sender<BlockNumber>,
}

impl Parachain {
    /// Runs until this machine fails, and answers the requests of its own and the relay chain's peers.
    pub async fn run(self, [own, relay]: [mpsc::Receiver<Request>; 2]) -> Error {
        self.relay.network.seek_validators();
        let shelf = Arc::new(Shelf::default());
        let (blocks, collations) =
            (serve::blocks(self.own.chain.clone(), own), serve::collations(shelf.clone(), relay));
        tokio::select! {
            Err(error) = self.follow(shelf) => error,
            never = blocks => match never {},
            never = collations => match never {},
        }
    }

    async fn follow(self, shelf: Arc<Shelf>) -> Result<Infallible, Error> {
        let mut collator =
            self.signer.clone().map(|it| Collator::new(&self, it, shelf.clone())).transpose()?;
        let Self { id, own, relay, height, .. } = self;
        let mut follower = Follower::new(id, own, relay.network.clone(), shelf);
        let (mut seen, mut complaint) = (None, String::new());
        let mut complain = |text: String| {
            if !text.is_empty() && text != complaint {
                tracing::warn!("{text}");
            }
            complaint = text;
        };
        loop {
            if let Some(seen) = seen {
                relay.chain.finalized_after(seen).await;
            }
            let (at, reader) = (relay.chain.finalized_lineage(), relay.chain.clone());
            seen = Some(at.block);
            let Ok(Some(terms)) =
                blocking(move || reader.call(&at.block.hash, &GetTerms(id))).await
            else {
                complain(format!("The relay chain has no parachain {id} so far"));
                continue;
            };
            // The id may have been another chain's, long ago.
            let is_current =
                at.slot.start_millis.saturating_add(FRESH_MILLIS) >= Clock::System.now_millis();
            let Ok(head) = Head::decode_all(&mut &terms.head[..]) else {
                if is_current { return Err(Error::OtherChain(id)) } else { continue }
            };
            height.send_replace(head.header.number);
            match follower.reach(head.header.id(), terms.para.previous()).await {
                Ok(()) => {}
                Err(Stop::Failed(Error::OtherChain(_))) if !is_current => continue,
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Missing(why)) => {
                    complain(format!("Waiting for a block of the parachain: {why}"));
                    tokio::time::sleep(RETRY).await;
                    seen = None;
                    continue;
                }
            }
            let Some(collator) = collator.as_mut().filter(|_| is_current) else { continue };
            complain(collator.offer(at, terms, head).await?.err().unwrap_or_default());
        }
    }
}
