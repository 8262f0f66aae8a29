//! Judges each storage item by what the new runtime's migrations did to what it held.

use super::interface::{Module, modules, pair};
use super::item::Item;
use super::layout::Fit;
use super::report::{Area, Level, Report};
use super::{state::Entries, trial::Writes};
use codec::DecodeAll;
use frame_metadata::v15::RuntimeMetadataV15 as Metadata;

pub(super) struct Storage<'a> {
    old: Vec<Item<'a>>,
    new: Vec<Item<'a>>,
    /// The modules whose storage version rises.
    migrating: Vec<&'a str>,
    state: &'a Entries,
}

/// Entries, and what a trial wrote over them.
pub(super) type Observed<'a> = (&'a Entries, &'a Writes);

impl<'a> Storage<'a> {
    pub(super) fn new(old: &'a Metadata, new: &'a Metadata, state: &'a Entries) -> Self {
        let rising = modules(old, new).filter(|&(_, was, is)| version(is) > version(was));
        let migrating = rising.map(|(name, ..)| name).collect();
        Self { old: Item::all(old), new: Item::all(new), migrating, state }
    }

    fn pairs(&self) -> impl Iterator<Item = (&str, Option<&Item<'a>>, Option<&Item<'a>>)> {
        pair(&self.old, &self.new, |item| &item.name)
    }

    /// An entry for each item that needs a migration and is empty now. It may not be empty when the
    /// upgrade comes, so its migration must be seen all the same.
    pub(super) fn made_up_entries(&self) -> Entries {
        let entries = self.pairs().filter_map(|(_, was, is)| {
            let (was, is) = was.zip(is)?;
            let is_empty = was.within(self.state).next().is_none();
            (is_empty && matches!(was.fit(is), Fit::Broken(_))).then(|| was.made_up_entry())?
        });
        entries.collect()
    }

    /// `writes` are of the trial on the real state, and `made_up` is the trial with
    /// [`Self::made_up_entries`]. Each is `None` if it did not get through its migrations.
    pub(super) fn judge(
        &self,
        writes: Option<&Writes>,
        made_up: Option<Observed>,
        to: &mut Report,
    ) {
        for (name, was, is) in self.pairs() {
            let verdict = match (was, is) {
                (Some(was), Some(is)) => self.kept(was, is, writes, made_up),
                (Some(was), None) => Some(self.removed(was, writes)),
                (None, is) => is.map(|is| (Level::Change, format!("added ({})", is.describe()))),
            };
            if let Some((level, text)) = verdict {
                to.add(level, Area::Storage, name, text);
            }
        }
    }

    fn kept(
        &self,
        was: &Item,
        is: &Item,
        writes: Option<&Writes>,
        made_up: Option<Observed>,
    ) -> Option<(Level, String)> {
        let real = writes.map(|writes| (self.state, writes));
        let change = match was.fit(is) {
            Fit::Broken(change) => change,
            fit => {
                // A stored call, or a migration's own mistake, can fail under the same type.
                let unreadable = real.map_or(0, |real| unreadable(was, is, real));
                return match (unreadable, fit) {
                    (0, Fit::Compatible(change)) => Some((Level::Change, change)),
                    (0, _) => None,
                    (count, _) => Some((Level::Error, format!("{} not decode", do_or_does(count)))),
                };
            }
        };
        let has_entries = |(entries, _): &Observed| was.within(entries).next().is_some();
        let Some(seen) = real.filter(has_entries).or(made_up.filter(has_entries)) else {
            return Some((Level::Warning, format!("{change}, and no migration could be tried")));
        };
        let was_written = was.within(seen.0).any(|(key, _)| seen.1.contains_key(key));
        Some(match (was_written, unreadable(was, is, seen)) {
            (true, 0) => (Level::Change, format!("{change}; migrated")),
            (true, count) => (
                Level::Error,
                format!("{change}, and once migrated, {} not decode", do_or_does(count)),
            ),
            (false, 0) if self.migrating.contains(&is.module) => {
                (Level::Warning, format!("{change}, and its module's migration leaves it as it is"))
            }
            (false, _) => (Level::Error, format!("{change} without a migration")),
        })
    }

    fn removed(&self, was: &Item<'a>, writes: Option<&Writes>) -> (Level, String) {
        let is_left = |key| writes.is_some_and(|writes| writes.get(key) != Some(&None));
        let left = was.within(self.state).filter(|(key, _)| is_left(*key)).count();
        if left == 0 {
            return (Level::Change, "removed".into());
        }
        let is_empty = |is: &Item| writes.is_none_or(|writes| is.within(writes).next().is_none());
        let mut added = self.pairs().filter_map(|(_, old, is)| is.filter(|_| old.is_none()));
        // In the same module, or under the same name in another.
        let is_near = |is: &Item| {
            is.module == was.module || is.name[is.module.len()..] == was.name[was.module.len()..]
        };
        match added.find(|is| is_near(is) && was.fit(is) == Fit::Same && is_empty(is)) {
            Some(is) => (
                Level::Error,
                format!("seems to be renamed to {}, but no migration moves what it holds", is.name),
            ),
            None => {
                (Level::Warning, format!("removed, but {left} of its entries stay in the state"))
            }
        }
    }
}

/// How many entries the new item cannot read, of those that were written or could be read before.
fn unreadable(was: &Item, is: &Item, (entries, writes): Observed) -> usize {
    let old = is.within(entries).filter(|(key, value)| {
        !writes.contains_key(*key) && !is.holds(key, value) && was.holds(key, value)
    });
    let new = is.within(writes);
    old.count() + new.filter(|(key, new)| new.as_ref().is_some_and(|it| !is.holds(key, it))).count()
}

fn do_or_does(entries: usize) -> String {
    if entries == 1 { "1 entry does".into() } else { format!("{entries} entries do") }
}

fn version(module: Option<&Module>) -> u16 {
    let mut constants = module.into_iter().flat_map(|module| &module.constants);
    let constant = constants.find(|constant| constant.name == "StorageVersion");
    constant.and_then(|constant| u16::decode_all(&mut &constant.value[..]).ok()).unwrap_or(0)
}
