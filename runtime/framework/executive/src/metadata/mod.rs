//! The runtime's metadata, in Substrate's versions 14, 15 and 16.
//!
//! The versions differ in a few fields, so one writer makes all three, and a blob holds what they share
//! once. `frame-metadata`'s three families of structs would cost every runtime build time. The reference runtime's
//! tests decode each version with that crate.

mod runs;
mod types;

pub(crate) use types::OpaqueMetadata;
pub use types::describe_calls;

use crate::{MultiSignature, Runtime, Version, apis, extrinsic};
use alloc::{format, string::String, vec, vec::Vec};
use codec::{Compact, Encode};
use mortise_framework::{ApiDescription, Description, MultiAddress, Row, describe::StorageItem};
use runs::{Formats, Runs};
use scale_info::{MetaType, PortableRegistry, Registry, meta_type};
use types::{EventRecord, RuntimeError, RuntimeEvent, RuntimeType, UncheckedExtrinsic};

pub(crate) const FORMATS: [u32; 3] = [14, 15, 16];

/// `TransactionPayment` becomes `transaction_payment`.
pub(crate) fn snake_case(name: &str) -> String {
    let mut snake = String::new();
    let mut after_lowercase = false;
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && after_lowercase {
            snake.push('_');
        }
        after_lowercase = !letter.is_ascii_uppercase();
        snake.push(letter.to_ascii_lowercase());
    }
    snake
}

/// The encoded `RuntimeMetadataPrefixed` in one of [`FORMATS`], from what [`write`] gave.
pub(crate) fn in_format(written: &[u8], format: u32) -> Option<Vec<u8>> {
    let mut metadata = [b"meta", &[format as u8][..]].concat();
    runs::select(written, Formats::of(format)?, &mut metadata).map(|()| metadata)
}

/// All of [`FORMATS`] at once. They have the same types.
pub(crate) fn write<R: Runtime>(version: Version) -> Vec<u8> {
    let apis = apis::describe::<R>(version);
    let mut modules = Vec::from_iter(R::rows().iter().map(|row| (row, row.description())));

    // System cannot describe these itself, as it does not know the runtime.
    let system = &mut modules[0].1;
    system.constant("Version", "The runtime's version.", &apis::runtime_version(version, &apis));
    system.storage.push(StorageItem {
        name: "Events",
        docs: "The events of this block.",
        key: None,
        value: meta_type::<Vec<EventRecord<R>>>(),
        default: Some(vec![0]),
    });
    types::name_for_clients(system);

    let mut writer =
        Writer { formats: Formats::ALL, registry: Registry::new(), body: Runs::default() };
    let call = meta_type::<R::Call>();
    let outer_enums = [call, meta_type::<RuntimeEvent<R>>(), meta_type::<RuntimeError<R>>()];
    writer.list(&modules, |writer, (row, description)| writer.module(row, description));
    writer.extrinsic(meta_type::<UncheckedExtrinsic<R>>(), call);
    writer.only(Formats::UNTIL_15, |writer| writer.ty(meta_type::<RuntimeType<R>>()));
    writer.only(Formats::FROM_15, |writer| {
        writer.list(&apis, Writer::api);
        // Clients of version 14 look for these by their paths.
        outer_enums.into_iter().for_each(|ty| writer.ty(ty));
        writer.nothing(); // No custom values.
    });
    writer.finish(&modules)
}

struct Writer {
    /// Those that have what is being written.
    formats: Formats,
    registry: Registry,
    /// Everything after the registry, which comes first but is complete last.
    body: Runs,
}

impl Writer {
    fn put(&mut self, value: impl Encode) {
        self.body.push(self.formats, &value.encode());
    }

    fn only(&mut self, formats: Formats, write: impl FnOnce(&mut Self)) {
        let outer = self.formats;
        self.formats = outer.and(formats);
        write(self);
        self.formats = outer;
    }

    /// An empty list, an absent option, or the first variant of an enum.
    fn nothing(&mut self) {
        self.put(0u8);
    }

    fn not_deprecated(&mut self) {
        self.only(Formats::V16, Self::nothing);
    }

