//! Carries one Mortise chain's finality and messages to another.

use crate::{
    Error, Metrics,
    backlog::Backlog,
    relay::PATIENCE,
    service::Service,
    source::{Conflict, Source},
    target::Target,
};
use mortise_client::{At, Client};
use mortise_crypto::Keypair;
use mortise_light::outbox::{Message, word};
use mortise_peers::Peer;
use mortise_primitives::{BlockNumber, Hash};
use serde_json::json;
use std::{convert::Infallible, sync::Arc, time::Duration};

/// The most deliveries that wait for finality at once.
const AT_ONCE: usize = 32;

/// The relay from one Mortise chain to another.
pub struct PeerRelay {
    /// The RPC address of a node of the chain that sends.
    pub from: String,
    /// That of the chain that receives.
    pub to: String,
    /// Pays for the transactions there, and gets the fees.
    pub key: Keypair,
    /// Messages with a lower fee, in the sending chain's coin, are left to others.
    pub least_fee: u128,
    /// The wait after a round that found nothing to do.
    pub poll: Duration,
    /// Its figures.
    pub metrics: Arc<Metrics>,
}

impl PeerRelay {
    /// Relays until it is dropped. It ends only on an error that no retry can cure.
    pub async fn serve(&self) -> Result<Infallible, Error> {
        let (mut service, mut source, mut target) =
            (Service::new(self.poll, &self.metrics), None, None);
        let mut memory = Memory::new();
        loop {
            let round = async {
                let client = match &mut target {
                    Some(client) => client,
                    none => none.insert(Client::connect(&self.to).await?.with_patience(PATIENCE)),
                };
                let target = Target::new(client, &self.key).await?;
                self.round(Source::at(&self.from, &mut source).await?, &target, &mut memory).await
            };
            if service.after(round.await).await? {
                (source, target) = (None, None);
            }
        }
    }

    async fn round(
        &self,
        source: &Source,
        target: &Target<'_>,
        memory: &mut Memory,
    ) -> Result<bool, Error> {
        let genesis = source.client.genesis();
        let peer = target.read::<Peer>("Peers", "Peers", &[json!(genesis.to_string())]).await?;
        let peer = peer.ok_or_else(|| Error::NotStarted(format!("to follow {genesis}")))?;
        if peer.frozen {
            // Governance may annul deliveries before it starts the peer again.
            *memory = Memory::new();
            return Err(Error::Frozen);
        }
        if let Some(conflict) = audit(source, target, &peer, &mut memory.audited).await? {
            return match target.send("Peers", "freeze", conflict.sides).await {
                // The same evidence would be refused again, and paid for each time.
                Err(Error::Failed { failure, .. }) => Err(Error::NotFrozen(failure)),
                sent => sent.map(|_| true),
            };
        }
        let tip = source.client.block(At::Finalized).await?.number;
        self.metrics.source_block.set(tip.into());
        self.metrics.finalized_block.set(peer.finalized.into());

        let root = peer.blocks.last().map(|roots| roots.outbound).unwrap_or_default();
        let (has_more, is_waiting) =
            self.deliver(source, target, root, &mut memory.backlog).await?;
        let session = source.session(peer.session, peer.finalized).await?;
        if tip < session.last_block && !(is_waiting && tip > peer.finalized) {
            return Ok(has_more);
        }
        let (signed, ..) = source.verified(tip.min(session.last_block), &session).await?;
        let sent = target.send("Peers", "import", (genesis, signed)).await?;
        (if sent.is_some() { &self.metrics.headers } else { &self.metrics.overtaken }).add(1);
        Ok(true)
    }

    /// Answers whether more may be ready, and whether a final message needs a later root.
    async fn deliver(
        &self,
        source: &Source,
        target: &Target<'_>,
        root: Hash,
        backlog: &mut Backlog,
    ) -> Result<(bool, bool), Error> {
        let genesis = source.client.genesis();
        let delivered = async |entry| target.delivered(genesis, entry).await;
        let place = (target.client.genesis(), root);
        let profit =
            |message: &Message| (message.fee >= word(self.least_fee)).then_some(0).ok_or(None);
        let picked = backlog.pick(source, place, AT_ONCE, delivered, profit).await?;
        let calls = Vec::from_iter(
            picked.proven.into_iter().map(|(message, path)| (genesis, message, path)),
        );
        if !calls.is_empty() {
            for sent in target.send_all("Channels", "receive", &calls).await? {
                (if sent?.is_some() { &self.metrics.messages } else { &self.metrics.overtaken })
                    .add(1);
            }
            tracing::info!("Delivered {} messages", calls.len());
        }
        Ok((picked.has_more || !calls.is_empty(), picked.waiting.is_some()))
    }
}

/// What spares a round the work of the ones before.
struct Memory {
    backlog: Backlog,
    /// The session and the last block that the target believed when it was last checked.
    audited: (u64, BlockNumber),
}

impl Memory {
    fn new() -> Self {
        Self { backlog: Backlog::new(), audited: (0, 0) }
    }
}

/// Evidence against what the target has accepted since `audited`. Hand-overs come first, since all
/// that follows a false one is signed by strangers.
async fn audit(
    source: &Source,
    target: &Target<'_>,
    peer: &Peer,
    audited: &mut (u64, BlockNumber),
) -> Result<Option<Conflict>, Error> {
    let genesis = source.client.genesis().to_string();
    let hand_overs = (audited.0.max(peer.oldest_session)..peer.session).map(|id| ("HandOvers", id));
    let numbers = peer.blocks.iter().map(|roots| roots.block.number);
    let blocks = numbers.filter(|it| *it > audited.1).map(|it| ("Testimonies", u64::from(it)));
    for (item, key) in hand_overs.chain(blocks) {
        if let Some(claim) = target.read("Peers", item, &[json!([genesis, key])]).await?
            && let Some(conflict) = source.audit(claim).await?
        {
            return Ok(Some(conflict));
        }
    }
    *audited = (peer.session, peer.finalized);
    Ok(None)
}
