//! JSON to SCALE. Work and output grow with the JSON, and recursion stops at `MAX_DEPTH`.

use std::collections::BTreeMap;

use codec::{Compact, Encode};
use mortise_crypto::{Keypair, Scheme, ss58};
use scale_info::{PortableRegistry, TypeDef};
use serde_json::{Map, Value};

use crate::error::quote;
use crate::integer::Integer;
use crate::shape::{Field, Fields, Shape, Variant};
use crate::{Accounts, Error, Problem, Token, find_named};

const DEV_NAMES: [&str; 6] = ["Alice", "Bob", "Charlie", "Dave", "Eve", "Ferdie"];

pub(crate) struct Encoder<'a> {
    types: &'a PortableRegistry,
    accounts: Accounts,
    token: Option<&'a Token>,
    /// Whether the innermost field was declared with the type `Balance`, which is only an alias.
    in_balance: bool,
    pub(crate) out: Vec<u8>,
    pub(crate) amounts: Vec<u128>,
}

impl<'a> Encoder<'a> {
    pub(crate) fn new(
        types: &'a PortableRegistry,
        accounts: Accounts,
        token: Option<&'a Token>,
    ) -> Self {
        Self { types, accounts, token, in_balance: false, out: Vec::new(), amounts: Vec::new() }
    }

    /// [`Self::value`], for a field. Those of a tuple are not `declared`.
    pub(crate) fn field(
        &mut self,
        json: &Value,
        ty: u32,
        declared: Option<&Field>,
        depth: usize,
    ) -> Result<(), Error> {
        let outer = self.in_balance;
        if let Some(Field { type_name, .. }) = declared {
            let mut words =
                type_name.iter().flat_map(|name| name.split(|it: char| !it.is_alphanumeric()));
            self.in_balance = words.any(|word| word == "Balance");
        }
        self.value(json, ty, depth)?;
        self.in_balance = outer;
        Ok(())
    }

    pub(crate) fn value(&mut self, json: &Value, ty: u32, depth: usize) -> Result<(), Error> {
        let shape = Shape::of(ty, self.types, depth)?;
        let depth = depth + 1;
        match (shape, json) {
            (Shape::Bool, _) => self.put(boolean(json)?),
            (Shape::Char, _) => {
                let only = json.as_str().and_then(|text| text.parse::<char>().ok());
                self.put(u32::from(only.ok_or_else(|| Problem::expected("one character", json))?));
            }
            (Shape::Text, _) => {
                self.put(json.as_str().ok_or_else(|| Problem::expected("text", json))?);
            }
            (Shape::Integer(integer), _) => {
                let bits = self.integer(integer, json)?;
                self.out.extend(&bits.to_le_bytes()[..integer.bytes]);
            }
            (Shape::Compact(integer), _) => {
                let bits = self.integer(integer, json)?;
                self.put(Compact(bits));
            }
            (Shape::Account, _) => self.put(account(json, self.accounts)?),
            (Shape::Bytes { length }, _) => {
                let bytes = bytes(json, length.is_none())?;
                self.length(length, bytes.len(), "bytes")?;
                self.out.extend(bytes);
            }
            (Shape::List { item, length }, _) => {
                let items = list(json)?;
                self.length(length, items.len(), "items")?;
                self.items(items, std::iter::repeat(item), &[], depth)?;
            }
            (Shape::Fields(fields), _) => {
                let declared = match self.types.resolve(ty).map(|ty| &ty.type_def) {
                    Some(TypeDef::Composite(composite)) => &composite.fields[..],
                    _ => &[],
                };
                self.fields(json, fields, declared, depth)?;
            }
            (Shape::Optional(_) | Shape::NestedOptional(_), Value::Null) => self.put(0u8),
            (Shape::Optional(inner), _) => {
                self.put(1u8);
                self.value(json, inner, depth)?;
            }
            (Shape::Address(variants), Value::String(_)) => {
                self.variant(named_variant(variants, "Id")?, json, depth)?;
            }
            (
                Shape::NestedOptional(variants) | Shape::Address(variants) | Shape::Enum(variants),
                _,
            ) => {
                let (name, fields) = name_and_fields(json)?;
                let variant = named_variant(variants, name)?;
                self.variant(variant, fields, depth).map_err(|e| e.in_field(&variant.name))?;
            }
        }
        Ok(())
    }

