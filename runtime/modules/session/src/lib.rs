//! Sessions, and the validators that author and finalize them: the list given at genesis.
//!
//! The next session is fixed in the first block of the present one, and announced there and in
//! the last. Other blocks read only a small record, never the list of validators.

#![no_std]

extern crate alloc;

use alloc::{format, string::ToString};
use mortise_framework::{
    prelude::*,
    primitives::{self, DigestItem, Progress, SessionKeys, Slot},
};
use mortise_system::add_to_digest;
use mortise_timestamp::Timestamp;

/// The most validators. The memory that finality takes grows with the square of their number.
pub const MAX_VALIDATORS: usize = 128;
/// The most blocks in a session. Finality has a bounded number of rounds for each.
pub const MAX_SESSION_BLOCKS: BlockNumber = 10_000;

/// Sessions and their validators.
#[derive(Module)]
#[module(hooks, genesis)]
pub struct Session {
    /// The accounts of the validators, in the order of their turns.
    validators: Value<BoundedVec<AccountId, MAX_VALIDATORS>, OrDefault>,
    /// The number of this session.
    current_index: Value<u32, OrDefault>,
    /// The keys that each validator has registered.
    next_keys: Map<AccountId, SessionKeys>,
    /// The number of blocks in a session.
    length: Value<BlockNumber, OrDefault>,
    /// Where this session starts and ends. Genesis has none.
    progress: Value<Progress>,
    /// The session after this one.
    next: Value<primitives::Session>,
    events: Events<Event>,
    /// The blocks in a session of a test chain. A chain's own number is in `Length`.
    pub blocks: BlockNumber,
    /// Where the length of a slot comes from.
    pub timestamp: &'static Timestamp,
}

/// The events of `Session`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
pub enum Event {
    /// A session started with this block.
    NewSession { session_index: u32 },
}

#[calls]
impl Session {
    /// The number of this session.
    pub fn current_index(&self) -> u32 {
        self.current_index.get()
    }

    /// The accounts of the validators, in the order of their turns.
    pub fn validators(&self) -> BoundedVec<AccountId, MAX_VALIDATORS> {
        self.validators.get()
    }

    fn next_session(&self) -> primitives::Session {
        self.next.get().expect("genesis plans the first session")
    }

    /// Starts the planned session and plans the one after.
    fn rotate(&self) -> Progress {
        const RANGE: &str = "block numbers last for 34 years of 250 ms slots";
        let started = self.next_session();
        let next = primitives::Session {
            id: started.id.checked_add(1).expect(RANGE),
            first_block: started.last_block.checked_add(1).expect(RANGE),
            last_block: started.last_block.checked_add(self.length.get()).expect(RANGE),
            // Slots of no length would stop the chain, whatever upgrade came after.
            slot_millis: match self.timestamp.slot_millis {
                0 => started.slot_millis,
                millis => millis,
            },
            protocol: primitives::Session::PROTOCOL,
            validators: started.validators,
        };
        let progress = Progress {
            session: started.id,
            first_block: started.first_block,
            last_block: started.last_block,
            outbound_root: Hash::default(),
            next_session: next.hash(),
        };
        let session_index = started.id.try_into().expect("a session has at least one block");
        self.next.set(&next);
        self.progress.set(&progress);
        self.current_index.set(&session_index);
        self.events.emit(Event::NewSession { session_index });
        progress
    }
}

impl Hooks for Session {
    fn on_initialize(&self, number: BlockNumber) -> Weight {
        let running = self.progress.get().filter(|progress| number <= progress.last_block);
        let progress = running.unwrap_or_else(|| self.rotate());
        add_to_digest(DigestItem::progress(&progress));
        if number != progress.first_block && number != progress.last_block {
            return Weight::micros(2).reads(2).writes(1);
        }
        add_to_digest(DigestItem::next_session(&self.next_session()));
        Weight::micros(2 * MAX_VALIDATORS as u64).reads(6).writes(5)
    }
}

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
            let unproven = || format!("the proof of possession of {account} does not hold");
            first.validators.push(keys.verify().ok_or_else(unproven)?);
            self.next_keys.insert(account, keys);
        }
        first.check().map_err(|error| error.to_string())?;
        self.validators.set(&accounts);
        self.length.set(&blocks);
        self.next.set(&first);
        add_to_digest(DigestItem::slot(Slot { start_millis }));
        ensure!(mortise_system::slot().is_some(), "no earlier row may add to the genesis digest");
        add_to_digest(DigestItem::next_session(&first));
        Ok(())
    }
}
