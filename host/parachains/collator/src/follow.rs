//! Brings the chain up to the head that the relay chain has finalized: from this node's own
//! collation, from the parachain's peers, or else from the validators' pieces.
//!
//! That head's hash vouches for every block below it. The way down is remembered as one goal for
//! each answer of headers, or for each receipt.

use crate::{
    Error, Side,
    serve::{Fetch, MAX_HEADERS},
};
use codec::DecodeAll;
use futures::{StreamExt, stream};
use mortise_api::parachains::{BlockInput, Head, ParaId, Receipt, Subject};
use mortise_availability::{Piece, needed, recover};
use mortise_backing::{Ask, BlockData, Collation, Shelf, ask};
use mortise_chain::ImportError;
use mortise_driver::blocking;
use mortise_link::{Directory, Offence, Peer};
use mortise_primitives::{Block, BlockId, DigestItem, Header};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};

/// How many validators are asked at once.
const AT_ONCE: usize = 32;
/// How many of the parachain's peers are asked in turn, before the validators are.
const MAX_PEERS: usize = 3;
/// A peer that takes this long to say that it lacks a block is not asked for the one before.
const SLOW: Duration = Duration::from_secs(1);

pub(crate) enum Stop {
    /// Nobody gave a block, for this reason. Somebody may later.
    Missing(String),
    Failed(Error),
}

pub(crate) struct Follower {
    id: ParaId,
    own: Side,
    relay: Arc<dyn Directory>,
    shelf: Arc<Shelf>,
    /// Moves on with each peer that does not help.
    turn: usize,
    /// The peers that have let the present descent down.
    failed: BTreeSet<Peer>,
}

impl Follower {
    pub(crate) fn new(id: ParaId, own: Side, relay: Arc<dyn Directory>, shelf: Arc<Shelf>) -> Self {
        Self { id, own, relay, shelf, turn: 0, failed: BTreeSet::new() }
    }

    /// Imports the blocks up to `head`, which is that of the candidate `last`.
    pub(crate) async fn reach(&mut self, head: BlockId, last: Option<Subject>) -> Result<(), Stop> {
        let mut goals = vec![(head, last)];
        self.failed.clear();
        while let Some(&(goal, candidate)) = goals.last() {
            let missing = goal.number.saturating_sub(self.own.chain.finalized().number);
            let failures = self.failed.len();
            let own = candidate.and_then(|it| self.shelf.answer(Ask::Collation(it)));
            if missing == 0 {
                let is_ours =
                    self.own.chain.is_final(goal).map_err(|error| Stop::Failed(error.into()))?;
                is_ours.then(|| goals.pop()).ok_or(self.other_chain())?;
            } else if let Some(Ok(own)) =
                own.filter(|_| missing == 1).map(|it| Collation::decode_all(&mut &it[..]))
            {
                self.import_data(goal, &own.data).await?;
            } else if let Some(lower) =
                self.descend_with_peers(goal, missing, candidate.is_none()).await?
            {
                goals.extend(lower.map(|block| (block, None)));
            } else if let Some(candidate) = candidate {
                goals.extend(self.descend_with_validators(goal, candidate, missing).await?);
            } else {
                // Back to a goal that validators can be asked for, if there is one.
                goals.retain(|(_, candidate)| candidate.is_some());
                if goals.is_empty() || self.failed.len() == failures {
                    return Err(Stop::Missing("no peer has it".into()));
                }
            }
        }
        Ok(())
    }

    /// Imports the blocks up to `goal`, or names a lower goal. `None` if no peer helps. A peer may
    /// lack a recent block, but not one that `is_old`.
    async fn descend_with_peers(
        &mut self,
        goal: BlockId,
        missing: u32,
        is_old: bool,
    ) -> Result<Option<Option<BlockId>>, Stop> {
        let (mut peers, count) = (self.own.network.connected(), missing.min(MAX_HEADERS));
        peers.retain(|it| !self.failed.contains(it));
        for _ in 0..peers.len().min(MAX_PEERS) {
            let (peer, asked) = (peers[self.turn % peers.len()], Instant::now());
            let headers =
                ask::<Vec<Header>>(&*self.own.network, peer, Fetch::Headers(goal.hash, count))
                    .await;
            let headers = headers.filter(|it| {
                it.len() == count as usize
                    && it[0].id() == goal
                    && it.is_sorted_by(|a, b| a.parent_hash == b.hash())
            });
            match headers {
                Some(headers) if count < missing => {
                    let hash = headers[headers.len() - 1].parent_hash;
                    return Ok(Some(Some(BlockId { hash, number: goal.number - count })));
                }
                Some(headers) if self.import_from(peer, &headers).await? => return Ok(Some(None)),
                None if !is_old && asked.elapsed() < SLOW => {}
                _ => _ = self.failed.insert(peer),
            }
            self.turn += 1;
        }
        Ok(None)
    }

