//! The light client cases of Ethereum's consensus tests, for Deneb and Electra.

use crate::{chain::Chain, vectors};
use mortise_ethereum_beacon::{Fork, Head, Layout, Network};
use mortise_primitives::Hash;
use mortise_relayer::{bootstrap_from_json, update_from_json};
use mortise_tests::to_hex;
use serde_json::{Map, Value, json};
use std::path::Path;

const BEACON: &str = "EthereumBeacon";

/// Reads the fixed parts of SSZ containers into the JSON that the beacon API has for them.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn take(&mut self, count: usize) -> &[u8] {
        self.0.split_off(..count).unwrap()
    }

    fn offset(&mut self) -> usize {
        u32::from_le_bytes(self.take(4).try_into().unwrap()) as usize
    }

    fn hex(&mut self, bytes: usize) -> Value {
        to_hex(self.take(bytes)).into()
    }

    fn list(&mut self, count: u32, bytes: usize) -> Value {
        (0..count).map(|_| self.hex(bytes)).collect()
    }

    /// Each field is `name:bytes`, or `name` for a number.
    fn fields(&mut self, fields: &str) -> Map<String, Value> {
        let read = |field: &str| match field.split_once(':') {
            Some((name, bytes)) => (name.to_owned(), self.hex(bytes.parse().unwrap())),
            None => (
                field.to_owned(),
                u64::from_le_bytes(self.take(8).try_into().unwrap()).to_string().into(),
            ),
        };
        fields.split_whitespace().map(read).collect()
    }

    fn committee(&mut self) -> Value {
        json!({ "pubkeys": self.list(32, 48), "aggregate_pubkey": self.hex(48) })
    }
}

fn header(bytes: &[u8]) -> Value {
    let mut reader = Reader(bytes);
    let beacon = reader.fields("slot proposer_index parent_root:32 state_root:32 body_root:32");
    let (_, branch) = (reader.offset(), reader.list(4, 32));
    let mut execution = reader.fields(
        "parent_hash:32 fee_recipient:20 state_root:32 receipts_root:32 logs_bloom:256 prev_randao:32
         block_number gas_limit gas_used timestamp",
    );
    reader.offset();
    let base_fee = Vec::from_iter(reader.take(32).iter().rev().copied());
    execution.insert("base_fee_per_gas".into(), to_hex(&base_fee).into());
    execution.extend(reader.fields(
        "block_hash:32 transactions_root:32 withdrawals_root:32 blob_gas_used excess_blob_gas",
    ));
    execution.insert("extra_data".into(), to_hex(reader.0).into());
    json!({ "beacon": beacon, "execution": execution, "execution_branch": branch })
}

fn bootstrap(bytes: &[u8], layout: Layout) -> Value {
    let mut reader = Reader(bytes);
    json!({
        "header": header(&bytes[reader.offset()..]),
        "current_sync_committee": reader.committee(),
        "current_sync_committee_branch": reader.list(layout.current_committee.ilog2(), 32),
    })
}

fn update(bytes: &[u8], layout: Layout) -> Value {
    let mut reader = Reader(bytes);
    let (attested, committee) = (reader.offset(), reader.committee());
    let (branch, finalized) = (reader.list(layout.next_committee.ilog2(), 32), reader.offset());
    json!({
        "attested_header": header(&bytes[attested..finalized]),
        "next_sync_committee": committee,
        "next_sync_committee_branch": branch,
        "finalized_header": header(&bytes[finalized..]),
        "finality_branch": reader.list(layout.finalized_root.ilog2(), 32),
        "sync_aggregate": reader.fields("sync_committee_bits:4 sync_committee_signature:96"),
        "signature_slot": reader.fields("slot")["slot"],
    })
}

/// The first value of `key` in some lines of YAML.
fn value<'a>(yaml: &'a str, key: &str) -> Option<&'a str> {
    let words = yaml.split(|each: char| each.is_whitespace() || "{},'".contains(each));
    words
        .filter(|word| !word.is_empty())
        .skip_while(|word| word.strip_suffix(':') != Some(key))
        .nth(1)
}

/// Runs a case, and answers how many updates were taken.
fn run(chain: &Chain, case: &Path, version: u8, layout: Layout) -> usize {
    let text = |name| std::fs::read_to_string(case.join(name)).unwrap();
    let ssz = |name: &str| {
        let compressed = std::fs::read(case.join(format!("{name}.ssz_snappy"))).unwrap();
        snap::raw::Decoder::new().decompress_vec(&compressed).unwrap()
    };
    let hash = |yaml: &str, key| Hash(vectors::array(&value(yaml, key).into()));
    let (meta, steps) = (text("meta.yaml"), text("steps.yaml"));
    let network = Network {
        genesis_validators_root: hash(&meta, "genesis_validators_root"),
        genesis_time: 0,
        slot_seconds: 6,
        period_slots: 64,
        committee_size: 32,
        forks: [Fork { slot: 0, version: [version, 0, 0, 1], layout }].into(),
    };
    let start = chain.root_call(BEACON, "start", (&network, hash(&meta, "trusted_block_root")));
    let first = bootstrap_from_json(&bootstrap(&ssz("bootstrap"), layout), &network).unwrap();
    assert_eq!(chain.send(&[start, chain.call(BEACON, "bootstrap", first)]), ["Ok", "Ok"]);

    let (mut taken, mut is_forced) = (0, false);
    for step in steps.split("\n- ") {
        let Some(name) = value(step, "update") else {
            is_forced = true;
            continue;
        };
        let before: Head = chain.read(BEACON, "Head").unwrap();
        let update = update_from_json(&update(&ssz(name), layout), &network).unwrap();
        assert_eq!(update.is_some(), name.ends_with('f'), "{name}");
        let verdict =
            update.map(|update| chain.send(&[chain.call(BEACON, "update", update)]).remove(0));
        taken += usize::from(verdict.as_deref() == Some("Ok"));
        let head: Head = chain.read(BEACON, "Head").unwrap();
        if is_forced {
            // A wallet's client has gone on without finality, to committees that a bridge never trusts.
            assert_eq!(head, before, "{name}: {verdict:?}");
        } else {
            assert_eq!(head.root, hash(step, "beacon_root"), "{name}: {verdict:?}");
        }
    }
    taken
}

#[test]
fn the_client_finalizes_what_the_specification_does_until_that_forces_an_update() {
    let Some(folder) = vectors::folder("beacon-spec") else { return };
    let chain = Chain::start();
    for (fork, version, layout) in [("deneb", 4, Layout::DENEB), ("electra", 5, Layout::ELECTRA)] {
        for case in [
            "light_client_sync",
            "supply_sync_committee_from_past_update",
            "advance_finality_without_sync_committee",
        ] {
            assert!(
                run(&chain, &folder.join(fork).join(case), version, layout) > 0,
                "{fork} {case}"
            );
        }
    }
}
