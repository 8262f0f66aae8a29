//! What finality knows of the chain: a snapshot in which every block is on disk.
//!
//! It holds the blocks within [`Proposal::MAX_BLOCKS`] of the finalized one, on any fork.

use crate::rules::{Holdings, Proposal, Trail};
use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_primitives::{BlockId, Session};
use std::{collections::BTreeMap, sync::Arc};
use tokio::sync::watch;

pub(crate) struct View {
    /// The session that finalizes next.
    pub(crate) session: Arc<Session>,
    /// The one after, once a finalized block has announced it.
    pub(crate) next: Option<Arc<Session>>,
    /// The last block of the session before.
    pub(crate) start: BlockId,
    pub(crate) holdings: Holdings,
    /// As much of the best chain as may be proposed.
    pub(crate) best: Option<Proposal>,
}

impl View {
    pub(crate) fn finalized(&self) -> BlockId {
        self.holdings.finalized.head()
    }

    /// This session and, if it is known, the next.
    pub(crate) fn sessions(&self) -> impl Iterator<Item = &Arc<Session>> {
        std::iter::once(&self.session).chain(&self.next)
    }

    /// Reads the chain, and makes durable whatever `old` did not have. If the chain moves meanwhile,
    /// blocks may be left out, but none is misplaced.
    pub(crate) fn read(chain: &Chain, old: Option<&Self>) -> Result<Self, ChainError> {
        let lineage = chain.finalized_lineage();
        let (head, session) = (lineage.block, lineage.session);
        let last_block = chain.overrides().last_block(&session);
        let reach = head.number.saturating_add(Proposal::MAX_BLOCKS).min(last_block);

        let (mut parents, mut unsynced) = (BTreeMap::new(), false);
        for block in chain.pending().into_iter().filter(|block| block.number <= reach) {
            let known = old.and_then(|old| old.holdings.parent(block));
            unsynced |= known.is_none();
            let parent = match known {
                Some(parent) => Some(parent.hash),
                None => chain.header(&block.hash)?.map(|header| header.parent_hash),
            };
            parents.extend(parent.map(|parent| ((block.number, block.hash), parent)));
        }
        let number = chain.best().number.min(reach);
        let top = chain.hash_at(number)?.map(|hash| BlockId { hash, number });
        if unsynced {
            chain.sync()?;
        }

        let finalized = match old.filter(|old| old.finalized() == head) {
            Some(old) => old.holdings.finalized.clone(),
            None => trail(chain, head)?,
        };
        let holdings = Holdings { finalized, parents };
        let best = top.and_then(|top| holdings.branch(top));

        let number = session.first_block.saturating_sub(1);
        let hash = chain.hash_at(number)?.ok_or(ChainError::Damaged("a header is missing"))?;
        let next = match old.filter(|old| old.session.id == session.id).map(|old| &old.next) {
            Some(Some(next)) => Some(next.clone()),
            _ if head.number < session.first_block => None,
            _ => chain.session_after(&session)?.map(Arc::new),
        };
        Ok(Self { session, next, start: BlockId { hash, number }, holdings, best })
    }

    /// Keeps `views` up to date until the chain cannot be read.
    pub(crate) async fn follow(chain: Arc<Chain>, views: watch::Sender<Arc<Self>>) -> ChainError {
        let mut changes = chain.subscribe();
        loop {
            let (chain, old) = (chain.clone(), views.borrow().clone());
            match blocking(move || Self::read(&chain, Some(&old))).await {
                Ok(view) => drop(views.send_replace(Arc::new(view))),
                Err(error) => return error,
            }
            // Any change is a reason to look again, and so is having missed some.
            let _ = changes.recv().await;
            changes = changes.resubscribe();
        }
    }
}

/// A node that began from a snapshot lacks the blocks before it, and so rules out less.
fn trail(chain: &Chain, head: BlockId) -> Result<Trail, ChainError> {
    let below = (0..head.number).rev().take(Proposal::MAX_BLOCKS as usize);
    let ancestors = below.map_while(|number| chain.hash_at(number).transpose());
    Ok(Trail::new(head, ancestors.collect::<Result<Vec<_>, _>>()?))
}
