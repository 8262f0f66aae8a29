//! The wait between a relay's rounds, which depends on how the last one went.

use crate::{Error, Metrics, pace::Backoff};
use std::time::{Duration, SystemTime};
use tokio::time::sleep;

pub(crate) struct Service<'a> {
    poll: Duration,
    metrics: &'a Metrics,
    backoff: Backoff,
}

impl<'a> Service<'a> {
    pub(crate) fn new(poll: Duration, metrics: &'a Metrics) -> Self {
        Self { poll, metrics, backoff: Backoff::default() }
    }

    /// Waits after a round that answered whether more is waiting, and answers whether to connect to
    /// the node again. An error that waiting cannot cure is passed on.
    pub(crate) async fn after(&mut self, round: Result<bool, Error>) -> Result<bool, Error> {
        use mortise_client::Error::{Disconnected, Timeout, Tls, Unknown, Url};
        let error = match round {
            Ok(has_more) => {
                self.backoff.succeeded();
                let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
                self.metrics.last_success.set(now.as_secs());
                sleep(if has_more { Duration::ZERO } else { self.poll }).await;
                return Ok(false);
            }
            Err(error) => error,
        };
        let asked = match &error {
            Error::NoLock
            | Error::OtherChain
            | Error::NotFrozen(_)
            | Error::Incompatible(_)
            | Error::Node(Url | Tls | Unknown { .. }) => return Err(error),
            Error::RateLimited { retry_after, .. } => *retry_after,
            _ => None,
        };
        let wait = self.backoff.failed(asked);
        self.metrics.errors.add(1);
        tracing::warn!("Trying again in {wait:?}: {error}");
        sleep(wait).await;
        Ok(matches!(error, Error::Node(Disconnected(_) | Timeout { .. })))
    }
}
