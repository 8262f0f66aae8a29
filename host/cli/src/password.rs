//! The flag that gives a keystore's password.

use anyhow::Context;
use mortise_keystore::Password;
use std::{fs::File, io::Read, path::PathBuf};
use zeroize::Zeroizing;

/// Enough to tell a password that is too long, even with a line end after it.
const READ_BYTES: usize = 2 * Password::MAX_BYTES;

#[derive(clap::Args)]
pub(crate) struct PasswordFile {
    /// A file that holds the password that encrypts the keystore.
    #[arg(long, value_name = "FILE")]
    password_filename: Option<PathBuf>,
}

impl PasswordFile {
    pub(crate) fn read(&self) -> anyhow::Result<Option<Password>> {
        let Some(path) = &self.password_filename else { return Ok(None) };
        let mut bytes = Zeroizing::new(Vec::with_capacity(READ_BYTES + 1));
        // The path is left out of the message, in case it is the password itself.
        File::open(path)
            .and_then(|file| file.take(READ_BYTES as u64).read_to_end(&mut bytes))
            .context("cannot read the file of --password-filename")?;
        let line = bytes.strip_suffix(b"\n").map(|line| line.strip_suffix(b"\r").unwrap_or(line));
        Password::new(line.unwrap_or(&bytes)).map(Some).with_context(|| {
            format!("the file of --password-filename must hold 1 to {} bytes", Password::MAX_BYTES)
        })
    }
}
