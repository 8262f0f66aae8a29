//! What every relay that runs as a service has: a log, metrics and a clean stop.

use crate::{logging::Logging, run::stop_signal};
use mortise_relayer::{Error, Metrics};
use std::{
    convert::Infallible,
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
};

#[derive(clap::Args)]
pub(super) struct Daemon {
    /// Serve /metrics on this port of the loopback address.
    #[arg(long, value_name = "PORT")]
    prometheus_port: Option<u16>,
    /// Serve /metrics on every address.
    #[arg(long, requires = "prometheus_port")]
    prometheus_external: bool,
    #[command(flatten)]
    pub(super) logging: Logging,
}

impl Daemon {
    pub(super) async fn run(
        &self,
        metrics: Arc<Metrics>,
        service: impl Future<Output = Result<Infallible, Error>>,
    ) -> anyhow::Result<()> {
        let mut _server = None;
        if let Some(port) = self.prometheus_port {
            let host =
                if self.prometheus_external { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST };
            let render = Arc::new(move || metrics.render());
            let server = mortise_rpc::start_metrics(SocketAddr::from((host, port)), render).await?;
            tracing::info!("Metrics at http://{}/metrics", server.local_addr());
            _server = Some(server);
        }
        tokio::select! {
            Err(error) = service => Err(error.into()),
            _ = stop_signal(false)? => Ok(()),
        }
    }
}
