//! The log, on standard error.

use anyhow::Context;
use std::io::{IsTerminal, stderr};
use tracing_subscriber::EnvFilter;

/// Libraries say only what is wrong, unless asked.
const DEFAULT_FILTER: &str = "warn,mortise=info,runtime=info";
/// This target traces whole requests, and `author_insertKey` has a secret in its own.
const NO_REQUEST_BODIES: &str = "jsonrpsee-http=warn";

#[derive(Default, clap::Args)]
pub(crate) struct Logging {
    /// More or less logging: a level such as `debug`, or `target=level`, separated by commas.
    #[arg(long, short = 'l', value_name = "FILTER")]
    log: Vec<String>,
}

impl Logging {
    pub(crate) fn start(&self) -> anyhow::Result<()> {
        let mut filter = EnvFilter::new(DEFAULT_FILTER);
        for directive in self.log.iter().flat_map(|each| each.split(',')) {
            // A bare level is meant for the node, not for every library under it.
            let directives = match directive.parse::<tracing::level_filters::LevelFilter>() {
                Ok(level) => vec![format!("mortise={level}"), format!("runtime={level}")],
                Err(_) => vec![directive.to_owned()],
            };
            for each in directives {
                let parsed = each.parse().with_context(|| format!("--log {directive:?}"))?;
                filter = filter.add_directive(parsed);
            }
        }
        filter = filter.add_directive(NO_REQUEST_BODIES.parse()?);
        tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_target(!self.log.is_empty())
            .with_ansi(stderr().is_terminal())
            .with_writer(stderr)
            .log_internal_errors(false)
            .init();
        Ok(())
    }
}
