//! JSON-RPC over a WebSocket. A message is at most `MAX_MESSAGE_BYTES`, a subscription buffers at
//! most `MAX_UNREAD` of them, and a request waits at most `REQUEST_TIMEOUT`.

use std::time::Duration;

use jsonrpsee::async_client::{Client, ClientBuilder};
use jsonrpsee::client_transport::ws::{Url, WsTransportClientBuilder};
use jsonrpsee::core::ClientError;
use jsonrpsee::core::client::{ClientT, Subscription, SubscriptionClientT};
use jsonrpsee::core::traits::ToRpcParams;
use mortise_primitives::{Block, Hash};
use serde::de::{self, Deserialize, DeserializeOwned, Deserializer};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use crate::Error;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Long enough for a busy node to compile a runtime.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(60);
/// The largest block in hex, with room for the JSON around each extrinsic.
const MAX_MESSAGE_BYTES: u32 = 3 * Block::MAX_BYTES as u32;
const MAX_UNREAD: usize = 1024;

#[derive(Debug)]
pub(crate) struct Rpc(Client);

impl Rpc {
    pub(crate) async fn connect(url: &str) -> Result<Self, Error> {
        let url = websocket_url(url)?;
        // Only the origin is ever shown: the rest of a URL may hold a password or a token.
        let failed = |cause| Error::Connect { url: url.origin().ascii_serialization(), cause };
        let handshake = WsTransportClientBuilder::default()
            .max_request_size(MAX_MESSAGE_BYTES)
            .max_response_size(MAX_MESSAGE_BYTES)
            // This counts the first attempt, so no redirection is followed.
            .max_redirections(1)
            .build(url.clone());
        let (sender, receiver) = tokio::time::timeout(CONNECT_TIMEOUT, handshake)
            .await
            .map_err(|_| failed(format!("no handshake in {CONNECT_TIMEOUT:?}")))?
            .map_err(|error| failed(error.to_string()))?;
        let client = ClientBuilder::new()
            .request_timeout(REQUEST_TIMEOUT)
            .max_buffer_capacity_per_subscription(MAX_UNREAD);
        Ok(Self(client.build_with_tokio(sender, receiver)))
    }

    pub(crate) async fn request<T: DeserializeOwned>(
        &self,
        method: &str,
        params: Value,
    ) -> Result<T, Error> {
        self.0.request(method, Params(params)).await.map_err(|error| explain(method, error))
    }

    pub(crate) async fn subscribe(
        &self,
        method: &'static str,
        params: Value,
        unsubscribe: &str,
    ) -> Result<Notifications, Error> {
        let subscription = self.0.subscribe(method, Params(params), unsubscribe).await;
        Ok(Notifications { method, stream: subscription.map_err(|error| explain(method, error))? })
    }
}

#[derive(Debug)]
pub(crate) struct Notifications {
    pub(crate) method: &'static str,
    stream: Subscription<Value>,
}

impl Notifications {
    /// The caller sets the deadline.
    pub(crate) async fn next(&mut self) -> Result<Value, Error> {
        let ended = || Error::Disconnected(format!("{} ended early", self.method));
        self.stream.next().await.ok_or_else(ended)?.map_err(|e| Error::answer(self.method, e))
    }
}

struct Params(Value);

impl ToRpcParams for Params {
    fn to_rpc_params(self) -> Result<Option<Box<RawValue>>, serde_json::Error> {
        (!self.0.is_null()).then(|| to_raw_value(&self.0)).transpose()
    }
}

fn explain(method: &str, error: ClientError) -> Error {
    match error {
        ClientError::Call(refusal) => {
            let message = match refusal.data().map(RawValue::get) {
                Some(data) => {
                    let text = serde_json::from_str(data).unwrap_or_else(|_| data.to_owned());
                    format!("{}: {text}", refusal.message())
                }
                None => refusal.message().to_owned(),
            };
            Error::Refused { method: method.to_owned(), code: refusal.code(), message }
        }
        ClientError::RequestTimeout => {
            Error::Timeout { what: format!("an answer to {method}"), after: REQUEST_TIMEOUT }
        }
        ClientError::ParseError(cause) => Error::answer(method, cause),
        ClientError::RestartNeeded(cause) => Error::Disconnected(cause.to_string()),
        other => Error::Disconnected(other.to_string()),
    }
}

/// A node serves HTTP and WebSocket on one port, so either URL names it.
fn websocket_url(url: &str) -> Result<Url, Error> {
    match url.split_once("://").unwrap_or(("ws", url)) {
        ("ws" | "http", rest) => Url::parse(&format!("ws://{rest}")).or(Err(Error::Url)),
        ("wss" | "https", _) => Err(Error::Tls),
        _ => Err(Error::Url),
    }
}

pub(crate) fn to_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}

pub(crate) fn from_hex(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.strip_prefix("0x")?).ok()
}

/// Bytes that arrive as hex: a `Vec<u8>`, or an array for a fixed length.
pub(crate) struct Hex<T = Vec<u8>>(pub(crate) T);

impl<'de, T: TryFrom<Vec<u8>>> Deserialize<'de> for Hex<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = from_hex(&String::deserialize(deserializer)?).and_then(|b| b.try_into().ok());
        bytes.map(Self).ok_or_else(|| de::Error::custom("not hex of the right length"))
    }
}

pub(crate) fn parse_hash(text: &str) -> Option<Hash> {
    from_hex(text)?.try_into().ok().map(Hash)
}
