//! Reports the double signing that this node notices, until the finalized chain has dealt with it.

use mortise_api::ReportOffence;
use mortise_chain::{Accusation, Chain, ChainError};
use mortise_driver::blocking;
use mortise_pool::Pool;
use mortise_primitives::Hash;
use mortise_signer::Signer;
use std::{collections::BTreeMap, sync::Arc, time::Duration};

/// How often a report is made again, in case a pool or a fork has lost it.
const RETRY: Duration = Duration::from_secs(2);
/// Past this many offences, those of the oldest sessions are given up.
const MAX_OPEN: usize = 256;

#[derive(Clone)]
pub(crate) struct Reporter {
    pub(crate) chain: Arc<Chain>,
    pub(crate) pool: Arc<Pool>,
    pub(crate) signer: Option<Arc<Signer>>,
}

impl Reporter {
    /// Never ends. It hears of all that is noticed from this call on.
    pub(crate) fn run(self) -> impl Future<Output = ()> {
        let mut accusations = self.chain.accusations();
        async move {
            let (mut open, mut retries) = (BTreeMap::new(), tokio::time::interval(RETRY));
            loop {
                let due = tokio::select! {
                    biased;
                    _ = retries.tick() => open.values().cloned().collect(),
                    received = accusations.recv() => match received {
                        Ok(new) if !open.contains_key(&offence(&new)) => {
                            open.insert(offence(&new), new.clone());
                            vec![new]
                        }
                        _ => Vec::new(),
                    },
                };
                for accusation in due {
                    let (reporter, offence) = (self.clone(), offence(&accusation));
                    if !blocking(move || reporter.pursue(&accusation)).await {
                        open.remove(&offence);
                    }
                }
                if open.len() > MAX_OPEN {
                    open.pop_first();
                }
            }
        }
    }

    /// Says whether there is reason to try again.
    fn pursue(&self, accusation: &Accusation) -> bool {
        let (offender, session) = (Hash(accusation.offender), accusation.session);
        match self.submit(accusation) {
            Ok(is_open) => is_open,
            Err(error) if error.is_runtime_fault() => {
                tracing::warn!(
                    "Validator {offender} signed twice in session {session}, and the runtime takes \
                     no report of it: {error}"
                );
                false
            }
            // Finality may have deleted the state under the call.
            Err(_) => true,
        }
    }

    fn submit(&self, accusation: &Accusation) -> Result<bool, ChainError> {
        let ours = self.signer.as_ref().map(|signer| signer.seal_keys()).unwrap_or_default();
        if ours.contains(&accusation.offender) {
            return Ok(false);
        }
        let best = self.chain.best_lineage();
        let reporter =
            best.session.validators.iter().map(|it| it.seal).find(|it| ours.contains(it));
        let call = ReportOffence { evidence: (*accusation.evidence).clone(), reporter };
        let Some(report) = self.chain.call(&best.block.hash, &call)? else {
            return Ok(self.chain.call(&self.chain.finalized().hash, &call)?.is_some());
        };
        // The pool refuses it while it holds another node's report of the same offence.
        if self.pool.submit_from_peer(report).is_ok() {
            let (offender, session) = (Hash(accusation.offender), accusation.session);
            tracing::warn!(
                "Reporting validator {offender}, which signed twice in session {session}"
            );
        }
        Ok(true)
    }
}

fn offence(accusation: &Accusation) -> (u64, [u8; 32]) {
    (accusation.session, accusation.offender)
}
