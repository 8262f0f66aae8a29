//! Asks a node which keys it has, and what its chain's `Session` and `Staking` say about them.

use super::duty::{Duty, Outlook, Seat};
use anyhow::Context;
use mortise_client::{At, Client, Error};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::time::{Duration, SystemTime};

/// How often a command that waits asks again.
pub(super) const POLL: Duration = Duration::from_millis(500);
/// A node whose best block is older than this may have missed what happened to its keys.
const STALE: Duration = Duration::from_secs(60);
const UNSAFE_OR_UNKNOWN: i32 = -32601;

/// What the node says of one of its keys.
#[derive(Deserialize, Serialize)]
pub(super) struct Held {
    pub(super) seal: String,
    pub(super) standing: String,
    pub(super) reason: Option<String>,
}

pub(super) struct Survey {
    pub(super) is_validator: bool,
    pub(super) keys: Vec<Held>,
    pub(super) finalized: Outlook,
    pub(super) best: Outlook,
    /// Why this may not be the chain's present.
    pub(super) doubt: Option<&'static str>,
}

#[derive(Deserialize)]
struct Keys {
    seal: String,
}

impl Held {
    /// Whether the node will not sign with it, whatever the chain wants.
    pub(super) fn is_stopped(&self) -> bool {
        self.standing == "stopped"
    }
}

impl Survey {
    pub(super) async fn take(client: &Client) -> anyhow::Result<Self> {
        let (is_validator, keys) = (is_validator(client).await?, held(client).await?);
        let finalized = outlook(client, At::Finalized, &keys).await?;
        let best = outlook(client, At::Best, &keys).await?;
        let unseen = best.session > finalized.first_open();
        let doubt = doubt(client).await?.or(unseen.then_some("its finality is far behind"));
        Ok(Self { is_validator, keys, finalized, best, doubt })
    }

    pub(super) fn duty(&self, seal: &str) -> Duty {
        Duty::of(seal, &self.finalized, &self.best)
    }
}

pub(super) async fn is_validator(client: &Client) -> anyhow::Result<bool> {
    Ok(client.request::<Vec<String>>("system_nodeRoles", json!([])).await? == ["Authority"])
}

/// The keys that the node's signer has.
pub(super) async fn held(client: &Client) -> anyhow::Result<Vec<Held>> {
    #[derive(Deserialize)]
    struct Status {
        keys: Vec<Held>,
    }
    Ok(operate::<Status>(client, "validator_v1_status", json!([])).await?.keys)
}

/// Calls an unsafe method.
pub(super) async fn operate<T: DeserializeOwned>(
    client: &Client,
    method: &str,
    params: Value,
) -> anyhow::Result<T> {
    client.request(method, params).await.map_err(|error| match error {
        Error::Refused { code: UNSAFE_OR_UNKNOWN, .. } => anyhow::Error::new(error).context(
            "this needs a node of this release or later that serves unsafe RPC methods, as one \
             without --rpc-external does",
        ),
        other => other.into(),
    })
}

/// Why the node's best block may not be the chain's.
pub(super) async fn doubt(client: &Client) -> anyhow::Result<Option<&'static str>> {
    let health: Value = client.request("system_health", json!([])).await?;
    let millis = read(client, At::Best, "Timestamp", "Now", &[]).await?.unwrap_or(0);
    let age = SystemTime::UNIX_EPOCH.elapsed()?.saturating_sub(Duration::from_millis(millis));
    Ok(if health["isSyncing"] == true {
        Some("it is still syncing")
    } else if health["shouldHavePeers"] == true && health["peers"] == 0 {
        Some("it has no peers")
    } else {
        (age > STALE).then_some("its best block is over a minute old")
    })
}

/// A stored value, unless it is absent or the runtime has no such item.
pub(super) async fn read<T: DeserializeOwned>(
    client: &Client,
    at: At,
    module: &str,
    item: &str,
    keys: &[Value],
) -> anyhow::Result<Option<T>> {
    match client.storage(module, item, keys, at).await {
        Err(Error::Unknown { .. }) => Ok(None),
        value => serde_json::from_value(value?)
            .with_context(|| format!("this runtime's {module}.{item} has a shape of its own")),
    }
}

