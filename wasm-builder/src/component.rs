//! Wraps a core module into a component, by the WIT that `wit-bindgen` left inside it.

use crate::BuildError;
use wasmparser::{BinaryReader, BinaryReaderError, Parser, Payload};
use wit_component::ComponentEncoder;

pub(crate) fn encode(module: &[u8]) -> Result<Vec<u8>, BuildError> {
    check_names(module)?;
    ComponentEncoder::default()
        .module(module)
        .and_then(|mut encoder| encoder.encode())
        .and_then(|component| Ok(without_custom_sections(&component)?))
        .map_err(|error| BuildError::Component(format!("{error:#}")))
}

/// The encoder adds a name for each of the component's parts, which nothing reads.
fn without_custom_sections(component: &[u8]) -> Result<Vec<u8>, BinaryReaderError> {
    const PREAMBLE_BYTES: usize = 8;
    const CUSTOM: u8 = 0;
    let mut reader = BinaryReader::new(component, 0);
    let mut kept = reader.read_bytes(PREAMBLE_BYTES)?.to_vec();
    while !reader.eof() {
        let (start, kind) = (reader.current_position(), reader.read_u8()?);
        reader.read_reader()?;
        if kind != CUSTOM {
            kept.extend(&component[start..reader.current_position()]);
        }
    }
    Ok(kept)
}

/// Names the two common mistakes, which the encoder would report in its own terms or not at all.
fn check_names(module: &[u8]) -> Result<(), BuildError> {
    let malformed = |error: BinaryReaderError| BuildError::Component(error.to_string());
    let mut exports_call = false;
    for payload in Parser::new(0).parse_all(module) {
        match payload.map_err(malformed)? {
            Payload::ImportSection(section) => {
                for import in section.into_imports() {
                    let wasmparser::Import { module, name, .. } = import.map_err(malformed)?;
                    if !module.contains("mortise:host/") {
                        return Err(BuildError::UnknownImport(format!("{module}::{name}")));
                    }
                }
            }
            Payload::ExportSection(section) => {
                for export in section {
                    exports_call |=
                        matches!(export.map_err(malformed)?.name, "call" | "cm32p2||call");
                }
            }
            _ => {}
        }
    }
    if exports_call { Ok(()) } else { Err(BuildError::MissingExport) }
}
