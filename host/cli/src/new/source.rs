//! Where a new crate gets Mortise's crates: by default, where this binary came from, so that the
//! two match.

use anyhow::{Context, ensure};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::{env, fmt, fs};

/// It says in which folder each crate is.
const WORKSPACE: &str = include_str!("../../../../Cargo.toml");

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Choice {
    /// Take Mortise's crates from this git URL [default: where this binary was installed from].
    #[arg(long, value_name = "URL")]
    git: Option<String>,
    /// The commit or tag to take from --git.
    #[arg(long, requires = "git")]
    rev: Option<String>,
    /// Take Mortise's crates from the checkout in this folder.
    #[arg(long, value_name = "FOLDER", conflicts_with = "git")]
    path: Option<PathBuf>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Source {
    Git { url: String, rev: Option<String> },
    Checkout(PathBuf),
}

impl Choice {
    pub(super) fn resolve(self) -> anyhow::Result<Source> {
        match (self.git, self.path) {
            (Some(url), _) => {
                ensure!(
                    url.contains("://"),
                    "cargo needs --git as a URL, such as https://host/mortise, \
                     ssh://git@host/mortise or file:///folder/mortise"
                );
                Ok(Source::Git { url, rev: self.rev })
            }
            (None, Some(path)) => Source::checkout(&path),
            (None, None) => Source::of_this_binary()
                .context("say where Mortise's crates are: --git URL, or --path to a checkout"),
        }
    }
}

impl Source {
    fn of_this_binary() -> Option<Self> {
        let built_in = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."));
        let installed = env::current_exe().ok().and_then(|binary| Self::installed(&binary));
        installed.or_else(|| Self::checkout(built_in).ok())
    }

    /// `cargo install --git` leaves `"<package> <version> (git+<url>?<branch>#<commit>)"` in a
    /// file above its `bin` folder.
    fn installed(binary: &Path) -> Option<Self> {
        let record = fs::read(binary.parent()?.parent()?.join(".crates2.json")).ok()?;
        let record: Value = serde_json::from_slice(&record).ok()?;
        let ours = concat!(env!("CARGO_PKG_NAME"), " ", env!("CARGO_PKG_VERSION"), " (git+");
        let source = record["installs"].as_object()?.keys().find_map(|id| id.strip_prefix(ours))?;
        let (url, commit) = source.strip_suffix(')')?.rsplit_once('#')?;
        Some(Self::Git { url: url.split('?').next()?.into(), rev: Some(commit.into()) })
    }

    fn checkout(path: &Path) -> anyhow::Result<Self> {
        let is_checkout = path.join(folder_of("mortise-framework")).join("Cargo.toml").is_file();
        ensure!(is_checkout, "{} is not a checkout of Mortise", path.display());
        let path = path.canonicalize()?;
        ensure!(path.to_str().is_some(), "cargo needs the checkout's path in UTF-8");
        Ok(Self::Checkout(path))
    }

    /// The keys of a dependency on `package`.
    pub(super) fn dependency(&self, package: &str) -> String {
        // A JSON string is a TOML string.
        let quote = |text: &str| Value::from(text);
        match self {
            Self::Git { url, rev: None } => format!("git = {}", quote(url)),
            Self::Git { url, rev: Some(rev) } => {
                format!("git = {}, rev = {}", quote(url), quote(rev))
            }
            Self::Checkout(root) => {
                format!("path = {}", quote(&root.join(folder_of(package)).to_string_lossy()))
            }
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            // What comes before the host may be a password.
            Self::Git { url, .. } => f.write_str(url.rsplit('@').next().unwrap_or(url)),
            Self::Checkout(root) => root.display().fmt(f),
        }
    }
}

fn folder_of(package: &str) -> &'static str {
    let start = format!("{package} = {{ path = \"");
    let folder = WORKSPACE.lines().find_map(|line| line.strip_prefix(&start)?.split('"').next());
    folder.expect("the template uses only crates of the workspace")
}
