//! What the commands that talk to a running node share.

use crate::secret::Secret;
use crate::{amounts, output};
use anyhow::Context;
use mortise_client::{Client, Error, Metadata, Outcome, Status, Terms};
use mortise_crypto::{Keypair, Scheme};
use serde_json::{Value, json};
use std::time::Duration;

pub(crate) const LOCAL_NODE: &str = "ws://127.0.0.1:9944";

#[derive(clap::Args)]
pub(crate) struct Remote {
    /// The node's RPC address.
    #[arg(long, default_value = LOCAL_NODE)]
    url: String,
    /// Print the result as JSON, and any progress on standard error.
    #[arg(long)]
    pub(crate) json: bool,
}

impl Remote {
    pub(crate) async fn connect(&self) -> anyhow::Result<Client> {
        Client::connect(&self.url).await.map_err(|error| match error {
            Error::Connect { .. } => {
                anyhow::anyhow!("{error}\nStart one with `mortise --dev`, or give its --url.")
            }
            other => other.into(),
        })
    }

    pub(crate) fn progress(&self, text: impl std::fmt::Display) {
        if self.json {
            eprintln!("{text}");
        } else {
            // The transaction is on its way whether or not this can be shown.
            let _ = output::line(text);
        }
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum AccountScheme {
    Sr25519,
    Ed25519,
    Ecdsa,
}

impl From<AccountScheme> for Scheme {
    fn from(scheme: AccountScheme) -> Self {
        match scheme {
            AccountScheme::Sr25519 => Self::Sr25519,
            AccountScheme::Ed25519 => Self::Ed25519,
            AccountScheme::Ecdsa => Self::Ecdsa,
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Signer {
    #[command(flatten)]
    pub(crate) secret: Secret,
    /// The scheme of the signing key.
    #[arg(long, value_enum, ignore_case = true, default_value = "sr25519")]
    scheme: AccountScheme,
}

#[derive(clap::Args)]
pub(crate) struct Sender {
    #[command(flatten)]
    pub(crate) signer: Signer,
    /// Pay this on top of the fee, for a better place in the queue, such as 0.01 or 2UNIT.
    #[arg(long, value_name = "AMOUNT", default_value = "0")]
    tip: String,
    /// Use this nonce [default: the account's next].
    #[arg(long)]
    nonce: Option<u32>,
    /// Stop waiting for finality after this long.
    #[arg(long, value_name = "SECONDS", default_value_t = 300)]
    timeout: u64,
}

impl Signer {
    pub(crate) fn key(&self, uri: &str) -> anyhow::Result<Keypair> {
        Ok(Keypair::from_uri(self.scheme.into(), uri)?)
    }
}

impl Sender {
    pub(crate) async fn connect(&self, remote: &Remote) -> anyhow::Result<Client> {
        Ok(remote.connect().await?.with_patience(self.patience()))
    }

    pub(crate) fn patience(&self) -> Duration {
        Duration::from_secs(self.timeout)
    }

    /// Reads the terms, and shows any tip.
    pub(crate) fn terms(&self, remote: &Remote, client: &Client) -> anyhow::Result<Terms> {
        let tip = amounts::parse(client.token(), &self.tip).context("--tip")?;
        if let Some(token) = client.token().filter(|_| tip > 0) {
            remote.progress(format_args!("Tip {}", amounts::describe(token, tip)));
        }
        Ok(Terms { nonce: self.nonce, tip })
    }

    /// Sends `call` and shows each status until it is final.
    pub(crate) async fn send(
        &self,
        remote: &Remote,
        client: &Client,
        key: &Keypair,
        call: &[u8],
        terms: Terms,
    ) -> anyhow::Result<Outcome> {
        let transaction = client.sign(key, call, terms).await?;
        remote.progress(format_args!("Transaction {}", transaction.hash()));
        // Whoever takes a lost connection for a failure, and sends again, may pay twice.
        let unknown = "the transaction's fate is unknown, so check before you send it again";
        let watch = client.send(&transaction).await.map_err(|error| match error {
            Error::Refused { .. } => anyhow::Error::new(error).context("the node refused it"),
            _ => anyhow::Error::new(error).context(unknown),
        })?;
        watch.finalized(|status| remote.progress(status)).await.map_err(|error| match error {
            Error::NotFinalized(Status::Usurped(_) | Status::Invalid) => error.into(),
            _ => anyhow::Error::new(error).context(unknown),
        })
    }
}

/// `call`, made as root.
pub(crate) fn sudo(metadata: &Metadata, call: &[u8]) -> anyhow::Result<Vec<u8>> {
    Ok(metadata.call("Sudo", "sudo", &[metadata.decode_call(call)?])?)
}

/// A word is JSON if it looks like JSON. Any other is text, which the type that it is given for
/// reads as a number, an address, a variant or bytes.
pub(crate) fn parse_values(words: &[String]) -> anyhow::Result<Vec<Value>> {
    let parse = |word: &String| {
        if word != "null" && !word.starts_with(['{', '[', '"']) {
            return Ok(json!(word));
        }
        serde_json::from_str(word).with_context(|| {
            format!("`{word}` starts as JSON but is not (to give it as text, put \" around it)")
        })
    };
    words.iter().map(parse).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_words_that_look_like_json_are_parsed() {
        let words = ["007", "Bob", "null", "[1]", r#"{"a":2}"#, r#""[draft]""#].map(String::from);
        let values = json!(["007", "Bob", null, [1], {"a": 2}, "[draft]"]);
        assert_eq!(Value::from(parse_values(&words).unwrap()), values);
        assert!(parse_values(&["[draft]".to_owned()]).is_err());
    }
}
