//! Weights from counts, and the time that full blocks take.
//!
//! Both run the cases of a blob that was built with its benchmarks, on a chain of its own. Memory
//! holds one case's transactions at a time.

mod blocks;
mod line;
mod measure;
mod prices;
mod rig;
mod signers;

pub use blocks::{Filling, FullBlock};
pub use line::Line;
pub use measure::{Report, Row, Sample, Weighed, weigh};
pub use mortise_crypto::Scheme;

use mortise_chain::{ChainError, ImportError};

/// Why nothing was measured.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("the runtime has no benchmarks: it needs a later mortise-executive")]
    NoBenchmarks,
    #[error("the runtime has no module with calls that is named `{0}`")]
    NoSuchModule(String),
    /// One case is at fault, and the others may be sound.
    #[error("{0}")]
    Case(String),
    #[error("the runtime's test chain does not work: {0}")]
    TestChain(String),
    #[error(transparent)]
    Client(#[from] mortise_client::Error),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Import(#[from] ImportError),
}
