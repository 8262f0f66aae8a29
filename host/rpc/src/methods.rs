//! Registers methods so that each one runs under the same limits and reports errors the same way.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use jsonrpsee::core::SubscriptionResult;
use jsonrpsee::types::{Params, ParamsSequence};
use jsonrpsee::{IntoSubscriptionCloseResponse, MethodResponseFuture, ResponsePayload, RpcModule};
use mortise_pool::{Accepted, Submission};
use mortise_primitives::{BlockId, Hash};
use mortise_trie::Trie;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::connection::Connection;
use crate::error::Error;
use crate::feed::{Blocks, Feed};
use crate::intake::{self, Intake};
use crate::json::Hex;
use crate::limits::Workers;
use crate::sink::{Pending, accept, notify};
use crate::{Node, Operator, namespaces, recent, v1};

const UNIQUE: &str = "each method name is registered once";

/// A call's positional parameters.
pub(crate) type Args<'a> = ParamsSequence<'a>;

impl Node {
    /// Reads an optional block hash, which stands for the best block when it is left out.
    pub(crate) fn at(&self, args: &mut Args) -> Result<Hash, Error> {
        let named: Option<Hex<Hash>> = args.optional_next()?;
        Ok(named.map_or_else(|| self.chain.best().hash, |Hex(hash)| hash))
    }

    /// The state of that block.
    pub(crate) fn state_at(&self, args: &mut Args) -> Result<Trie, Error> {
        Ok(recent::state(&self.chain, self.at(args)?)?)
    }

