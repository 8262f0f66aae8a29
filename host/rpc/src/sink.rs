//! The sending end of a subscription. It never holds up the node: a client that does not take a
//! notification in time, or leaves too many bytes unread, loses the subscription.

use std::sync::Arc;

use jsonrpsee::types::SubscriptionId;
use jsonrpsee::{PendingSubscriptionSink, SubscriptionSink};
use serde::Serialize;
use serde_json::value::to_raw_value;

use crate::{connection::Connection, error::Error, limits::STALL, unread::Unread};

/// The JSON around a notification, without its method's name.
const ENVELOPE_BYTES: usize = 80;

/// A request to subscribe.
pub(crate) struct Pending {
    pub(crate) sink: PendingSubscriptionSink,
    pub(crate) connection: Arc<Connection>,
}

pub(crate) struct Sink {
    sink: SubscriptionSink,
    unread: Arc<Unread>,
}

impl Pending {
    pub(crate) fn id(&self) -> String {
        match self.sink.subscription_id() {
            SubscriptionId::Str(id) => id.into_owned(),
            SubscriptionId::Num(id) => id.to_string(),
        }
    }
}

impl Sink {
    /// Waits until the client has unsubscribed or gone.
    pub(crate) async fn closed(&self) {
        self.sink.closed().await;
    }
}

/// Answers a request to subscribe: with an id if it `started`, and with the error if not.
pub(crate) async fn accept<T>(pending: Pending, started: Result<T, Error>) -> Option<(Sink, T)> {
    let Pending { sink, connection } = pending;
    match started {
        Ok(started) => {
            let unread = connection.unread.clone();
            Some((Sink { sink: sink.accept().await.ok()?, unread }, started))
        }
        Err(error) => {
            let object = error.into_object(sink.method_name());
            sink.reject(object).await;
            None
        }
    }
}

/// Sends a notification. An error ends the subscription, with a notice if the client is listening.
pub(crate) async fn notify(sink: &Sink, item: &impl Serialize) -> Result<(), Error> {
    let Sink { sink, unread } = sink;
    let json = to_raw_value(item).or(Err(Error::Interrupted))?;
    let bytes = json.get().len() + sink.method_name().len() + ENVELOPE_BYTES;
    let charge = unread.charge(bytes).or(Err(Error::TooSlow))?;
    match sink.send_timeout(json, STALL).await {
        Ok(()) => charge.sent(),
        Err(_) if !sink.is_closed() => return Err(Error::TooSlow),
        Err(_) => {}
    }
    Ok(())
}
