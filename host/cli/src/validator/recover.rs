//! `mortise validator recover`: writes the chain spec with which a stopped chain goes on.

use super::survey::operate;
use crate::{location::ChainChoice, output};
use anyhow::{Context, bail, ensure};
use codec::DecodeAll;
use mortise_chain::{Override, Overrides};
use mortise_client::{At, Client};
use mortise_crypto::ss58;
use mortise_primitives::{AccountId, BlockId, BlockNumber, ForcedSession, Hash, SessionKeys};
use mortise_service::ChainSpec;
use serde::{Deserialize, Deserializer, de::Error as _};
use serde_json::{Value, json};
use std::path::PathBuf;

/// The runtime has planned the two sessions after the current one, so their ids are spent.
const IDS_SKIPPED: u64 = 3;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    choice: ChainChoice,
    /// The RPC address of a validator that is left, with unsafe methods. Give every one.
    #[arg(long, required = true)]
    url: Vec<String>,
    /// Seat this account too: with these keys from `author_rotateKeys`, or else with those it has set.
    #[arg(long, value_name = "ACCOUNT[=KEYS]")]
    add: Vec<String>,
    /// Have this runtime build the next block. The validators stay, unless blocks must be dropped.
    #[arg(long, value_name = "FILE")]
    code: Option<PathBuf>,
    /// Go on although too few validators are left to rule out that a later block is final.
    #[arg(long)]
    risk_finalized_blocks: bool,
}

type Seat = (AccountId, SessionKeys);

/// A node that was asked, with its `validator_v1_status`.
struct Survivor {
    url: String,
    client: Client,
    best: BlockId,
    status: Status,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Status {
    keys: Vec<Key>,
    committed: Option<Block>,
    last_session: Option<u64>,
    settled: Block,
    finalizing: Finalizing,
}

#[derive(Deserialize)]
struct Key {
    seal: Hex<Hash>,
}

#[derive(Clone, Copy, Deserialize)]
struct Block {
    number: BlockNumber,
    hash: Hex<Hash>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Finalizing {
    id: u64,
    first_block: BlockNumber,
    last_block: BlockNumber,
    slot_millis: u32,
    seals: Vec<Hex<Hash>>,
}

#[derive(Deserialize)]
struct StoredKeys {
    seal: Hex<[u8; 32]>,
    bls: Hex<[u8; 48]>,
    proof: Hex<[u8; 96]>,
}

#[derive(Clone, Copy, PartialEq)]
struct Hex<T>(T);

impl<'de, T: DecodeAll> Deserialize<'de> for Hex<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        from_hex(&String::deserialize(deserializer)?).map(Self).map_err(D::Error::custom)
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let mut spec = args.choice.spec()?;
    let code = args.code.as_deref().map(ChainSpec::read_code).transpose()?;
    let mut survivors = Vec::new();
    for url in &args.url {
        survivors.push(Survivor::ask(url).await.with_context(|| format!("cannot ask {url}"))?);
    }
    let furthest =
        survivors.iter().max_by_key(|it| it.status.settled.number).context("no --url")?;
    let after = furthest.status.settled.id();
    for survivor in &survivors {
        survivor.check_against(furthest).await?;
    }
    let seals = &furthest.status.finalizing.seals;
    let has = |seal: &&Hex<Hash>| {
        survivors.iter().flat_map(|it| &it.status.keys).any(|key| key.seal == **seal)
    };
    let left: Vec<_> = seals.iter().filter(has).map(|seal| seal.0).collect();
    // Any quorum has a member among this many.
    let enough = seals.len() + 1 - mortise_primitives::quorum(seals.len());
    ensure!(
        left.len() >= enough || args.risk_finalized_blocks,
        "these nodes have the keys of {} of the {} validators, and it takes {enough} to be sure that \
         no block after {after} is final. Give more --url, full nodes too, and if no more validators \
         are left, add --risk-finalized-blocks",
        left.len(),
        seals.len()
    );

    // Validators go on ordering the blocks that they have, for as long as their session lasts.
    let drops_blocks = survivors.iter().any(|it| it.best.number > after.number);
    let forces = code.is_none() || drops_blocks || !args.add.is_empty();
    let session = match forces {
        true => Some(force(furthest, &survivors, seats(furthest, &left, &args.add).await?)?),
        false => None,
    };
    eprintln!("The chain goes on from {after}.");
    for (account, keys) in session.iter().flat_map(|it| &it.validators) {
        let account = ss58::encode(&account.0, furthest.client.ss58_prefix());
        eprintln!("Validator {account}, with seal key {}", Hash(keys.seal));
    }

