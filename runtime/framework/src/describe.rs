//! What a module says about itself. The executive turns it into metadata.

use crate::{Calls, Sampler};
use alloc::vec::Vec;
use codec::Encode;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use scale_info::{
    Field, MetaType, Path, Type, TypeDefComposite, TypeDefVariant, TypeInfo, Variant, meta_type,
};

static IS_WANTED: AtomicBool = AtomicBool::new(false);

/// Whether anything has asked for a description. Nothing does in a blob that was built with its
/// description inside, so the compiler drops whatever this guards, and with it every `TypeInfo`.
#[inline]
pub(crate) fn is_wanted() -> bool {
    IS_WANTED.load(Relaxed)
}

pub(crate) fn want() {
    IS_WANTED.store(true, Relaxed);
}

/// Everything that clients learn about one module.
#[non_exhaustive]
pub struct Description {
    /// The module's doc comment.
    pub docs: &'static str,
    /// Its storage items.
    pub storage: Vec<StorageItem>,
    /// Its constants.
    pub constants: Vec<Constant>,
    /// Its call enum, if it has calls.
    pub calls: Option<MetaType>,
    /// Its event enum.
    pub event: Option<MetaType>,
    /// Its error enum.
    pub error: Option<MetaType>,
    /// Types that clients know by another path than their own.
    pub paths: Vec<(MetaType, &'static str)>,
    #[doc(hidden)]
    pub genesis: Option<MetaType>,
    pub(crate) samplers: Vec<Sampler>,
    is_whole: bool,
}

impl Default for Description {
    fn default() -> Self {
        want();
        Self { is_whole: true, ..Self::for_samplers() }
    }
}

/// A storage value or map.
pub struct StorageItem {
    /// The name that its keys are made from.
    pub name: &'static str,
    /// Its doc comment.
    pub docs: &'static str,
    /// For a map, the hasher's index in Substrate's metadata and the key's type.
    pub key: Option<(u8, MetaType)>,
    /// The value's type.
    pub value: MetaType,
    /// The encoded value that an absent one reads as, if any.
    pub default: Option<Vec<u8>>,
}

/// A value that only an upgrade can change.
#[non_exhaustive]
pub struct Constant {
    /// Its name.
    pub name: &'static str,
    /// Its doc comment.
    pub docs: &'static str,
    /// Its type.
    pub ty: MetaType,
    /// Its encoding.
    pub value: Vec<u8>,
}

impl Description {
    /// One to which [`Self::add`] adds nothing.
    pub(crate) fn for_samplers() -> Self {
        Self {
            docs: "",
            storage: Vec::new(),
            constants: Vec::new(),
            calls: None,
            event: None,
            error: None,
            paths: Vec::new(),
            genesis: None,
            samplers: Vec::new(),
            is_whole: false,
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, add: impl FnOnce(&mut Self)) {
        if is_wanted() && self.is_whole {
            add(self);
        }
    }

    /// Adds a constant.
    pub fn constant<T>(&mut self, name: &'static str, docs: &'static str, value: &T)
    where
        T: Encode + TypeInfo + 'static,
    {
        self.add(|it| {
            it.constants.push(Constant { name, docs, ty: meta_type::<T>(), value: value.encode() });
        });
    }

    /// Publishes `T` under `path`, for clients that recognise types by their path.
    pub fn known_as<T: TypeInfo + 'static>(&mut self, path: &'static str) {
        self.add(|it| it.paths.push((meta_type::<T>(), path)));
    }

    #[doc(hidden)]
    pub fn calls<T: TypeInfo + 'static>(&mut self) {
        self.calls = Some(meta_type::<T>());
    }

    #[doc(hidden)]
    pub fn error<T: TypeInfo + 'static>(&mut self) {
        self.add(|it| it.error = Some(meta_type::<T>()));
    }
}

/// A module's call enum, if it has calls. Other types hold calls, so this must not [`want`].
#[doc(hidden)]
pub fn calls_of<M: Calls>() -> Option<MetaType> {
    let mut description = Description::for_samplers();
    M::describe_calls(&mut description);
    description.calls
}

/// A field's name (empty if it has none), its type as written, and its type.
#[doc(hidden)]
pub type FieldRow = (&'static str, &'static str, fn() -> MetaType);

/// A variant's name, index, docs and fields.
#[doc(hidden)]
pub type VariantRow<'a> = (&'static str, u8, &'static str, &'a [FieldRow]);

fn fields(rows: &[FieldRow]) -> Vec<Field> {
    let field = |&(name, type_name, ty): &FieldRow| {
        Field::new((!name.is_empty()).then_some(name), ty(), Some(type_name), Vec::new())
    };
    rows.iter().map(field).collect()
}

#[doc(hidden)]
pub fn variants(path: &'static str, variants: Vec<Variant>) -> Type {
    let path = Path::from_segments_unchecked(path.split("::"));
    Type::new(path, Vec::new(), TypeDefVariant { variants }, Vec::new())
}

#[doc(hidden)]
pub fn enumeration(path: &'static str, rows: &[VariantRow]) -> Type {
    let variant = |&(name, index, docs, rows): &VariantRow| {
        Variant::new(name, fields(rows), index, docs.lines().collect())
    };
    variants(path, rows.iter().map(variant).collect())
}

#[doc(hidden)]
pub fn composite(path: &'static str, rows: &[FieldRow]) -> Type {
    let path = Path::from_segments_unchecked(path.split("::"));
    Type::new(path, Vec::new(), TypeDefComposite { fields: fields(rows) }, Vec::new())
}
