//! Answers peers' requests from the database. Each lane has a task of its own, which holds a fixed
//! number of responses at most and leaves other requests in the network's bounded queue.

use crate::wire::{
    self, Entry, Justified, MAX_BLOCKS, MAX_GAP, RESPONSE_BYTES, Request, Response,
    SMALL_BODY_BYTES, STRIDE,
};
use codec::Encode;
use futures::{StreamExt, stream::FuturesUnordered};
use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_link::{Lane, Link, Offence};
use mortise_primitives::{BlockNumber, Hash, Justification};
use std::sync::Arc;
use tokio::sync::mpsc;

/// Leaves room for the variant and the count.
const MAX_ENTRIES_BYTES: usize = Lane::MAX_RESPONSE_BYTES - 8;

/// Serves one lane until the database fails.
pub(crate) async fn serve(
    chain: Arc<Chain>,
    link: Arc<dyn Link>,
    mut inbox: mpsc::Receiver<mortise_link::Request>,
    at_once: usize,
) -> ChainError {
    let mut serving = FuturesUnordered::new();
    loop {
        tokio::select! {
            biased;
            Some(served) = serving.next() => {
                if let Err(error) = served {
                    return error;
                }
            }
            Some(request) = inbox.recv(), if serving.len() < at_once => {
                serving.push(respond(&chain, &*link, request));
            }
            else => return std::future::pending().await,
        }
    }
}

async fn respond(
    chain: &Arc<Chain>,
    link: &dyn Link,
    mortise_link::Request { peer, body, respond }: mortise_link::Request,
) -> Result<(), ChainError> {
    let Some(request) = wire::decode(&body).filter(is_within_limits) else {
        link.report(peer, Offence::Invalid("a malformed sync request"));
        return Ok(());
    };
    if !respond.is_closed() {
        let chain = chain.clone();
        let response = blocking(move || answer(&chain, request).map(|each| each.encode())).await?;
        // The peer may have stopped waiting.
        let _ = respond.send(response.into());
    }
    Ok(())
}

fn is_within_limits(request: &Request) -> bool {
    match request {
        Request::Branch { count, .. } => (1..=STRIDE).contains(count),
        Request::Blocks(hashes) => (1..=MAX_BLOCKS).contains(&hashes.len()),
        Request::Justification { from } => *from > 0,
    }
}

fn answer(chain: &Chain, request: Request) -> Result<Response, ChainError> {
    Ok(match request {
        Request::Branch { top, count } => Response::Entries(branch(chain, top, count)?),
        Request::Blocks(hashes) => Response::Entries(blocks(chain, &hashes)?),
        Request::Justification { from } => Response::Justified(stride(chain, from)?.map(Box::new)),
    })
}

#[derive(Default)]
struct Entries {
    list: Vec<Entry>,
    bytes: usize,
}

impl Entries {
    /// Adds the entry if it fits, and says whether another is welcome.
    fn add(&mut self, entry: Entry) -> bool {
        self.bytes += entry.encoded_size();
        if self.bytes <= MAX_ENTRIES_BYTES {
            self.list.push(entry);
        }
        self.bytes < RESPONSE_BYTES
    }
}

fn branch(chain: &Chain, mut hash: Hash, count: u32) -> Result<Vec<Entry>, ChainError> {
    let mut entries = Entries::default();
    // After one large body no more are read, since each would be read only to be left out.
    let mut with_bodies = true;
    for _ in 0..count {
        let whole = if with_bodies { chain.block(&hash)?.map(Entry::whole) } else { None };
        let entry = match whole {
            Some(whole) => whole.within(SMALL_BODY_BYTES),
            None => match chain.header(&hash)? {
                Some(header) => Entry { header, body: None },
                None => break,
            },
        };
        with_bodies = entry.body.is_some() && entries.bytes < RESPONSE_BYTES / 2;
        hash = entry.header.parent_hash;
        if !entries.add(entry) {
            break;
        }
    }
    Ok(entries.list)
}

fn blocks(chain: &Chain, hashes: &[Hash]) -> Result<Vec<Entry>, ChainError> {
    let mut entries = Entries::default();
    for hash in hashes {
        if !chain.block(hash)?.is_some_and(|block| entries.add(Entry::whole(block))) {
            break;
        }
    }
    Ok(entries.list)
}

/// The highest justified block within a stride of `from` and in its session, or else the next one.
fn stride(chain: &Chain, from: BlockNumber) -> Result<Option<Justified>, ChainError> {
    let finalized = chain.finalized().number;
    let first = chain.hash_at(from)?.filter(|_| from <= finalized);
    let Some(first) = first.map(|hash| chain.header(&hash)).transpose()?.flatten() else {
        return Ok(None);
    };
    let progress = first.digest.progress();
    let progress = progress.or(Err(ChainError::Damaged("a header has lost its digest")))?;
    let cut = chain.overrides().next_cut(from).unwrap_or(BlockNumber::MAX);
    let last = progress.last_block.min(cut).min(finalized).min(from.saturating_add(MAX_GAP));
    let aim = last.min(from.saturating_add(STRIDE - 1));
    for number in (from..=aim).rev().chain((aim..=last).skip(1)) {
        if let Some(hash) = chain.hash_at(number)?
            && let Some(justified) = justified(chain, &hash)?
        {
            return Ok(Some(justified));
        }
    }
    Ok(None)
}

/// A block's header with its justification, if it has one of its own.
pub(crate) fn justified(chain: &Chain, hash: &Hash) -> Result<Option<Justified>, ChainError> {
    let Some(stored) = chain.justification(hash)? else { return Ok(None) };
    let header = chain.header(hash)?;
    let justified = header.and_then(|header| Justified::from_stored(header, &stored));
    let justified = justified.ok_or(ChainError::Damaged("a justification does not decode"))?;
    // Peers would ban this node for an anchor of a chain spec that has been corrected since.
    let number = justified.header.number;
    let is_withdrawn = justified.justification == Justification::Forced
        && chain.overrides().next_cut(number) != Some(number);
    Ok((!is_withdrawn).then_some(justified))
}
