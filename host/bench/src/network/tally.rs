//! Counts the transfers in finalized blocks, one block at a time, and checks that those of the first
//! `CHECKED` senders succeeded: their receivers, who send nothing, must have gained just that much.

use super::Error;
use crate::transfers::{AMOUNT, Accounts};
use codec::Decode;
use futures::{StreamExt, TryStreamExt, stream};
use mortise_client::{At, Client};
use mortise_primitives::{AccountId, BlockNumber, Extrinsic};
use serde_json::{Value, json};
use std::{collections::HashSet, ops::RangeInclusive};

/// Reading more balances could outlast the states that a node keeps.
const CHECKED: usize = 5_000;
const READS_AT_ONCE: usize = 64;
/// The version byte of a transaction, and the tag of an address that is an account.
const SIGNED_BY_ACCOUNT: [u8; 2] = [0x84, 0];

/// How things stood before any transfer was sent.
pub(super) struct Start<'a> {
    number: BlockNumber,
    senders: HashSet<AccountId>,
    receivers: &'a [AccountId],
    balance: u128,
}

impl<'a> Start<'a> {
    pub(super) async fn read(client: &Client, accounts: &'a Accounts) -> Result<Self, Error> {
        let receivers = &accounts.receivers()[..CHECKED.min(accounts.senders as usize)];
        let senders = accounts.ids[..receivers.len()].iter().copied().collect();
        let number = client.block(At::Finalized).await?.number;
        Ok(Self { number, senders, receivers, balance: balance(client, receivers, number).await? })
    }

    /// How many of the run's first `count` transfers are checked, of `senders` who take turns.
    pub(super) fn checked_of(&self, count: u32, senders: u32) -> u64 {
        let checked = self.receivers.len() as u64;
        u64::from(count / senders) * checked + checked.min((count % senders).into())
    }

    /// How many checked transfers have succeeded up to the block `last`.
    pub(super) async fn succeeded(
        &self,
        client: &Client,
        last: BlockNumber,
    ) -> Result<u128, Error> {
        let gained = balance(client, self.receivers, last).await?.saturating_sub(self.balance);
        Ok(gained / u128::from(AMOUNT))
    }

    /// The transfers in the `measured` blocks. Those before and after them are checked too.
    pub(super) async fn count(
        &self,
        client: &Client,
        measured: RangeInclusive<BlockNumber>,
    ) -> Result<u64, Error> {
        // The newest state, and first, since older ones are being pruned.
        let last = client.block(At::Finalized).await?.number;
        let succeeded = self.succeeded(client, last).await?;
        let (mut included, mut counted) = (0, 0);
        for number in self.number + 1..=last {
            let signers = signers(client, number).await?;
            included += signers.iter().filter(|who| self.senders.contains(who)).count() as u64;
            counted += if measured.contains(&number) { signers.len() as u64 } else { 0 };
        }
        (succeeded == included.into())
            .then_some(counted)
            .ok_or(Error::Failed { succeeded, included })
    }
}

async fn balance(client: &Client, of: &[AccountId], at: BlockNumber) -> Result<u128, Error> {
    let at = At::Hash(client.block(At::Number(at)).await?.hash);
    let free = |who: AccountId| async move {
        let account = client.storage("System", "Account", &[json!(who.to_string())], at).await?;
        let free = account["data"]["free"].as_number().and_then(|free| free.as_u128());
        free.ok_or(Error::Answer("free balance"))
    };
    let each = stream::iter(of.iter().copied()).map(free).buffer_unordered(READS_AT_ONCE);
    Ok(each.try_collect::<Vec<u128>>().await?.into_iter().sum())
}

async fn signers(client: &Client, number: BlockNumber) -> Result<Vec<AccountId>, Error> {
    let hash = client.block(At::Number(number)).await?.hash;
    let answer: Value = client.request("chain_getBlock", json!([hash.to_string()])).await?;
    let decode = |extrinsic: &Value| {
        let bytes = hex::decode(extrinsic.as_str()?.strip_prefix("0x")?).ok()?;
        Extrinsic::decode(&mut &bytes[..]).ok()
    };
    let extrinsics = answer["block"]["extrinsics"].as_array();
    let extrinsics: Option<Vec<_>> = extrinsics.and_then(|all| all.iter().map(decode).collect());
    let signer = |it: &Extrinsic| it.0.strip_prefix(&SIGNED_BY_ACCOUNT)?.first_chunk().copied();
    Ok(extrinsics
        .ok_or(Error::Answer("extrinsics"))?
        .iter()
        .filter_map(signer)
        .map(AccountId)
        .collect())
}
