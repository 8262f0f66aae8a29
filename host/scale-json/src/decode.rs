//! SCALE to JSON. A few bytes can claim any number of empty values, so everything built is charged
//! to a budget first, and recursion stops at `MAX_DEPTH`.

use codec::{Compact, Decode};
use mortise_crypto::ss58;
use scale_info::PortableRegistry;
use serde_json::{Map, Value};

use crate::shape::{Fields, Shape, Variant};
use crate::{Accounts, Error, Problem};

/// A value, with the digits of a number or an address.
const VALUE_BYTES: usize = size_of::<Value>() + 48;

pub(crate) struct Decoder<'a, 'input> {
    pub(crate) types: &'a PortableRegistry,
    pub(crate) accounts: Accounts,
    pub(crate) input: &'a mut &'input [u8],
    /// Bytes of memory left.
    pub(crate) budget: usize,
}

impl<'input> Decoder<'_, 'input> {
    pub(crate) fn value(&mut self, ty: u32, depth: usize) -> Result<Value, Error> {
        let shape = Shape::of(ty, self.types, depth)?;
        let depth = depth + 1;
        Ok(match shape {
            Shape::Bool => self.flag("bool")?.into(),
            Shape::Char => {
                let code = u32::from_le_bytes(self.array()?);
                char::from_u32(code).ok_or(Problem::Invalid("character"))?.to_string().into()
            }
            Shape::Text => {
                str::from_utf8(self.bytes(None)?).or(Err(Problem::Invalid("UTF-8 text")))?.into()
            }
            Shape::Integer(integer) => {
                let mut bits = [0; 16];
                bits[..integer.bytes].copy_from_slice(self.take(integer.bytes)?);
                integer.json(u128::from_le_bytes(bits))
            }
            Shape::Compact(integer) => match Compact::<u128>::decode(self.input) {
                Ok(Compact(bits)) if integer.holds(bits) => integer.json(bits),
                _ => return Err(Problem::Invalid("compact number").into()),
            },
            Shape::Account => ss58::encode(&self.array()?, self.accounts.ss58_prefix).into(),
            Shape::Bytes { length } => format!("0x{}", hex::encode(self.bytes(length)?)).into(),
            Shape::List { item, length } => {
                let length = self.length(length)?;
                self.items(std::iter::repeat_n(item, length), depth)?
            }
            Shape::Fields(fields) => self.fields(fields, depth)?,
            Shape::Optional(inner) => {
                if self.flag("option")? {
                    self.value(inner, depth)?
                } else {
                    Value::Null
                }
            }
            Shape::NestedOptional(variants) => match self.variant(variants, depth)? {
                Value::String(_none) => Value::Null,
                some => some,
            },
            Shape::Address(variants) | Shape::Enum(variants) => self.variant(variants, depth)?,
        })
    }

    fn variant(&mut self, variants: &[Variant], depth: usize) -> Result<Value, Error> {
        let [index] = self.array()?;
        let variant = variants.iter().find(|variant| variant.index == index);
        let Variant { name, fields, .. } = variant.ok_or(Problem::UnknownIndex(index))?;
        self.charge(name.len() + 2 * VALUE_BYTES)?;
        if fields.is_empty() {
            return Ok(name.as_str().into());
        }
        let fields = self.fields(Fields::of(fields), depth).map_err(|e| e.in_field(name))?;
        Ok(Map::from_iter([(name.clone(), fields)]).into())
    }

    fn fields(&mut self, fields: Fields, depth: usize) -> Result<Value, Error> {
        match fields {
            Fields::None => Ok(Value::Null),
            Fields::Only(ty) => self.value(ty, depth),
            Fields::Unnamed(types) => self.items(types.into_iter(), depth),
            Fields::Named(fields) => {
                let mut object = Map::with_capacity(fields.len());
                for (name, ty) in fields {
                    self.charge(name.len() + 2 * VALUE_BYTES)?;
                    let value = self.value(ty, depth).map_err(|error| error.in_field(name))?;
                    object.insert(name.to_owned(), value);
                }
                Ok(object.into())
            }
        }
    }

    fn items(
        &mut self,
        types: impl ExactSizeIterator<Item = u32>,
        depth: usize,
    ) -> Result<Value, Error> {
        self.charge(types.len().saturating_mul(VALUE_BYTES))?;
        let item = |(index, ty)| self.value(ty, depth).map_err(|error| error.in_item(index));
        types.enumerate().map(item).collect()
    }

    fn flag(&mut self, name: &'static str) -> Result<bool, Problem> {
        match self.array()? {
            [0] => Ok(false),
            [1] => Ok(true),
            _ => Err(Problem::Invalid(name)),
        }
    }

    fn length(&mut self, fixed: Option<usize>) -> Result<usize, Problem> {
        let read = || Compact::<u32>::decode(self.input).ok().map(|length| length.0 as usize);
        fixed.or_else(read).ok_or(Problem::Invalid("length"))
    }

    fn bytes(&mut self, length: Option<usize>) -> Result<&'input [u8], Problem> {
        let length = self.length(length)?;
        let bytes = self.take(length)?;
        self.charge(length.saturating_mul(2))?;
        Ok(bytes)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Problem> {
        self.take(N)?.try_into().or(Err(Problem::Truncated))
    }

    fn take(&mut self, length: usize) -> Result<&'input [u8], Problem> {
        self.input.split_off(..length).ok_or(Problem::Truncated)
    }

    fn charge(&mut self, bytes: usize) -> Result<(), Problem> {
        self.budget = self.budget.checked_sub(bytes).ok_or(Problem::TooLarge)?;
        Ok(())
    }
}
