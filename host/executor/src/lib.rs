//! Runs Mortise runtimes deterministically on wasmtime.
