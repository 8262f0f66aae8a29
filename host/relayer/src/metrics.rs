//! The relay's figures, in Prometheus's text format.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Debug, Default)]
pub(crate) struct Figure(AtomicU64);

impl Figure {
    pub(crate) fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub(crate) fn add(&self, more: u64) {
        self.0.fetch_add(more, Relaxed);
    }
}

/// What a relay has seen and done since it started.
#[derive(Debug, Default)]
pub struct Metrics {
    pub(crate) source_block: Figure,
    pub(crate) finalized_block: Figure,
    pub(crate) next_nonce: Figure,
    pub(crate) last_success: Figure,
    pub(crate) headers: Figure,
    pub(crate) credited: Figure,
    pub(crate) deferred: Figure,
    pub(crate) messages: Figure,
    pub(crate) overtaken: Figure,
    pub(crate) errors: Figure,
}

impl Metrics {
    /// The page for `/metrics`.
    pub fn render(&self) -> String {
        let figures = [
            ("source_block", "The provider's last block that could be relayed", &self.source_block),
            (
                "finalized_block",
                "The last Ethereum block that is final here",
                &self.finalized_block,
            ),
            ("next_nonce", "Every lock before this one is proven", &self.next_nonce),
            ("last_success_time_seconds", "When a round last had no error", &self.last_success),
            ("headers_total", "Headers and beacon updates relayed", &self.headers),
            ("credited_total", "Deposits paid out", &self.credited),
            ("deferred_total", "Deposits proven and left claimable", &self.deferred),
            ("messages_total", "Messages and withdrawals delivered", &self.messages),
            ("overtaken_total", "Calls that another relay made first", &self.overtaken),
            ("errors_total", "Rounds that ended in an error", &self.errors),
        ];
        let family = |(name, help, figure): (&str, &str, &Figure)| {
            let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
            let (name, value) = (format!("mortise_relay_{name}"), figure.0.load(Relaxed));
            format!("# HELP {name} {help}.\n# TYPE {name} {kind}\n{name} {value}\n")
        };
        figures.map(family).concat()
    }
}
