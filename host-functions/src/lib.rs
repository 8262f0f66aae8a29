//! The API through which a runtime reaches its host: `wit/host.wit`, in Rust.
//!
//! The target picks the back end. On wasm32 each function is an import. Elsewhere it runs on the
//! implementations that the node uses, over the state of [`testing::State`]. With
//! `--cfg mortise_web` it runs in a browser or Node.js, and has only what verifying needs.

#![no_std]

extern crate alloc;
#[cfg(not(target_arch = "wasm32"))]
extern crate std;

#[cfg_attr(all(target_arch = "wasm32", not(mortise_web)), path = "backend/wasm.rs")]
#[cfg_attr(mortise_web, path = "backend/web.rs")]
#[cfg_attr(not(target_arch = "wasm32"), path = "backend/native.rs")]
mod backend;

pub mod bls;
#[cfg(not(mortise_web))]
pub mod code;
pub mod hashing;
pub mod log;
#[cfg(not(mortise_web))]
pub mod signatures;
#[cfg(not(mortise_web))]
pub mod storage;
#[cfg(not(target_arch = "wasm32"))]
pub mod testing;
pub mod trie;

#[cfg(all(target_arch = "wasm32", not(mortise_web)))]
#[doc(hidden)]
pub use backend::bindings as __bindings;

/// The revision of the host interface that this crate was built from.
pub const REVISION: u32 = 1;

/// Makes a `fn(&str, &[u8]) -> Option<Vec<u8>>` the blob's `call` export.
#[cfg(target_arch = "wasm32")]
#[macro_export]
macro_rules! export_runtime {
    ($call:path) => {
        #[allow(unsafe_code)]
        const _: () = {
            extern crate alloc;
            use alloc::{string::String, vec::Vec};

            struct Export;

            impl $crate::__bindings::Guest for Export {
                fn call(method: String, input: Vec<u8>) -> Option<Vec<u8>> {
                    $call(&method, &input)
                }
            }

    $crate::__bindings::export!(Export with_types_in $crate::__bindings);
        };
    };
}

/// Makes a `fn(&str, &[u8]) -> Option<Vec<u8>>` the blob's `call` export. A native build has no
/// blob, so this only checks the function's type.
#[cfg(not(target_arch = "wasm32"))]
#[macro_export]
macro_rules! export_runtime {
    ($call:path) => {
        const _: () = {
            extern crate alloc;
            let _: fn(&str, &[u8]) -> Option<alloc::vec::Vec<u8>> = $call;
        };
    };
}
