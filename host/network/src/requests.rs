//! Requests: a stream each, with one frame out and one frame back.
//!
//! Each lane bounds, for each peer and in each direction, how many are open, how many start in a
//! second, and the bytes of their responses.

use crate::{
    budget::{self, Budget},
    network::Shared,
    room::{Pool, Room},
    streams::Opener,
    wire::{self, Broken, Protocol, REFUSED},
};
use bytes::Bytes;
use futures::AsyncWriteExt;
use libp2p::Stream;
use mortise_link::{Lane, Offence, Peer, Request, RequestError};
use parking_lot::Mutex;
use std::{sync::Arc, time::Instant};
use tokio::{
    sync::{Semaphore, oneshot},
    time::timeout,
};

/// A server allows this many more than a client opens, for those it has not yet seen finish.
const SLACK: usize = 2;

/// The pool of one lane's responses in one direction.
pub(crate) fn pool() -> Arc<Pool> {
    Pool::new(72 << 20, 256 << 20)
}

fn max_open(lane: Lane) -> usize {
    match lane {
        Lane::Urgent | Lane::Parachains => 16,
        Lane::Bulk | Lane::Warp => 8,
        Lane::Threshold => 1,
    }
}

/// One lane with one peer, in one direction.
pub(crate) struct Desk {
    peer: Peer,
    lane: Lane,
    open: Semaphore,
    budget: Mutex<Budget>,
    room: Room,
}

impl Desk {
    pub(crate) fn asking(shared: &Shared, peer: Peer, lane: Lane) -> Self {
        let budget = Mutex::new(Budget::sending(budget::REQUESTS, Instant::now()));
        let room = shared.pools.asking[lane as usize].room();
        Self { peer, lane, open: Semaphore::new(max_open(lane)), budget, room }
    }

    pub(crate) fn serving(shared: &Shared, peer: Peer, lane: Lane) -> Self {
        let budget = Mutex::new(Budget::accepting(budget::REQUESTS, Instant::now()));
        let room = shared.pools.serving[lane as usize].room();
        Self { peer, lane, open: Semaphore::new(max_open(lane) + SLACK), budget, room }
    }

    pub(crate) async fn ask(
        &self,
        shared: &Shared,
        opener: &Opener,
        request: Bytes,
    ) -> Result<Bytes, RequestError> {
        let _open = self.open.try_acquire().or(Err(RequestError::Refused))?;
        if request.len() > Lane::MAX_REQUEST_BYTES || !self.budget.lock().spend(1, Instant::now()) {
            return Err(RequestError::Refused);
        }
        match timeout(self.lane.timeout(), self.exchange(shared, opener, request)).await {
            Ok(Ok(response)) => response.ok_or(RequestError::Refused),
            Ok(Err(broken)) => {
                shared.blame(self.peer, &broken);
                Err(RequestError::Gone)
            }
            Err(_) => Err(RequestError::TimedOut),
        }
    }

    async fn exchange(
        &self,
        shared: &Shared,
        opener: &Opener,
        request: Bytes,
    ) -> Result<Option<Bytes>, Broken> {
        let mut stream = opener.open(Protocol::Request(self.lane)).await?;
        wire::send_frame(&mut stream, &request).await?;
        let length = match wire::read_prefix(&mut stream).await? {
            REFUSED => return Ok(None),
            prefix => wire::length(prefix, self.lane.max_response_bytes())?,
        };
        let Some(_charge) = self.room.take(length, shared.is_trusted(self.peer)) else {
            return Ok(None);
        };
        Ok(Some(wire::read_body(&mut stream, length).await?))
    }

    /// Answers one request. Only an offence breaks the link: the peer is free to cancel.
    pub(crate) async fn serve(&self, shared: &Shared, stream: Stream) -> Result<(), Broken> {
        match timeout(self.lane.timeout(), self.answer(shared, stream)).await {
            Ok(Err(offence @ Broken::Offence(_))) => Err(offence),
            _ => Ok(()),
        }
    }

    async fn answer(&self, shared: &Shared, mut stream: Stream) -> Result<(), Broken> {
        let Self { peer, lane, .. } = *self;
        let in_budget = self.budget.lock().spend(1, Instant::now());
        if !in_budget {
            shared.report(peer, Offence::Wasteful("a flood of requests"));
        }
        // Held even if the peer cancels, since the work that it asked for goes on.
        let open = self.open.try_acquire().ok().filter(|_| in_budget);
        let body = wire::read_frame(&mut stream, Lane::MAX_REQUEST_BYTES).await?;

        let mut response = None;
        if open.is_some() {
            let (respond, answered) = oneshot::channel();
            _ = shared.lanes[lane as usize].send(Request { peer, body, respond }).await;
            response = answered.await.ok().filter(|it| it.len() <= lane.max_response_bytes());
        }
        let trusted = shared.is_trusted(peer);
        match response.and_then(|it| Some((self.room.take(it.len(), trusted)?, it))) {
            Some((_charge, response)) => wire::write_frame(&mut stream, &response).await?,
            None => stream.write_all(&REFUSED.to_le_bytes()).await?,
        }
        Ok(stream.close().await?)
    }
}
