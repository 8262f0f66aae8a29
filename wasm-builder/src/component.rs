//! Wraps a core module into a component, by the WIT that `wit-bindgen` left inside it.

use crate::BuildError;
use std::iter;
use wasmparser::{BinaryReaderError, Parser, Payload};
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
    let (preamble, sections) = mortise_blob::sections(component)?;
    Ok(iter::once(preamble).chain(sections.iter().map(|it| it.whole)).collect::<Vec<_>>().concat())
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
