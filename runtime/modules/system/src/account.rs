//! Accounts, in the shape that wallets read.
//!
//! An account that has sent a transaction is never removed, only emptied. If its nonce went back
//! to zero, anybody could replay its immortal transactions once it had funds again.

use crate::{Event, store::STORE};
use mortise_framework::{prelude::*, primitives::Nonce};

/// An account's nonce and balance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct AccountInfo {
    /// The number of transactions that it has sent.
    pub nonce: Nonce,
    /// Always zero.
    consumers: u32,
    /// One while it has funds, otherwise zero.
    providers: u32,
    /// Always zero.
    sufficients: u32,
    /// Its balance.
    pub data: AccountData,
}

/// An account's balance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct AccountData {
    /// What it can spend, down to the existential deposit.
    pub free: Balance,
    /// What is on hold.
    pub reserved: Balance,
    /// Always zero.
    frozen: Balance,
    /// Only the top bit is set, which tells wallets to read the other fields as described.
    flags: Flags,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
struct Flags(u128);

impl Default for Flags {
    fn default() -> Self {
        Self(1 << 127)
    }
}

/// The nonce and balance of `who`.
pub fn account(who: &AccountId) -> AccountInfo {
    STORE.account.get(who)
}

/// Changes the balance of `who`, unless `change` fails.
///
/// This is for the one module that keeps the currency: any other would break its total issuance.
pub fn update_account<T, E>(
    who: &AccountId,
    change: impl FnOnce(&mut AccountData) -> Result<T, E>,
) -> Result<T, E> {
    let entry = STORE.account.entry(who);
    let mut info = entry.get();
    let result = change(&mut info.data)?;
    let has_funds = info.data.free > 0 || info.data.reserved > 0;
    match (info.providers > 0, has_funds) {
        (false, true) => STORE.events.emit(Event::NewAccount { account: *who }),
        (true, false) => STORE.events.emit(Event::KilledAccount { account: *who }),
        _ => {}
    }
    info.providers = has_funds.into();
    if has_funds || info.nonce > 0 {
        entry.set(&info);
    } else {
        entry.remove();
    }
    Ok(result)
}
