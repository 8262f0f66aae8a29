//! Logs each change of session, in the words that operators' tools know from Substrate.

use crate::overview::Overview;
use mortise_chain::{ChainError, ChainEvent};
use mortise_driver::blocking;
use std::sync::Arc;

/// Runs until the chain cannot be read.
pub(crate) async fn log(node: Arc<Overview>) -> ChainError {
    let mut events = node.chain.subscribe();
    let mut session = node.chain.finalized_lineage().session;
    loop {
        if let Ok(ChainEvent::Imported(_) | ChainEvent::Best { .. }) = events.recv().await {
            continue;
        }
        let old = std::mem::replace(&mut session, node.chain.finalized_lineage().session);
        if old.id == session.id || (old.validators == session.validators && node.sync().syncing) {
            continue;
        }
        let (chain, last) = (node.chain.clone(), session.first_block.saturating_sub(1));
        let announced = match blocking(move || chain.header_at(last)).await {
            Ok(header) => header.and_then(|it| it.digest.progress().ok()).map(|it| it.first_block),
            Err(error) => return error,
        };
        let is_forced = node.chain.overrides().next_cut(last) == Some(last);
        let scheduled = announced.filter(|_| !is_forced).unwrap_or(last);
        tracing::info!("Applying authority set change scheduled at block #{scheduled}");
        tracing::info!(
            "Applying set change to new set with {} authorities",
            session.validators.len()
        );
    }
}
