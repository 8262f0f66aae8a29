//! Answers warping peers from the database. It keeps nothing for them, and works on a fixed number
//! of requests at most, leaving the others in the network's bounded queue.

use crate::wire::{self, Answer, BUDGETS, Depth, MAX_RANGES, Question, Request, Sessions, Tip};
use codec::{DecodeAll, Encode};
use futures::{StreamExt, TryStreamExt, stream};
use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_link::{Link, Offence};
use mortise_primitives::{BlockNumber, Hash, Header, Justification};
use mortise_state::StoreError;
use mortise_trie::{MAX_KEY_BYTES, ReadError, ranges::Prefix};
use std::sync::Arc;
use tokio::sync::mpsc;

const AT_ONCE: usize = 2;

/// Serves [`mortise_link::Inboxes::warp`] until the database fails.
pub async fn serve(
    chain: Arc<Chain>,
    link: Arc<dyn Link>,
    mut inbox: mpsc::Receiver<mortise_link::Request>,
) -> ChainError {
    let requests = stream::poll_fn(|context| inbox.poll_recv(context)).map(Ok);
    let respond = |request| respond(chain.clone(), &*link, request);
    match requests.try_for_each_concurrent(AT_ONCE, respond).await {
        Err(error) => error,
        // The network has stopped, and its own error says why.
        Ok(()) => std::future::pending().await,
    }
}

async fn respond(
    chain: Arc<Chain>,
    link: &dyn Link,
    mortise_link::Request { peer, body, respond }: mortise_link::Request,
) -> Result<(), ChainError> {
    if respond.is_closed() {
        return Ok(());
    }
    match blocking(move || answer(&chain, &body).map(|it| it.map(|it| it.encode()))).await? {
        // The peer may have stopped waiting.
        Some(answer) => drop(respond.send(answer.into())),
        None => link.report(peer, Offence::Invalid("a malformed warp request")),
    }
    Ok(())
}

/// Nothing, if no honest node would ask this.
pub(crate) fn answer(chain: &Chain, request: &[u8]) -> Result<Option<Answer>, ChainError> {
    let request = wire::decode::<Request>(request).filter(|it| BUDGETS.contains(&it.budget));
    let Some(Request { question, budget }) = request else { return Ok(None) };
    Ok(match question {
        Question::Sessions { from } => sessions(chain, from, budget)?,
        Question::Ranges { at, ranges } if (1..=MAX_RANGES).contains(&ranges.len()) => Some(
            if_kept(prove(chain, &at, &ranges, budget as usize))?.unwrap_or(Answer::Unavailable),
        ),
        Question::Value { at, key, hash, offset } if key.len() <= MAX_KEY_BYTES => {
            let read = |at| if_kept(piece(chain, &at, &key, hash, offset, budget));
            let found = match read(at)?.flatten() {
                None => read(chain.finalized().hash)?.flatten(),
                found => found,
            };
            Some(found.unwrap_or(Answer::Unavailable))
        }
        Question::Ranges { .. } | Question::Value { .. } => None,
    })
}

/// A state can be pruned before a read, or under it.
fn if_kept<T>(read: Result<T, ChainError>) -> Result<Option<T>, ChainError> {
    match read {
        Err(ChainError::Store(StoreError::UnknownBlock | StoreError::Pruned(_))) => Ok(None),
        Err(ChainError::Read(ReadError::Pruned)) => Ok(None),
        read => read.map(Some),
    }
}

/// Nothing, if no session starts at `from`.
fn sessions(chain: &Chain, from: BlockNumber, budget: u32) -> Result<Option<Answer>, ChainError> {
    let answer = |ends, tip| Ok(Some(Answer::Sessions(Sessions { ends, tip }.into())));
    let overrides = chain.overrides();
    let (finalized, mut ends, mut bytes) = (chain.finalized(), Vec::new(), 0);
    let Some(before) = from.checked_sub(1) else { return Ok(None) };
    let mut head = None;
    if before < finalized.number {
        let announced = chain.header_at(before)?.and_then(|it| overrides.announced_by(&it).ok());
        let Some(mut session) = announced.filter(|session| session.first_block == from) else {
            return Ok(None);
        };
        while session.first_block <= finalized.number {
            if wire::is_full(ends.len(), bytes, budget) {
                return answer(ends, None);
            }
            let last_block = overrides.last_block(&session);
            if chain.session_at(last_block.min(finalized.number))? != Some(session.id) {
                tracing::warn!(
                    "Not serving warp sync: the chain spec lacks the override that ended session {}",
                    session.id
                );
                return Ok(Some(Answer::Unavailable));
            }
            if last_block > finalized.number {
                let (header, justification) = justified(chain, finalized.number)?;
                head = Some((header, justification, chain.announced_in(&session)?.ok_or(DAMAGED)?));
                break;
            }
            let end = justified(chain, last_block)?;
            session = overrides.announced_by(&end.0).or(Err(DAMAGED))?;
            bytes += end.encoded_size();
            ends.push(end);
        }
    }
    let keys = if_kept(chain.state(&finalized.hash).and_then(|state| Ok(state.estimate_keys()?)))?;
    answer(ends, Some(Tip { head, keys: keys.unwrap_or(0) }))
}

const DAMAGED: ChainError = ChainError::Damaged("the proof of a session is missing");

fn justified(chain: &Chain, number: BlockNumber) -> Result<(Header, Justification), ChainError> {
    let header = chain.header_at(number)?.ok_or(DAMAGED)?;
    let stored = chain.justification(&header.hash())?.ok_or(DAMAGED)?;
    Ok((header, Justification::decode_all(&mut stored.as_slice()).or(Err(DAMAGED))?))
}

fn prove(
    chain: &Chain,
    at: &Hash,
    ranges: &[(Prefix, Depth)],
    mut budget: usize,
) -> Result<Answer, ChainError> {
    let (state, mut proofs) = (chain.state(at)?, Vec::new());
    for (prefix, depth) in ranges {
        let proof = state.prove_range(prefix, if *depth == Depth::All { budget } else { 0 })?;
        budget = budget.saturating_sub(proof.weight());
        proofs.push(proof);
        if budget == 0 {
            break;
        }
    }
    Ok(Answer::Ranges(proofs))
}

fn piece(
    chain: &Chain,
    at: &Hash,
    key: &[u8],
    hash: Hash,
    offset: u32,
    budget: u32,
) -> Result<Option<Answer>, ChainError> {
    let state = chain.state(at)?;
    if state.value_hash(key)? != Some(hash.0) {
        return Ok(None);
    }
    Ok(state.get(key)?.and_then(|value| {
        let rest = value.get(offset as usize..)?;
        let piece = rest[..rest.len().min(budget as usize)].to_vec();
        Some(Answer::Value { length: value.len().try_into().ok()?, piece })
    }))
}
