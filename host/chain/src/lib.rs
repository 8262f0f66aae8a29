//! A node's view of its chain: which blocks it has, which is best and which are final.
//!
//! [`Chain`] checks and stores blocks, builds new ones and calls the runtime at any stored state.
//! Its methods block, and those that run the runtime need a thread with
//! [`mortise_executor::THREAD_STACK_BYTES`] of stack.

mod anticipate;
mod build;
mod chain;
mod conduct;
mod error;
mod execution;
mod finalize;
mod follow;
mod foresee;
mod genesis;
mod import;
mod lineage;
mod overrides;
mod parachain;
mod proof;
mod recovery;
mod rehearsal;
mod runtimes;
mod stored;
mod threshold;
mod tree;
mod warp;

#[doc(hidden)]
pub use build::UPGRADE_FITS;
pub use build::{Builder, Built, Verdict};
pub use chain::{Chain, ChainEvent};
pub use conduct::Accusation;
pub use error::{BadBlock, ChainError, FinalizeError, ImportError};
pub use follow::Forks;
#[doc(hidden)]
pub use foresee::account_key;
pub use genesis::{Genesis, GenesisRuntime};
pub use import::{Imported, Warrant};
pub use lineage::Lineage;
pub use overrides::{Override, Overrides};
pub use proof::{ParentLink, Proof, Vouch};
#[doc(hidden)]
pub use rehearsal::{MIGRATION_BLOCKS, OPEN_BLOCKS, REHEARSAL_BUDGETS};
pub use warp::{Target, Warp, WarpError};
