//! Names as people read and type them.

use scale_info::{PortableRegistry, TypeDef};

use crate::shape::name;

/// Types can be cyclic, and a long name helps nobody.
const MAX_TYPES_IN_NAME: usize = 16;

/// The item named exactly `wanted`, or else the only one that differs from it in nothing but case,
/// underscores and hyphens.
pub fn find_named<'a, T>(items: &'a [T], wanted: &str, name: impl Fn(&T) -> &str) -> Option<&'a T> {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes().filter(|byte| !b"_-".contains(byte)).map(|byte| byte.to_ascii_lowercase())
    }
    items.iter().find(|item| name(item) == wanted).or_else(|| {
        let mut alike = items.iter().filter(|item| letters(name(item)).eq(letters(wanted)));
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// A short name for the type `ty`, such as `Vec<(AccountId32, u128)>`.
pub fn type_name(ty: u32, types: &PortableRegistry) -> String {
    describe(ty, types, &mut { MAX_TYPES_IN_NAME })
}

fn describe(id: u32, types: &PortableRegistry, budget: &mut usize) -> String {
    let (Some(ty), Some(rest)) = (types.resolve(id), budget.checked_sub(1)) else {
        return "…".to_owned();
    };
    *budget = rest;
    let mut inner = |id| describe(id, types, budget);
    match &ty.type_def {
        TypeDef::Primitive(primitive) => format!("{primitive:?}").to_lowercase(),
        TypeDef::Compact(compact) => inner(compact.type_param.id),
        TypeDef::Sequence(sequence) => format!("Vec<{}>", inner(sequence.type_param.id)),
        TypeDef::Array(array) => format!("[{}; {}]", inner(array.type_param.id), array.len),
        TypeDef::Tuple(tuple) => {
            let parts: Vec<_> = tuple.fields.iter().map(|part| inner(part.id)).collect();
            format!("({})", parts.join(", "))
        }
        // The parameters of other types are mostly noise, such as `MultiAddress<AccountId32, ()>`.
        _ if matches!(name(ty), "Option" | "Result" | "BoundedVec" | "BTreeMap" | "BTreeSet") => {
            let parameters = ty.type_params.iter().filter_map(|parameter| parameter.ty);
            let parameters: Vec<_> = parameters.map(|parameter| inner(parameter.id)).collect();
            format!("{}<{}>", name(ty), parameters.join(", "))
        }
        _ => name(ty).to_owned(),
    }
}
