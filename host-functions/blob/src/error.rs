//! Why a blob is refused. Text taken from a blob is cut short and escaped, so it is safe to log.

use crate::{MAX_BYTES, REVISION};

/// Why a blob is not a runtime that this build can run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BlobError {
    /// The blob, or the component that it says it holds, has this many bytes.
    #[error("the runtime is too large: {0} bytes, where the limit is {MAX_BYTES}")]
    TooLarge(usize),
    /// The compressed data is damaged, or is not of the stated length.
    #[error("the blob is corrupt: it does not decompress to the length that it states")]
    Corrupt,
    /// The blob is in a format from a later release.
    #[error("the blob has format {0}, which is newer than this build")]
    NewerFormat(u8),
    /// The file is neither a blob nor wasm.
    #[error("not a runtime: the file is neither a Mortise blob nor a wasm component")]
    NotWasm,
    /// The file is wasm, but was never made into a component.
    #[error("a core wasm module, not a component: build it with mortise-wasm-builder")]
    CoreModule,
    /// The wasm is malformed or uses a feature outside the list.
    #[error("invalid wasm: {0}")]
    Invalid(String),
    /// The component uses a part of the component model that runtimes may not.
    #[error("a runtime may not have {0}")]
    Forbidden(&'static str),
    /// The component has too much of something.
    #[error("too many {what}: the limit is {limit}")]
    TooMany {
        /// What was counted.
        what: &'static str,
        /// The most that a runtime may have.
        limit: u64,
    },
    /// The host interface has nothing of this name.
    #[error("unknown import `{0}`: a runtime may import only what the host interface lists")]
    UnknownImport(String),
    /// The runtime was built for a later host interface.
    #[error("the runtime needs revision {0} of the host interface; this build has {REVISION}")]
    NewerRevision(u32),
    /// The component does not export `call`.
    #[error("missing export `call`")]
    MissingExport,
    /// An import or the export has the right name but not the right type.
    #[error("`{name}` has the wrong type: it must be {expected}")]
    WrongType {
        /// The function.
        name: String,
        /// Its type in the host interface.
        expected: &'static str,
    },
}

impl From<wasmparser::BinaryReaderError> for BlobError {
    fn from(error: wasmparser::BinaryReaderError) -> Self {
        Self::Invalid(format!("{} (at byte {})", printable(error.message()), error.offset()))
    }
}

pub(crate) fn printable(text: &str) -> String {
    text.chars().take(200).flat_map(char::escape_debug).collect()
}