/// The seal key that an account has registered.
pub(super) async fn registered(
    client: &Client,
    at: At,
    account: &str,
) -> anyhow::Result<Option<String>> {
    let keys: Option<Keys> = read(client, at, "Session", "NextKeys", &[account.into()]).await?;
    Ok(keys.map(|keys| keys.seal))
}

async fn outlook(client: &Client, at: At, keys: &[Held]) -> anyhow::Result<Outlook> {
    #[derive(Deserialize)]
    struct Progress {
        session: u64,
        last_block: u32,
    }
    let block = client.block(at).await?;
    let at = At::Hash(block.hash);
    let session_blocks = read(client, at, "Session", "Length", &[]).await?;
    let session_blocks = session_blocks.context("this runtime has no `Session` module")?;
    let progress = read(client, at, "Session", "Progress", &[]).await?;
    let Progress { session, last_block } =
        progress.unwrap_or(Progress { session: 0, last_block: session_blocks });

    // Genesis comes before session 0, which is its queued one.
    let fixed = fixed_seats(client, at).await?.into_iter().skip((block.number == 0).into());
    let mut outlook = Outlook {
        block: block.number,
        session,
        last_block,
        session_blocks,
        fixed: (session..=u64::MAX).zip(fixed).collect(),
        registered: Vec::new(),
        candidates: read(client, at, "Session", "Wanted", &[]).await?.unwrap_or_default(),
        holders: holders(client, at).await?,
    };
    if read(client, at, "Session", "Elected", &[]).await? == Some(true) {
        let standing: Option<Vec<_>> = read(client, at, "Staking", "Candidates", &[]).await?;
        outlook.candidates.extend(standing.into_iter().flatten());
    }
    for Held { seal, .. } in keys {
        let seated = outlook.seats(seal).last().map(|(_, seat)| seat.account.clone());
        let key = json!([format!("0x{}", hex::encode(b"seal")), seal]);
        let owner = read(client, at, "Session", "KeyOwner", &[key]).await?;
        if let Some(account) = owner.or(seated)
            && registered(client, at, &account).await?.as_ref() == Some(seal)
        {
            outlook.registered.push(Seat { account, seal: seal.clone() });
        }
    }
    Ok(outlook)
}

async fn holders(client: &Client, at: At) -> anyhow::Result<Vec<String>> {
    #[derive(Deserialize)]
    struct Sharing {
        players: Vec<Player>,
    }
    #[derive(Deserialize)]
    struct Player {
        seal: String,
        envelope: Option<String>,
    }
    let mut seals = Vec::new();
    for item in ["Active", "Coming", "Round"] {
        let sharing: Option<Sharing> = read(client, at, "ChainKey", item, &[]).await?;
        let players = sharing.into_iter().flat_map(|it| it.players);
        seals.extend(players.filter(|it| it.envelope.is_some()).map(|it| it.seal));
    }
    Ok(seals)
}

/// The seats of a block's session and of the two after it.
async fn fixed_seats(client: &Client, at: At) -> anyhow::Result<Vec<Vec<Seat>>> {
    let mut sessions = Vec::new();
    for item in ["ActiveKeys", "QueuedKeys", "PlannedKeys"] {
        let seats: Option<Vec<(String, Keys)>> = read(client, at, "Session", item, &[]).await?;
        let seat = |(account, Keys { seal })| Seat { account, seal };
        sessions.push(seats.into_iter().flatten().map(seat).collect::<Vec<_>>());
    }
    if sessions.iter().all(Vec::is_empty) {
        // A runtime whose validators and keys never change.
        let accounts: Option<Vec<String>> = read(client, at, "Session", "Validators", &[]).await?;
        let mut seats = Vec::new();
        for account in accounts.into_iter().flatten() {
            let seal = registered(client, at, &account).await?;
            seats.extend(seal.map(|seal| Seat { account, seal }));
        }
        sessions.fill(seats);
    }
    Ok(sessions)
}
