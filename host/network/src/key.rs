//! A node's ed25519 network key, and the peer id that is made of it.

use crate::Error;
use libp2p::{
    PeerId,
    identity::{self, ed25519},
};
use mortise_link::Peer;
use std::{
    fmt, fs,
    io::{self, Read},
    path::Path,
};
use zeroize::Zeroizing;

/// More than any key file holds.
const MAX_FILE_BYTES: u64 = 256;

/// The secret that a node's connections prove.
#[derive(Clone)]
pub struct NodeKey(ed25519::Keypair);

impl NodeKey {
    /// A new random key.
    pub fn generate() -> Self {
        Self(ed25519::Keypair::generate())
    }

    /// Reads 64 hex digits, with or without `0x`.
    pub fn from_hex(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let mut seed = Zeroizing::new([0; 32]);
        hex::decode_to_slice(text.strip_prefix("0x").unwrap_or(text), &mut *seed)
            .or(Err(Error::NodeKey))?;
        Self::from_seed(&mut *seed)
    }

    /// Reads a file of 64 hex digits or 32 raw bytes. If there is none, writes a new key there that
    /// only its owner can read.
    pub fn load_or_create(path: &Path) -> Result<Self, Error> {
        match fs::File::open(path) {
            Ok(file) => Self::read(file),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Self::create(path),
            Err(error) => Err(error),
        }
        .map_err(|error| Error::NodeKeyFile(path.into(), error))
    }

    /// As [`Self::load_or_create`], for a file that a node wrote for itself, and so in hex.
    pub fn load_own(path: &Path) -> Result<Self, Error> {
        let key = Self::load_or_create(path)?;
        // Half of its digits would pass for 32 raw bytes.
        match key.0.secret().as_ref().iter().all(u8::is_ascii_hexdigit) {
            true if path.metadata().is_ok_and(|it| it.len() == 32) => {
                Err(Error::NodeKeyFile(path.into(), io::Error::other(Error::NodeKey)))
            }
            _ => Ok(key),
        }
    }

    /// The peer id, as it is written after `/p2p/`.
    pub fn peer_id(&self) -> String {
        self.identity().public().to_peer_id().to_base58()
    }

    /// The public key.
    pub fn peer(&self) -> Peer {
        Peer(self.0.public().to_bytes())
    }

    pub(crate) fn identity(&self) -> identity::Keypair {
        self.0.clone().into()
    }

    pub(crate) fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).try_into().expect("an ed25519 signature has 64 bytes")
    }

    fn from_seed(seed: &mut [u8]) -> Result<Self, Error> {
        Ok(Self(ed25519::SecretKey::try_from_bytes(seed).or(Err(Error::NodeKey))?.into()))
    }

    fn read(file: fs::File) -> io::Result<Self> {
        let mut content = Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES as usize));
        file.take(MAX_FILE_BYTES).read_to_end(&mut content)?;
        match content.len() {
            32 => Self::from_seed(&mut content),
            _ => str::from_utf8(&content).or(Err(Error::NodeKey)).and_then(Self::from_hex),
        }
        .map_err(io::Error::other)
    }

    fn create(path: &Path) -> io::Result<Self> {
        let key = Self::generate();
        mortise_files::write_whole(path, Zeroizing::new(hex::encode(key.0.secret())).as_bytes())?;
        Ok(key)
    }
}

impl fmt::Debug for NodeKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "NodeKey({})", self.peer_id())
    }
}

/// The key in a peer id, unless it is of another kind than ed25519.
pub(crate) fn peer_of(id: &PeerId) -> Option<Peer> {
    Some(Peer(id.to_bytes().strip_prefix(&Peer::ID_PREFIX)?.try_into().ok()?))
}

pub(crate) fn id_of(peer: Peer) -> PeerId {
    PeerId::from_bytes(&[&Peer::ID_PREFIX[..], &peer.0].concat())
        .expect("any 36 bytes fit an identity multihash")
}

pub(crate) fn verify(peer: Peer, message: &[u8], signature: &[u8; 64]) -> bool {
    ed25519::PublicKey::try_from_bytes(&peer.0).is_ok_and(|key| key.verify(message, signature))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_has_the_peer_id_that_substrate_gives_it() {
        let key = NodeKey::from_hex(&format!("{:064x}", 1)).unwrap();
        assert_eq!(key.peer_id(), "12D3KooWEyoppNCUx8Yx66oV9fJnriXwCcXwDDUA2kj6vnc6iDEp");
        assert_eq!(id_of(key.peer()).to_base58(), key.peer_id());
        assert_eq!(key.peer().id(), key.peer_id());
        assert_eq!(peer_of(&id_of(key.peer())), Some(key.peer()));
        assert_eq!(peer_of(&PeerId::random()), None);
    }

    #[test]
    fn a_created_key_is_private_and_loads_again() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("network/secret_ed25519");
        let key = NodeKey::load_or_create(&path).unwrap();
        assert_eq!(NodeKey::load_or_create(&path).unwrap().peer(), key.peer());
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777, 0o600);

        fs::write(&path, key.0.secret()).unwrap();
        assert_eq!(NodeKey::load_or_create(&path).unwrap().peer(), key.peer());
    }

    #[test]
    fn a_damaged_key_file_is_refused_and_left_alone() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "abcd").unwrap();
        assert!(matches!(NodeKey::load_or_create(file.path()), Err(Error::NodeKeyFile(..))));
        assert_eq!(fs::read(&file).unwrap(), b"abcd");
    }
}
