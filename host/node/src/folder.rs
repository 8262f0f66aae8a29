//! Where a node keeps one chain's files.

use std::path::{Path, PathBuf};

/// `<base>/chains/<chain id>`.
#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

impl Folder {
    /// The folder of the chain with this id.
    pub fn new(base: &Path, chain_id: &str) -> Self {
        Self(base.join("chains").join(chain_id))
    }

    /// Blocks and states.
    pub fn database(&self) -> PathBuf {
        self.0.join("db")
    }

    /// A validator's secret keys.
    pub fn keystore(&self) -> PathBuf {
        self.0.join("keystore")
    }

    /// What those keys have signed. It must outlive the database.
    pub fn signing_records(&self) -> PathBuf {
        self.0.join("signed")
    }

    /// The consensus units that those keys have signed, which must outlive the database too.
    pub fn consensus_backups(&self) -> PathBuf {
        self.signing_records().join("units")
    }

    /// The key that is the node's identity on the network.
    pub fn node_key(&self) -> PathBuf {
        self.0.join("network").join("secret_ed25519")
    }

    /// The transactions that the node's clients gave it, until they are final or gone.
    pub fn pool_journal(&self) -> PathBuf {
        self.0.join("pool").join("journal")
    }

    /// A validator's pieces of parachains' blocks.
    pub fn pieces(&self) -> PathBuf {
        self.0.join("pieces")
    }

    /// The folder of the relay chain node inside a parachain's.
    pub fn relay(&self) -> Self {
        Self(self.0.join("relay"))
    }

    /// Compiled runtimes, which are made again if deleted.
    pub fn compiled_runtimes(&self) -> PathBuf {
        self.0.join("compiled")
    }
}
