//! A Mortise node as a library: chain specs, the folder that a node keeps, and its running services.

pub mod archive;
mod committee;
mod config;
mod error;
mod folder;
mod guard;
mod handover;
mod keys;
mod metrics;
mod node;
mod overview;
mod preset;
mod reports;
mod services;
mod spec;
mod standing;
mod status;
mod take_up;
mod warping;

pub use config::{Config, NetworkConfig, SyncMode};
pub use error::Error;
pub use folder::Folder;
pub use node::{Node, open_chain};
pub use preset::{DevAccount, Preset, REFERENCE_RUNTIME, dev_validator};
pub use spec::{ChainSpec, ChainType, SpecError};

pub use mortise_executor::THREAD_STACK_BYTES;
pub use mortise_pool::{Limit as PoolLimit, Limits as PoolLimits};
pub use mortise_state::Pruning;
