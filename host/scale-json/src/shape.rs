//! Sorts a registry's types by how they look in JSON, so that both directions agree.

use scale_info::form::PortableForm;
use scale_info::{PortableRegistry, Type, TypeDef, TypeDefPrimitive};

use crate::integer::Integer;
use crate::{MAX_DEPTH, Problem};

pub(crate) type Field = scale_info::Field<PortableForm>;
pub(crate) type Variant = scale_info::Variant<PortableForm>;

pub(crate) enum Shape<'a> {
    Bool,
    Char,
    Text,
    Integer(Integer),
    Compact(Integer),
    Account,
    Bytes {
        length: Option<usize>,
    },
    List {
        item: u32,
        length: Option<usize>,
    },
    Fields(Fields<'a>),
    /// An `Option` of a type that is never `null`.
    Optional(u32),
    /// An `Option` of a type that can be `null`, so that `Some` must be written out.
    NestedOptional(&'a [Variant]),
    Address(&'a [Variant]),
    Enum(&'a [Variant]),
}

/// The inside of a struct, a tuple or a variant.
pub(crate) enum Fields<'a> {
    None,
    Only(u32),
    Unnamed(Vec<u32>),
    Named(Vec<(&'a str, u32)>),
}

impl<'a> Fields<'a> {
    pub(crate) fn of(fields: &'a [Field]) -> Self {
        let named = fields.iter().map(|field| Some((field.name.as_deref()?, field.ty.id)));
        match named.collect::<Option<Vec<_>>>() {
            Some(named) if !named.is_empty() => Self::Named(named),
            _ => Self::unnamed(fields.iter().map(|field| field.ty.id).collect()),
        }
    }

    fn unnamed(types: Vec<u32>) -> Self {
        match types[..] {
            [] => Self::None,
            [only] => Self::Only(only),
            _ => Self::Unnamed(types),
        }
    }
}

impl<'a> Shape<'a> {
    pub(crate) fn of(id: u32, types: &'a PortableRegistry, depth: usize) -> Result<Self, Problem> {
        if depth >= MAX_DEPTH {
            return Err(Problem::TooDeep);
        }
        let ty = resolve(id, types)?;
        let list = |item, length| match resolve(item, types)?.type_def {
            TypeDef::Primitive(TypeDefPrimitive::U8) => Ok(Self::Bytes { length }),
            _ => Ok(Self::List { item, length }),
        };
        Ok(match &ty.type_def {
            TypeDef::Composite(_) if name(ty) == "AccountId32" => Self::Account,
            TypeDef::Composite(composite) => Self::Fields(Fields::of(&composite.fields)),
            TypeDef::Tuple(tuple) => {
                Self::Fields(Fields::unnamed(tuple.fields.iter().map(|ty| ty.id).collect()))
            }
            TypeDef::Variant(def) => match some_type(ty) {
                Some(inner) if can_be_null(inner, types)? => Self::NestedOptional(&def.variants),
                Some(inner) => Self::Optional(inner),
                None if name(ty) == "MultiAddress" => Self::Address(&def.variants),
                None => Self::Enum(&def.variants),
            },
            TypeDef::Sequence(sequence) => list(sequence.type_param.id, None)?,
            TypeDef::Array(array) => list(array.type_param.id, Some(array.len as usize))?,
            TypeDef::Primitive(TypeDefPrimitive::Bool) => Self::Bool,
            TypeDef::Primitive(TypeDefPrimitive::Char) => Self::Char,
            TypeDef::Primitive(TypeDefPrimitive::Str) => Self::Text,
            TypeDef::Primitive(primitive) => Self::Integer(Integer::of(primitive)?),
            TypeDef::Compact(compact) => Self::compact(compact.type_param.id, types)?,
            TypeDef::BitSequence(_) => return Err(Problem::Unsupported("a bit sequence")),
        })
    }

    /// A compact wrapper, such as a `Perbill`, is written as the number inside it.
    fn compact(mut id: u32, types: &PortableRegistry) -> Result<Self, Problem> {
        for _ in 0..MAX_DEPTH {
            match &resolve(id, types)?.type_def {
                TypeDef::Composite(def) if def.fields.len() == 1 => id = def.fields[0].ty.id,
                TypeDef::Tuple(def) if def.fields.is_empty() => {
                    return Ok(Self::Fields(Fields::None));
                }
                TypeDef::Primitive(primitive) => match Integer::of(primitive) {
                    Ok(integer) if !integer.signed => return Ok(Self::Compact(integer)),
                    _ => break,
                },
                _ => break,
            }
        }
        Err(Problem::Unsupported("a compact of anything but an unsigned integer"))
    }
}

pub(crate) fn name(ty: &Type<PortableForm>) -> &str {
    ty.path.segments.last().map_or("", |name| name)
}

fn resolve(id: u32, types: &PortableRegistry) -> Result<&Type<PortableForm>, Problem> {
    types.resolve(id).ok_or(Problem::UnknownType(id))
}

/// What `Some` holds, if `ty` is Rust's `Option`.
fn some_type(ty: &Type<PortableForm>) -> Option<u32> {
    let TypeDef::Variant(def) = &ty.type_def else { return None };
    let [none, some] = &def.variants[..] else { return None };
    let ([], [inner]) = (&none.fields[..], &some.fields[..]) else { return None };
    (ty.path.segments == ["Option"] && (none.index, some.index) == (0, 1)).then_some(inner.ty.id)
}

fn can_be_null(mut id: u32, types: &PortableRegistry) -> Result<bool, Problem> {
    for depth in 0..MAX_DEPTH {
        if some_type(resolve(id, types)?).is_some() {
            return Ok(true);
        }
        match Shape::of(id, types, depth)? {
            Shape::Fields(Fields::Only(inner)) => id = inner,
            shape => return Ok(matches!(shape, Shape::Fields(Fields::None))),
        }
    }
    Err(Problem::TooDeep)
}
