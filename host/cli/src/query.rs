//! `mortise query`: reads any runtime's storage and constants. A map is printed page by page.

use crate::output;
use crate::remote::{self, Remote};
use anyhow::{bail, ensure};
use mortise_client::{At, Entries, Item, Module};
use mortise_scale_json::find_named;
use serde_json::Value;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Args {
    /// The module, such as `system`. Without it, every module's items are listed.
    module: Option<String>,
    /// The storage item or constant, such as `account`. Without it, the module's are listed.
    item: Option<String>,
    /// The keys of a map. With fewer than it has, every entry under them is printed.
    keys: Vec<String>,
    /// The block: `best`, `finalized`, a number or a hash.
    #[arg(long, value_name = "BLOCK", default_value = "best")]
    at: At,
    #[command(flatten)]
    remote: Remote,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let as_json = args.remote.json;
    let keys = remote::parse_values(&args.keys)?;
    let client = args.remote.connect().await?;
    let at = At::Hash(client.block(args.at).await?.hash);
    let metadata = client.metadata(at).await?;
    let Some(module) = &args.module else {
        return output::modules(&metadata.modules(), items, as_json);
    };
    let module = metadata.module(module)?;
    let Some(name) = &args.item else { return output::modules(&[module], items, as_json) };

    let value = if let Some(item) = find_named(&module.storage, name, |item| &item.name) {
        if keys.len() < item.parameters.len() {
            return print_map(client.entries(&module.name, name, &keys, at).await?, as_json).await;
        }
        client.storage(&module.name, name, &keys, at).await?
    } else if let Some(item) = find_named(&module.constants, name, |item| &item.name) {
        ensure!(keys.is_empty(), "{}.{} is a constant, and takes no keys", module.name, item.name);
        metadata.constant(&module.name, name)?
    } else {
        let known: Vec<_> = items(&module).iter().map(|item| item.name.as_str()).collect();
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        bail!("{} has no storage item or constant `{name}`; it has: {known}", module.name);
    };
    match value {
        _ if as_json => output::json(&value),
        Value::String(text) => output::line(text),
        _ => output::line(format_args!("{value:#}")),
    }
}

fn items(module: &Module) -> Vec<&Item> {
    module.storage.iter().chain(&module.constants).collect()
}

/// As JSON this is one list, written an entry a line so that it is never all in memory.
async fn print_map(mut entries: Entries<'_>, as_json: bool) -> anyhow::Result<()> {
    let mut separator = '[';
    while let Some(page) = entries.next_page().await? {
        for entry in page {
            if as_json {
                output::line(format_args!("{separator}{}", serde_json::to_string(&entry)?))?;
                separator = ',';
            } else {
                let keys: Vec<_> = entry.keys.iter().map(plain).collect();
                output::line(format_args!("{} => {}", keys.join(" "), plain(&entry.value)))?;
            }
        }
    }
    if as_json {
        output::line(if separator == '[' { "[]" } else { "]" })?;
    }
    Ok(())
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
