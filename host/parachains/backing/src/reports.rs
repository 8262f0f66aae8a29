//! Reports misconduct, until the finalized chain has dealt with it.

use mortise_api::parachains::{Misconduct, ReportMisconduct};
use mortise_chain::Chain;
use mortise_driver::blocking;
use mortise_pool::Pool;
use std::{sync::Arc, time::Duration};
use tokio::sync::mpsc;

/// How often a report is made again, in case a pool or a fork has lost it.
const RETRY: Duration = Duration::from_secs(2);

/// A table finds each validator out once, and the chain takes no report of an old session, so few
/// are ever open.
pub(crate) async fn run(
    chain: Arc<Chain>,
    pool: Arc<Pool>,
    mut found: mpsc::UnboundedReceiver<Misconduct>,
) {
    let mut open = Vec::new();
    loop {
        match tokio::time::timeout(RETRY, found.recv()).await {
            Ok(Some(misconduct)) => open.push(ReportMisconduct(misconduct)),
            Ok(None) => return,
            Err(_) if open.is_empty() => continue,
            Err(_) => {}
        }
        let (chain, pool) = (chain.clone(), pool.clone());
        let pursue = move |report: &ReportMisconduct| {
            if let Ok(Some(transaction)) = chain.call(&chain.best().hash, report) {
                // The pool refuses it while it holds another node's report of the same validator.
                _ = pool.submit_from_peer(transaction);
            }
            chain
                .call(&chain.finalized().hash, report)
                .map_or_else(|error| !error.is_runtime_fault(), |it| it.is_some())
        };
        open = blocking(move || open.into_iter().filter(pursue).collect()).await;
    }
}
