//! Why a network did not start.

use crate::{Exit, MAX_DELAY, MAX_NODES};
use mortise_api::parachains::MAX_PARACHAINS;
use std::{
    io,
    path::{Path, PathBuf},
    time::Duration,
};

/// Why a network did not start. None of its nodes is left running.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("a testnet has 1 to {MAX_NODES} validators, and at most {MAX_NODES} full nodes")]
    Size,
    #[error("a relay chain has at most {MAX_PARACHAINS} parachains")]
    TooManyParachains,
    #[error("the runtime has no Parachains module")]
    NoParachains,
    #[error("the delay is at most {MAX_DELAY:?}, or nodes cannot finish a handshake")]
    Delay,
    #[error("the last node's RPC port would be over 65535: give a lower --rpc-port")]
    PortRange,
    #[error(
        "cannot serve RPC on port {port}: {cause}; give another --rpc-port, or 0 for free ones"
    )]
    Port { port: u16, cause: io::Error },
    #[error("cannot open a port for the delay: {0}")]
    Proxy(io::Error),
    #[error("cannot use {}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    #[error("another testnet is running in {}", .0.display())]
    InUse(PathBuf),
    #[error("{} is not from a testnet that this release knows: give another --base-path", .0.display())]
    Foreign(PathBuf),
    #[error(
        "the testnet in {} was made with {made}: start it the same way, or give another --base-path",
        path.display()
    )]
    Different { path: PathBuf, made: String },
    #[error(transparent)]
    Spec(#[from] mortise_service::SpecError),
    #[error(transparent)]
    Keystore(#[from] mortise_keystore::Error),
    #[error("{0}")]
    Exited(Exit),
    #[error("{name} was not up after {after:?}. Its log ends:\n{log_end}")]
    Slow { name: String, after: Duration, log_end: String },
}

impl Error {
    pub(crate) fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        |cause| Self::Io { path: path.into(), cause }
    }
}