    async fn import_from(&self, peer: Peer, headers: &[Header]) -> Result<bool, Stop> {
        let network = &*self.own.network;
        for header in
            headers.iter().rev().filter(|it| it.number > self.own.chain.finalized().number)
        {
            let answer =
                ask::<(Block, Option<Vec<u8>>)>(network, peer, Fetch::Block(header.hash())).await;
            let is_upgrade = header.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated);
            let is_it = |(block, code): &(Block, Option<_>)| {
                block.header == *header && code.is_some() == is_upgrade
            };
            let Some((block, code)) = answer.filter(is_it) else {
                network.report(peer, Offence::Stalled("it did not serve a block that it has"));
                return Ok(false);
            };
            match self.import(block, code).await {
                // The header is right, so the body is not, or the code, which can fail in any way.
                Err(Stop::Failed(error)) if is_upgrade || matches!(error, Error::Invalid(..)) => {
                    tracing::warn!("Cannot import a peer's block: {error}");
                    network.report(peer, Offence::Invalid("a block that is not its header's"));
                    return Ok(false);
                }
                imported => imported?,
            }
        }
        Ok(true)
    }

    /// Imports `goal` if it is the next block, and otherwise names the one before.
    async fn descend_with_validators(
        &self,
        goal: BlockId,
        candidate: Subject,
        missing: u32,
    ) -> Result<Option<(BlockId, Option<Subject>)>, Stop> {
        let mut peers = self.relay.connected();
        peers.sort_by_cached_key(|&peer| !self.relay.is_trusted(peer));
        let peers = stream::iter(peers);
        let nobody = || Stop::Missing("no peer has it, and no validator has a piece".into());
        if missing > 1 {
            let mut answers = peers
                .map(|peer| ask::<Receipt>(&*self.relay, peer, Ask::Receipt(candidate)))
                .buffer_unordered(AT_ONCE);
            while let Some(answer) = answers.next().await {
                let Some(receipt) = answer.filter(|it| it.subject() == candidate) else { continue };
                let head =
                    Head::decode_all(&mut &receipt.effects.head[..]).or(Err(self.other_chain()))?;
                let parent = BlockId { hash: head.header.parent_hash, number: goal.number - 1 };
                return Ok(Some((parent, receipt.previous)));
            }
            return Err(nobody());
        }
        let mut answers = peers
            .map(|peer| ask::<(Receipt, Piece)>(&*self.relay, peer, Ask::KeptPiece(candidate)))
            .buffer_unordered(AT_ONCE);
        let mut pieces = BTreeMap::new();
        while let Some(answer) = answers.next().await {
            let is_proven = |(receipt, piece): &(Receipt, Piece)| {
                receipt.subject() == candidate && piece.holds(receipt)
            };
            let Some((receipt, piece)) = answer.filter(is_proven) else { continue };
            pieces.insert(piece.index, piece);
            if pieces.len() == needed(receipt.pieces) {
                let data =
                    blocking(move || recover(&receipt, &Vec::from_iter(pieces.into_values())))
                        .await;
                self.import_data(goal, &data.map_err(|error| Stop::Missing(error.to_string()))?)
                    .await?;
                tracing::debug!("Recovered {goal} from the validators' pieces");
                return Ok(None);
            }
        }
        Err(if pieces.is_empty() {
            nobody()
        } else {
            Stop::Missing("too few validators gave their pieces".into())
        })
    }

    async fn import_data(&self, goal: BlockId, data: &[u8]) -> Result<(), Stop> {
        let input =
            BlockData::read(data).and_then(|it| BlockInput::decode_all(&mut &it.input[..]).ok());
        let BlockInput { block, new_code, .. } =
            input.filter(|it| it.block.header.id() == goal).ok_or(self.other_chain())?;
        self.import(block, new_code).await
    }

    async fn import(&self, block: Block, code: Option<Vec<u8>>) -> Result<(), Stop> {
        let (chain, id) = (self.own.chain.clone(), block.header.id());
        blocking(move || chain.import_included(block, code)).await.map_err(|error| match error {
            ImportError::Bad(rule) => Stop::Failed(Error::Invalid(id, rule)),
            ImportError::Local(error) => Stop::Failed(error.into()),
            _ => self.other_chain(),
        })
    }

    fn other_chain(&self) -> Stop {
        Stop::Failed(Error::OtherChain(self.id))
    }
}