    fn ty(&mut self, ty: MetaType) {
        let id = self.registry.register_type(&ty).id;
        self.put(Compact(id));
    }

    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        self.put(Compact(items.len() as u32));
        items.iter().for_each(|item| write(self, item));
    }

    fn docs(&mut self, docs: &str) {
        self.put(Vec::from_iter(docs.lines()));
    }

    fn optional_enum(&mut self, ty: Option<MetaType>) {
        self.put(ty.is_some());
        if let Some(ty) = ty {
            self.ty(ty);
            self.not_deprecated();
        }
    }

    fn module(&mut self, row: &Row, module: &Description) {
        self.put(row.name);
        self.put(!module.storage.is_empty());
        if !module.storage.is_empty() {
            self.put(row.name);
            self.list(&module.storage, Self::storage_item);
        }
        self.optional_enum(module.calls);
        self.optional_enum(module.event);
        self.list(&module.constants, |writer, constant| {
            writer.put(constant.name);
            writer.ty(constant.ty);
            writer.put(&constant.value[..]);
            writer.docs(constant.docs);
            writer.not_deprecated();
        });
        self.optional_enum(module.error);
        self.only(Formats::V16, |writer| {
            writer.nothing(); // No associated types.
            writer.nothing(); // No view functions.
        });
        self.put(row.index);
        self.only(Formats::FROM_15, |writer| writer.docs(module.docs));
        self.not_deprecated();
    }

    fn storage_item(&mut self, item: &StorageItem) {
        const ENCODED_NONE: &[u8] = &[0];
        self.put(item.name);
        self.put(item.default.is_some());
        self.put(item.key.is_some());
        if let Some((hasher, key)) = item.key {
            self.put(&[hasher][..]);
            self.ty(key);
        }
        self.ty(item.value);
        self.put(item.default.as_deref().unwrap_or(ENCODED_NONE));
        self.docs(item.docs);
        self.not_deprecated();
    }

    fn extrinsic(&mut self, unchecked: MetaType, call: MetaType) {
        let extensions = types::extensions();
        let parts = [meta_type::<MultiAddress>(), call, meta_type::<MultiSignature>()];
        // polkadot.js finds this type by its path in later versions too, and reads its parameters.
        self.only(Formats::V14, |writer| {
            writer.ty(unchecked);
            writer.put(extrinsic::VERSION);
        });
        self.only(Formats::V15, |writer| {
            writer.put(extrinsic::VERSION);
            parts.into_iter().for_each(|ty| writer.ty(ty));
            writer.ty(meta_type::<types::Extra>());
        });
        self.only(Formats::V16, |writer| {
            writer.put(&[extrinsic::VERSION][..]);
            parts.into_iter().for_each(|ty| writer.ty(ty));
            // Version 4 transactions use extension version 0, which is all of them.
            let all = Vec::from_iter((0..extensions.len() as u32).map(Compact));
            writer.put(&[(0u8, all)][..]);
        });
        self.list(&extensions, |writer, &(name, explicit, implicit)| {
            writer.put(name);
            writer.ty(explicit);
            writer.ty(implicit);
        });
    }

    fn api(&mut self, described: &ApiDescription) {
        self.put(described.api.name);
        self.list(&described.methods, |writer, method| {
            writer.put(method.name);
            writer.list(&method.inputs, |writer, &(name, ty)| {
                writer.put(name);
                writer.ty(ty);
            });
            writer.ty(method.output);
            writer.docs(method.docs);
            writer.not_deprecated();
        });
        self.docs(described.docs);
        self.only(Formats::V16, |writer| writer.put(Compact(described.api.version)));
        self.not_deprecated();
    }

    fn finish(mut self, modules: &[(&Row, Description)]) -> Vec<u8> {
        let mut paths = Vec::new();
        for (row, module) in modules {
            // Some clients take any two-part path that ends in `Call` or `Event` for the runtime's.
            let krate = match row.index {
                0 => "frame_system".into(),
                _ => format!("pallet_{}", snake_case(row.name)),
            };
            let enums = [(module.calls, "Call"), (module.event, "Event"), (module.error, "Error")];
            for (ty, name) in enums {
                paths.extend(ty.map(|ty| (ty, format!("{krate}::pallet::{name}"))));
            }
            paths.extend(module.paths.iter().map(|&(ty, path)| (ty, path.into())));
        }
        let ids = Vec::from_iter(paths.iter().map(|(ty, _)| self.registry.register_type(ty).id));
        let mut registry = PortableRegistry::from(self.registry);
        for (id, (_, path)) in ids.into_iter().zip(paths) {
            registry.types[id as usize].ty.path.segments =
                path.split("::").map(Into::into).collect();
        }
        let mut written = (Formats::ALL, registry.encode()).encode();
        self.body.write(&mut written);
        written
    }
}
