//! Reads a block's events back. Events need not be `Decode`, so each one's type description says
//! where it ends.

use codec::{Compact, Decode, Encode};
use mortise_framework::{Phase, Row, host::storage};
use scale_info::{MetaType, TypeDef, TypeDefPrimitive, TypeInfo, meta_type};

/// An event of the present block.
#[derive(Clone, Debug)]
pub struct Emitted {
    /// When it happened.
    pub phase: Phase,
    /// Its module and variant, as in `Balances.Transfer`.
    pub name: String,
    ty: MetaType,
    encoded: Vec<u8>,
}

impl Emitted {
    /// Whether this is `event`, field for field.
    pub fn is<E: Encode + TypeInfo + 'static>(&self, event: &E) -> bool {
        self.ty == meta_type::<E>() && self.encoded == event.encode()
    }

    pub(crate) fn is_variant_of<E: Encode + TypeInfo + 'static>(&self, event: &E) -> bool {
        self.ty == meta_type::<E>() && self.encoded.first() == event.encode().first()
    }
}

const DESCRIBED: &str = "an event is encoded as its type describes";

pub(crate) fn read(rows: &[Row]) -> Vec<Emitted> {
    let Some(stored) = storage::get(&Phase::events_key()) else { return Vec::new() };
    let input = &mut &stored[..];
    (0..compact(input)).map(|_| read_one(rows, input)).collect()
}

fn read_one(rows: &[Row], input: &mut &[u8]) -> Emitted {
    let (phase, index) = <(Phase, u8)>::decode(input).expect(DESCRIBED);
    let row = rows.iter().find(|row| row.index == index).expect("the module is installed");
    let ty = row.description().event.expect("the module has events");
    let start = *input;
    let variant = skip(ty, input).expect("events are an enum");
    let encoded = start[..start.len() - input.len()].to_vec();
    assert_eq!(compact(input), 0, "an event has no topics");
    Emitted { phase, name: format!("{}.{variant}", row.name), ty, encoded }
}

fn compact(input: &mut &[u8]) -> u128 {
    Compact::<u128>::decode(input).expect(DESCRIBED).0
}

/// Passes over one value, and answers its variant's name if it is an enum.
fn skip(ty: MetaType, input: &mut &[u8]) -> Option<&'static str> {
    use TypeDefPrimitive::*;
    let mut name = None;
    let parts: Vec<MetaType> = match ty.type_info().type_def {
        TypeDef::Composite(composite) => composite.fields.iter().map(|field| field.ty).collect(),
        TypeDef::Variant(choices) => {
            let index = u8::decode(input).expect(DESCRIBED);
            let variant = choices.variants.iter().find(|it| it.index == index).expect(DESCRIBED);
            name = Some(variant.name);
            variant.fields.iter().map(|field| field.ty).collect()
        }
        TypeDef::Sequence(sequence) => vec![sequence.type_param; compact(input) as usize],
        TypeDef::Array(array) => vec![array.type_param; array.len as usize],
        TypeDef::Tuple(tuple) => tuple.fields,
        TypeDef::Compact(number) => {
            if number.type_param != meta_type::<()>() {
                compact(input);
            }
            Vec::new()
        }
        TypeDef::Primitive(primitive) => {
            let bytes = match primitive {
                Bool | U8 | I8 => 1,
                U16 | I16 => 2,
                Char | U32 | I32 => 4,
                U64 | I64 => 8,
                U128 | I128 => 16,
                U256 | I256 => 32,
                Str => compact(input) as usize,
            };
            *input = &input[bytes..];
            Vec::new()
        }
        TypeDef::BitSequence(_) => panic!("the test kit cannot read bit sequences in events"),
    };
    for part in parts {
        skip(part, input);
    }
    name
}
