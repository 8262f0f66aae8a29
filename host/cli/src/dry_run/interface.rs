//! What changes for clients in the modules, calls, events, errors and constants of two runtimes.

use super::layout::{Comparison, Fit};
use super::report::{Area, Level, Report};
use crate::blob::variants;
use frame_metadata::v15::{PalletMetadata, RuntimeMetadataV15 as Metadata};
use mortise_scale_json::type_name;
use scale_info::{Variant, form::PortableForm};

pub(super) type Module = PalletMetadata<PortableForm>;
type Choice = Variant<PortableForm>;

/// Each name in either list, with the item of that name in the first and in the second.
pub(super) fn pair<'a, T>(
    old: &'a [T],
    new: &'a [T],
    name: fn(&T) -> &str,
) -> impl Iterator<Item = (&'a str, Option<&'a T>, Option<&'a T>)> {
    let find = move |list: &'a [T], item: &T| list.iter().find(|it| name(it) == name(item));
    let known = old.iter().map(move |was| (name(was), Some(was), find(new, was)));
    let added = new.iter().filter(move |is| find(old, is).is_none());
    known.chain(added.map(move |is| (name(is), None, Some(is))))
}

pub(super) fn modules<'a>(
    old: &'a Metadata,
    new: &'a Metadata,
) -> impl Iterator<Item = (&'a str, Option<&'a Module>, Option<&'a Module>)> {
    pair(&old.pallets, &new.pallets, |module| &module.name)
}

/// The calls, events or errors of a module.
pub(super) fn choices<'a>(of: &'a Metadata, module: Option<&Module>, area: Area) -> &'a [Choice] {
    let ty = module.and_then(|module| match area {
        Area::Calls => module.calls.as_ref().map(|calls| calls.ty.id),
        Area::Events => module.event.as_ref().map(|events| events.ty.id),
        _ => module.error.as_ref().map(|errors| errors.ty.id),
    });
    variants(&of.types, ty)
}

pub(super) struct Interfaces<'a> {
    pub(super) old: &'a Metadata,
    pub(super) new: &'a Metadata,
    /// Whether the transaction version rose, which tells signers that calls have changed.
    pub(super) signers_are_told: bool,
}

impl Interfaces<'_> {
    pub(super) fn compare(&self, report: &mut Report) {
        for (name, was, is) in modules(self.old, self.new) {
            match (was, is) {
                (None, _) => report.add(Level::Change, Area::Modules, name, "added"),
                (_, None) => report.add(Level::Change, Area::Modules, name, "removed"),
                (Some(was), Some(is)) if was.index != is.index => {
                    let text = format!("its index moved from {} to {}", was.index, is.index);
                    match choices(self.old, Some(was), Area::Calls) {
                        [] => report.add(Level::Change, Area::Modules, name, text),
                        _ => report.add(Level::Error, Area::Calls, &format!("{name}.*"), text),
                    }
                }
                _ => {}
            }
            for area in [Area::Calls, Area::Events, Area::Errors] {
                let lists = (choices(self.old, was, area), choices(self.new, is, area));
                for (item, before, after) in pair(lists.0, lists.1, |choice| &choice.name) {
                    let item = format!("{name}.{item}");
                    for (level, text) in self.changes(area, is, before, after) {
                        report.add(level, area, &item, text);
                    }
                }
            }
            self.constants(name, was, is, report);
        }
    }

    fn changes(
        &self,
        area: Area,
        module: Option<&Module>,
        was: Option<&Choice>,
        is: Option<&Choice>,
    ) -> Vec<(Level, String)> {
        let is_call = area == Area::Calls;
        let new_meaning = |text: String| match is_call && !self.signers_are_told {
            true => (Level::Error, format!("{text}, so raise the transaction version")),
            false => (Level::Change, text),
        };
        let Some((module, is)) = module.zip(is) else {
            return vec![(Level::Change, "removed".into())];
        };
        let Some(was) = was else {
            let added = format!("added{}", self.fields(is));
            return vec![match self.old_call_at(module.index, is.index).filter(|_| is_call) {
                Some(former) => new_meaning(format!("{added} at the index that {former} had")),
                None => (Level::Change, added),
            }];
        };
        let mut changes = Vec::new();
        if was.index != is.index {
            let level = if is_call { Level::Error } else { Level::Change };
            changes.push((level, format!("its index moved from {} to {}", was.index, is.index)));
        }
        match Comparison::new(self.old, self.new).of_fields(was, is) {
            Fit::Same => {}
            Fit::Compatible(text) => changes.push((Level::Change, text)),
            Fit::Broken(text) => changes.push(new_meaning(text)),
        }
        changes
    }

    fn old_call_at(&self, module: u8, index: u8) -> Option<String> {
        let module = self.old.pallets.iter().find(|it| it.index == module)?;
        let calls = choices(self.old, Some(module), Area::Calls);
        Some(format!("{}.{}", module.name, calls.iter().find(|it| it.index == index)?.name))
    }

    fn fields(&self, choice: &Choice) -> String {
        let fields = Vec::from_iter(choice.fields.iter().map(|field| {
            let ty = type_name(field.ty.id, &self.new.types);
            field.name.as_ref().map_or(ty.clone(), |name| format!("{name}: {ty}"))
        }));
        if fields.is_empty() { String::new() } else { format!(" ({})", fields.join(", ")) }
    }

    fn constants(&self, name: &str, was: Option<&Module>, is: Option<&Module>, to: &mut Report) {
        let [before, after] = [was, is].map(|it| it.map_or(&[][..], |module| &module.constants));
        for (constant, was, is) in pair(before, after, |constant| &constant.name) {
            let [was, is] = [(was, self.old), (is, self.new)].map(|(constant, runtime)| {
                let (bytes, ty) = constant.map(|it| (&it.value[..], it.ty.id))?;
                let value = mortise_scale_json::decode(&mut &*bytes, ty, &runtime.types);
                Some(
                    value.map_or_else(|_| format!("0x{}", hex::encode(bytes)), |it| it.to_string()),
                )
            });
            let item = format!("{name}.{constant}");
            let text = match (was, is) {
                // It changes with every upgrade, and heads the report.
                _ if item == "System.Version" => continue,
                (was, is) if was == is => continue,
                (Some(was), Some(is)) => format!("{was} became {is}"),
                (_, Some(is)) => format!("added ({is})"),
                (_, None) => "removed".into(),
            };
            to.add(Level::Change, Area::Constants, &item, text);
        }
    }
}