    fn integer(&mut self, integer: Integer, json: &Value) -> Result<u128, Problem> {
        let is_amount = self.in_balance && !integer.signed && integer.bytes == size_of::<u128>();
        let amount = match (self.token.filter(|_| is_amount), json) {
            (Some(token), Value::String(text)) => token.parse(text)?,
            (Some(token), Value::Number(number)) => token.parse(&number.to_string())?,
            _ => return integer.parse(json),
        };
        self.amounts.push(amount);
        Ok(amount)
    }

    fn put(&mut self, value: impl Encode) {
        value.encode_to(&mut self.out);
    }

    /// Checks a fixed length, or writes a free one.
    fn length(
        &mut self,
        fixed: Option<usize>,
        found: usize,
        unit: &'static str,
    ) -> Result<(), Problem> {
        match fixed {
            Some(expected) if expected != found => Err(Problem::Length { expected, found, unit }),
            Some(_) => Ok(()),
            None => {
                self.put(Compact(u32::try_from(found).or(Err(Problem::TooLarge))?));
                Ok(())
            }
        }
    }

    fn items(
        &mut self,
        items: &[Value],
        types: impl IntoIterator<Item = u32>,
        declared: &[Field],
        depth: usize,
    ) -> Result<(), Error> {
        items.iter().zip(types).enumerate().try_for_each(|(index, (item, ty))| {
            self.field(item, ty, declared.get(index), depth).map_err(|error| error.in_item(index))
        })
    }

    fn variant(&mut self, variant: &Variant, json: &Value, depth: usize) -> Result<(), Error> {
        self.put(variant.index);
        self.fields(json, Fields::of(&variant.fields), &variant.fields, depth)
    }

    /// The length of a struct that holds only bytes of fixed lengths, as session keys do.
    fn joined_length(&self, fields: &[(&str, u32)], depth: usize) -> Option<usize> {
        fields.iter().try_fold(0usize, |sum, &(_, ty)| match Shape::of(ty, self.types, depth) {
            Ok(Shape::Bytes { length }) => sum.checked_add(length?),
            _ => None,
        })
    }

    fn fields(
        &mut self,
        json: &Value,
        fields: Fields,
        declared: &[Field],
        depth: usize,
    ) -> Result<(), Error> {
        match (fields, json) {
            (Fields::None, Value::Null) => Ok(()),
            (Fields::None, Value::Array(items)) if items.is_empty() => Ok(()),
            (Fields::None, Value::Object(object)) if object.is_empty() => Ok(()),
            (Fields::None, _) => Err(Problem::expected("null", json).into()),
            (Fields::Only(ty), _) => self.field(json, ty, declared.first(), depth),
            (Fields::Unnamed(types), _) => {
                let items = list(json)?;
                self.length(Some(types.len()), items.len(), "items")?;
                self.items(items, types, declared, depth)
            }
            (Fields::Named(fields), _) => {
                if json.is_string()
                    && let Some(length) = self.joined_length(&fields, depth)
                {
                    let bytes = bytes(json, false)?;
                    self.length(Some(length), bytes.len(), "bytes")?;
                    self.out.extend(bytes);
                    return Ok(());
                }
                let values = match json {
                    Value::Object(object) => in_order(object, &fields)?,
                    Value::Array(items) => items.iter().collect(),
                    _ => return Err(Problem::expected("an object", json).into()),
                };
                self.length(Some(fields.len()), values.len(), "fields")?;
                values.into_iter().zip(fields).enumerate().try_for_each(
                    |(index, (value, (name, ty)))| {
                        self.field(value, ty, declared.get(index), depth)
                            .map_err(|error| error.in_field(name))
                    },
                )
            }
        }
    }
}

