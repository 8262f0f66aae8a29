//! Printing that a pipe can cut short, and the lists of what a runtime offers.

use mortise_client::{Item, Module, Parameter};
use serde::Serialize;
use std::fmt::Display;
use std::io::{ErrorKind, Write};

/// What a shell reports for a process that `SIGPIPE` ended.
const BROKEN_PIPE_STATUS: i32 = 141;

/// As `println!`, but ends quietly where that would panic, as under `| head`.
pub(crate) fn line(text: impl Display) -> anyhow::Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {
            std::process::exit(BROKEN_PIPE_STATUS)
        }
        written => Ok(written?),
    }
}

/// As [`line`], for text with names that a blob chose.
pub(crate) fn untrusted(text: impl AsRef<str>) -> anyhow::Result<()> {
    line(printable(text.as_ref()))
}

/// `text` with nothing that could forge a line or command a terminal.
pub(crate) fn printable(text: &str) -> String {
    let shown = |each: char| match each.is_control() {
        true => each.escape_default().to_string(),
        false => each.to_string(),
    };
    text.chars().map(shown).collect()
}

pub(crate) fn json(value: &impl Serialize) -> anyhow::Result<()> {
    line(serde_json::to_string(value)?)
}

/// Lists the `items` of each module. One module alone is shown with its full documentation.
pub(crate) fn modules(
    modules: &[Module],
    items: fn(&Module) -> Vec<&Item>,
    as_json: bool,
) -> anyhow::Result<()> {
    if as_json {
        return json(&modules);
    }
    let in_full = modules.len() == 1;
    for module in modules.iter().filter(|module| in_full || !items(module).is_empty()) {
        line(&module.name)?;
        docs(&module.docs, "  ", in_full)?;
        for item in items(module) {
            line(format_args!("    {}", signature(item)))?;
            docs(&item.docs, "        ", in_full)?;
        }
        line("")?;
    }
    Ok(())
}

fn docs(text: &str, indent: &str, in_full: bool) -> anyhow::Result<()> {
    let mut lines = text.lines().take_while(|text| in_full || !text.is_empty());
    lines.try_for_each(|text| line(format!("{indent}{text}").trim_end()))
}

fn signature(item: &Item) -> String {
    let list = |show: fn(&Parameter) -> String| {
        item.parameters.iter().map(show).collect::<Vec<_>>().join(", ")
    };
    match &item.ty {
        None => format!("{}({})", item.name, list(Parameter::to_string)),
        Some(ty) if item.parameters.is_empty() => format!("{}: {ty}", item.name),
        Some(ty) => format!("{}[{}]: {ty}", item.name, list(|key| key.ty.clone())),
    }
}

/// An error and its causes on one line, less any cause that the text so far has already told.
pub(crate) fn causes(error: &anyhow::Error) -> String {
    error.chain().map(ToString::to_string).fold(String::new(), |told, cause| match told.as_str() {
        "" => cause,
        _ if told.contains(&cause) => told,
        _ => format!("{told}: {cause}"),
    })
}
