//! `mortise tx`: sends any call of any runtime, and follows it to finality.

use crate::remote::{self, Remote, Sender};
use crate::{amounts, output};
use anyhow::{Context, bail};
use mortise_client::{At, Error, Metadata, Outcome};
use mortise_crypto::ss58;
use mortise_scale_json::Token;
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Args {
    /// The module, such as `balances`. Without it, every module's calls are listed.
    module: Option<String>,
    /// The call, such as `transfer_keep_alive`. Without it, the module's calls are listed.
    call: Option<String>,
    /// The call's arguments in order: numbers, addresses, text, 0x bytes, or JSON. An amount is
    /// `1.5` or `2 UNIT` in tokens, or a bare whole number of the smallest unit.
    args: Vec<String>,
    /// A file whose bytes are the argument that is written as `@`.
    #[arg(long, value_name = "FILE")]
    file: Option<PathBuf>,
    /// Make the call as root, through the Sudo module.
    #[arg(long)]
    sudo: bool,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    remote: Remote,
}

pub(crate) async fn run(mut args: Args) -> anyhow::Result<()> {
    if let Some(file) = &args.file {
        let word = args.args.iter_mut().find(|word| *word == "@");
        *word.context("with --file, write `@` for the argument that it gives")? =
            format!("0x{}", hex::encode(mortise_service::ChainSpec::read_code(file)?));
    }
    let Args { sender, remote, .. } = &args;
    let (Some(module), Some(call)) = (&args.module, &args.call) else {
        return list(args.module.as_deref(), remote).await;
    };
    let client = sender.connect(remote).await?;
    let metadata = client.metadata(At::Best).await?;
    refuse_foreign_addresses(&remote::parse_values(&args.args)?.into(), client.ss58_prefix())?;
    let (mut call, amounts) = encode(&metadata, client.token(), module, call, &args.args)?;
    for (run, token) in amounts.chunk_by(PartialEq::eq).zip(client.token().into_iter().cycle()) {
        let times = if run.len() > 1 { format!(", {} times", run.len()) } else { String::new() };
        remote.progress(format_args!("Amount {}{times}", amounts::describe(token, run[0])));
    }
    let terms = sender.terms(remote, &client)?;
    if args.sudo {
        call = remote::sudo(&metadata, &call)?;
    }
    // Last, so that whoever is asked for the secret has seen what it will sign.
    let key = sender.signer.key(&sender.signer.secret.require()?)?;
    let outcome = sender.send(remote, &client, &key, &call, terms).await?;
    print(&outcome, remote.json)?;
    match outcome.failure() {
        Some(failure) => bail!("the call failed: {failure}"),
        None => Ok(()),
    }
}

/// Whoever has an address on another network, such as an exchange, may never look at this one.
fn refuse_foreign_addresses(value: &Value, ours: u16) -> anyhow::Result<()> {
    let check = |each| refuse_foreign_addresses(each, ours);
    match value {
        Value::Array(items) => items.iter().try_for_each(check),
        Value::Object(fields) => fields.values().try_for_each(check),
        Value::String(text) => match ss58::decode(text) {
            Ok((account, prefix)) if ![ours, ss58::DEFAULT_PREFIX].contains(&prefix) => bail!(
                "{text} is an address of another network (prefix {prefix}, not {ours}); \
                 if its owner uses this chain too, write it as {}",
                ss58::encode(&account, ours)
            ),
            _ => Ok(()),
        },
        _ => Ok(()),
    }
}

/// The call, and the amounts in it. Symbols are joined to numbers only if there are too many words.
fn encode(
    metadata: &Metadata,
    token: Option<&Token>,
    module: &str,
    call: &str,
    words: &[String],
) -> anyhow::Result<(Vec<u8>, Vec<u128>)> {
    match (metadata.call_in(token, module, call, &remote::parse_values(words)?), token) {
        (Err(Error::Arguments { .. }), Some(token)) => {
            let line: Vec<_> = std::env::args_os().map(|it| it.to_string_lossy().into()).collect();
            let words = amounts::join_symbols(token, words, &line)?;
            Ok(metadata.call_in(Some(token), module, call, &remote::parse_values(&words)?)?)
        }
        (encoded, _) => Ok(encoded?),
    }
}

async fn list(module: Option<&str>, remote: &Remote) -> anyhow::Result<()> {
    let metadata = remote.connect().await?.metadata(At::Best).await?;
    let modules = match module {
        Some(name) => vec![metadata.module(name)?],
        None => metadata.modules(),
    };
    output::modules(&modules, |module| module.calls.iter().collect(), remote.json)
}

fn print(outcome: &Outcome, as_json: bool) -> anyhow::Result<()> {
    if as_json {
        return output::json(&json!({
            "transaction": outcome.transaction.to_string(),
            "block": { "hash": outcome.block.hash.to_string(), "number": outcome.block.number },
            "index": outcome.index,
            "success": outcome.failure().is_none(),
            "error": outcome.failure(),
            "events": outcome.events,
        }));
    }
    output::line(format_args!("Events of extrinsic {} in {}:", outcome.index, outcome.block))?;
    outcome.events.iter().try_for_each(|event| match &event.fields {
        Value::Null => output::line(format_args!("  {}.{}", event.module, event.name)),
        fields => output::line(format_args!("  {}.{} {fields}", event.module, event.name)),
    })
}
