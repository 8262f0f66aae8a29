//! Compiles a runtime twice: once to learn its description, and again to hold that description in
//! place of the code that works it out.

use crate::cargo::{self, Compiled, Pass};
use crate::{BuildError, Package, describe};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const MAX_TRIES: usize = 3;

/// What the last build was made from. There is none while one is under way.
#[derive(PartialEq, Serialize, Deserialize)]
struct Stamp {
    for_parachain: bool,
    least_spec: Option<u32>,
    is_described: bool,
    inputs: Vec<(PathBuf, Option<SystemTime>)>,
}

impl Stamp {
    fn of(package: &Package, is_described: bool, inputs: impl Iterator<Item = PathBuf>) -> Self {
        let Package { for_parachain, least_spec, .. } = *package;
        let inputs = inputs.map(|input| (input.clone(), changed(&input))).collect();
        Self { for_parachain, least_spec, is_described, inputs }
    }

    fn take(file: &Path) -> Option<Self> {
        let bytes = fs::read(file).ok()?;
        fs::remove_file(file).ok()?;
        serde_json::from_slice(&bytes).ok()
    }

    fn holds(&self, package: &Package) -> bool {
        let inputs = self.inputs.iter().map(|(input, _)| input.clone());
        *self == Self::of(package, self.is_described, inputs)
    }
}

pub(crate) fn compile(package: &Package, target_dir: &Path) -> Result<Compiled, BuildError> {
    let _lock = cargo::lock(target_dir)?;
    let [description, stamp] =
        ["description", "stamp"].map(|kind| target_dir.join(format!("{}.{kind}", package.name)));
    let run = |pass| cargo::compile(package, target_dir, pass);
    let last_pass =
        |is_described| run(if is_described { Pass::Described(&description) } else { Pass::Whole });
    let last = Stamp::take(&stamp).filter(|last| last.holds(package) && description.exists());
    if package.for_web || package.with_benchmarks {
        return run(Pass::Whole);
    }
    let keep = |compiled: Compiled, is_described| {
        let made_from = Stamp::of(package, is_described, compiled.inputs.iter().cloned());
        // Without it the next build only takes longer.
        _ = serde_json::to_vec(&made_from).map(|bytes| fs::write(&stamp, bytes));
        Ok(compiled)
    };

    // Each pass replaces the other's output, so doing both would never find the work done. The
    // stamp only says when to ask: cargo knows of more inputs.
    if let Some(Stamp { is_described, .. }) = last {
        let compiled = last_pass(is_described)?;
        if compiled.crates.iter().all(|(_, was_fresh)| *was_fresh) {
            return keep(compiled, is_described);
        }
    }
    let write = |bytes: &[u8]| fs::write(&description, bytes).map_err(BuildError::io(&description));
    for _ in 0..MAX_TRIES {
        // For the time by the file system's clock, which lags the system's.
        write(&[0])?;
        let started = changed(&description);
        let describing = run(Pass::Describing)?;
        let described = describe::run(&describing.module);
        described.as_deref().map(write).transpose()?;
        let compiled = last_pass(described.is_some())?;
        if are_of_one_source(&describing, &compiled, started) {
            return keep(compiled, described.is_some());
        }
    }
    describe::warn("its files or dependencies change during every build");
    run(Pass::Whole)
}

/// Whether nothing that the two were compiled from has changed since the first `started`.
fn are_of_one_source(first: &Compiled, second: &Compiled, started: Option<SystemTime>) -> bool {
    let dependencies =
        |it: &Compiled| it.crates.split_last().map(|it| it.1.to_vec()).unwrap_or_default();
    let expected = dependencies(first).into_iter().map(|(files, _)| (files, true));
    // Cargo itself may write the lock file, and any effect of that shows in the dependencies.
    let mut inputs = second.inputs.iter().filter(|input| !input.ends_with("Cargo.lock"));
    BTreeSet::from_iter(expected) == BTreeSet::from_iter(dependencies(second))
        && !inputs.any(|input| (started..=Some(SystemTime::now())).contains(&changed(input)))
}

/// Unlike the time of modification, this one is new after `mv` or `cp -p` too.
#[cfg(unix)]
fn changed(file: &Path) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let it = fs::metadata(file).ok()?;
    let since =
        std::time::Duration::new(it.ctime().try_into().ok()?, it.ctime_nsec().try_into().ok()?);
    SystemTime::UNIX_EPOCH.checked_add(since)
}

#[cfg(not(unix))]
fn changed(file: &Path) -> Option<SystemTime> {
    fs::metadata(file).and_then(|it| it.modified()).ok()
}
