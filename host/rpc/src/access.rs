//! Keeps web pages that the operator has not listed away from the node.
//!
//! Browsers apply no CORS to a WebSocket, so the `Origin` is checked here. A page could also point
//! its own name at this machine and so send no `Origin`, which the `Host` check stops.

use http::header::{CONTENT_TYPE, HOST, ORIGIN};
use http::{HeaderValue, Method, Request, uri::Authority};
use tower_http::cors::{AllowOrigin, CorsLayer};

const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "[::1]"];

/// Why a request may not be served, given the allowed origins.
pub(crate) fn refusal<B>(origins: &[String], request: &Request<B>) -> Option<&'static str> {
    let header = request.headers().get(HOST).map(|host| Authority::try_from(host.as_bytes()).ok());
    let host = header.unwrap_or_else(|| request.uri().authority().cloned());
    if !host.is_some_and(|host| LOOPBACK.iter().any(|it| host.host().eq_ignore_ascii_case(it))) {
        return Some("This Host is not allowed. The node's --rpc-cors all allows any.\n");
    }
    let listed = |origin: &HeaderValue| {
        origin.to_str().is_ok_and(|origin| origins.iter().any(|allowed| covers(allowed, origin)))
    };
    let all_listed = request.headers().get_all(ORIGIN).iter().all(listed);
    (!all_listed).then_some("This Origin is not allowed. Add it to the node's --rpc-cors.\n")
}

/// Tells browsers that they may read an answer. Only requests that passed [`refusal`] get here.
pub(crate) fn cors() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(AllowOrigin::mirror_request())
        .allow_methods([Method::POST])
        .allow_headers([CONTENT_TYPE])
}

/// A final `:*` stands for any port, or none.
fn covers(allowed: &str, origin: &str) -> bool {
    let Some(site) = allowed.strip_suffix(":*") else { return allowed == origin };
    let is_port = |rest: &str| rest.strip_prefix(':').is_some_and(|it| it.parse::<u16>().is_ok());
    origin.strip_prefix(site).is_some_and(|rest| rest.is_empty() || is_port(rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_served(headers: &[(&str, &str)]) -> bool {
        let request = headers.iter().fold(Request::builder(), |it, (k, v)| it.header(*k, *v));
        let origins = ["http://localhost:*", "https://wallet.example"].map(String::from);
        refusal(&origins, &request.body(()).unwrap()).is_none()
    }

    #[test]
    fn only_loopback_names_pass_as_the_host() {
        for host in ["localhost:9944", "127.0.0.1:1", "[::1]:9944", "LOCALHOST"] {
            assert!(is_served(&[("host", host)]), "{host}");
        }
        for host in ["node.example:9944", "localhost.example", "localhost@node.example", ""] {
            assert!(!is_served(&[("host", host)]), "{host}");
        }
        assert!(!is_served(&[]));
    }

    #[test]
    fn only_listed_origins_pass_and_a_wildcard_covers_only_the_port() {
        let from = |origin| is_served(&[("host", "localhost"), ("origin", origin)]);
        for origin in ["http://localhost", "http://localhost:3000", "https://wallet.example"] {
            assert!(from(origin), "{origin}");
        }
        for origin in ["http://localhost.example", "http://localhost:1.example", "null"] {
            assert!(!from(origin), "{origin}");
        }
        assert!(!from("https://wallet.example:8443"));
    }
}
