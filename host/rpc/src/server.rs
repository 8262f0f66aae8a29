//! Accepts connections and hands them to `jsonrpsee`, under the bounds in `limits`.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use http::{Request, StatusCode};
use jsonrpsee::core::middleware::RpcServiceBuilder;
use jsonrpsee::server::{
    BatchRequestConfig, HttpBody, HttpResponse, PingConfig, RandomStringIdProvider, ServerConfig,
    ServerHandle, StopHandle, serve_with_graceful_shutdown, stop_channel,
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::Semaphore,
    time,
};
use tower::{ServiceBuilder, ServiceExt};

use crate::connection::Connection;
use crate::socket::{Patience, Socket};
use crate::unread::{Counted, Unread};
use crate::{Config, Node, Operator, access, limits, methods, monitoring, page};

/// How long calls in progress get to finish when the server stops.
const STOP_GRACE: Duration = Duration::from_secs(2);
/// The pause after a failed accept, which a lack of file descriptors would repeat at once.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// A server could not listen.
#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address} ({cause}); choose another port with {flag}")]
pub struct StartError {
    address: SocketAddr,
    cause: io::Error,
    flag: &'static str,
}

/// A running server. It stops when this is dropped.
pub struct Server {
    address: SocketAddr,
    handle: ServerHandle,
}

impl Server {
    /// The address that it listens on.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Stops listening, and gives the calls in progress two seconds to finish.
    pub async fn stop(self) {
        if self.handle.stop().is_ok() {
            let _ = time::timeout(STOP_GRACE, self.handle.stopped()).await;
        }
    }
}

/// Starts serving `node`. Runtime calls run on this tokio runtime's blocking threads, which need
/// as much stack as [`mortise_chain::Chain`] asks for.
pub async fn start(config: Config, node: Node) -> Result<Server, StartError> {
    start_with(config, node, Operator::default()).await
}

/// As [`start`], for a node that has keys.
pub async fn start_with(
    config: Config,
    node: Node,
    operator: Operator,
) -> Result<Server, StartError> {
    let (peering, origins) = (node.peering.clone(), config.cors.map(Arc::<[String]>::from));
    let methods = methods::all(node, operator, config.unsafe_methods);
    let builder = jsonrpsee::server::Server::builder()
        .set_config(server_config())
        .set_http_middleware(ServiceBuilder::new().layer(access::cors()))
        .to_service_builder();
    serve(config.address, "--rpc-port", move |socket, stop| {
        let unread = socket.unread.clone();
        let connection = Arc::new(Connection::new(unread.clone()));
        let counted = RpcServiceBuilder::new()
            .layer_fn(move |service| Counted { service, unread: unread.clone() });
        let rpc = builder.clone().set_rpc_middleware(counted).build(methods.clone(), stop.clone());
        let (peering, origins) = (peering.clone(), origins.clone());
        let service = tower::service_fn(move |mut request: Request<_>| {
            request.extensions_mut().insert(connection.clone());
            // Probes come before the check of the host, since they name the node by any address.
            let early = monitoring::probe(&request, &peering).or_else(|| {
                let refusal = origins.as_ref().and_then(|all| access::refusal(all, &request));
                let refusal = refusal.map(|reason| plain(StatusCode::FORBIDDEN, reason));
                refusal.or_else(|| page::file(&request))
            });
            let answer = rpc.clone().oneshot(request.map(HttpBody::new));
            async move {
                match early {
                    Some(response) => Ok(response),
                    None => answer.await,
                }
            }
        });
        tokio::spawn(serve_with_graceful_shutdown(socket, service, stop.shutdown()));
    })
    .await
}

/// Listens on `address`, which `flag` sets, and hands each connection to `spawn`.
pub(crate) async fn serve(
    address: SocketAddr,
    flag: &'static str,
    spawn: impl Fn(Socket<TcpStream>, StopHandle) + Send + 'static,
) -> Result<Server, StartError> {
    let failed = |cause| StartError { address, cause, flag };
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let address = listener.local_addr().map_err(failed)?;
    let (stop, handle) = stop_channel();
    tokio::spawn(listen(listener, stop, spawn));
    Ok(Server { address, handle })
}

async fn listen(
    listener: TcpListener,
    stop: StopHandle,
    spawn: impl Fn(Socket<TcpStream>, StopHandle),
) {
    let slots = Arc::new(Semaphore::new(limits::SOCKETS));
    let unread_in_all = Arc::default();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            () = stop.clone().shutdown() => return,
        };
        let stream = match accepted.and_then(|(it, _)| it.set_nodelay(true).map(|()| it)) {
            Ok(stream) => stream,
            Err(error) => {
                tracing::debug!("could not accept a connection: {error}");
                time::sleep(ACCEPT_RETRY).await;
                continue;
            }
        };
        let Ok(slot) = slots.clone().try_acquire_owned() else { continue };
        let patience = Patience { stall: limits::STALL, silence: limits::SILENCE };
        let unread = Unread::new(Arc::clone(&unread_in_all));
        spawn(Socket::new(stream, patience, slot, unread), stop.clone());
    }
}

fn server_config() -> ServerConfig {
    ServerConfig::builder()
        .max_connections(limits::CONNECTIONS)
        .max_subscriptions_per_connection(limits::SUBSCRIPTIONS_PER_CONNECTION)
        .max_request_body_size(limits::REQUEST_BYTES)
        .max_response_body_size(limits::RESPONSE_BYTES)
        .set_batch_request_config(BatchRequestConfig::Limit(limits::CALLS_PER_BATCH))
        .set_message_buffer_capacity(limits::BUFFERED_MESSAGES)
        .set_id_provider(RandomStringIdProvider::new(16))
        .enable_ws_ping(
            PingConfig::new().ping_interval(limits::PING_INTERVAL).inactive_limit(limits::SILENCE),
        )
        .build()
}

pub(crate) fn plain(status: StatusCode, body: impl Into<HttpBody>) -> HttpResponse {
    let mut response = HttpResponse::new(body.into());
    *response.status_mut() = status;
    response
}
