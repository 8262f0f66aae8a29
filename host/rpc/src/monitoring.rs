//! Plain HTTP for machines that watch a node: health, readiness and Prometheus metrics.

use std::{convert::Infallible, net::SocketAddr, sync::Arc};

use http::{HeaderValue, Method, Request, StatusCode, header::CONTENT_TYPE};
use jsonrpsee::server::{HttpResponse, serve_with_graceful_shutdown};

use crate::server::{plain, serve};
use crate::{PeeringSource, Server, StartError};

/// Serves `/metrics`, whose text comes from `metrics`, and the two probes.
pub async fn start_monitoring(
    address: SocketAddr,
    peering: PeeringSource,
    metrics: Arc<dyn Fn() -> String + Send + Sync>,
) -> Result<Server, StartError> {
    start(address, Some(peering), metrics).await
}

/// Serves `/metrics` alone, for a process that is not a node.
pub async fn start_metrics(
    address: SocketAddr,
    metrics: Arc<dyn Fn() -> String + Send + Sync>,
) -> Result<Server, StartError> {
    start(address, None, metrics).await
}

async fn start(
    address: SocketAddr,
    peering: Option<PeeringSource>,
    metrics: Arc<dyn Fn() -> String + Send + Sync>,
) -> Result<Server, StartError> {
    serve(address, "--prometheus-port", move |socket, stop| {
        let (peering, metrics) = (peering.clone(), metrics.clone());
        let service = tower::service_fn(move |request: Request<_>| {
            let probed = peering.as_ref().and_then(|peering| probe(&request, peering));
            let response = probed.unwrap_or_else(|| match request.uri().path() {
                "/metrics" => typed(StatusCode::OK, "text/plain; version=0.0.4", metrics()),
                _ if peering.is_none() => plain(StatusCode::NOT_FOUND, "Try /metrics.\n"),
                _ => plain(StatusCode::NOT_FOUND, "Try /metrics, /health or /health/readiness.\n"),
            });
            std::future::ready(Ok::<_, Infallible>(response))
        });
        tokio::spawn(serve_with_graceful_shutdown(socket, service, stop.shutdown()));
    })
    .await
}

/// The answer to `GET /health` or `GET /health/readiness`, if the request is one of those.
pub(crate) fn probe<B>(request: &Request<B>, peering: &PeeringSource) -> Option<HttpResponse> {
    let must_be_ready = match (request.method(), request.uri().path()) {
        (&Method::GET, "/health") => false,
        (&Method::GET, "/health/readiness") => true,
        _ => return None,
    };
    let peering = peering();
    let passes = !must_be_ready || peering.is_ready();
    let status = if passes { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    Some(typed(status, "application/json", peering.health().to_string()))
}

fn typed(status: StatusCode, content_type: &'static str, body: String) -> HttpResponse {
    let mut response = plain(status, body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}
