//! The benchmark's accounts, and transfers between them made from the runtime's metadata.

use crate::{Error, metadata};
use mortise_chain::Chain;
use mortise_client::{Metadata, Signing};
use mortise_crypto::{Keypair, Scheme, hashing::blake2_256};
use mortise_primitives::{AccountId, Extrinsic};
use rayon::prelude::*;
use std::ops::Range;

const ERA_BLOCKS: u64 = 256;
pub(crate) const AMOUNT: u64 = 1_000_000_000_000;

/// The senders, then as many receivers, then accounts that only take up room.
pub(crate) struct Accounts {
    pub(crate) ids: Vec<AccountId>,
    pub(crate) senders: u32,
    /// Whether all senders pay the first receiver, instead of each its own.
    pub(crate) one_receiver: bool,
}

impl Accounts {
    pub(crate) fn new(count: u32, senders: u32) -> Self {
        let id = |index| if index < senders { key(index).account() } else { seed(index) };
        let ids = (0..count).into_par_iter().map(id).map(AccountId).collect();
        Self { ids, senders, one_receiver: false }
    }

    /// A mortal transfer from each of these senders.
    pub(crate) fn transfers(
        &self,
        chain: &Chain,
        senders: Range<u32>,
    ) -> Result<Vec<Extrinsic>, Error> {
        let best = chain.best();
        let metadata = Metadata::decode(&metadata::at(chain, &best.hash)?)?;
        let version = chain.runtime_version(&best.hash)?;
        let signing = Signing {
            nonce: 0,
            tip: 0,
            genesis: chain.genesis_hash(),
            spec_version: version.spec_version,
            transaction_version: version.transaction_version,
            mortality: Some((ERA_BLOCKS, best)),
        };
        senders
            .into_par_iter()
            .map(|sender| Ok(self.transfer(&metadata, sender, &signing)?))
            .collect()
    }

    /// A transfer of [`AMOUNT`] from this sender.
    pub(crate) fn transfer(
        &self,
        metadata: &Metadata,
        sender: u32,
        signing: &Signing,
    ) -> Result<Extrinsic, mortise_client::Error> {
        let receiver = self.receivers()[if self.one_receiver { 0 } else { sender as usize }];
        let arguments = [receiver.to_string().into(), AMOUNT.into()];
        let call = metadata.call("Balances", "transfer_keep_alive", &arguments)?;
        mortise_client::sign(metadata, &key(sender), &call, signing)
    }

    pub(crate) fn receivers(&self) -> &[AccountId] {
        &self.ids[self.senders as usize..][..self.senders as usize]
    }
}

fn seed(index: u32) -> [u8; 32] {
    blake2_256(&index.to_le_bytes())
}

fn key(index: u32) -> Keypair {
    Keypair::from_seed(Scheme::Sr25519, &seed(index)).expect("any seed gives an sr25519 key")
}
