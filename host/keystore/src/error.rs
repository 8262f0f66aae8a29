//! Why the keystore could not be read or written.

use std::io;
use std::path::PathBuf;

use mortise_crypto::UriError;

use crate::MAX_KEYS;

/// Why the keystore could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The secret gives no key.
    #[error(transparent)]
    Uri(#[from] UriError),
    /// The file system refused.
    #[error("cannot use {}: {cause}; a keystore needs a writable folder with room", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system said.
        cause: io::Error,
    },
    /// The file does not hold the key that it is named for.
    #[error("the key file {} is damaged: restore it, or remove it and insert the key again", .0.display())]
    Damaged(PathBuf),
    /// The file has a version or a protection that this release does not know.
    #[error("the key file {} was written by a newer release, or is damaged: upgrade the node, or restore the file", .0.display())]
    Unsupported(PathBuf),
    /// The keystore in this folder is encrypted, and no password was given.
    #[error("the keystore {} is encrypted: give its password with --password-filename", .0.display())]
    PasswordNeeded(PathBuf),
    /// The file does not open with the password.
    #[error("wrong password: it does not open {}, unless that file is damaged", .0.display())]
    WrongPassword(PathBuf),
    /// A password was given, and the file is not under one.
    #[error(
        "the key file {} is not encrypted: run `mortise key encrypt` with this password first",
        .0.display()
    )]
    NotEncrypted(PathBuf),
    /// The secret is not that of the public key that came with it.
    #[error("the secret gives the public key 0x{}, not the one given", hex::encode(.0))]
    OtherKey(Vec<u8>),
    /// There is no room for more keys.
    #[error("a keystore holds at most {MAX_KEYS} keys: stop the node and delete unused ones")]
    Full,
}

impl Error {
    pub(crate) fn is_absence(&self) -> bool {
        matches!(self, Self::Io { cause, .. } if cause.kind() == io::ErrorKind::NotFound)
    }
}