fn in_order<'a>(
    object: &'a Map<String, Value>,
    fields: &[(&str, u32)],
) -> Result<Vec<&'a Value>, Problem> {
    let mut given = BTreeMap::new();
    for (key, value) in object {
        let Some(&(name, _)) = find_named(fields, key, |(name, _)| name) else {
            let known = fields.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
            return Err(Problem::UnknownField { found: quote(key), known });
        };
        if given.insert(name, value).is_some() {
            return Err(Problem::RepeatedField(name.to_owned()));
        }
    }
    let take = |name: &str| given.get(name).copied().ok_or(Problem::MissingField(name.to_owned()));
    fields.iter().map(|(name, _)| take(name)).collect()
}

fn name_and_fields(json: &Value) -> Result<(&str, &Value), Problem> {
    let pair = match json {
        Value::String(name) => Some((name, &Value::Null)),
        Value::Object(object) if object.len() == 1 => object.iter().next(),
        _ => None,
    };
    let expected = || Problem::expected(r#""Variant" or {"Variant": fields}"#, json);
    pair.map(|(name, fields)| (name.as_str(), fields)).ok_or_else(expected)
}

fn named_variant<'a>(variants: &'a [Variant], name: &str) -> Result<&'a Variant, Problem> {
    find_named(variants, name, |variant| &variant.name).ok_or_else(|| {
        let known: Vec<_> = variants.iter().map(|variant| variant.name.as_str()).collect();
        Problem::UnknownVariant { found: quote(name), known: known.join(", ") }
    })
}

fn list(json: &Value) -> Result<&[Value], Problem> {
    json.as_array().map(Vec::as_slice).ok_or_else(|| Problem::expected("a list", json))
}

fn boolean(json: &Value) -> Result<bool, Problem> {
    let value = json.as_bool().or_else(|| json.as_str()?.parse().ok());
    value.ok_or_else(|| Problem::expected("true or false", json))
}

/// Text is refused for a fixed length, where it is more likely hex that lacks its `0x`.
fn bytes(json: &Value, allow_text: bool) -> Result<Vec<u8>, Problem> {
    let bytes = match json {
        Value::String(text) => match text.strip_prefix("0x") {
            Some(digits) => hex::decode(digits).ok(),
            None => allow_text.then(|| text.as_bytes().to_vec()),
        },
        Value::Array(items) => items.iter().map(|item| item.as_u64()?.try_into().ok()).collect(),
        _ => None,
    };
    bytes.ok_or_else(|| Problem::expected("bytes, as 0x and pairs of hex digits", json))
}

fn account(json: &Value, accounts: Accounts) -> Result<[u8; 32], Problem> {
    let text = json.as_str().ok_or_else(|| Problem::expected("an address", json))?;
    if text.starts_with("0x") {
        let wrong =
            |bytes: Vec<u8>| Problem::Length { expected: 32, found: bytes.len(), unit: "bytes" };
        return bytes(json, false)?.try_into().map_err(wrong);
    }
    // As a path, `//alice` is another key than `//Alice`.
    let is_named =
        |name: &&str| text.eq_ignore_ascii_case(name) || text.strip_prefix("//") == Some(name);
    match DEV_NAMES.into_iter().find(is_named) {
        Some(name) if accounts.dev_names => {
            let key = Keypair::from_uri(Scheme::Sr25519, &format!("//{name}"));
            Ok(key.expect("a name is a valid path").account())
        }
        Some(name) => Err(Problem::DevName(name)),
        None => ss58::decode(text).map(|(account, _)| account).map_err(Problem::Address),
    }
}
