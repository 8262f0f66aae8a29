//! `transaction_v1`: offering a transaction to the pool, again and again until the client stops it.

use std::time::Duration;

use mortise_api::{InvalidTransaction::Stale, TransactionValidityError::Invalid};
use mortise_pool::PoolError;
use mortise_primitives::Extrinsic;
use serde_json::Value;

use super::params::{Id, Transaction, invalid};
use crate::methods::{Answer, Call, Context, Methods};
use crate::{error::Error, json::Hex};

/// The wait between offers doubles from the first of these to the second.
const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(64);

pub(super) fn register(methods: &mut Methods) {
    methods.named("transaction_v1_broadcast", broadcast);
    // The transaction stays in the pool, where it may by now be somebody else's too.
    methods.named("transaction_v1_stop", |Id { id }, call| async move {
        let stopped = call.connection.broadcasts.stop(&id);
        stopped.map(|()| Value::Null.into()).ok_or_else(|| invalid("no broadcast has this id"))
    });
}

async fn broadcast(Transaction { transaction }: Transaction, call: Call) -> Result<Answer, Error> {
    let Call { context, connection, bytes } = call;
    let id = context.next_id();
    let admitted = context.subscriptions.admit(bytes);
    let place = connection.broadcasts.start(id.clone(), ());
    let (Ok(admitted), Some(place)) = (admitted, place) else { return Ok(Value::Null.into()) };
    // The first offer comes before the answer, since the connection may end with that.
    let mut again = offer(&context, Hex(transaction.0).extrinsic().ok()).await;
    tokio::spawn(place.run(async move {
        let (_admitted, mut wait) = (admitted, FIRST_WAIT);
        while again.is_some() {
            tokio::time::sleep(wait).await;
            wait = LONGEST_WAIT.min(wait * 2);
            again = offer(&context, again).await;
        }
        // It counts towards the limit until it is stopped.
        std::future::pending::<()>().await;
    }));
    Ok(Value::from(id).into())
}

/// Gives the transaction back if it is to be offered again.
async fn offer(context: &Context, transaction: Option<Extrinsic>) -> Option<Extrinsic> {
    let (pool, transaction) = (context.node.pool.clone(), transaction?);
    let offer = move || match pool.submit(transaction.clone()) {
        Err(PoolError::Invalid(Invalid(Stale))) => Ok(None),
        _ => Ok(Some(transaction)),
    };
    context.calls.run(offer).await.ok()?
}
