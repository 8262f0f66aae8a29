//! The first validators.

use crate::{MAX_SESSION_BLOCKS, MAX_VALIDATORS, Session, keys};
use alloc::{format, string::ToString};
use mortise_framework::{
    prelude::*,
    primitives::{self, DigestItem, SessionKeys, Slot},
};
use mortise_system::add_to_digest;

/// The first validators.
#[derive(Default, Encode, Decode, TypeInfo)]
pub struct SessionGenesis {
    /// No block may be from this Unix time or before. With 0, a dishonest validator could open the
    /// chain with a long run of blocks dated from 1970, so a live chain sets its launch time.
    pub start_millis: u64,
    /// The number of blocks in a session.
    pub blocks: BlockNumber,
    /// Each validator's account and keys, in the order of their turns.
    pub validators: Vec<(AccountId, SessionKeys)>,
}

impl Genesis for Session {
    type Genesis = SessionGenesis;

    fn preset(&self, preset: &Preset) -> SessionGenesis {
        let blocks = preset.session_blocks.unwrap_or(self.blocks);
        SessionGenesis { start_millis: 0, blocks, validators: preset.validators.clone() }
    }

    fn genesis(&self, settings: SessionGenesis) -> Result<(), GenesisError> {
        let SessionGenesis { start_millis, blocks, validators } = settings;
        ensure!(
            (1..=MAX_SESSION_BLOCKS).contains(&blocks),
            format!("a session has 1 to {MAX_SESSION_BLOCKS} blocks, not {blocks}"),
        );
        let accounts = Vec::from_iter(validators.iter().map(|&(account, _)| account));
        let count = accounts.len();
        let accounts = BoundedVec::try_from(accounts).ok().filter(|list| !list.is_empty());
        let accounts = accounts
            .ok_or_else(|| format!("a chain has 1 to {MAX_VALIDATORS} validators, not {count}"))?;

        let mut first = primitives::Session {
            id: 0,
            first_block: 1,
            last_block: blocks,
            slot_millis: self.timestamp.slot_millis,
            protocol: primitives::Session::PROTOCOL,
            validators: Vec::new(),
        };
        for (account, keys) in &validators {
            ensure!(!self.next_keys.contains(account), format!("{account} is listed twice"));
            ensure!(!keys::is_weak(keys), format!("anybody can sign with the key of {account}"));
            let unproven = || format!("the proof of possession of {account} does not hold");
            first.validators.push(keys.verify().ok_or_else(unproven)?);
            self.next_keys.insert(account, keys);
        }
        first.check().map_err(|error| error.to_string())?;
        self.install(&validators);
        self.validators.set(&accounts);
        self.length.set(&blocks);
        self.next.set(&first);
        add_to_digest(DigestItem::slot(Slot { start_millis }));
        ensure!(mortise_system::slot().is_some(), "no earlier row may add to the genesis digest");
        add_to_digest(DigestItem::next_session(&first));
        Ok(())
    }
}
