//! Serves the status page.

use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, UPGRADE};
use http::{HeaderValue, Method, Request, StatusCode};
use jsonrpsee::server::HttpResponse;

use crate::server::plain;

/// The page runs its own scripts and talks to its own node, and nothing else.
const POLICY: &str = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src data:; frame-ancestors 'none'";

/// The answer to a request for one of the page's files.
pub(crate) fn file<B>(request: &Request<B>) -> Option<HttpResponse> {
    let is_plain_get = request.method() == Method::GET && !request.headers().contains_key(UPGRADE);
    let (kind, contents) = mortise_page::file(request.uri().path()).filter(|_| is_plain_get)?;
    let mut response = plain(StatusCode::OK, contents.to_vec());
    let headers =
        [(CONTENT_TYPE, kind), (CONTENT_SECURITY_POLICY, POLICY), (CACHE_CONTROL, "no-cache")];
    response.headers_mut().extend(headers.map(|(name, it)| (name, HeaderValue::from_static(it))));
    Some(response)
}
