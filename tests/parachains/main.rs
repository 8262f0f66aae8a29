//! Parachains, with real validators and collators.

mod faults;
mod life;
mod relay;
mod rogue;
mod testnet;
