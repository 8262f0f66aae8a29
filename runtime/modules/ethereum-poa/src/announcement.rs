//! The `InitiateChange` event of an Aura validator contract.
//!
//! A relayer could hide one by leaving out its receipt. So a header whose bloom may hold the event
//! is taken only with all of its block's receipts.

use crate::{Error, Validators};
use mortise_ethereum::{Address, Header, Receipt, abi, bloom_may_hold, keccak, trie};
use mortise_framework::prelude::*;

fn topics(header: &Header) -> [Hash; 2] {
    [keccak(b"InitiateChange(bytes32,address[])"), header.parent_hash]
}

/// Whether the block may have an announcement by `contract`.
pub(crate) fn is_possible(contract: &Address, header: &Header) -> bool {
    let may_hold = |item: &[u8]| bloom_may_hold(header.logs_bloom, item);
    may_hold(contract) && topics(header).iter().all(|topic| may_hold(&topic.0))
}

/// What `contract` announces in the block: as Aura's clients have it, the first announcement of the
/// last transaction that has one.
pub(crate) fn find(
    contract: Option<Address>,
    header: &Header,
    receipts: &[impl AsRef<[u8]>],
) -> Result<Option<Validators>, Error> {
    let Some(contract) = contract.filter(|contract| is_possible(contract, header)) else {
        ensure!(receipts.is_empty(), Error::NeedlessReceipts);
        return Ok(None);
    };
    if trie::root(receipts) != header.receipts_root {
        return Err(if receipts.is_empty() { Error::ReceiptsNeeded } else { Error::WrongReceipts });
    }
    let topics = topics(header);
    for receipt in receipts.iter().rev() {
        let logs = Receipt::read(receipt.as_ref()).ok_or(Error::WrongReceipts)?.logs;
        if let Some(log) = logs.iter().find(|log| log.address == contract && log.topics == topics) {
            let validators = addresses(log.data).ok_or(Error::BadAnnouncement)?;
            ensure!(!validators.is_empty(), Error::NoValidators);
            return validators.try_into().map(Some).or(Err(Error::TooManyValidators));
        }
    }
    Ok(None)
}

/// Reads the ABI encoding of one `address[]`.
fn addresses(data: &[u8]) -> Option<Vec<Address>> {
    let [offset, length, addresses @ ..] = abi::words(data)? else { return None };
    if abi::number(offset)? != 32 || abi::number(length)? != addresses.len() as u64 {
        return None;
    }
    addresses.iter().map(abi::address).collect()
}