    let (mut list, replaced): (Vec<_>, Vec<_>) =
        spec.overrides.iter().cloned().partition(|it| it.after.number < after.number);
    let replaced = replaced.into_iter().find(|it| it.after == after);
    let (old_session, old_code) = replaced.map(|it| (it.session, it.code)).unwrap_or_default();
    let (session, code) = (session.or(old_session), code.map(Into::into).or(old_code));
    list.push(Override { after, session, code });
    spec.overrides =
        Overrides::new(list).or_else(|(_, problem)| bail!("the override {problem}"))?;
    output::line(spec.to_json(false)?)
}

impl Survivor {
    async fn ask(url: &str) -> anyhow::Result<Self> {
        let client = Client::connect(url).await?;
        let status = operate(&client, "validator_v1_status", json!([])).await?;
        Ok(Self { url: url.into(), best: client.block(At::Best).await?, client, status })
    }

    /// Checks that all which this node has finalized or signed leads to the furthest one's block.
    async fn check_against(&self, furthest: &Self) -> anyhow::Result<()> {
        let (url, other, anchor) = (&self.url, &furthest.url, furthest.status.settled);
        ensure!(
            self.client.genesis() == furthest.client.genesis(),
            "{url} and {other} run different chains"
        );
        for block in self.status.committed.iter().chain([&self.status.settled]).map(Block::id) {
            ensure!(
                block.number <= anchor.number,
                "{url} has signed {block}, which no node given has"
            );
            let theirs = furthest.client.block(At::Number(block.number)).await?;
            ensure!(
                theirs == block,
                "{url} has signed or finalized {block}, and {other} has {theirs}"
            );
        }
        Ok(())
    }
}

impl Block {
    fn id(&self) -> BlockId {
        BlockId { hash: self.hash.0, number: self.number }
    }
}

fn force(
    furthest: &Survivor,
    all: &[Survivor],
    validators: Vec<Seat>,
) -> anyhow::Result<ForcedSession> {
    let Status { settled, finalizing: old, .. } = &furthest.status;
    let voted = all.iter().filter_map(|it| it.status.last_session);
    let id = voted.fold(old.id, u64::max).checked_add(IDS_SKIPPED);
    let first_block = settled.number.checked_add(1);
    let last_block =
        first_block.and_then(|it| it.checked_add(old.last_block.checked_sub(old.first_block)?));
    let (Some(id), Some(first_block), Some(last_block)) = (id, first_block, last_block) else {
        bail!("{} gives a session that no chain could have", furthest.url);
    };
    Ok(ForcedSession { id, first_block, last_block, slot_millis: old.slot_millis, validators })
}

/// The validators that are `left`, and then those that the operator adds.
async fn seats(node: &Survivor, left: &[Hash], added: &[String]) -> anyhow::Result<Vec<Seat>> {
    let known = registered(&node.client, At::Hash(node.status.settled.hash.0)).await?;
    let mut seats = Vec::new();
    for seal in left {
        let seat = known.iter().find(|(_, keys)| keys.seal == seal.0);
        seats.push(
            *seat.with_context(|| format!("the chain names no owner of the seal key {seal}"))?,
        );
    }
    for text in added {
        let (address, keys) = text.split_once('=').map_or((&**text, None), |(a, b)| (a, Some(b)));
        let account =
            AccountId(ss58::decode(address).with_context(|| format!("--add {address:?}"))?.0);
        let keys = match keys {
            Some(keys) => from_hex(keys).with_context(|| format!("the keys of --add {address}"))?,
            None => {
                let set = known.iter().rfind(|(owner, _)| *owner == account);
                set.with_context(|| format!("{address} has set no keys; give {address}=KEYS"))?.1
            }
        };
        seats.retain(|(seated, _)| *seated != account);
        seats.push((account, keys));
    }
    Ok(seats)
}

/// Every account's keys: those that are seated, then those that are to be.
async fn registered(client: &Client, at: At) -> anyhow::Result<Vec<Seat>> {
    let (mut stored, metadata) = (Vec::<(String, StoredKeys)>::new(), client.metadata(at).await?);
    for item in ["ActiveKeys", "QueuedKeys"] {
        // A runtime whose validators never change lacks them.
        if metadata.storage_key("Session", item, &[]).is_ok() {
            stored.extend(Vec::deserialize(client.storage("Session", item, &[], at).await?)?);
        }
    }
    let mut entries = client.entries("Session", "NextKeys", &[], at).await?;
    while let Some(page) = entries.next_page().await? {
        for entry in page {
            let owner = entry.keys.first().and_then(Value::as_str).context("a key has no owner")?;
            stored.push((owner.into(), StoredKeys::deserialize(entry.value)?));
        }
    }
    let seat = |(owner, StoredKeys { seal, bls, proof }): (String, StoredKeys)| {
        let keys = SessionKeys { seal: seal.0, bls: bls.0, proof: proof.0 };
        Ok((AccountId(ss58::decode(&owner)?.0), keys))
    };
    stored.into_iter().map(seat).collect()
}

fn from_hex<T: DecodeAll>(text: &str) -> anyhow::Result<T> {
    let bytes = hex::decode(text.strip_prefix("0x").context("they are not 0x and hex digits")?)?;
    T::decode_all(&mut &bytes[..]).or_else(|_| bail!("{} bytes is the wrong length", bytes.len()))
}
