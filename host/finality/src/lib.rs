//! Finality: validators agree on blocks through `aleph-bft`, one instance a session, and sum their
//! signatures into justifications. `docs/finality.md` gives the rules.
//!
//! A block goes from the chain (`view`) into a proposal, is admitted and ordered (`rules`, `seat`,
//! `aleph`), and is signed and finalized (`notary`). Time comes only from tokio's clock, apart from the
//! library's own timers.

mod aleph;
mod backup;
mod doubles;
mod limits;
mod notary;
mod roster;
mod rules;
mod seat;
mod service;
mod solo;
#[cfg(test)]
mod testing;
mod view;
mod wire;

pub use solo::Solo;

use mortise_chain::{Chain, ChainError, FinalizeError};
use mortise_link::{Link, Peer, ValidatorMessage};
use mortise_primitives::{BlockId, Session};
use mortise_signer::{SignError, Signer};
use std::{io, path::PathBuf, sync::Arc};
use tokio::{sync::mpsc, task::JoinError};

/// A fault after which this node must not go on finalizing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The chain could not be read.
    #[error(transparent)]
    Chain(#[from] ChainError),
    /// The commitment could not be signed.
    #[error(transparent)]
    Sign(#[from] SignError),
    /// The justification could not be stored.
    #[error(transparent)]
    Finalize(#[from] FinalizeError),
    /// The units of a session could not be read or written.
    #[error("cannot keep the consensus backups in {}: {cause}; give the node a writable disk with room", folder.display())]
    Backup {
        /// Where they are.
        folder: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// A task panicked.
    #[error("consensus crashed: {0}")]
    Panic(#[from] JoinError),
}

/// Asks for a block and its missing ancestors, on any fork, from this peer first. It must not wait.
///
/// The block is only what a validator claimed: it may not exist, or may have been pruned since.
pub type Fetch = Arc<dyn Fn(BlockId, Peer) + Send + Sync>;

/// A validator's part in finality, in every session that it has the keys for.
pub struct Finality {
    /// The chain to finalize.
    pub chain: Arc<Chain>,
    /// The validator's keys.
    pub signer: Arc<Signer>,
    /// The way to the other validators.
    pub link: Arc<dyn Link>,
    /// What they send.
    pub inbox: mpsc::Receiver<ValidatorMessage>,
    /// The other protocols whose messages come that way.
    pub others: Vec<Neighbour>,
    /// The way to the blocks that they name.
    pub fetch: Fetch,
    /// A folder for this validator's units. It must last as long as the signing record does, and must
    /// not be the record's own folder.
    pub backups: PathBuf,
}

/// Another protocol between validators. It gets its messages once their senders' rates allow them.
pub struct Neighbour {
    /// The first byte of its messages.
    pub kind: u8,
    /// Where they go. They are dropped while it is full.
    pub inbox: mpsc::Sender<ValidatorMessage>,
    /// Whether they are counted apart from finality's, so that they cannot crowd those out.
    pub has_own_budget: bool,
}

impl Finality {
    /// Runs until this machine fails. Dropping the future stops every task that it started.
    pub async fn run(self) -> Error {
        let Err(error) = service::run(self).await;
        error
    }
}

/// This node's place among a session's validators. It votes as one of them at most.
fn seat_in(signer: &Signer, session: &Session) -> Option<usize> {
    session.validators.iter().position(|each| signer.seals_as(each) && signer.commits_as(each))
}
