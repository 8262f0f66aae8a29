//! Counts the transfers in finalized blocks, one block at a time, and checks that all succeeded:
//! the receivers, who send nothing, must have gained exactly that many times the amount.

use super::Error;
use crate::transfers::{AMOUNT, Accounts};
use codec::Decode;
use mortise_client::{At, Client};
use mortise_crypto::ss58;
use mortise_primitives::{BlockNumber, Extrinsic};
use serde_json::{Value, json};
use std::{collections::HashSet, ops::RangeInclusive};

const SIGNED: u8 = 0x80;

/// How things stood before any transfer was sent.
pub(super) struct Start {
    number: BlockNumber,
    receivers: HashSet<[u8; 32]>,
    balance: u128,
}

impl Start {
    pub(super) async fn read(client: &Client, accounts: &Accounts) -> Result<Self, Error> {
        let receivers = accounts.receivers().iter().map(|account| account.0).collect();
        let number = client.block(At::Finalized).await?.number;
        Ok(Self { number, balance: balance(client, &receivers, number).await?, receivers })
    }

    /// The transfers in the `measured` blocks. Those before and after them are checked too.
    pub(super) async fn count(
        &self,
        client: &Client,
        measured: RangeInclusive<BlockNumber>,
    ) -> Result<u64, Error> {
        // The newest state, and first, since older ones are being pruned.
        let last = client.block(At::Finalized).await?.number;
        let gained = balance(client, &self.receivers, last).await?.saturating_sub(self.balance);
        let (mut included, mut counted) = (0, 0);
        for number in self.number + 1..=last {
            let transfers = signed_extrinsics(client, number).await?;
            included += transfers;
            counted += if measured.contains(&number) { transfers } else { 0 };
        }
        let succeeded = gained / u128::from(AMOUNT);
        (succeeded == included.into())
            .then_some(counted)
            .ok_or(Error::Failed { succeeded, included })
    }
}

async fn balance(client: &Client, of: &HashSet<[u8; 32]>, at: BlockNumber) -> Result<u128, Error> {
    let mut entries = client.entries("System", "Account", &[], At::Number(at)).await?;
    let mut total = 0;
    while let Some(page) = entries.next_page().await? {
        for entry in page {
            let address = entry.keys.first().and_then(Value::as_str).map(ss58::decode);
            let (account, _) = address.and_then(Result::ok).ok_or(Error::Answer("address"))?;
            if of.contains(&account) {
                let free = entry.value["data"]["free"].as_number().and_then(|free| free.as_u128());
                total += free.ok_or(Error::Answer("free balance"))?;
            }
        }
    }
    Ok(total)
}

async fn signed_extrinsics(client: &Client, number: BlockNumber) -> Result<u64, Error> {
    let hash = client.block(At::Number(number)).await?.hash;
    let answer: Value = client.request("chain_getBlock", json!([hash.to_string()])).await?;
    let signed = |extrinsic: &Value| {
        let bytes = hex::decode(extrinsic.as_str()?.strip_prefix("0x")?).ok()?;
        Some(u64::from(Extrinsic::decode(&mut &bytes[..]).ok()?.0.first()? & SIGNED != 0))
    };
    let extrinsics = answer["block"]["extrinsics"].as_array();
    extrinsics.and_then(|all| all.iter().map(signed).sum()).ok_or(Error::Answer("extrinsics"))
}