    /// Calls the runtime of that block.
    pub(crate) fn call_at(
        &self,
        args: &mut Args,
        method: &str,
        input: &[u8],
    ) -> Result<Vec<u8>, Error> {
        Ok(self.chain.call_in(self.state_at(args)?, method, input)?)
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
    pub(crate) node: Arc<Node>,
    pub(crate) calls: Workers,
    /// Apart from `calls`, so that a flood of submissions does not delay notifications.
    pub(crate) subscriptions: Workers,
    /// Apart from both, since old blocks and states come from the disk.
    pub(crate) archive: Workers,
    intake: Arc<Intake>,
    ids: AtomicU64,
}

/// A request to a method with named parameters.
pub(crate) struct Call {
    pub(crate) context: Arc<Context>,
    pub(crate) connection: Arc<Connection>,
    /// The size of its parameters.
    pub(crate) bytes: usize,
}

/// What such a method gives.
pub(crate) struct Answer(ResponsePayload<'static, Value>);

impl From<Value> for Answer {
    fn from(value: Value) -> Self {
        Self(ResponsePayload::success(value))
    }
}

impl Answer {
    /// With a future that ends once the answer is queued for the client.
    pub(crate) fn with_receipt(self) -> (Self, MethodResponseFuture) {
        let (payload, receipt) = self.0.notify_on_completion();
        (Self(payload), receipt)
    }
}

impl Context {
    /// An id for an operation, which no other has had.
    pub(crate) fn next_id(&self) -> String {
        self.ids.fetch_add(1, Relaxed).to_string()
    }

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

    /// Gives the pool the transaction that is the first of `params`.
    pub(crate) async fn submit(
        &self,
        params: Params<'static>,
        is_watched: bool,
    ) -> Result<Accepted, Error> {
        if params.len_bytes() > intake::MAX_REQUEST_BYTES {
            let alone = move |node: &Node, args: &mut Args| {
                let transaction = args.next::<Hex>()?.extrinsic()?;
                Ok(node.pool.submit_all(vec![Submission { transaction, is_watched }]).remove(0)?)
            };
            return self.call(params, alone).await;
        }
        let admitted = self.calls.admit(params.len_bytes())?;
        self.intake.submit(params, is_watched, admitted).await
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

/// Runs a subscription.
pub(crate) trait Serve<F>:
    Fn(Params<'static>, Pending, Arc<Context>) -> F + Clone + Send + Sync + 'static
{
}

impl<F, S> Serve<F> for S where
    S: Fn(Params<'static>, Pending, Arc<Context>) -> F + Clone + Send + Sync + 'static
{
}

pub(crate) struct Methods {
    module: RpcModule<Context>,
    operator: Arc<Operator>,
    unsafe_methods: bool,
}

/// Every method, `rpc_methods` included.
pub(crate) fn all(node: Node, operator: Operator, unsafe_methods: bool) -> jsonrpsee::Methods {
    let context = Context {
        intake: Intake::new(node.pool.clone()),
        node: Arc::new(node),
        calls: Workers::new(),
        subscriptions: Workers::new(),
        archive: Workers::new(),
        ids: AtomicU64::new(0),
    };
    let mut methods =
        Methods { module: RpcModule::new(context), operator: operator.into(), unsafe_methods };
    namespaces::register(&mut methods);
    v1::register(&mut methods);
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

    /// Adds a method that submits a transaction and answers its hash.
    pub(crate) fn submission(&mut self, name: &'static str) {
        let handler = move |params, context: Arc<Context>, _| async move {
            let accepted = context.submit(params, false).await;
            accepted.map(|it| Hex(it.hash)).map_err(|error| error.into_object(name))
        };
        self.module.register_async_method(name, handler).expect(UNIQUE);
    }

    /// Adds a method that is refused unless the operator allows unsafe ones.
    pub(crate) fn restricted<T: Serialize + Clone + Send + 'static>(
        &mut self,
        names: &'static [&'static str],
        answer: fn(&Node, &mut Args) -> Result<T, Error>,
    ) {
        self.safe(names, if self.unsafe_methods { answer } else { |_, _| Err(Error::Unsafe) });
    }

    /// As [`Self::restricted`], for a method that answers from what only the operator may reach.
    pub(crate) fn operator<T: Serialize + Clone + Send + 'static>(
        &mut self,
        name: &'static str,
        answer: fn(&Operator, &mut Args) -> Result<T, Error>,
    ) {
        let operator = self.unsafe_methods.then(|| self.operator.clone());
        let handler = move |params, context: Arc<Context>, _| {
            let operator = operator.clone();
            async move {
                let answered = context.call(params, move |_, args| {
                    answer(operator.as_ref().ok_or(Error::Unsafe)?, args)
                });
                answered.await.map_err(|error| error.into_object(name))
            }
        };
        self.module.register_async_method(name, handler).expect(UNIQUE);
    }

    /// Adds a method that takes its parameters, `P`, by name or by position.
    pub(crate) fn named<P: DeserializeOwned, F>(
        &mut self,
        name: &'static str,
        answer: impl Fn(P, Call) -> F + Clone + Send + Sync + 'static,
    ) where
        F: Future<Output = Result<Answer, Error>> + Send,
    {
        let handler = move |params: Params<'static>, context, extensions| {
            let call = Call {
                context,
                connection: Connection::of(&extensions),
                bytes: params.len_bytes(),
            };
            let answering = params.parse().map(|params| answer(params, call));
            async move {
                match async { answering?.await }.await {
                    Ok(Answer(payload)) => payload,
                    Err(error) => ResponsePayload::error(error.into_object(name)),
                }
            }
        };
        self.module.register_async_method(name, handler).expect(UNIQUE);
    }

    pub(crate) fn subscription<F>(&mut self, names: Names, serve: impl Serve<F>)
    where
        F: Future<Output: IntoSubscriptionCloseResponse + Send> + Send + 'static,
    {
        let Names { subscribe, notification, unsubscribe } = names;
        self.subscribe([subscribe[0], notification, unsubscribe[0]], serve);
        self.alias(subscribe);
        self.alias(unsubscribe);
    }

    /// Adds a subscription of the specification, whose last method calls `stop` and answers `null`.
    pub(crate) fn stream<P: DeserializeOwned + 'static, F>(
        &mut self,
        names @ [.., unsubscribe]: [&'static str; 3],
        serve: impl Serve<F>,
        stop: fn(&Connection, P) -> Result<(), Error>,
    ) where
        F: Future<Output: IntoSubscriptionCloseResponse + Send> + Send + 'static,
    {
        self.subscribe(names, serve);
        self.module.remove_method(unsubscribe);
        self.named(unsubscribe, move |params, call| {
            std::future::ready(stop(&call.connection, params).map(|()| Value::Null.into()))
        });
    }

    fn subscribe<F>(&mut self, names: [&'static str; 3], serve: impl Serve<F>)
    where
        F: Future<Output: IntoSubscriptionCloseResponse + Send> + Send + 'static,
    {
        let handler = move |params, sink, context, extensions| {
            serve(params, Pending { sink, connection: Connection::of(&extensions) }, context)
        };
        self.module.register_subscription(names[0], names[1], names[2], handler).expect(UNIQUE);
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
            let Some((sink, started)) = accept(pending, start.await).await else {
                return SubscriptionResult::Ok(());
            };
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
