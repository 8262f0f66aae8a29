//! The light client as a `wasm-bindgen` module. It is empty unless built with `--cfg mortise_web`.

#![no_std]

#[cfg(mortise_web)]
extern crate alloc;

#[cfg(mortise_web)]
mod bindings;
