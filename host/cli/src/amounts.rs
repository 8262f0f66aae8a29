//! Amounts on the command line: the tip, a symbol that the shell made a word of its own, and saying
//! how each was read.

use anyhow::{Context, ensure};
use mortise_scale_json::Token;

/// An amount in the smallest unit. A chain that names no token takes only that.
pub(crate) fn parse(token: Option<&Token>, text: &str) -> anyhow::Result<u128> {
    match token {
        Some(token) => Ok(token.parse(text)?),
        None => text.replace('_', "").parse().context("this chain takes only a whole number"),
    }
}

/// Both readings, so that nobody is left to assume the other one.
pub(crate) fn describe(token: &Token, amount: u128) -> String {
    format!("{} ({amount} of the smallest unit)", token.show(amount))
}

/// Joins each symbol in `words` to the number before it. `line` is the whole command line, since a
/// symbol after a flag's value, as in `5 --tip 1 UNIT`, must not go to an earlier word.
pub(crate) fn join_symbols(
    token: &Token,
    words: &[String],
    line: &[String],
) -> anyhow::Result<Vec<String>> {
    let is_number = |word: &String| word.starts_with(|first: char| first.is_ascii_digit());
    for three in line.windows(3).filter(|three| token.is_named(&three[2])) {
        ensure!(
            is_number(&three[1]) && !three[0].starts_with("--"),
            "it is unclear what {0} belongs to: write the amount as one word, such as 1.5{0}",
            three[2]
        );
    }
    let mut joined: Vec<String> = Vec::new();
    for word in words {
        match joined.last_mut() {
            Some(number) if token.is_named(word) => *number += &format!(" {word}"),
            _ => joined.push(word.clone()),
        }
    }
    Ok(joined)
}
