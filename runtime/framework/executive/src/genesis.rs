//! A runtime's genesis settings: a struct with a field for each module that has any.

use crate::{Version, metadata};
use alloc::{format, string::String, vec::Vec};
use mortise_framework::{Preset, Row, primitives::Digest};
use mortise_system::lifecycle;
use scale_info::{Field, Path, PortableRegistry, PortableType, Registry, Type, TypeDefComposite};

pub(crate) fn settings_type(rows: &[Row]) -> (u32, PortableRegistry) {
    let mut registry = Registry::new();
    let mut fields = Vec::new();
    for row in rows {
        let Some(ty) = row.description().genesis else { continue };
        let ty = registry.register_type(&ty);
        fields.push(Field::new(Some(metadata::snake_case(row.name)), ty, None, Vec::new()));
    }
    let mut registry = PortableRegistry::from(registry);
    let id = registry.types.len() as u32;
    let path = Path::from_segments_unchecked([String::from("Genesis")]);
    let ty = Type::new(path, Vec::new(), TypeDefComposite { fields }, Vec::new());
    registry.types.push(PortableType { id, ty });
    (id, registry)
}

pub(crate) fn preset(rows: &[Row], preset: &Preset) -> Vec<u8> {
    let mut settings = Vec::new();
    rows.iter().for_each(|row| row.module.encode_preset(preset, &mut settings));
    settings
}

/// After an error the state is part written, and of no use.
pub(crate) fn build(rows: &[Row], version: Version, mut settings: &[u8]) -> Result<Digest, String> {
    if mortise_system::block_number() > 0 {
        return Err("the chain has already started".into());
    }
    lifecycle::begin_genesis(version.name, version.spec);
    for row in rows {
        row.module
            .build_genesis(&mut settings)
            .map_err(|problem| format!("{}: {problem}", metadata::snake_case(row.name)))?;
    }
    if !settings.is_empty() {
        return Err("the settings have trailing bytes".into());
    }
    lifecycle::skip_migrations(rows);
    Ok(lifecycle::end_genesis())
}
