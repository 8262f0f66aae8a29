//! `mortise key`: makes, shows and stores keys, with Substrate's flags. No node is needed.

mod node;
mod report;

use crate::location::Location;
use crate::password::PasswordFile;
use crate::secret::{self, Secret};
use anyhow::{Context, ensure};
use clap::ValueEnum;
use mortise_crypto::{generate_phrase, ss58};
use mortise_keystore::{KeyType, Keystore};
use report::{KeyScheme, Report};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Command,
    /// Print JSON.
    #[arg(long, global = true)]
    json: bool,
    /// Substrate's way to ask for --json.
    #[arg(long, global = true, value_enum, ignore_case = true, value_name = "FORMAT")]
    output_type: Option<OutputType>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum OutputType {
    Text,
    Json,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make a new secret phrase, and show its key.
    Generate(Generate),
    /// Show the key of a secret URI, or the forms of an address.
    Inspect(Inspect),
    /// Store a validator's key in its keystore.
    Insert(Insert),
    /// Put a keystore under a password. If this is cut short, run it again.
    Encrypt(Encrypt),
    /// Make a node's network key. Its peer id goes to standard error.
    GenerateNodeKey(node::Args),
}

#[derive(clap::Args)]
struct Form {
    /// The kind of key.
    #[arg(long, value_enum, ignore_case = true, default_value = "sr25519")]
    scheme: KeyScheme,
    /// The SS58 prefix of addresses [default: that of the address given, or 42].
    #[arg(long, short, value_name = "PREFIX")]
    #[arg(value_parser = clap::value_parser!(u16).range(..=i64::from(ss58::MAX_PREFIX)))]
    network: Option<u16>,
}

#[derive(clap::Args)]
struct Generate {
    /// The length of the phrase: 12, 15, 18, 21 or 24.
    #[arg(long, short, default_value_t = 12)]
    words: usize,
    #[command(flatten)]
    form: Form,
}

#[derive(clap::Args)]
struct Inspect {
    /// A secret URI, a file that holds one, or an SS58 address.
    #[arg(conflicts_with_all = ["suri", "suri_file"])]
    uri: Option<String>,
    /// Take hex as a public key rather than as a secret seed.
    #[arg(long)]
    public: bool,
    #[command(flatten)]
    secret: Secret,
    #[command(flatten)]
    form: Form,
}

#[derive(clap::Args)]
struct Insert {
    /// `seal` (ed25519, seals blocks) or `bls` (signs finality).
    #[arg(long, value_name = "TYPE")]
    key_type: KeyType,
    /// The key type fixes this, so it is only checked.
    #[arg(long, value_enum, ignore_case = true)]
    scheme: Option<KeyScheme>,
    #[command(flatten)]
    secret: Secret,
    #[command(flatten)]
    password: PasswordFile,
    #[command(flatten)]
    location: Location,
}

#[derive(clap::Args)]
struct Encrypt {
    #[command(flatten)]
    password: PasswordFile,
    #[command(flatten)]
    location: Location,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let as_json = args.json || args.output_type == Some(OutputType::Json);
    let report = match args.command {
        Command::Generate(Generate { words, form }) => {
            Report::of_secret(form.scheme, &generate_phrase(words)?, form.network)?
        }
        Command::Inspect(args) => inspect(args)?,
        Command::Insert(args) => insert(args)?,
        Command::Encrypt(args) => encrypt(args)?,
        Command::GenerateNodeKey(args) => return node::generate(args, as_json),
    };
    report.print(as_json)
}

fn inspect(Inspect { uri, public, secret, form }: Inspect) -> anyhow::Result<Report> {
    let uri = match uri {
        Some(uri) => secret::from_argument(&uri)?,
        None => secret.read()?.context("give a secret URI, an address, or --suri-file")?,
    };
    if uri.starts_with("0x") && public {
        let key = hex::decode(&uri[2..]).context("the public key is not hex")?;
        return Report::of_public(form.scheme, &key, form.network);
    }
    match ss58::decode(&uri) {
        Ok((account, prefix)) => {
            Ok(Report::of_address(form.scheme, &account, form.network.unwrap_or(prefix)))
        }
        Err(error) if public || error == ss58::Error::Checksum => Err(error.into()),
        Err(_) => Report::of_secret(form.scheme, &uri, form.network),
    }
}

fn insert(args: Insert) -> anyhow::Result<Report> {
    let Insert { key_type, scheme: given, secret, password, location } = args;
    let scheme = if key_type == KeyType::Bls { KeyScheme::Bls } else { KeyScheme::Ed25519 };
    ensure!(
        given.is_none_or(|given| given == scheme),
        "a `seal` key is ed25519 and a `bls` key is bls: leave --scheme out"
    );
    let uri = secret.require()?;
    let report = Report::of_secret(scheme, &uri, None)?.without_secrets();
    let folder = location.keystore()?;
    Keystore::open_with(&folder, password.read()?.as_ref())?.insert(key_type, &uri)?;
    if uri.starts_with('/') {
        eprintln!("Warning: with no phrase, this is a development key that anybody can derive.");
    }
    Ok(report.with("keystore", "Keystore", folder.display()))
}

fn encrypt(Encrypt { password, location }: Encrypt) -> anyhow::Result<Report> {
    let password = password.read()?.context("give the password with --password-filename")?;
    let folder = location.keystore()?;
    // A mistyped path would otherwise look like success, and leave the real keys plain.
    ensure!(folder.is_dir(), "there is no keystore at {}", folder.display());
    let count = Keystore::encrypt(&folder, &password)?;
    let report = Report::default().with("keystore", "Keystore", folder.display());
    Ok(report.with("newlyEncrypted", "Newly encrypted", count))
}
