//! Answers the parachain's peers with its blocks, and the relay chain's validators with collations.

use codec::{Decode, Encode};
use mortise_backing::{Ask, Shelf, read_request};
use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_link::Request;
use mortise_primitives::Hash;
use std::{convert::Infallible, sync::Arc};
use tokio::sync::mpsc;

/// The most headers in an answer.
pub(crate) const MAX_HEADERS: u32 = 128;

/// A request on a parachain's network.
#[derive(Clone, Copy, Encode, Decode)]
pub(crate) enum Fetch {
    /// For this many headers, from a block's down.
    Headers(Hash, u32),
    /// For a block, and the code that the relay chain had build it, if that was new.
    Block(Hash),
}

pub(crate) async fn blocks(chain: Arc<Chain>, mut requests: mpsc::Receiver<Request>) -> Infallible {
    while let Some(Request { body, respond, .. }) = requests.recv().await {
        let (Some(fetch), chain) = (read_request(&body), chain.clone()) else { continue };
        if let Ok(Some(answer)) = blocking(move || answer(&chain, fetch)).await {
            _ = respond.send(answer.into());
        }
    }
    std::future::pending().await
}

fn answer(chain: &Chain, fetch: Fetch) -> Result<Option<Vec<u8>>, ChainError> {
    match fetch {
        Fetch::Block(hash) => Ok(chain.included(&hash)?.map(|it| it.encode())),
        Fetch::Headers(mut hash, count) => {
            let mut headers = Vec::new();
            for _ in 0..count.min(MAX_HEADERS) {
                let Some(header) = chain.header(&hash)? else { return Ok(None) };
                hash = header.parent_hash;
                headers.push(header);
            }
            Ok(Some(headers.encode()))
        }
    }
}

pub(crate) async fn collations(
    shelf: Arc<Shelf>,
    mut requests: mpsc::Receiver<Request>,
) -> Infallible {
    while let Some(Request { body, respond, .. }) = requests.recv().await {
        _ = read_request::<Ask>(&body).and_then(|ask| shelf.answer(ask)).map(|it| respond.send(it));
    }
    std::future::pending().await
}
