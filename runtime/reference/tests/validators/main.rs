//! Session keys, staking, offences and forced sessions, on the reference runtime.

mod absence;
mod bonds;
mod chain;
mod chain_key;
mod elections;
mod evidence;
mod forced;
mod genesis;
mod issuance;
mod keys;
mod offences;
mod parachains;
mod rewards;
mod upgrade;
