//! Counts the bytes that wait for each client, and refuses the message that would be too many.
//!
//! A message is counted when it is made, and written off as its bytes reach the socket.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use jsonrpsee::core::middleware::{Batch, BatchEntry, Notification, RpcServiceT};
use jsonrpsee::types::{Id, Request};
use jsonrpsee::{BatchResponseBuilder, MethodResponse};

use crate::error::Error;
use crate::limits::{RESPONSE_BYTES, UNREAD_ALLOWANCE, UNREAD_IN_ALL, UNREAD_PER_CONNECTION};

/// The bytes that wait for one client.
pub(crate) struct Unread {
    own: AtomicUsize,
    /// Of every client of the server.
    all: Arc<AtomicUsize>,
}

/// Bytes that are counted. Dropping it takes them back, unless they were [`Self::sent`].
pub(crate) struct Charge<'a>(&'a Unread, usize);

impl Unread {
    pub(crate) fn new(all: Arc<AtomicUsize>) -> Self {
        Self { own: AtomicUsize::new(0), all }
    }

    pub(crate) fn charge(&self, bytes: usize) -> Result<Charge<'_>, Error> {
        // In this order, and the opposite one to release, so that `all` is never the smaller.
        let all = self.all.fetch_add(bytes, Relaxed) + bytes;
        let own = self.own.fetch_add(bytes, Relaxed) + bytes;
        let charge = Charge(self, bytes);
        let too_many =
            own > UNREAD_PER_CONNECTION || (all > UNREAD_IN_ALL && own > UNREAD_ALLOWANCE);
        if too_many {
            tracing::debug!("Refusing a message to a client that leaves too many bytes unread");
            return Err(Error::Unread);
        }
        Ok(charge)
    }

    /// Framing was never counted, so `bytes` may be more than there are.
    pub(crate) fn release(&self, bytes: usize) {
        let (Ok(own) | Err(own)) =
            self.own.fetch_update(Relaxed, Relaxed, |own| Some(own.saturating_sub(bytes)));
        self.all.fetch_sub(own.min(bytes), Relaxed);
    }
}

impl Drop for Unread {
    fn drop(&mut self) {
        self.release(usize::MAX);
    }
}

impl Charge<'_> {
    /// The message is on its way to the socket.
    pub(crate) fn sent(mut self) {
        self.1 = 0;
    }
}

impl Drop for Charge<'_> {
    fn drop(&mut self) {
        self.0.release(self.1);
    }
}

/// Counts a connection's answers. One that does not fit becomes an error.
#[derive(Clone)]
pub(crate) struct Counted<S> {
    pub(crate) service: S,
    pub(crate) unread: Arc<Unread>,
}

impl<S: RpcServiceT<MethodResponse = MethodResponse>> Counted<S> {
    async fn answer(&self, request: Request<'_>) -> (MethodResponse, Option<Charge<'_>>) {
        let id: Id = request.id.clone();
        let answer = self.service.call(request).await;
        // The answer to a subscription has been sent already.
        if answer.is_subscription() {
            return (answer, None);
        }
        match self.unread.charge(answer.as_json().get().len()) {
            Ok(charge) => (answer, Some(charge)),
            Err(error) => (MethodResponse::error(id, error.into_object("")), None),
        }
    }
}

impl<S> RpcServiceT for Counted<S>
where
    S: RpcServiceT<MethodResponse = MethodResponse> + Clone + Send + Sync + 'static,
{
    type MethodResponse = MethodResponse;
    type BatchResponse = MethodResponse;
    type NotificationResponse = S::NotificationResponse;

    fn call<'a>(&self, request: Request<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        let this = self.clone();
        async move {
            let (answer, charge) = this.answer(request).await;
            charge.into_iter().for_each(Charge::sent);
            answer
        }
    }

    /// Each answer counts as soon as it is made, or many unfinished batches could hold any amount.
    fn batch<'a>(&self, batch: Batch<'a>) -> impl Future<Output = MethodResponse> + Send + 'a {
        let this = self.clone();
        async move {
            let mut answers = BatchResponseBuilder::new_with_limit(RESPONSE_BYTES as usize);
            let (mut charges, mut notified) = (Vec::new(), false);
            for entry in batch {
                let (answer, charge) = match entry.map_err(|malformed| malformed.into_parts()) {
                    Ok(BatchEntry::Call(request)) => this.answer(request).await,
                    Ok(BatchEntry::Notification(_)) => {
                        notified = true;
                        continue;
                    }
                    Err((error, id)) => (MethodResponse::error(id, error), None),
                };
                charges.extend(charge);
                if let Err(too_large) = answers.append(answer) {
                    return too_large;
                }
            }
            charges.into_iter().for_each(Charge::sent);
            if notified && answers.is_empty() {
                return MethodResponse::notification();
            }
            MethodResponse::from_batch(answers.finish())
        }
    }

    fn notification<'a>(
        &self,
        notification: Notification<'a>,
    ) -> impl Future<Output = Self::NotificationResponse> + Send + 'a {
        self.service.notification(notification)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_at_its_limit_gets_room_back_as_it_reads() {
        let unread = Unread::new(Arc::default());
        unread.charge(UNREAD_PER_CONNECTION).unwrap().sent();
        assert!(unread.charge(1).is_err());
        unread.release(10);
        assert!(unread.charge(11).is_err());
        assert!(unread.charge(10).is_ok());
        assert!(unread.charge(10).is_ok(), "a message that was never sent still counts");
    }

    #[test]
    fn at_the_limit_of_all_only_clients_that_keep_up_are_served_until_a_slow_one_leaves() {
        let all = Arc::new(AtomicUsize::new(0));
        let client = || Unread::new(all.clone());
        let mut slow: Vec<_> =
            (0..UNREAD_IN_ALL / UNREAD_PER_CONNECTION).map(|_| client()).collect();
        slow.iter().for_each(|unread| unread.charge(UNREAD_PER_CONNECTION).unwrap().sent());
        let other = client();
        other.release(UNREAD_IN_ALL);
        assert!(other.charge(UNREAD_ALLOWANCE).is_ok());
        assert!(other.charge(UNREAD_ALLOWANCE + 1).is_err());
        slow.pop();
        assert!(other.charge(UNREAD_ALLOWANCE + 1).is_ok());
    }
}
