//! A node's end of the simulated network: what it sends waits here until its turn is over.

use bytes::Bytes;
use mortise_link::{Lane, Link, Offence, Peer, RequestError, Response, Topic, ValidatorKey};
use parking_lot::Mutex;
use std::sync::Arc;
use tokio::sync::oneshot;

/// The way back to whoever made a request. If it is dropped, the request times out.
pub(crate) type Reply = oneshot::Sender<Result<Bytes, RequestError>>;

pub(crate) enum Payload {
    Announcement(Bytes),
    Consensus(Bytes),
    Request(Lane, Bytes, Reply),
    Response(Result<Bytes, RequestError>, Reply),
}

pub(crate) enum Output {
    To(usize, Payload),
    ToValidator(ValidatorKey, Bytes),
    Report(usize, Offence),
    Validators(Vec<ValidatorKey>),
}

#[derive(Clone, Default)]
pub(crate) struct Outbox(Arc<Mutex<Vec<Output>>>);

pub(crate) fn peer(node: usize) -> Peer {
    Peer([node as u8; 32])
}

fn node(peer: Peer) -> usize {
    peer.0[0].into()
}

impl Outbox {
    pub(crate) fn take(&self) -> Vec<Output> {
        std::mem::take(&mut self.0.lock())
    }
}

impl Link for Outbox {
    fn send(&self, peer: Peer, topic: Topic, message: Bytes) {
        assert!(topic == Topic::Announcements && message.len() <= topic.max_bytes());
        self.0.lock().push(Output::To(node(peer), Payload::Announcement(message)));
    }

    fn request(&self, peer: Peer, lane: Lane, request: Bytes) -> Response {
        assert!(request.len() <= Lane::MAX_REQUEST_BYTES);
        let outbox = self.clone();
        let response = async move {
            let (reply, response) = oneshot::channel();
            outbox.0.lock().push(Output::To(node(peer), Payload::Request(lane, request, reply)));
            let Ok(response) = response.await else { return std::future::pending().await };
            response
        };
        Box::pin(async move {
            let response = tokio::time::timeout(lane.timeout(), response).await;
            response.unwrap_or(Err(RequestError::TimedOut))
        })
    }

    fn report(&self, peer: Peer, offence: Offence) {
        self.0.lock().push(Output::Report(node(peer), offence));
    }

    fn set_validators(&self, validators: Vec<ValidatorKey>) {
        self.0.lock().push(Output::Validators(validators));
    }

    fn send_to_validator(&self, validator: &ValidatorKey, message: Bytes) {
        self.0.lock().push(Output::ToValidator(*validator, message));
    }
}
