//! The `Sent` event of the vault contract.

use crate::name_of;
use mortise_ethereum::{Log, abi, keccak};
use mortise_exchange::Vault;
use mortise_framework::prelude::*;
use mortise_messages::{Incoming, MAX_PAYLOAD_BYTES, Word, word};

/// The first topic of a vault's `Sent` event.
pub fn sent_topic() -> Hash {
    keccak(b"Sent(uint64,address,bytes32,uint256,uint256,bytes)")
}

/// The message to which `vault` gave this nonce, and its fee.
pub fn find_sent(logs: &[Log], vault: &Vault, nonce: u64) -> Option<(Incoming, Word)> {
    let start = [sent_topic(), Hash(word(nonce.into()))];
    let log =
        logs.iter().find(|it| it.address == vault.address && it.topics.starts_with(&start))?;
    let ([_, _, sender, target], [fee, chain_id, _offset, length, rest @ ..]) =
        (&log.topics[..], abi::words(log.data)?)
    else {
        return None;
    };
    let length =
        usize::try_from(abi::number(length)?).ok().filter(|it| *it <= MAX_PAYLOAD_BYTES)?;
    let payload = rest.as_flattened().get(..length)?.to_vec();
    let message =
        Incoming { source: name_of(vault), nonce, sender: sender.0, target: target.0, payload };
    (abi::number(chain_id)? == vault.chain_id).then_some((message, *fee))
}
