//! What the finalized block says of the chain key.

use mortise_api::chain_key::{GetStatus, Status};
use mortise_chain::Chain;
use mortise_driver::blocking;
use mortise_primitives::{Commitment, Hash};
use std::sync::Arc;
use tokio::sync::watch;

/// Nothing until the runtime has a chain key module.
pub(crate) type Views = watch::Receiver<Option<Arc<View>>>;

pub(crate) struct View {
    pub(crate) commitment: Commitment,
    pub(crate) status: Status,
}

pub(crate) async fn follow(chain: Arc<Chain>, publish: watch::Sender<Option<Arc<View>>>) {
    loop {
        let (seen, reader) = (chain.finalized(), chain.clone());
        let view = blocking(move || read(&reader)).await;
        // A read also fails if finality deletes the state under it, and another is then due.
        if view.is_some() {
            publish.send_replace(view.map(Arc::new));
        }
        chain.finalized_after(seen).await;
    }
}

fn read(chain: &Chain) -> Option<View> {
    let hash = chain.finalized().hash;
    Some(View {
        status: chain.call(&hash, &GetStatus).ok()?,
        commitment: commitment(chain, &hash)?,
    })
}

pub(crate) fn commitment(chain: &Chain, block: &Hash) -> Option<Commitment> {
    Commitment::of(chain.genesis_hash(), &chain.header(block).ok()??).ok()
}
