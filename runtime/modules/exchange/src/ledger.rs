//! Which locks were proven. A vault numbers them from zero, so a counter covers all but those that
//! were proven ahead of their turn.

use crate::{Exchange, Vault};
use mortise_framework::prelude::*;

/// How many locks that are ahead one new lock moves the cursor past.
const CATCH_UP: usize = 4;

/// How far a vault's locks are proven.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Cursor {
    /// Every lock with a lower nonce is proven.
    pub next_nonce: u64,
    /// No other lock is in an Ethereum block before this one.
    pub from_block: u64,
}

impl Exchange {
    /// Whether a lock was proven, be it credited or claimable.
    pub fn is_proven(&self, vault: &Vault, nonce: u64) -> bool {
        nonce < self.cursors.get(vault).next_nonce || self.ahead.contains(&(*vault, nonce))
    }

    pub(crate) fn mark_proven(&self, vault: &Vault, nonce: u64, block: u64) {
        self.ahead.insert(&(*vault, nonce), &block);
        self.cursors.update(vault, |cursor| {
            for _ in 0..=CATCH_UP {
                let Some(next_nonce) = cursor.next_nonce.checked_add(1) else { break };
                let Some(from_block) = self.ahead.take(&(*vault, cursor.next_nonce)) else { break };
                *cursor = Cursor { next_nonce, from_block };
            }
        });
    }
}
