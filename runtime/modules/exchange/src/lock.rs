//! The `Locked` event of the vault contract.

use crate::{Error, Vault};
use mortise_ethereum::{Address, Log, abi, keccak};
use mortise_framework::prelude::*;

/// What `token` is in a lock of ether.
pub const ETHER: Address = [0; 20];

/// Funds that a vault holds for an account on this chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Lock {
    /// The ERC-20 contract, or zero for ether.
    pub token: Address,
    /// Who gets the funds.
    pub recipient: AccountId,
    /// What arrived in the vault, in the token's smallest unit, big-endian.
    pub amount: abi::Word,
}

/// The first topic of a vault's `Locked` event.
pub fn locked_topic() -> Hash {
    keccak(b"Locked(uint64,bytes32,address,uint256,address,uint256)")
}

/// The `Locked` events among a receipt's logs, with their nonces.
pub struct Locks<'a>(Vec<(u64, &'a Log<'a>)>);

impl<'a> Locks<'a> {
    /// Those among `logs`, of any contract.
    pub fn among(logs: &'a [Log<'a>]) -> Self {
        let topic = locked_topic();
        let numbered = |log: &'a Log| match log.topics[..] {
            [first, nonce, _, _] if first == topic => Some((abi::number(&nonce.0)?, log)),
            _ => None,
        };
        Self(logs.iter().filter_map(numbered).collect())
    }

    /// The lock that `vault` gave this nonce.
    pub fn find(&self, vault: &Vault, nonce: u64) -> Result<Lock, Error> {
        let mut logs =
            self.0.iter().filter(|(its, _)| *its == nonce).map(|(_, log)| log).peekable();
        ensure!(logs.peek().is_some(), Error::NoSuchLock);
        let log = logs.find(|log| log.address == vault.address).ok_or(Error::OtherContract)?;
        let (Some([amount, _sender, chain_id]), [_, _, recipient, token]) =
            (abi::words(log.data), &log.topics[..])
        else {
            return Err(Error::NoSuchLock);
        };
        ensure!(abi::number(chain_id) == Some(vault.chain_id), Error::OtherChain);
        let token = abi::address(&token.0).ok_or(Error::NoSuchLock)?;
        Ok(Lock { token, recipient: AccountId(recipient.0), amount: *amount })
    }
}
