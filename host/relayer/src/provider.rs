//! HTTP to a provider of Ethereum data, which is trusted for nothing. Requests are spaced out, and
//! each has a limit in time and size.

use crate::{Error, pace::Backoff};
use serde_json::Value;
use std::time::Duration;
use tokio::{
    sync::Mutex,
    time::{Instant, sleep_until},
};
use ureq::{Agent, http::Uri, tls::TlsConfig};

const TIMEOUT: Duration = Duration::from_secs(30);
/// The receipts of a full block, as JSON.
const MAX_ANSWER_BYTES: u64 = 64 << 20;
/// How often one request is made while it is refused for its rate.
const ATTEMPTS: usize = 5;
/// The JSON-RPC errors that mean "slow down" at providers that do not answer with status 429.
const RATE_LIMIT_CODES: [i64; 3] = [429, -32007, -32029];

/// An execution node's JSON-RPC or a beacon node's REST API.
pub struct Provider {
    /// It may hold an API key, so only `name` is ever shown.
    url: String,
    name: String,
    agent: Agent,
    spacing: Duration,
    next_turn: Mutex<Instant>,
}

impl Provider {
    /// A provider that is sent at most this many requests a second.
    pub fn new(url: &str, requests_per_second: u32) -> Result<Self, Error> {
        let uri: Uri = url.parse().or(Err(Error::Url))?;
        let host = uri.host().filter(|_| matches!(uri.scheme_str(), Some("http" | "https")));
        let port = uri.port().map(|port| format!(":{port}")).unwrap_or_default();
        #[allow(deprecated, reason = "the other provider is a second large C library to build")]
        let crypto = rustls::crypto::ring::default_provider().into();
        let config = Agent::config_builder()
            .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(crypto).build())
            .timeout_global(Some(TIMEOUT))
            .http_status_as_error(false)
            .max_redirects(0);
        Ok(Self {
            name: format!("{}{port}", host.ok_or(Error::Url)?),
            url: url.to_owned(),
            agent: config.build().into(),
            spacing: Duration::from_secs(1) / requests_per_second.max(1),
            next_turn: Mutex::new(Instant::now()),
        })
    }

    /// The result of a JSON-RPC request.
    pub(crate) async fn call(&self, method: &str, params: Value) -> Result<Value, Error> {
        let request =
            serde_json::json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let (status, mut answer) =
            self.exchange(self.url.clone(), Some(request.to_string())).await?;
        match answer.get_mut("result").map(Value::take) {
            Some(result) if answer["error"].is_null() => Ok(result),
            _ => Err(self.refusal(method, status, &answer["error"])),
        }
    }

    /// The JSON at `path`, or nothing if the provider has none.
    pub(crate) async fn get(&self, path: &str) -> Result<Option<Value>, Error> {
        match self.exchange(format!("{}{path}", self.url.trim_end_matches('/')), None).await? {
            (200, answer) => Ok(Some(answer)),
            (404, _) => Ok(None),
            (status, answer) => Err(self.refusal(path, status, &answer)),
        }
    }

    fn refusal(&self, request: &str, status: u16, error: &Value) -> Error {
        let said = error["message"].as_str().map(|text| redact(text, &self.url));
        let message = said.unwrap_or_else(|| format!("HTTP status {status}"));
        Error::Refused { provider: self.name.clone(), request: request.to_owned(), message }
    }

    async fn exchange(&self, url: String, body: Option<String>) -> Result<(u16, Value), Error> {
        let (mut backoff, mut retry_after) = (Backoff::default(), None);
        for _ in 0..ATTEMPTS {
            self.wait_for_turn().await;
            let (agent, url, body) = (self.agent.clone(), url.clone(), body.clone());
            let sent = tokio::task::spawn_blocking(move || send(&agent, &url, body)).await;
            let answer = sent.map_err(|error| error.to_string()).flatten();
            let answer = answer
                .map_err(|cause| Error::Unreachable { provider: self.name.clone(), cause })?;
            let code = answer.json["error"]["code"].as_i64();
            if answer.status != 429 && !code.is_some_and(|code| RATE_LIMIT_CODES.contains(&code)) {
                return Ok((answer.status, answer.json));
            }
            retry_after = answer.retry_after;
            // Every request waits, since the limit is on all of them.
            let resume = Instant::now() + backoff.failed(retry_after);
            let mut next_turn = self.next_turn.lock().await;
            *next_turn = resume.max(*next_turn);
        }
        Err(Error::RateLimited { provider: self.name.clone(), retry_after })
    }

    async fn wait_for_turn(&self) {
        loop {
            let mut next_turn = self.next_turn.lock().await;
            let (turn, now) = (*next_turn, Instant::now());
            if turn <= now {
                *next_turn = now + self.spacing;
                return;
            }
            drop(next_turn);
            sleep_until(turn).await;
        }
    }
}

/// The start of `text`, without any part of `url` that is long enough to be a key.
fn redact(text: &str, url: &str) -> String {
    let parts = url.split(['/', '?', '&', '=', ':', '@']).filter(|part| part.len() >= 8);
    parts.fold(text.to_owned(), |text, part| text.replace(part, "…")).chars().take(300).collect()
}

struct Answer {
    status: u16,
    retry_after: Option<Duration>,
    /// `null` if the body is not JSON, as a proxy's error page is not.
    json: Value,
}

fn send(agent: &Agent, url: &str, body: Option<String>) -> Result<Answer, String> {
    let explain = |error| match error {
        // These would repeat the URL.
        ureq::Error::BadUri(_) | ureq::Error::RequireHttpsOnly(_) => {
            "its URL is unusable".to_owned()
        }
        other => other.to_string(),
    };
    let response = match body {
        Some(body) => agent.post(url).content_type("application/json").send(body),
        None => agent.get(url).header("Accept", "application/json").call(),
    };
    let mut response = response.map_err(explain)?;
    let seconds =
        response.headers().get("Retry-After").and_then(|it| it.to_str().ok()?.parse().ok());
    let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec();
    Ok(Answer {
        status: response.status().as_u16(),
        retry_after: seconds.map(Duration::from_secs),
        json: serde_json::from_slice(&body.map_err(explain)?).unwrap_or_default(),
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_provider_cannot_put_its_key_in_the_log() {
        let url = "https://user:password1@host/v3/0123456789?token=abcdefgh";
        let said = super::redact("POST /v3/0123456789?token=abcdefgh by password1", url);
        assert_eq!(said, "POST /v3/…?token=… by …");
    }
}
