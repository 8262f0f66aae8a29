//! The file format of a runtime, and the checks that it must pass before it is compiled.
//!
//! A blob is `mortise`, a format byte, the component's length as a little-endian `u32`, and the
//! component compressed with zstd. A bare component is a blob too. What [`open`] accepts is a
//! consensus rule. It allocates at most [`MAX_BYTES`] for the component, whatever the blob claims.

mod contract;
mod error;
mod layout;
mod sections;

pub use error::BlobError;
#[doc(hidden)]
pub use sections::{Section, sections};
use wasmparser::{Parser, Validator, WasmFeatures};

/// The latest revision of the host interface that this build knows.
pub const REVISION: u32 = 1;

/// The most bytes in a blob, and in the component that it holds.
pub const MAX_BYTES: usize = 16 << 20;

/// Every wasm feature that a runtime may use.
pub const FEATURES: WasmFeatures = WasmFeatures::FLOATS
    .union(WasmFeatures::MUTABLE_GLOBAL)
    .union(WasmFeatures::SIGN_EXTENSION)
    .union(WasmFeatures::SATURATING_FLOAT_TO_INT)
    .union(WasmFeatures::MULTI_VALUE)
    .union(WasmFeatures::BULK_MEMORY)
    .union(WasmFeatures::REFERENCE_TYPES)
    .union(WasmFeatures::COMPONENT_MODEL);

const MAGIC: &[u8] = b"mortise";
const FORMAT: u8 = 1;
const ZSTD_LEVEL: i32 = 15;

/// Compresses a component into a blob, without checking it.
pub fn pack(component: impl AsRef<[u8]>) -> Vec<u8> {
    let component = component.as_ref();
    let length = u32::try_from(component.len()).unwrap_or(u32::MAX);
    let compressed = zstd::bulk::compress(component, ZSTD_LEVEL)
        .expect("zstd compresses any bytes into a buffer that it sized itself");
    [MAGIC, &[FORMAT], &length.to_le_bytes(), &compressed].concat()
}

/// The component in `blob`, if it is valid, within the limits, and fits the host interface.
pub fn open(blob: &[u8]) -> Result<Vec<u8>, BlobError> {
    let component = unpack(blob)?;
    if Parser::is_core_wasm(&component) {
        return Err(BlobError::CoreModule);
    }
    if !Parser::is_component(&component) {
        return Err(BlobError::NotWasm);
    }
    // First, because it bounds the validator's work.
    let imports = layout::check(&component)?;
    let types = Validator::new_with_features(FEATURES).validate_all(&component)?;
    contract::check(&imports, &types)?;
    Ok(component)
}

fn unpack(blob: &[u8]) -> Result<Vec<u8>, BlobError> {
    if blob.len() > MAX_BYTES {
        return Err(BlobError::TooLarge(blob.len()));
    }
    let (length, compressed) = match blob.strip_prefix(MAGIC) {
        None => return Ok(blob.to_vec()),
        Some([FORMAT, rest @ ..]) => rest.split_first_chunk().ok_or(BlobError::Corrupt)?,
        Some([later, ..]) if *later > FORMAT => return Err(BlobError::NewerFormat(*later)),
        Some(_) => return Err(BlobError::Corrupt),
    };
    let length = u32::from_le_bytes(*length) as usize;
    if length > MAX_BYTES {
        return Err(BlobError::TooLarge(length));
    }
    let mut component = vec![0; length];
    match zstd::bulk::decompress_to_buffer(compressed, &mut component) {
        Ok(written) if written == length => Ok(component),
        _ => Err(BlobError::Corrupt),
    }
}
