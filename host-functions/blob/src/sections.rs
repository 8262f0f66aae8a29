//! A module or component as a list of its sections.

use wasmparser::{BinaryReader, BinaryReaderError};

const PREAMBLE_BYTES: usize = 8;
const CUSTOM: u8 = 0;

/// One section, as it lies in its module or component.
pub struct Section<'a> {
    /// Its kind.
    pub id: u8,
    /// What follows its kind and length.
    pub data: &'a [u8],
    /// All of it.
    pub whole: &'a [u8],
}

/// The preamble, and all sections but the custom ones.
pub fn sections(wasm: &[u8]) -> Result<(&[u8], Vec<Section<'_>>), BinaryReaderError> {
    let mut reader = BinaryReader::new(wasm, 0);
    let (preamble, mut sections) = (reader.read_bytes(PREAMBLE_BYTES)?, Vec::new());
    while !reader.eof() {
        let start = reader.current_position();
        let (id, length) = (reader.read_u8()?, reader.read_var_u32()?);
        let data = reader.read_bytes(length as usize)?;
        if id != CUSTOM {
            sections.push(Section { id, data, whole: &wasm[start..reader.current_position()] });
        }
    }
    Ok((preamble, sections))
}
