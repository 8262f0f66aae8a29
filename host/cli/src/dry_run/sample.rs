//! Makes up a small value of any type: numbers are 1, lists have one item, enums their first variant.

use scale_info::{PortableRegistry, TypeDef, TypeDefPrimitive as Primitive};

/// The types that one value may be made of, which also ends a type that holds itself.
const MAX_PARTS: usize = 4096;
/// The number 1 in the compact encoding.
const COMPACT_ONE: u8 = 4;

/// The encoding of a value of each of `wanted`, one after the other.
pub(super) fn sample(
    types: &PortableRegistry,
    wanted: impl DoubleEndedIterator<Item = u32>,
) -> Option<Vec<u8>> {
    let (mut bytes, mut waiting) = (Vec::new(), Vec::from_iter(wanted.rev()));
    for _ in 0..MAX_PARTS {
        let Some(ty) = waiting.pop() else { return Some(bytes) };
        match &types.resolve(ty)?.type_def {
            TypeDef::Composite(all) => waiting.extend(all.fields.iter().rev().map(|it| it.ty.id)),
            TypeDef::Tuple(all) => waiting.extend(all.fields.iter().rev().map(|it| it.id)),
            TypeDef::Variant(choices) => {
                let first = choices.variants.first()?;
                bytes.push(first.index);
                waiting.extend(first.fields.iter().rev().map(|field| field.ty.id));
            }
            TypeDef::Sequence(list) => {
                bytes.push(COMPACT_ONE);
                waiting.push(list.type_param.id);
            }
            TypeDef::Array(list) => {
                let length = (list.len as usize).min(MAX_PARTS);
                waiting.extend(std::iter::repeat_n(list.type_param.id, length));
            }
            TypeDef::Compact(_) => bytes.push(COMPACT_ONE),
            TypeDef::Primitive(primitive) => {
                use Primitive::*;
                let width = match primitive {
                    Str => {
                        bytes.push(COMPACT_ONE);
                        1
                    }
                    Bool | U8 | I8 => 1,
                    U16 | I16 => 2,
                    Char | U32 | I32 => 4,
                    U64 | I64 => 8,
                    U128 | I128 => 16,
                    U256 | I256 => 32,
                };
                bytes.extend((0..width).map(|place| u8::from(place == 0)));
            }
            TypeDef::BitSequence(_) => return None,
        }
    }
    None
}
