//! The flags that give a secret URI, and the prompt that stands in for them.

use anyhow::{Context, ensure};
use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

const MAX_FILE_BYTES: usize = 8192;

#[derive(clap::Args)]
pub(crate) struct Secret {
    /// The secret URI: a phrase or 0x seed, then any `//hard`, `/soft` and `///password`.
    /// Other users of this machine can see it; they cannot see --suri-file.
    #[arg(long, value_name = "URI")]
    suri: Option<String>,
    /// A file that holds the secret URI, or `-` for standard input. With neither flag, a command
    /// that needs a secret asks for it on the terminal.
    #[arg(long, value_name = "FILE", conflicts_with = "suri")]
    suri_file: Option<PathBuf>,
}

impl Secret {
    pub(crate) fn read(&self) -> anyhow::Result<Option<Zeroizing<String>>> {
        match &self.suri_file {
            Some(path) => from_file(path).map(Some),
            None => self.suri.as_deref().map(from_argument).transpose(),
        }
    }

    pub(crate) fn require(&self) -> anyhow::Result<Zeroizing<String>> {
        if let Some(uri) = self.read()? {
            return Ok(uri);
        }
        ensure!(std::io::stdin().is_terminal(), "say which key: --suri or --suri-file");
        from_prompt()
    }
}

/// As in Substrate, an argument that names a file means what the file holds. A path would otherwise
/// be a valid URI, of a key that anybody can derive.
pub(crate) fn from_argument(argument: &str) -> anyhow::Result<Zeroizing<String>> {
    let path = Path::new(argument);
    if path.is_file() { from_file(path) } else { Ok(argument.to_owned().into()) }
}

fn from_prompt() -> anyhow::Result<Zeroizing<String>> {
    let typed = rpassword::prompt_password("Secret URI (not shown): ");
    let typed = Zeroizing::new(typed.context("cannot read the secret from the terminal")?);
    ensure!(!typed.trim().is_empty(), "no secret was typed");
    Ok(typed.trim_end().to_owned().into())
}

pub(crate) fn from_file(path: &Path) -> anyhow::Result<Zeroizing<String>> {
    // The path is left out of the message, in case it is the secret under the wrong flag.
    let context = "cannot read the secret's file";
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") if std::io::stdin().is_terminal() => return from_prompt(),
        Some("-") => Box::new(std::io::stdin()),
        _ => Box::new(File::open(path).context(context)?),
    };
    let mut text = Zeroizing::new(String::with_capacity(MAX_FILE_BYTES));
    source.take(MAX_FILE_BYTES as u64).read_to_string(&mut text).context(context)?;
    ensure!(text.len() < MAX_FILE_BYTES, "the secret's file is too long to hold a secret URI");
    Ok(text.trim_end().to_owned().into())
}
