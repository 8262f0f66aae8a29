//! A beacon chain's settings, as its node reports them.

use super::wire::{fixed, number};
use crate::{Error, Provider};
use mortise_ethereum_beacon::{Fork, Layout, Network};
use mortise_primitives::Hash;
use serde_json::Value;

const FORKS: [(&str, Layout); 4] = [
    ("CAPELLA", Layout::CAPELLA),
    ("DENEB", Layout::DENEB),
    ("ELECTRA", Layout::ELECTRA),
    ("FULU", Layout::ELECTRA),
];

impl Provider {
    /// The settings of this beacon node's chain, with the forks whose layout the relay knows.
    pub async fn beacon_network(&self) -> Result<Network, Error> {
        let (genesis, spec) = tokio::try_join!(
            self.data("/eth/v1/beacon/genesis"),
            self.data("/eth/v1/config/spec")
        )?;
        network(&genesis, &spec)
    }

    pub(super) async fn data(&self, path: &str) -> Result<Value, Error> {
        let data = self.get(path).await?.and_then(|mut it| it.get_mut("data").map(Value::take));
        data.ok_or_else(|| Error::Missing(path.to_owned()))
    }
}

fn network(genesis: &Value, spec: &Value) -> Result<Network, Error> {
    let epoch_slots = number(spec, "SLOTS_PER_EPOCH")?;
    let mut forks: Vec<Fork> = Vec::new();
    for (name, layout) in FORKS {
        // A fork that is not scheduled is absent, or has the last epoch.
        let epoch = number(spec, &format!("{name}_FORK_EPOCH")).unwrap_or(u64::MAX);
        let Some(slot) = epoch.checked_mul(epoch_slots) else { break };
        // A test network starts with several forks at once.
        forks.retain(|earlier| earlier.slot < slot);
        forks.push(Fork { slot, version: fixed(spec, &format!("{name}_FORK_VERSION"))?, layout });
    }
    let from_millis = |_| number(spec, "SLOT_DURATION_MS").map(|millis| millis / 1000);
    let unusable = || Error::answer("configuration", "it is out of range");
    Ok(Network {
        genesis_validators_root: Hash(fixed(genesis, "genesis_validators_root")?),
        genesis_time: number(genesis, "genesis_time")?,
        slot_seconds: number(spec, "SECONDS_PER_SLOT").or_else(from_millis)?,
        period_slots: number(spec, "EPOCHS_PER_SYNC_COMMITTEE_PERIOD")?.saturating_mul(epoch_slots),
        committee_size: number(spec, "SYNC_COMMITTEE_SIZE")?.try_into().map_err(|_| unusable())?,
        forks: forks.try_into().map_err(|_| unusable())?,
    })
}
