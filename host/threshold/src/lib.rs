//! A node's part in the chain key: validators make it, hand it on and sign with it, and every node
//! passes on the newest block that it signed. `docs/chain-key.md` gives the rules.
//!
//! All of it acts on the finalized state alone (`view`). Finality never waits for it, and no fault
//! here stops the node: the validator sits the round out, and says why.

mod duty;
mod participant;
mod proofs;
mod secrets;
mod signatory;
mod signing;
mod view;

pub use proofs::Peers;

use mortise_api::chain_key::{MakeTransaction, Submission};
use mortise_chain::Chain;
use mortise_keystore::Keystore;
use mortise_link::{Link, ValidatorMessage};
use mortise_pool::Pool;
use mortise_signer::Signer;
use participant::Participant;
use std::sync::{Arc, OnceLock};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

/// How many shares may wait before more are dropped. The next block brings others.
const SHARES: usize = 1_024;

/// The tasks of the chain key.
pub struct Threshold {
    /// The chain.
    pub chain: Arc<Chain>,
    /// The way to the other validators.
    pub link: Arc<dyn Link>,
    /// What a validator takes part with.
    pub holder: Option<Holder>,
    /// Whom justifications are fetched from and served to.
    pub peers: Option<Peers>,
    /// A key on whose word blocks are finalized too.
    pub trusted_key: Arc<OnceLock<[u8; 48]>>,
}

/// What a validator takes part with.
#[derive(Clone)]
pub struct Holder {
    /// Its seal keys.
    pub signer: Arc<Signer>,
    /// Where its shares are kept.
    pub keystore: Arc<Keystore>,
    /// Where its posts go.
    pub pool: Arc<Pool>,
}

impl Threshold {
    /// Where other validators' shares go, and the tasks, which end only by a panic.
    pub fn start(self) -> (mpsc::Sender<ValidatorMessage>, impl Future<Output = ()>) {
        let (inbox, shares) = mpsc::channel(SHARES);
        (inbox, self.run(shares))
    }

    async fn run(self, shares: mpsc::Receiver<ValidatorMessage>) {
        let Self { chain, link, holder, peers, trusted_key } = self;
        let ((publish, views), (hold, held)) = (watch::channel(None), watch::channel(Vec::new()));
        let newest = watch::Sender::new(None);
        let mut tasks = JoinSet::new();
        tasks.spawn(view::follow(chain.clone(), publish));
        tasks.spawn(proofs::apply(chain.clone(), newest.subscribe(), trusted_key.clone()));
        if let Some(peers) = peers {
            let (views, newest) = (views.clone(), newest.clone());
            tasks.spawn(peers.run(chain.genesis_hash(), views, newest, trusted_key));
        }
        if let Some(holder) = holder {
            tasks.spawn(Participant::new(holder.clone()).run(views.clone(), hold));
            tasks.spawn(signing::Task { holder, link, newest }.run(views, held, shares));
        }
        if let Some(ended) = tasks.join_next().await {
            mortise_driver::joined(ended).await
        }
    }
}

impl Holder {
    /// The pool refuses what it or the best chain has already, so the caller just repeats itself.
    fn submit(&self, submission: Submission) {
        let chain = self.signer.chain();
        let submitted = match chain.call(&chain.best().hash, &MakeTransaction(submission)) {
            Ok(transaction) => self.pool.submit_from_peer(transaction).map_err(|it| it.to_string()),
            Err(error) => Err(error.to_string()),
        };
        if let Err(why) = submitted {
            tracing::trace!("Not posting for the chain key: {why}");
        }
    }
}
