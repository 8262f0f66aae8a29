//! From the JSON of the beacon API to what `EthereumBeacon` takes.

use crate::{Error, encoding::parse};
use alloy_primitives::{B256, Bytes, FixedBytes, U64, U256};
use mortise_ethereum_beacon::{
    Aggregate, BeaconBlock, BeaconHeader, Bootstrap, Committee, Network, NumberProof,
    ProvenCommittee, Update,
    ssz::{self, MerkleBranch},
};
use mortise_primitives::Hash;
use serde_json::Value;

/// The places of two fields in an execution payload.
const BLOCK_NUMBER: usize = 6;
const BLOCK_HASH: usize = 12;
/// The depth of the execution payload in a block's body.
const PAYLOAD_DEPTH: u32 = 4;
const CAPELLA_FIELDS: usize = 15;

/// Reads the `data` of an answer to `light_client/bootstrap`.
pub fn bootstrap_from_json(json: &Value, network: &Network) -> Result<Bootstrap, Error> {
    let block = block(&json["header"], network)?;
    let index = layout(network, block.header.slot)?.current_committee;
    Ok(Bootstrap { block, committee: committee(json, "current_sync_committee", index)? })
}

/// Reads the `data` of an update or a finality update. One that finalizes nothing is of no use.
pub fn update_from_json(json: &Value, network: &Network) -> Result<Option<Update>, Error> {
    if header(&json["finalized_header"])?.state_root == Hash::default() {
        return Ok(None);
    }
    let attested = header(&json["attested_header"])?;
    let layout = layout(network, attested.slot)?;
    let next = json.get("next_sync_committee");
    let next = next.map(|_| committee(json, "next_sync_committee", layout.next_committee));
    let aggregate = &json["sync_aggregate"];
    let bits = bytes(aggregate, "sync_committee_bits")?.to_vec();
    Ok(Some(Update {
        attested,
        finalized: block(&json["finalized_header"], network)?,
        finality_branch: branch(hashes(json, "finality_branch")?, layout.finalized_root)?,
        // An update without a committee has zeros in its place.
        next_committee: next.transpose()?.filter(|next| next.committee.aggregate != [0; 48]),
        aggregate: Aggregate {
            bits: bits.try_into().map_err(|_| too_long("sync_committee_bits"))?,
            signature: fixed(aggregate, "sync_committee_signature")?,
        },
        signature_slot: number(json, "signature_slot")?,
    }))
}

fn layout(network: &Network, slot: u64) -> Result<mortise_ethereum_beacon::Layout, Error> {
    let unknown = |_| Error::answer(format!("slot {slot}"), "it is before the first known fork");
    Ok(network.fork(slot).map_err(unknown)?.layout)
}

fn header(json: &Value) -> Result<BeaconHeader, Error> {
    let json = &json["beacon"];
    Ok(BeaconHeader {
        slot: number(json, "slot")?,
        proposer_index: number(json, "proposer_index")?,
        parent_root: hash(json, "parent_root")?,
        state_root: hash(json, "state_root")?,
        body_root: hash(json, "body_root")?,
    })
}

/// If the JSON has only the execution block's hash, the proof of its number is left empty.
fn block(json: &Value, network: &Network) -> Result<BeaconBlock, Error> {
    let (header, to_body) = (header(json)?, hashes(json, "execution_branch")?);
    let index = layout(network, header.slot)?.execution_hash;
    let Some(payload) = json.get("execution") else {
        let (execution_hash, number) =
            (hash(json, "execution_block_hash")?, NumberProof::Header(Default::default()));
        return Ok(BeaconBlock {
            header,
            execution_hash,
            hash_branch: branch(to_body, index)?,
            number,
        });
    };
    // After a fork, the API gives older blocks the new fork's fields too.
    let has_blobs =
        index.checked_ilog2() > Some(PAYLOAD_DEPTH + CAPELLA_FIELDS.next_power_of_two().ilog2());
    let fields = payload_roots(payload, has_blobs)?;
    let prove =
        |place| branch([ssz::branch(fields.clone(), place), to_body.clone()].concat(), index);
    let number = NumberProof::InBody {
        number: number(payload, "block_number")?,
        branch: prove(BLOCK_NUMBER)?,
    };
    Ok(BeaconBlock {
        header,
        execution_hash: fields[BLOCK_HASH],
        hash_branch: prove(BLOCK_HASH)?,
        number,
    })
}

/// The SSZ root of each field of an execution payload's header.
fn payload_roots(json: &Value, has_blobs: bool) -> Result<Vec<Hash>, Error> {
    let (hash, number) = (|name| hash(json, name), |name| number(json, name).map(ssz::number));
    let vector =
        |name| bytes(json, name).map(|it| ssz::merkleize(it.chunks(32).map(ssz::chunk).collect()));
    let extra_data = bytes(json, "extra_data")?;
    let mut roots = vec![
        hash("parent_hash")?,
        vector("fee_recipient")?,
        hash("state_root")?,
        hash("receipts_root")?,
        vector("logs_bloom")?,
        hash("prev_randao")?,
        number("block_number")?,
        number("gas_limit")?,
        number("gas_used")?,
        number("timestamp")?,
        ssz::pair(ssz::chunk(&extra_data), ssz::number(extra_data.len() as u64)),
        Hash(parse::<U256>(&json["base_fee_per_gas"], "base_fee_per_gas")?.to_le_bytes()),
        hash("block_hash")?,
        hash("transactions_root")?,
        hash("withdrawals_root")?,
    ];
    if has_blobs {
        roots.extend([number("blob_gas_used")?, number("excess_blob_gas")?]);
    }
    Ok(roots)
}

fn committee(json: &Value, name: &str, index: u32) -> Result<ProvenCommittee, Error> {
    let keys: Vec<FixedBytes<48>> = parse(&json[name]["pubkeys"], name)?;
    let keys = Vec::from_iter(keys.into_iter().map(|key| key.0));
    let committee = Committee {
        keys: keys.try_into().map_err(|_| too_long(name))?,
        aggregate: fixed(&json[name], "aggregate_pubkey")?,
    };
    Ok(ProvenCommittee {
        committee,
        branch: branch(hashes(json, &format!("{name}_branch"))?, index)?,
    })
}

/// After a fork, the API pads older branches at the front to the new fork's length.
fn branch(mut hashes: Vec<Hash>, index: u32) -> Result<MerkleBranch, Error> {
    let depth = index.checked_ilog2().unwrap_or_default() as usize;
    hashes.drain(..hashes.len().saturating_sub(depth));
    hashes.try_into().map_err(|_| too_long("branch"))
}

pub(super) fn number(json: &Value, name: &str) -> Result<u64, Error> {
    Ok(parse::<U64>(&json[name], name)?.to())
}

pub(super) fn fixed<const N: usize>(json: &Value, name: &str) -> Result<[u8; N], Error> {
    Ok(parse::<FixedBytes<N>>(&json[name], name)?.0)
}

fn hash(json: &Value, name: &str) -> Result<Hash, Error> {
    fixed(json, name).map(Hash)
}

fn hashes(json: &Value, name: &str) -> Result<Vec<Hash>, Error> {
    Ok(parse::<Vec<B256>>(&json[name], name)?.into_iter().map(|hash| Hash(hash.0)).collect())
}

fn bytes(json: &Value, name: &str) -> Result<Bytes, Error> {
    parse(&json[name], name)
}

fn too_long(name: &str) -> Error {
    Error::answer(name, "it is too long")
}
