//! Whether bytes written as a type of one runtime mean the same as a type of another. Names decide
//! nothing, unless one moved. Each pair of types is visited once, at most [`MAX_DEPTH`] deep.

use frame_metadata::v15::RuntimeMetadataV15 as Metadata;
use mortise_scale_json::type_name;
use scale_info::{Field, PortableRegistry, TypeDef, Variant, form::PortableForm};
use std::collections::HashSet;

const MAX_DEPTH: usize = 128;

/// How a type changed, with the first place where it did.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Fit {
    Same,
    /// Every old value reads as before: only names changed, or variants were added.
    Compatible(String),
    Broken(String),
}

/// The name, if it has one, and the type of each part of a struct or tuple.
type Parts<'a> = Vec<(Option<&'a str>, u32)>;

pub(super) struct Comparison<'a> {
    old: &'a Metadata,
    new: &'a Metadata,
    visited: HashSet<(u32, u32)>,
    path: Vec<&'a str>,
    depth: usize,
    fit: Fit,
}

impl<'a> Comparison<'a> {
    pub(super) fn new(old: &'a Metadata, new: &'a Metadata) -> Self {
        Self { old, new, visited: HashSet::new(), path: Vec::new(), depth: 0, fit: Fit::Same }
    }

    pub(super) fn of_types(mut self, pairs: &[(u32, u32)]) -> Fit {
        pairs.iter().for_each(|&(old, new)| self.types(old, new));
        self.fit
    }

    pub(super) fn of_fields(
        mut self,
        old: &'a Variant<PortableForm>,
        new: &'a Variant<PortableForm>,
    ) -> Fit {
        self.parts(parts(&old.fields), parts(&new.fields));
        self.fit
    }

    fn at(&self, text: String) -> String {
        if self.path.is_empty() { text } else { format!("in `{}`, {text}", self.path.join(".")) }
    }

    fn compatible(&mut self, text: String) {
        if self.fit == Fit::Same {
            self.fit = Fit::Compatible(self.at(text));
        }
    }

    fn broken(&mut self, text: String) {
        if !matches!(self.fit, Fit::Broken(_)) {
            self.fit = Fit::Broken(self.at(text));
        }
    }

    fn types(&mut self, old: u32, new: u32) {
        // Calls and events are compared one by one, and not again wherever one can be held.
        let (before, after) = (&self.old.outer_enums, &self.new.outer_enums);
        let is_outer = (old, new) == (before.call_enum_ty.id, after.call_enum_ty.id)
            || (old, new) == (before.event_enum_ty.id, after.event_enum_ty.id);
        if is_outer || !self.visited.insert((old, new)) {
            return;
        }
        if self.depth == MAX_DEPTH {
            return self.broken("the type is too deep to compare".into());
        }
        self.depth += 1;
        self.definitions(old, new);
        self.depth -= 1;
    }

    fn definitions(&mut self, old: u32, new: u32) {
        use TypeDef::{Array, Compact, Primitive, Sequence, Variant};
        let (before, after) = (&self.old.types, &self.new.types);
        let (from, to) = (name(old, before), name(new, after));
        let became = format!("{from} became {to}");
        let (Some(was), Some(is)) = (before.resolve(old), after.resolve(new)) else {
            return self.broken(became);
        };
        match (&was.type_def, &is.type_def, parts_of(&was.type_def), parts_of(&is.type_def)) {
            (.., Some(was), Some(is)) if was.len() == is.len() => self.parts(was, is),
            (.., Some(was), Some(is)) if from == to => self.parts(was, is),
            // A wrapper is encoded as what it wraps.
            (.., Some(was), _) if was.len() == 1 => self.types(was[0].1, new),
            (.., Some(is)) if is.len() == 1 => self.types(old, is[0].1),
            (Primitive(was), Primitive(is), ..) if was == is => {}
            (Sequence(was), Sequence(is), ..) => self.types(was.type_param.id, is.type_param.id),
            (Compact(was), Compact(is), ..) => self.types(was.type_param.id, is.type_param.id),
            (Array(was), Array(is), ..) if was.len == is.len => {
                self.types(was.type_param.id, is.type_param.id)
            }
            (Variant(was), Variant(is), ..) => self.variants(&was.variants, &is.variants),
            _ => self.broken(became.clone()),
        }
        if from != to {
            self.compatible(became);
        }
    }

    fn parts(&mut self, old: Parts<'a>, new: Parts<'a>) {
        if old.len() != new.len() {
            return self.broken(format!("{} fields became {}", old.len(), new.len()));
        }
        for (&(was, old_type), &(is, new_type)) in old.iter().zip(&new) {
            match was.filter(|_| was != is) {
                Some(name) if new.iter().any(|part| part.0 == was) => {
                    self.broken(format!("the field `{name}` moved"))
                }
                Some(name) => self.compatible(format!("the field `{name}` was renamed")),
                None => {}
            }
            let outer = self.path.len();
            self.path.extend(is);
            self.types(old_type, new_type);
            self.path.truncate(outer);
        }
    }

    fn variants(&mut self, old: &'a [Variant<PortableForm>], new: &'a [Variant<PortableForm>]) {
        for was in old {
            let name = &was.name;
            let by_name = new.iter().find(|is| is.name == *name);
            match by_name.or_else(|| new.iter().find(|is| is.index == was.index)) {
                None => self.broken(format!("the variant `{name}` was removed")),
                Some(is) if is.index != was.index => {
                    self.broken(format!("the variant `{name}` moved"))
                }
                Some(is) => {
                    if by_name.is_none() {
                        self.compatible(format!("the variant `{name}` was renamed"));
                    }
                    self.path.push(&is.name);
                    self.parts(parts(&was.fields), parts(&is.fields));
                    self.path.pop();
                }
            }
        }
        if let Some(added) = new.iter().find(|is| old.iter().all(|was| was.index != is.index)) {
            self.compatible(format!("the variant `{}` was added", added.name));
        }
    }
}

/// Unlike a name that is only for reading, this tells a compact number from a plain one.
fn name(ty: u32, types: &PortableRegistry) -> String {
    match types.resolve(ty).map(|ty| &ty.type_def) {
        Some(TypeDef::Compact(_)) => format!("Compact<{}>", type_name(ty, types)),
        _ => type_name(ty, types),
    }
}

fn parts(fields: &[Field<PortableForm>]) -> Parts<'_> {
    fields.iter().map(|field| (field.name.as_deref(), field.ty.id)).collect()
}

fn parts_of(definition: &TypeDef<PortableForm>) -> Option<Parts<'_>> {
    match definition {
        TypeDef::Composite(composite) => Some(parts(&composite.fields)),
        TypeDef::Tuple(tuple) => Some(tuple.fields.iter().map(|part| (None, part.id)).collect()),
        _ => None,
    }
}
