//! `mortise tx`: sends any call of any runtime, and follows it to finality.

use crate::output;
use crate::remote::{self, Remote, Sender};
use anyhow::bail;
use mortise_client::{At, Outcome};
use serde_json::{Value, json};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Args {
    /// The module, such as `balances`. Without it, every module's calls are listed.
    module: Option<String>,
    /// The call, such as `transfer_keep_alive`. Without it, the module's calls are listed.
    call: Option<String>,
    /// The call's arguments in order: numbers, addresses, text, 0x bytes, or JSON.
    args: Vec<String>,
    /// Make the call as root, through the Sudo module.
    #[arg(long)]
    sudo: bool,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    remote: Remote,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let Args { sender, remote, .. } = &args;
    let (Some(module), Some(call)) = (&args.module, &args.call) else {
        return list(args.module.as_deref(), remote).await;
    };
    let values = remote::parse_values(&args.args)?;
    let key = sender.key(&sender.secret.require()?)?;
    let client = sender.connect(remote).await?;
    let metadata = client.metadata(At::Best).await?;
    let mut call = metadata.call(module, call, &values)?;
    if args.sudo {
        call = remote::sudo(&metadata, &call)?;
    }
    let outcome = sender.send(remote, &client, &key, &call).await?;
    print(&outcome, remote.json)?;
    match outcome.failure() {
        Some(failure) => bail!("the call failed: {failure}"),
        None => Ok(()),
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
