//! Registers methods so that each one runs under the same limits and reports errors the same way.

use std::sync::Arc;

use jsonrpsee::core::SubscriptionResult;
use jsonrpsee::types::{Params, ParamsSequence};
use jsonrpsee::{PendingSubscriptionSink, RpcModule, SubscriptionSink};
use mortise_primitives::{BlockId, Hash};
use serde::Serialize;
use serde_json::{json, value::to_raw_value};

use crate::error::Error;
use crate::feed::{Blocks, Feed};
use crate::json::Hex;
use crate::limits::{STALL, Workers};
use crate::{Node, namespaces};

const UNIQUE: &str = "each method name is registered once";

/// A call's positional parameters.
pub(crate) type Args<'a> = ParamsSequence<'a>;

impl Node {
    /// Reads an optional block hash, which stands for the best block when it is left out.
    pub(crate) fn at(&self, args: &mut Args) -> Result<Hash, Error> {
        let named: Option<Hex<Hash>> = args.optional_next()?;
        Ok(named.map_or_else(|| self.chain.best().hash, |Hex(hash)| hash))
    }
}

/// The names of a subscription. In each list, the first is its own and the rest are aliases.
#[derive(Clone, Copy)]
pub(crate) struct Names {
    pub(crate) subscribe: &'static [&'static str],
    pub(crate) notification: &'static str,
    pub(crate) unsubscribe: &'static [&'static str],
}

pub(crate) struct Context {
    node: Arc<Node>,
    calls: Workers,
    /// Apart from `calls`, so that a flood of submissions does not delay notifications.
    subscriptions: Workers,
}

impl Context {
    /// Answers one request on a blocking thread.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        params: Params<'static>,
        answer: impl FnOnce(&Node, &mut Args) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let _admitted = self.calls.admit(params.len_bytes())?;
        let node = self.node.clone();
        self.calls.run(move || answer(&node, &mut params.sequence())).await
    }

    /// Lends `notice` to a blocking thread for one block.
    async fn notice<F, T>(&self, mut notice: F, block: BlockId) -> Result<(F, Option<T>), Error>
    where
        F: FnMut(&Node, BlockId) -> Result<Option<T>, Error> + Send + 'static,
        T: Send + 'static,
    {
        let node = self.node.clone();
        let work = move || match notice(&node, block) {
            // Its fork was dropped before the subscriber got to it; the one that won comes next.
            Err(_) if matches!(node.chain.header(&block.hash), Ok(None)) => Ok((notice, None)),
            outcome => Ok((notice, outcome?)),
        };
        self.subscriptions.run(work).await
    }
}

pub(crate) struct Methods {
    module: RpcModule<Context>,
    unsafe_methods: bool,
}

/// Every method, `rpc_methods` included.
pub(crate) fn all(node: Node, unsafe_methods: bool) -> jsonrpsee::Methods {
    let context =
        Context { node: Arc::new(node), calls: Workers::new(), subscriptions: Workers::new() };
    let mut methods = Methods { module: RpcModule::new(context), unsafe_methods };
    namespaces::register(&mut methods);
    let mut names: Vec<_> = methods.module.method_names().chain(["rpc_methods"]).collect();
    names.sort_unstable();
    let list = json!({ "methods": names });
    methods.module.register_method("rpc_methods", move |_, _, _| list.clone()).expect(UNIQUE);
    methods.module.into()
}

impl Methods {
    /// Adds a method under the first of `names`, with the others as aliases.
    pub(crate) fn safe<T: Serialize + Clone + Send + 'static>(
        &mut self,
        names: &'static [&'static str],
        answer: fn(&Node, &mut Args) -> Result<T, Error>,
    ) {
        let handler = move |params, context: Arc<Context>, _| async move {
            context.call(params, answer).await.map_err(|error| error.into_object(names[0]))
        };
        self.module.register_async_method(names[0], handler).expect(UNIQUE);
        self.alias(names);
    }

    /// Adds a method that is refused unless the operator allows unsafe ones.
    pub(crate) fn restricted<T: Serialize + Clone + Send + 'static>(
        &mut self,
        names: &'static [&'static str],
        answer: fn(&Node, &mut Args) -> Result<T, Error>,
    ) {
        self.safe(names, if self.unsafe_methods { answer } else { |_, _| Err(Error::Unsafe) });
    }

    pub(crate) fn subscription<F: Future<Output = SubscriptionResult> + Send + 'static>(
        &mut self,
        names: Names,
        serve: impl Fn(Params<'static>, PendingSubscriptionSink, Arc<Context>) -> F
        + Clone
        + Send
        + Sync
        + 'static,
    ) {
        let Names { subscribe, notification, unsubscribe } = names;
        let handler = move |params, pending, context, _| serve(params, pending, context);
        self.module
            .register_subscription(subscribe[0], notification, unsubscribe[0], handler)
            .expect(UNIQUE);
        self.alias(subscribe);
        self.alias(unsubscribe);
    }

    /// Adds a subscription that follows `blocks`. From the parameters, `prepare` makes the function
    /// that turns each block into a notification, or into none.
    pub(crate) fn per_block<F, T>(
        &mut self,
        names: Names,
        blocks: Blocks,
        prepare: fn(&mut Args) -> Result<F, Error>,
    ) where
        F: FnMut(&Node, BlockId) -> Result<Option<T>, Error> + Send + 'static,
        T: Serialize + Send + Sync + 'static,
    {
        self.subscription(names, move |params, pending, context| async move {
            let (mut feed, current) = Feed::open(context.node.chain.clone(), blocks);
            let start = async {
                let admitted = context.subscriptions.admit(params.len_bytes())?;
                let notice = prepare(&mut params.sequence())?;
                Ok((admitted, context.notice(notice, current).await?))
            };
            let Some((sink, started)) = accept(pending, start.await).await else { return Ok(()) };
            let (_admitted, (mut notice, mut item)) = started;
            loop {
                if let Some(item) = &item {
                    notify(&sink, item).await?;
                }
                let block = tokio::select! {
                    () = sink.closed() => return Ok(()),
                    block = feed.next(&context.subscriptions) => block?,
                };
                (notice, item) = context.notice(notice, block).await?;
            }
        });
    }

    fn alias(&mut self, names: &[&'static str]) {
        for alias in &names[1..] {
            self.module.register_alias(alias, names[0]).expect(UNIQUE);
        }
    }
}

/// Answers a request to subscribe: with an id if it `started`, and with the error if not.
pub(crate) async fn accept<T>(
    pending: PendingSubscriptionSink,
    started: Result<T, Error>,
) -> Option<(SubscriptionSink, T)> {
    match started {
        Ok(started) => Some((pending.accept().await.ok()?, started)),
        Err(error) => {
            let object = error.into_object(pending.method_name());
            pending.reject(object).await;
            None
        }
    }
}

/// Sends a notification. An error ends the subscription, with a notice if the client is listening.
pub(crate) async fn notify(sink: &SubscriptionSink, item: &impl Serialize) -> SubscriptionResult {
    match sink.send_timeout(to_raw_value(item)?, STALL).await {
        Err(_) if !sink.is_closed() => Err(Error::TooSlow.into()),
        _ => Ok(()),
    }
}
