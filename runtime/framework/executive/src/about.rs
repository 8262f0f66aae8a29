//! What a runtime says about itself, whatever its state: its version, types and metadata.
//!
//! The code that works this out would be half of a blob. So the builder runs it once, and
//! builds the blob with the result in its place.

use crate::{Runtime, Version, apis, genesis, metadata};
use alloc::{format, string::String, vec::Vec};
use codec::{Compact, Decode, Encode, Output};
use core::marker::PhantomData;
use mortise_framework::{ArithmeticError, DispatchError, Row, api::RuntimeVersion};
use scale_info::{PortableRegistry, Type, TypeDef, TypeInfo};

const OURS: &str = "`describe` wrote it";

#[derive(Clone, Copy)]
enum Part {
    Version,
    GenesisType,
    ErrorNames,
    Metadata,
}

impl Part {
    const ALL: [Self; 4] = [Self::Version, Self::GenesisType, Self::ErrorNames, Self::Metadata];

    fn work_out<R: Runtime>(version: Version, part: Self) -> Vec<u8> {
        match part {
            Self::Version => apis::runtime_version(version, &apis::describe::<R>(version)).encode(),
            Self::GenesisType => genesis::settings_type(R::rows()).encode(),
            Self::ErrorNames => error_names(R::rows()),
            Self::Metadata => metadata::write::<R>(version),
        }
    }
}

fn encode_version(Version { name, spec, transaction }: Version) -> Vec<u8> {
    [name.as_bytes(), &spec.to_le_bytes(), &transaction.to_le_bytes()].concat()
}

/// The version and every part, for [`About::described`].
pub fn describe<R: Runtime>(version: Version) -> Vec<u8> {
    (encode_version(version), Part::ALL.map(|part| Part::work_out::<R>(version, part))).encode()
}

#[inline(never)]
fn take_bytes<'a>(input: &mut &'a [u8]) -> &'a [u8] {
    let Compact(length) = Compact::<u32>::decode(input).expect(OURS);
    input.split_off(..length as usize).expect(OURS)
}

/// A runtime's version, and the way to the rest.
#[derive(Clone, Copy)]
pub struct About {
    pub(crate) version: Version,
    described: &'static [u8],
    part: fn(&Self, Part) -> Vec<u8>,
}

impl About {
    /// Works out each part when it is asked for.
    pub fn of<R: Runtime>(version: Version) -> Self {
        Self { version, described: &[], part: |it, part| Part::work_out::<R>(it.version, part) }
    }

    /// Reads each part from what [`describe`] gave for this runtime and version.
    pub fn described(version: Version, described: &'static [u8]) -> Self {
        let part = |it: &Self, part| {
            let mut rest = it.described;
            // A node then refuses the blob. Clients would sign for a version that it does not check for.
            let is_ours = take_bytes(&mut rest) == encode_version(it.version);
            assert!(is_ours, "the runtime's version changed while it was being built");
            (0..part as usize).for_each(|_| _ = take_bytes(&mut rest));
            take_bytes(&mut rest).into()
        };
        Self { version, described, part }
    }

    fn part(&self, part: Part) -> Vec<u8> {
        (self.part)(self, part)
    }

    pub(crate) fn runtime_version(&self) -> Encoded<RuntimeVersion> {
        Encoded(self.part(Part::Version), PhantomData)
    }

    pub(crate) fn genesis_type(&self) -> Encoded<(u32, PortableRegistry)> {
        Encoded(self.part(Part::GenesisType), PhantomData)
    }

    pub(crate) fn metadata(&self, format: u32) -> Option<Vec<u8>> {
        metadata::in_format(&self.part(Part::Metadata), format)
    }

    pub(crate) fn error_name(&self, error: DispatchError) -> String {
        let (names, wanted) = (self.part(Part::ErrorNames), error_key(error));
        let mut rest = &names[..];
        while !rest.is_empty() {
            let key = take_bytes(&mut rest);
            let name = String::decode(&mut rest).expect(OURS);
            if key == wanted {
                return name;
            }
        }
        match error {
            DispatchError::Module(code) => {
                format!("error {} of module {}", code.error[0], code.index)
            }
            _ => format!("an error of kind {}", wanted[0]),
        }
    }
}

/// A `T` that is already encoded.
pub(crate) struct Encoded<T>(Vec<u8>, PhantomData<T>);

impl<T> Encode for Encoded<T> {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        output.write(&self.0);
    }
}

impl<T: TypeInfo> TypeInfo for Encoded<T> {
    type Identity = T::Identity;

    fn type_info() -> Type {
        T::type_info()
    }
}

/// Its encoding, up to the variant of a module's error.
fn error_key(error: DispatchError) -> Vec<u8> {
    let mut key = error.encode();
    key.truncate(3);
    key
}

/// The key and the name of each.
fn error_names(rows: &[Row]) -> Vec<u8> {
    use {ArithmeticError::*, DispatchError::*};
    let mut names = Vec::new();
    let mut add = |error, name: &str| (error_key(error), name).encode_to(&mut names);
    let arithmetic = [Underflow, Overflow, DivisionByZero].map(Arithmetic);
    for error in [Other, CannotLookup, BadOrigin].into_iter().chain(arithmetic) {
        add(error, &format!("{error:?}"));
    }
    for row in rows {
        let ty = row.description().error.map(|ty| ty.type_info().type_def);
        let Some(TypeDef::Variant(errors)) = ty else { continue };
        for variant in errors.variants {
            add(DispatchError::of_module(row.index, &variant.index), variant.name);
        }
    }
    names
}
