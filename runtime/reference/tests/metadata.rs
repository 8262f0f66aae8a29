//! The metadata, read by `frame-metadata`, and a snapshot of all in it that clients or the stored
//! state depend on. After a change that is meant, run with `UPDATE_SNAPSHOT=1`.

use codec::{DecodeAll, Encode};
use frame_metadata::{
    META_RESERVED, RuntimeMetadata, RuntimeMetadataPrefixed,
    v16::{RuntimeMetadataV16, StorageEntryType},
};
use scale_info::{Field, PortableRegistry, TypeDef, form::PortableForm};
use std::{collections::BTreeSet, env, fs};

fn answer<T: DecodeAll>(method: &str, input: impl Encode) -> T {
    T::decode_all(&mut &mortise_reference::call(method, &input.encode()).unwrap()[..]).unwrap()
}

fn metadata(version: u32) -> Option<RuntimeMetadata> {
    let bytes: Option<Vec<u8>> = answer("Metadata_metadata_at_version", version);
    let prefixed = RuntimeMetadataPrefixed::decode_all(&mut &bytes?[..]).unwrap();
    assert_eq!(prefixed.0, META_RESERVED);
    Some(prefixed.1)
}

#[test]
fn every_listed_version_decodes_and_no_other_is_served() {
    let versions: Vec<u32> = answer("Metadata_metadata_versions", ());
    assert_eq!(versions, [14, 15, 16]);
    for version in 13..=17 {
        let served = metadata(version).map(|metadata| metadata.version());
        assert_eq!(served, versions.contains(&version).then_some(version));
    }
    let default: Vec<u8> = answer("Metadata_metadata", ());
    assert_eq!(Some(default), answer("Metadata_metadata_at_version", 14u32));
}

fn name(types: &PortableRegistry, id: u32) -> String {
    let ty = types.resolve(id).unwrap();
    let list = |ids: Vec<u32>| Vec::from_iter(ids.into_iter().map(|id| name(types, id))).join(", ");
    match &ty.type_def {
        TypeDef::Sequence(sequence) => format!("Vec<{}>", name(types, sequence.type_param.id)),
        TypeDef::Array(array) => format!("[{}; {}]", name(types, array.type_param.id), array.len),
        TypeDef::Compact(compact) => format!("Compact<{}>", name(types, compact.type_param.id)),
        TypeDef::Primitive(primitive) => format!("{primitive:?}").to_lowercase(),
        TypeDef::Tuple(tuple) => {
            format!("({})", list(tuple.fields.iter().map(|ty| ty.id).collect()))
        }
        _ if ty.type_params.is_empty() => ty.path.ident().unwrap(),
        _ => {
            let parameters = ty.type_params.iter().filter_map(|parameter| Some(parameter.ty?.id));
            format!("{}<{}>", ty.path.ident().unwrap(), list(parameters.collect()))
        }
    }
}

fn fields(types: &PortableRegistry, fields: &[Field<PortableForm>]) -> String {
    let field = |field: &Field<PortableForm>| match &field.name {
        Some(label) => format!("{label}: {}", name(types, field.ty.id)),
        None => name(types, field.ty.id),
    };
    Vec::from_iter(fields.iter().map(field)).join(", ")
}

/// Each named type with its definition, in order of path.
fn definitions(types: &PortableRegistry) -> BTreeSet<String> {
    let named = types.types.iter().filter(|entry| entry.ty.path.segments.len() > 1);
    let definition = |entry: &scale_info::PortableType| {
        let head = format!("{}::{}", entry.ty.path.namespace().join("::"), name(types, entry.id));
        match &entry.ty.type_def {
            TypeDef::Composite(composite) => {
                format!("{head}({})", fields(types, &composite.fields))
            }
            TypeDef::Variant(choices) if choices.variants.len() < 256 => {
                choices.variants.iter().fold(head, |text, it| {
                    format!("{text}\n  {} {}({})", it.index, it.name, fields(types, &it.fields))
                })
            }
            _ => head,
        }
    };
    named.map(definition).collect()
}

fn listing(metadata: &RuntimeMetadataV16) -> String {
    let name = |id| name(&metadata.types, id);
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let mut lines = Vec::new();
    for module in &metadata.pallets {
        lines.push(format!("module {} {}", module.index, module.name));
        for item in module.storage.iter().flat_map(|storage| &storage.entries) {
            let ty = match &item.ty {
                StorageEntryType::Plain(value) => name(value.id),
                StorageEntryType::Map { hashers, key, value } => {
                    format!("{hashers:?} {} -> {}", name(key.id), name(value.id))
                }
            };
            lines.push(format!("  storage {}: {ty}, {:?}", item.name, item.modifier));
        }
        for it in &module.constants {
            lines.push(format!("  constant {}: {} = {}", it.name, name(it.ty.id), hex(&it.value)));
        }
    }
    for it in &metadata.extrinsic.transaction_extensions {
        lines.push(format!(
            "extension {}: {}, signs {}",
            it.identifier,
            name(it.ty.id),
            name(it.implicit.id)
        ));
    }
    for api in &metadata.apis {
        lines.push(format!("api {} {}", api.name, api.version.0));
        for method in &api.methods {
            let inputs = method.inputs.iter().map(|it| format!("{}: {}", it.name, name(it.ty.id)));
            let inputs = Vec::from_iter(inputs).join(", ");
            lines.push(format!("  {}({inputs}) -> {}", method.name, name(method.output.id)));
        }
    }
    lines.extend(definitions(&metadata.types));
    lines.join("\n") + "\n"
}

#[test]
fn the_metadata_matches_its_snapshot() {
    let Some(RuntimeMetadata::V16(metadata)) = metadata(16) else { panic!("no version 16") };
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/metadata.txt");
    let listing = listing(&metadata);
    if env::var_os("UPDATE_SNAPSHOT").is_some() {
        fs::write(path, &listing).unwrap();
    }
    let snapshot = fs::read_to_string(path).unwrap();
    for (number, (now, before)) in (1..).zip(listing.lines().zip(snapshot.lines())) {
        assert_eq!(now, before, "line {number} of {path}");
    }
    assert_eq!(listing.lines().count(), snapshot.lines().count());
}

#[test]
fn every_call_error_storage_item_and_constant_has_docs_for_wallets() {
    let Some(RuntimeMetadata::V15(metadata)) = metadata(15) else { panic!("no version 15") };
    for module in &metadata.pallets {
        let mut items = vec![(&module.name, &module.docs)];
        items.extend(module.constants.iter().map(|it| (&it.name, &it.docs)));
        let storage = module.storage.iter().flat_map(|storage| &storage.entries);
        items.extend(storage.map(|it| (&it.name, &it.docs)));
        let enums = [module.calls.as_ref().map(|it| it.ty), module.error.as_ref().map(|it| it.ty)];
        for ty in enums.into_iter().flatten() {
            if let TypeDef::Variant(choices) = &metadata.types.resolve(ty.id).unwrap().type_def {
                items.extend(choices.variants.iter().map(|it| (&it.name, &it.docs)));
            }
        }
        for (name, docs) in items {
            assert!(!docs.is_empty(), "{}.{name} has no docs", module.name);
        }
    }
}
