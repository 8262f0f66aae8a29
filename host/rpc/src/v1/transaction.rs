//! `transaction_v1`: offering a transaction to the pool, again and again until the client stops it.

use std::sync::Arc;
use std::time::Duration;

use mortise_api::{InvalidTransaction::Stale, TransactionValidityError::Invalid};
use mortise_pool::{Pool, PoolError};
use mortise_primitives::{Extrinsic, Hash};
use parking_lot::Mutex;
use serde_json::Value;

use super::params::{Id, Transaction, invalid};
use crate::methods::{Answer, Call, Context, Methods};
use crate::{error::Error, json::Hex};

/// The wait between offers doubles from the first of these to the second.
const FIRST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(64);

/// The lock is held across each use of the pool, so that no offer can follow the withdrawal.
#[derive(Default)]
pub(crate) struct Broadcast(Mutex<Progress>);

#[derive(Default)]
struct Progress {
    /// Set if this broadcast brought the transaction to the pool. Only then may it take it out, or
    /// anybody could remove anybody's.
    brought: Option<Hash>,
    stopped: bool,
}

impl Broadcast {
    /// Whether to offer it again later.
    fn offer(&self, pool: &Pool, transaction: Extrinsic) -> bool {
        let mut progress = self.0.lock();
        if progress.stopped {
            return false;
        }
        match pool.submit(transaction) {
            Ok(hash) => progress.brought = Some(hash),
            Err(PoolError::Invalid(Invalid(Stale))) => return false,
            Err(_) => {}
        }
        true
    }

    fn withdraw(&self, pool: &Pool) {
        let mut progress = self.0.lock();
        progress.stopped = true;
        if let Some(hash) = progress.brought {
            pool.remove(&[hash]);
        }
    }
}

pub(super) fn register(methods: &mut Methods) {
    methods.named("transaction_v1_broadcast", broadcast);
    methods.named("transaction_v1_stop", |Id { id }, call| async move {
        let broadcast = call.connection.broadcasts.stop(&id);
        let broadcast = broadcast.ok_or_else(|| invalid("no broadcast has this id"))?;
        let pool = call.context.node.pool.clone();
        let withdraw = move || {
            broadcast.withdraw(&pool);
            Ok(Value::Null.into())
        };
        call.context.calls.run(withdraw).await
    });
}

async fn broadcast(Transaction { transaction }: Transaction, call: Call) -> Result<Answer, Error> {
    let Call { context, connection, bytes } = call;
    let (id, broadcast) = (context.next_id(), Arc::new(Broadcast::default()));
    let admitted = context.subscriptions.admit(bytes);
    let place = connection.broadcasts.start(id.clone(), broadcast.clone());
    let (Ok(admitted), Some(place)) = (admitted, place) else { return Ok(Value::Null.into()) };
    // The first offer comes before the answer, since the connection may end with that.
    let mut again = offer(&context, &broadcast, Hex(transaction.0).extrinsic().ok()).await;
    tokio::spawn(place.run(async move {
        let (_admitted, mut wait) = (admitted, FIRST_WAIT);
        while again.is_some() {
            tokio::time::sleep(wait).await;
            wait = LONGEST_WAIT.min(wait * 2);
            again = offer(&context, &broadcast, again).await;
        }
        // It counts towards the limit until it is stopped.
        std::future::pending::<()>().await;
    }));
    Ok(Value::from(id).into())
}

/// Gives the transaction back if it is to be offered again.
async fn offer(
    context: &Context,
    broadcast: &Arc<Broadcast>,
    transaction: Option<Extrinsic>,
) -> Option<Extrinsic> {
    let (pool, broadcast, transaction) =
        (context.node.pool.clone(), broadcast.clone(), transaction?);
    let offer = move || Ok(broadcast.offer(&pool, transaction.clone()).then_some(transaction));
    context.calls.run(offer).await.ok()?
}
