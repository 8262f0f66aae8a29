//! The runtime's metadata, in Substrate's versions 14, 15 and 16.
//!
//! The versions differ in a few fields, so one writer makes all three: `frame-metadata`'s three
//! families of structs would cost every runtime build time and blob size. The reference runtime's
//! tests decode each version with that crate.

mod types;

pub(crate) use types::OpaqueMetadata;
pub use types::describe_calls;

use crate::{MultiSignature, Runtime, Version, apis, extrinsic};
use alloc::{format, string::String, vec, vec::Vec};
use codec::{Compact, Encode};
use mortise_framework::{ApiDescription, Description, MultiAddress, Row, describe::StorageItem};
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

/// The encoded `RuntimeMetadataPrefixed`, in one of [`FORMATS`].
pub(crate) fn encode<R: Runtime>(version: Version, format: u32) -> Vec<u8> {
    let apis = apis::describe::<R>(version);
    let mut modules = Vec::from_iter(R::rows().iter().map(|row| (row, row.module.description())));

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

    let mut writer = Writer { format, registry: Registry::new(), body: Vec::new() };
    let call = meta_type::<R::Call>();
    let outer_enums = [call, meta_type::<RuntimeEvent<R>>(), meta_type::<RuntimeError<R>>()];
    writer.list(&modules, |writer, (row, description)| writer.module(row, description));
    writer.extrinsic(meta_type::<UncheckedExtrinsic<R>>(), call);
    if format < 16 {
        writer.ty(meta_type::<RuntimeType<R>>());
    }
    if format > 14 {
        writer.list(&apis, Writer::api);
        outer_enums.into_iter().for_each(|ty| writer.ty(ty));
        writer.nothing(); // No custom values.
    }
    // Clients of version 14 look for these by their paths.
    writer.registry.register_types(outer_enums);
    writer.finish(&modules)
}

struct Writer {
    format: u32,
    registry: Registry,
    /// Everything after the registry, which comes first but is complete last.
    body: Vec<u8>,
}

impl Writer {
    fn put(&mut self, value: impl Encode) {
        value.encode_to(&mut self.body);
    }

    /// An empty list, an absent option, or the first variant of an enum.
    fn nothing(&mut self) {
        self.body.push(0);
    }

    fn not_deprecated(&mut self) {
        if self.format >= 16 {
            self.nothing();
        }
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
        if self.format >= 16 {
            self.nothing(); // No associated types.
            self.nothing(); // No view functions.
        }
        self.put(row.index);
        if self.format >= 15 {
            self.docs(module.docs);
        }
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
        match self.format {
            14 => {
                self.ty(unchecked);
                self.put(extrinsic::VERSION);
            }
            15 => {
                self.put(extrinsic::VERSION);
                parts.into_iter().for_each(|ty| self.ty(ty));
                self.ty(meta_type::<types::Extra>());
            }
            _ => {
                self.put(&[extrinsic::VERSION][..]);
                parts.into_iter().for_each(|ty| self.ty(ty));
                // Version 4 transactions use extension version 0, which is all of them.
                let all = Vec::from_iter((0..extensions.len() as u32).map(Compact));
                self.put(&[(0u8, all)][..]);
            }
        }
        // polkadot.js reads this type's parameters in every version.
        self.registry.register_type(&unchecked);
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
        if self.format >= 16 {
            self.put(Compact(described.api.version));
        }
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
        let mut encoded = (b"meta", self.format as u8, registry).encode();
        encoded.extend(self.body);
        encoded
    }
}
