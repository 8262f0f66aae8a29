//! Carries finality, funds and messages between a Mortise chain and Ethereum, or another one.
//!
//! A relay stores nothing and is trusted for nothing. Each round reads what the chain lacks and
//! submits some of it, so a relay can be killed at any moment, and several can run at once.

mod authority;
mod backlog;
mod beacon;
mod deposits;
mod encoding;
mod error;
mod ethereum;
mod messages;
mod metrics;
mod outbound;
mod pace;
mod peer;
mod proofs;
mod provider;
mod relay;
mod service;
mod source;
mod target;

pub use beacon::{bootstrap_from_json, update_from_json};
pub use encoding::{Block, receipt_from_json};
pub use error::Error;
pub use metrics::Metrics;
pub use outbound::{Deployment, EvmProof, Fees, Outbound, Wallet};
pub use peer::PeerRelay;
pub use provider::Provider;
pub use relay::{Config, Delivery, Relay};

use ethereum::Ethereum;
use mortise_client::Outcome;
use target::{Sent, Target};

/// What one round of relaying works with.
struct Round<'a> {
    target: Target<'a>,
    ethereum: Ethereum<'a>,
    metrics: &'a Metrics,
}

impl Round<'_> {
    fn count(&self, sent: Sent) -> Result<Option<Outcome>, Error> {
        sent.inspect(|outcome| self.metrics.overtaken.add(outcome.is_none().into()))
    }
}
