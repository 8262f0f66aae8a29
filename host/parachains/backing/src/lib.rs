//! A relay chain validator's part in securing parachains. `docs/parachains.md` has the protocol.
//!
//! `table` counts statements and `clerk` decides what to do about them; neither has I/O or a clock.
//! `service` drives them, and `work` does the jobs that the clerk asks for.

mod clerk;
mod collation;
mod reports;
mod sandbox;
mod service;
mod shelf;
#[cfg(test)]
mod simulation;
mod table;
mod wire;
mod work;

pub use collation::{BlockData, Collation, Flaw};
pub use sandbox::{Rigour, Sandbox};
pub use shelf::Shelf;
pub use wire::{Ask, Notice, ask, read_request};

use mortise_chain::{Chain, ChainError};
use mortise_link::{Directory, Request, ValidatorMessage};
use mortise_pool::Pool;
use mortise_signer::Signer;
use std::{path::PathBuf, sync::Arc};
use tokio::sync::mpsc;

/// How many notices may wait before more are dropped. Their senders repeat them.
const NOTICES: usize = 1_024;

/// A fault of this machine.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Store(#[from] mortise_availability::StoreError),
}

/// What a validator needs to check and keep the blocks of parachains.
pub struct Backing {
    /// The relay chain.
    pub chain: Arc<Chain>,
    /// Its network.
    pub network: Arc<dyn Directory>,
    /// What its peers ask.
    pub requests: mpsc::Receiver<Request>,
    /// Where reports of misconduct go.
    pub pool: Arc<Pool>,
    /// The validator's keys.
    pub signer: Arc<Signer>,
    /// The folder for its pieces.
    pub pieces: PathBuf,
    /// The folder for compiled code.
    pub compiled: PathBuf,
}

impl Backing {
    /// The inbox for other validators' notices, and a task that runs until this machine fails.
    pub fn start(self) -> (mpsc::Sender<ValidatorMessage>, impl Future<Output = Error> + Send) {
        let (inbox, notices) = mpsc::channel(NOTICES);
        (inbox, async {
            let Err(error) = service::run(self, notices).await;
            error
        })
    }
}
