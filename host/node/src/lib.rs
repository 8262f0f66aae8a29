//! A Mortise node as a library: chain specs, the folder that a node keeps, and its running services.

pub mod archive;
mod folder;
mod node;
mod preset;
mod spec;
mod status;

pub use folder::Folder;
pub use node::{Config, Error, Node, open_chain};
pub use preset::{DevAccount, Preset, REFERENCE_RUNTIME};
pub use spec::{ChainSpec, ChainType, SpecError};

pub use mortise_executor::THREAD_STACK_BYTES;
pub use mortise_state::Pruning;
