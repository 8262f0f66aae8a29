//! Checks a component's imports and export against the host interface.
//!
//! The table restates `wit/host.wit`, so that no WIT parser has a say in which blobs are valid.
//! A test holds the two together.

use crate::{BlobError, REVISION, error::printable};
use wasmparser::component_types::{
    ComponentAnyTypeId, ComponentDefinedType, ComponentEntityType, ComponentValType,
};
use wasmparser::{PrimitiveValType, types::Types};

const CALL: &str = "func(string, bytes) -> option<bytes>";
const DIGEST_16: &str = "func(bytes) -> tuple<u64, u64>";
const DIGEST_32: &str = "func(bytes) -> tuple<u64, u64, u64, u64>";

/// Each interface with its functions and their types. `bytes` is `list<u8>`.
const INTERFACES: &[(&str, &[(&str, &str)])] = &[
    ("types", &[]),
    (
        "storage",
        &[
            ("get", "func(bytes) -> option<bytes>"),
            ("contains", "func(bytes) -> bool"),
            ("set", "func(bytes, bytes)"),
            ("clear", "func(bytes)"),
            ("append", "func(bytes, bytes)"),
            ("next-key", "func(bytes) -> option<bytes>"),
            ("clear-prefix", "func(bytes, u32) -> record<removed: u32, complete: bool>"),
            ("start-transaction", "func()"),
            ("commit-transaction", "func()"),
            ("rollback-transaction", "func()"),
            ("root", "func() -> tuple<u64, u64, u64, u64>"),
        ],
    ),
    (
        "hashing",
        &[
            ("blake2b128", DIGEST_16),
            ("blake2b256", DIGEST_32),
            ("twox64", "func(bytes) -> u64"),
            ("twox128", DIGEST_16),
            ("keccak256", DIGEST_32),
            ("sha256", DIGEST_32),
        ],
    ),
    (
        "signatures",
        &[
            ("verify", "func(enum<sr25519, ed25519, ecdsa>, bytes, bytes, bytes) -> bool"),
            ("require", "func(enum<sr25519, ed25519, ecdsa>, bytes, bytes, bytes)"),
            ("secp256k1-recover", "func(bytes, bytes) -> option<bytes>"),
        ],
    ),
    (
        "bls",
        &[
            ("verify", "func(bytes, bytes, bytes) -> bool"),
            ("verify-aggregate", "func(bytes, bytes, bytes) -> bool"),
            ("verify-possession", "func(bytes, bytes) -> bool"),
        ],
    ),
    (
        "trie",
        &[
            ("root", "func(list<tuple<bytes, bytes>>) -> tuple<u64, u64, u64, u64>"),
            ("ordered-root", "func(list<bytes>) -> tuple<u64, u64, u64, u64>"),
            (
                "read-proof",
                "func(tuple<u64, u64, u64, u64>, list<bytes>, bytes) \
                 -> result<option<bytes>, enum<incomplete, malformed>>",
            ),
        ],
    ),
    ("code", &[("version", "func(bytes, u32) -> option<bytes>")]),
    (
        "log",
        &[("write", "func(enum<error, warn, info, debug>, string)"), ("abort", "func(string)")],
    ),
];

pub(crate) fn check(imports: &[&str], types: &Types) -> Result<(), BlobError> {
    imports.iter().try_for_each(|name| check_import(name, types))?;
    let call = types.component_item_for_export("call").ok_or(BlobError::MissingExport)?;
    check_type(&call.ty, CALL, types, || "call".into())
}

fn check_import(name: &str, types: &Types) -> Result<(), BlobError> {
    let unknown = || BlobError::UnknownImport(printable(name));
    let (interface, revision) = parse_name(name).ok_or_else(unknown)?;
    if revision > REVISION {
        return Err(BlobError::NewerRevision(revision));
    }
    let functions = find(INTERFACES, interface).ok_or_else(unknown)?;
    let import = types.component_item_for_import(name).map(|import| import.ty);
    let Some(ComponentEntityType::Instance(instance)) = import else { return Err(unknown()) };
    for (item_name, item) in &types[instance].exports {
        // A name for a value type asks nothing of the host.
        if let ComponentEntityType::Type { created: ComponentAnyTypeId::Defined(_), .. } = item.ty {
            continue;
        }
        let path = || printable(&format!("{name}#{item_name}"));
        let expected =
            find(functions, item_name).ok_or_else(|| BlobError::UnknownImport(path()))?;
        check_type(&item.ty, expected, types, path)?;
    }
    Ok(())
}

fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(known, _)| *known == name).map(|(_, entry)| *entry)
}

/// The interface and revision in a name such as `mortise:host/storage@1.0.0`.
fn parse_name(name: &str) -> Option<(&str, u32)> {
    let (interface, version) = name.strip_prefix("mortise:host/")?.split_once('@')?;
    let minor: u32 = version.strip_prefix("1.")?.strip_suffix(".0")?.parse().ok()?;
    Some((interface, minor.checked_add(1)?))
}

fn check_type(
    found: &ComponentEntityType,
    expected: &'static str,
    types: &Types,
    name: impl FnOnce() -> String,
) -> Result<(), BlobError> {
    let mut pattern = Pattern { rest: expected, types };
    match pattern.function(found) {
        Some(()) if pattern.rest.is_empty() => Ok(()),
        _ => Err(BlobError::WrongType { name: name(), expected }),
    }
}

/// Walks a type along the text that describes it, and stops at the first difference. The text
/// therefore bounds the walk, however large the type.
struct Pattern<'a> {
    rest: &'static str,
    types: &'a Types,
}

impl Pattern<'_> {
    fn text(&mut self, text: &str) -> Option<()> {
        self.rest = self.rest.strip_prefix(text)?;
        Some(())
    }

    fn group<T>(
        &mut self,
        open: &str,
        items: impl IntoIterator<Item = T>,
        item: impl Fn(&mut Self, T) -> Option<()>,
    ) -> Option<()> {
        self.text(open)?;
        for (index, each) in items.into_iter().enumerate() {
            self.text(if index == 0 { "" } else { ", " })?;
            item(self, each)?;
        }
        self.text(if open.ends_with('(') { ")" } else { ">" })
    }

    fn function(&mut self, entity: &ComponentEntityType) -> Option<()> {
        let ComponentEntityType::Func(id) = entity else { return None };
        let function = &self.types[*id];
        self.group("func(", function.params.iter().map(|(_, ty)| ty), Self::value)?;
        function.result.iter().try_for_each(|ty| self.text(" -> ").and_then(|()| self.value(ty)))
    }

    fn value(&mut self, ty: &ComponentValType) -> Option<()> {
        use ComponentDefinedType as Defined;
        let id = match ty {
            ComponentValType::Primitive(primitive) => return self.text(&primitive.to_string()),
            ComponentValType::Type(id) => *id,
        };
        match &self.types[id] {
            Defined::Primitive(primitive) => self.text(&primitive.to_string()),
            Defined::List {
                element: ComponentValType::Primitive(PrimitiveValType::U8), ..
            } => self.text("bytes"),
            Defined::List { element, .. } => self.group("list<", [element], Self::value),
            Defined::Option { ty, .. } => self.group("option<", [ty], Self::value),
            Defined::Tuple(tuple) => self.group("tuple<", &tuple.types, Self::value),
            Defined::Result { ok: Some(ok), err: Some(err), .. } => {
                self.group("result<", [ok, err], Self::value)
            }
            Defined::Enum(cases) => self.group("enum<", cases, |this, case| this.text(case)),
            Defined::Record(record) => self.group("record<", &record.fields, |this, (name, ty)| {
                this.text(name)?;
                this.text(": ")?;
                this.value(ty)
            }),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use wit_component::{ComponentEncoder, StringEncoding};
    use wit_parser::{ManglingAndAbi, Resolve};

    #[test]
    fn the_table_is_exactly_the_wit_file() {
        let mut resolve = Resolve::default();
        let package = resolve.push_str("host.wit", include_str!("../../wit/host.wit")).unwrap();
        let world = resolve.select_world(&[package], None).unwrap();
        let mut module = wit_component::dummy_module(&resolve, world, ManglingAndAbi::Standard32);
        wit_component::embed_component_metadata(&mut module, &resolve, world, StringEncoding::UTF8)
            .unwrap();
        let importing_all = ComponentEncoder::default().module(&module).unwrap().encode().unwrap();
        assert_eq!(crate::open(&importing_all).err(), None);

        let in_wit: usize = resolve.interfaces.iter().map(|(_, each)| each.functions.len()).sum();
        let in_table: usize = INTERFACES.iter().map(|(_, functions)| functions.len()).sum();
        assert_eq!(in_table, in_wit);
        let version = resolve.packages[package].name.version.as_ref().unwrap();
        assert_eq!(version.minor + 1, u64::from(REVISION));
    }
}
