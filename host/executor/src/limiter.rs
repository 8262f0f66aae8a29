//! Bounds an instance's memory and tables, and tells our limits from the system's.
//!
//! Growth past our limit ends the call instead of answering -1. The limit depends on the purpose,
//! so a runtime that could see it could act one way for an author and another for an importer.

use crate::{Fault, MachineFault};
use wasmtime::{ResourceLimiter, Result};

const MAX_TABLE_ELEMENTS: usize = 1 << 16;

pub(crate) struct Limiter {
    pub(crate) memory_bytes: u64,
}

/// Growth past what the module itself declares fails as wasm says, the same for every purpose.
fn allow(desired: usize, declared: Option<usize>, limit: u64) -> Result<bool> {
    if declared.is_some_and(|declared| desired > declared) {
        return Ok(false);
    }
    if desired as u64 > limit { Err(Fault::MemoryLimit.into()) } else { Ok(true) }
}

impl ResourceLimiter for Limiter {
    fn memory_growing(&mut self, _: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        allow(desired, maximum, self.memory_bytes)
    }

    /// With 64 KiB pages, the engine calls this only after a growth that we allowed.
    fn memory_grow_failed(&mut self, error: wasmtime::Error) -> Result<()> {
        Err(MachineFault::Memory(format!("{error:#}")).into())
    }

    fn table_growing(&mut self, _: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        allow(desired, maximum, MAX_TABLE_ELEMENTS as u64)
    }

    fn table_grow_failed(&mut self, error: wasmtime::Error) -> Result<()> {
        self.memory_grow_failed(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn memory_that_the_system_refuses_is_the_machine_s_fault() {
        let mut limiter = Limiter { memory_bytes: 1 << 20 };
        assert!(limiter.memory_growing(0, 1 << 20, None).unwrap());
        let error = limiter.memory_grow_failed(wasmtime::format_err!("refused")).unwrap_err();
        assert_eq!(Error::from_engine(&error), Some(MachineFault::Memory("refused".into()).into()));
    }
}
