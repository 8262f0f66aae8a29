//! `mortise key generate-node-key`: the ed25519 key by which libp2p peers know a node.

use crate::output;
use anyhow::Context;
use mortise_crypto::{Keypair, Scheme};
use serde_json::json;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Write the secret to this new file instead of printing it.
    #[arg(long)]
    file: Option<PathBuf>,
}

pub(super) fn generate(Args { file }: Args, as_json: bool) -> anyhow::Result<()> {
    let seed = Zeroizing::new(rand::random::<[u8; 32]>());
    let (peer_id, secret) = (peer_id(&seed)?, Zeroizing::new(hex::encode(&seed[..])));
    if let Some(path) = &file {
        write_new(path, &secret).with_context(|| format!("cannot create {}", path.display()))?;
    }
    match (file, as_json) {
        (Some(path), true) => {
            output::json(&json!({ "peerId": peer_id, "file": path.to_string_lossy() }))
        }
        (None, true) => output::json(&json!({ "peerId": peer_id, "secretSeed": *secret })),
        (file, false) => {
            eprintln!("{peer_id}");
            if file.is_none() { output::line(&*secret) } else { Ok(()) }
        }
    }
}

/// Never overwrites: that would lose a node's identity.
fn write_new(path: &Path, secret: &str) -> io::Result<()> {
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?;
    file.write_all(secret.as_bytes())?;
    file.sync_all()
}

fn peer_id(seed: &[u8; 32]) -> anyhow::Result<String> {
    // An identity multihash of 36 bytes: a protobuf of the key's kind and its 32 bytes.
    const HEAD: [u8; 6] = [0x00, 36, 0x08, 1, 0x12, 32];
    let public = Keypair::from_seed(Scheme::Ed25519, seed)?.public();
    Ok(bs58::encode([&HEAD[..], &public].concat()).into_string())
}

#[cfg(test)]
mod tests {
    #[test]
    fn node_key_one_has_its_well_known_peer_id() {
        let mut seed = [0; 32];
        seed[31] = 1;
        let peer_id = super::peer_id(&seed).unwrap();
        assert_eq!(peer_id, "12D3KooWEyoppNCUx8Yx66oV9fJnriXwCcXwDDUA2kj6vnc6iDEp");
    }
}
