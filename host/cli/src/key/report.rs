//! The facts about a key, under the labels and JSON names that Substrate's `subkey` gives them.

use crate::output;
use anyhow::ensure;
use mortise_crypto::hashing::blake2_256;
use mortise_crypto::{Keypair, Scheme, bls, ss58};
use serde_json::{Map, Value};
use std::fmt::Display;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum KeyScheme {
    Sr25519,
    Ed25519,
    Ecdsa,
    Bls,
}

/// Each row is a JSON name, a label and a value.
#[derive(Default)]
pub(super) struct Report(Vec<(&'static str, &'static str, String)>);

impl Report {
    pub(super) fn of_secret(
        scheme: KeyScheme,
        uri: &str,
        prefix: Option<u16>,
    ) -> anyhow::Result<Self> {
        let report = if uri.contains('/') || uri.starts_with("0x") {
            Self::default().with("secretKeyUri", "Secret key URI", uri)
        } else {
            Self::default().with("secretPhrase", "Secret phrase", uri)
        };
        let key = match scheme {
            KeyScheme::Sr25519 => Keypair::from_uri(Scheme::Sr25519, uri)?,
            KeyScheme::Ed25519 => Keypair::from_uri(Scheme::Ed25519, uri)?,
            KeyScheme::Ecdsa => Keypair::from_uri(Scheme::Ecdsa, uri)?,
            KeyScheme::Bls => {
                let key = bls::Secret::from_uri(uri)?;
                let proof = to_hex(&key.prove_possession());
                let report = report.with_seed(Some(key.seed())).with_public(&key.public());
                return Ok(report.with("proofOfPossession", "Possession proof", proof));
            }
        };
        let report = report.with_seed(key.seed()).with_public(&key.public());
        Ok(report.with_account(&key.account(), prefix))
    }

    pub(super) fn of_public(
        scheme: KeyScheme,
        key: &[u8],
        prefix: Option<u16>,
    ) -> anyhow::Result<Self> {
        let length = match scheme {
            KeyScheme::Sr25519 | KeyScheme::Ed25519 => 32,
            KeyScheme::Ecdsa => 33,
            KeyScheme::Bls => 48,
        };
        ensure!(
            key.len() == length,
            "a key of this --scheme has {length} bytes, not {}",
            key.len()
        );
        let report = Self::default().with_public(key);
        Ok(match scheme {
            KeyScheme::Bls => report,
            KeyScheme::Ecdsa => report.with_account(&blake2_256(key), prefix),
            KeyScheme::Sr25519 | KeyScheme::Ed25519 => report.with_account(key.try_into()?, prefix),
        })
    }

    pub(super) fn of_address(scheme: KeyScheme, account: &[u8; 32], prefix: u16) -> Self {
        let report = match scheme {
            KeyScheme::Sr25519 | KeyScheme::Ed25519 => Self::default().with_public(account),
            KeyScheme::Ecdsa | KeyScheme::Bls => Self::default(),
        };
        report.with_account(account, Some(prefix))
    }

    pub(super) fn with(
        mut self,
        name: &'static str,
        label: &'static str,
        value: impl Display,
    ) -> Self {
        self.0.push((name, label, value.to_string()));
        self
    }

    pub(super) fn without_secrets(mut self) -> Self {
        self.0.retain(|(name, ..)| !name.starts_with("secret"));
        self
    }

    pub(super) fn print(self, as_json: bool) -> anyhow::Result<()> {
        let mut rows = self.0.into_iter();
        if as_json {
            let fields = rows.map(|(name, _, value)| (name.to_owned(), Value::from(value)));
            return output::json(&fields.collect::<Map<_, _>>());
        }
        rows.try_for_each(|(_, label, value)| {
            output::line(format_args!("{:<19}{value}", format!("{label}:")))
        })
    }

    fn with_seed(self, seed: Option<&[u8; 32]>) -> Self {
        self.with("secretSeed", "Secret seed", seed.map_or("n/a".to_owned(), |seed| to_hex(seed)))
    }

    fn with_public(self, key: &[u8]) -> Self {
        self.with("publicKey", "Public key (hex)", to_hex(key))
    }

    fn with_account(self, account: &[u8; 32], prefix: Option<u16>) -> Self {
        let address = ss58::encode(account, prefix.unwrap_or(ss58::DEFAULT_PREFIX));
        self.with("accountId", "Account ID", to_hex(account)).with(
            "ss58Address",
            "SS58 Address",
            address,
        )
    }
}

fn to_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}
