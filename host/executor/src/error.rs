//! What can go wrong, split by who is at fault: the blob, the running runtime or this machine.

use crate::stack;
use mortise_blob::BlobError;
use mortise_trie::{MAX_KEY_BYTES, ReadError};
use wasmtime::{OutOfMemory, Trap};

/// The most characters of a runtime's text that reach a log or an error.
const MAX_TEXT_CHARS: usize = 1024;

/// Why a load or a call failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The blob is not a runtime. Every node says the same.
    #[error(transparent)]
    Blob(BlobError),
    /// The runtime failed. Every node says the same.
    #[error(transparent)]
    Runtime(#[from] Fault),
    /// This node failed, which says nothing about the runtime or the block.
    #[error(transparent)]
    Machine(#[from] MachineFault),
}

/// How a runtime failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// It ran, or kept the host busy, for longer than its budget.
    #[error("out of fuel: the runtime ran for too long")]
    OutOfFuel,
    /// Its calls nested deeper than the counted limit.
    #[error("stack limit: the runtime's calls nest too deeply")]
    StackLimit,
    /// It grew its memory or a table past the limit.
    #[error("memory limit: the runtime asked for too much memory")]
    MemoryLimit,
    /// It gave the host more to keep than its budget.
    #[error("write limit: the runtime wrote too much")]
    WriteLimit,
    /// It reached outside its memory, or passed the host a value that cannot be read.
    #[error("bad pointer: the runtime reached outside its memory or passed a malformed value")]
    BadPointer,
    /// It aborted, for this reason.
    #[error("the runtime panicked: {0}")]
    Panic(String),
    /// It ran an instruction that traps.
    #[error("trap: {0}")]
    Trap(&'static str),
    /// A signature that it required does not hold.
    #[error("a required signature does not hold")]
    BadSignature,
    /// It has no method of this name.
    #[error("unknown method `{0}`")]
    UnknownMethod(String),
    /// It used a key of this many bytes.
    #[error("a key of {0} bytes is over the limit of {MAX_KEY_BYTES}")]
    KeyTooLong(usize),
    /// It closed a storage transaction that it had not opened, or left one open.
    #[error("the runtime did not close exactly the storage transactions that it opened")]
    UnbalancedTransactions,
    /// It had too many storage transactions open at once.
    #[error("the runtime's storage transactions nest too deeply")]
    TransactionLimit,
    /// It asked for another runtime's version while being asked for its own, or as a parachain.
    #[error("the runtime may not load another, to tell its version or as a parachain")]
    NestedLoad,
    /// Its state is a witness, which has this fault.
    #[error("the witness {0}")]
    Witness(&'static str),
}

/// How this node failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MachineFault {
    /// The state could not be read.
    #[error(transparent)]
    State(#[from] ReadError),
    /// The system refused memory or a thread that the runtime was entitled to.
    #[error("the system has no memory to spare for the runtime: {0}")]
    Memory(String),
    /// The native stack ended before the counted limit.
    #[error("the native stack overflowed before the runtime reached its stack limit")]
    NativeStack,
    /// The chain needs something from a later release.
    #[error("this node is outdated, so upgrade it: {0}")]
    Outdated(BlobError),
    /// The runtime asked about a blob that is still being compiled in the background.
    #[error("a runtime is being compiled in the background")]
    Compiling,
    /// The wasm engine could not start, or could not compile a valid runtime.
    #[error("the wasm engine failed: {0}")]
    Engine(String),
}

impl MachineFault {
    pub(crate) fn engine(error: impl std::fmt::Display) -> Self {
        Self::Engine(printable(&format!("{error:#}")))
    }
}

impl From<BlobError> for Error {
    fn from(error: BlobError) -> Self {
        match error {
            BlobError::NewerFormat(_) | BlobError::NewerRevision(_) => {
                MachineFault::Outdated(error).into()
            }
            _ => Self::Blob(error),
        }
    }
}

impl Error {
    /// What a trap or a host function's failure means. `None` for the engine's untyped errors.
    pub(crate) fn from_engine(error: &wasmtime::Error) -> Option<Self> {
        if let Some(fault) = error.downcast_ref::<Fault>() {
            return Some(fault.clone().into());
        }
        if let Some(fault) = error.downcast_ref::<MachineFault>() {
            return Some(fault.clone().into());
        }
        if let Some(ReadError::Witness(fault)) = error.downcast_ref() {
            return Some(Fault::Witness(fault).into());
        }
        if let Some(error) = error.downcast_ref::<ReadError>() {
            return Some(MachineFault::State(error.clone()).into());
        }
        if let Some(error) = error.downcast_ref::<OutOfMemory>() {
            return Some(MachineFault::Memory(error.to_string()).into());
        }
        let fault = match error.downcast_ref::<Trap>()? {
            Trap::StackOverflow => return Some(MachineFault::NativeStack.into()),
            Trap::OutOfFuel => Fault::OutOfFuel,
            Trap::UnreachableCodeReached if stack::is_limit(error) => Fault::StackLimit,
            Trap::UnreachableCodeReached => Fault::Trap("unreachable code was reached"),
            Trap::MemoryOutOfBounds => Fault::BadPointer,
            Trap::TableOutOfBounds => Fault::Trap("table index out of bounds"),
            Trap::IndirectCallToNull => Fault::Trap("indirect call to null"),
            Trap::BadSignature => Fault::Trap("indirect call of the wrong type"),
            Trap::IntegerOverflow => Fault::Trap("integer overflow"),
            Trap::IntegerDivisionByZero => Fault::Trap("division by zero"),
            Trap::BadConversionToInteger => Fault::Trap("invalid conversion to an integer"),
            _ => Fault::Trap("a breach of the component model's calling rules"),
        };
        Some(fault.into())
    }
}

/// `text` cut short, with nothing that could forge a log line or command a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::new();
    for (index, character) in text.chars().enumerate() {
        match character {
            _ if index == MAX_TEXT_CHARS => return safe + "...",
            '"' | '\'' | '\\' => safe.push(character),
            _ => safe.extend(character.escape_debug()),
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;
    use wasmtime::{Engine, Instance, Module, Store};

    #[test]
    fn the_end_of_the_native_stack_is_the_machines_fault() {
        // Without the counter that a runtime is given, nothing else stops it.
        let wasm = wat::parse_str("(module (func $deeper call $deeper) (start $deeper))").unwrap();
        let module = Module::new(&Engine::default(), wasm).unwrap();
        let trap = Instance::new(&mut Store::new(module.engine(), ()), &module, &[]).unwrap_err();
        assert_eq!(Error::from_engine(&trap), Some(MachineFault::NativeStack.into()));
    }
}
