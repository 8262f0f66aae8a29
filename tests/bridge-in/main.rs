//! The bridge from Ethereum: public data inside the wasm runtime, and the relay against real and
//! recorded nodes.

mod authority;
mod beacon;
mod beacon_spec;
mod chain;
mod provider;
mod receipts;
mod relay;
mod vectors;
