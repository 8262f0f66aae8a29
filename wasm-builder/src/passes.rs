//! Compiles a runtime twice: once to learn its description, and again to hold that description in
//! place of the code that works it out.

use crate::cargo::{self, Compiled, Pass};
use crate::{BuildError, Package, describe};
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// For a crate whose files keep changing. One pass is always of one piece.
const MAX_TRIES: usize = 3;

/// What the last two passes were made from. There is none while a build is under way.
#[derive(PartialEq, Serialize, Deserialize)]
struct Stamp {
    for_parachain: bool,
    least_spec: Option<u32>,
    inputs: Vec<(PathBuf, Option<SystemTime>)>,
}

impl Stamp {
    fn of<'a>(package: &Package, inputs: impl Iterator<Item = &'a PathBuf>) -> Self {
        let timed = |input: &PathBuf| (input.clone(), modified(input));
        let Package { for_parachain, least_spec, .. } = *package;
        Self { for_parachain, least_spec, inputs: inputs.map(timed).collect() }
    }

    fn take(file: &Path) -> Option<Self> {
        let bytes = fs::read(file).ok()?;
        fs::remove_file(file).ok()?;
        serde_json::from_slice(&bytes).ok()
    }

    fn holds(&self, package: &Package) -> bool {
        *self == Self::of(package, self.inputs.iter().map(|(input, _)| input))
    }
}

pub(crate) fn compile(package: &Package, target_dir: &Path) -> Result<Compiled, BuildError> {
    let _lock = cargo::lock(target_dir)?;
    let run = |pass| cargo::compile(package, target_dir, pass);
    let [description, stamp] =
        ["description", "stamp"].map(|kind| target_dir.join(format!("{}.{kind}", package.name)));
    let last = Stamp::take(&stamp);
    if package.for_web || package.with_benchmarks {
        return run(Pass::Whole);
    }
    let keep = |compiled: Compiled, made_from: &Stamp| {
        // Without it the next build only takes longer.
        _ = serde_json::to_vec(made_from).map(|bytes| fs::write(&stamp, bytes));
        Ok(compiled)
    };

    // Each pass replaces the other's output, so doing both would never find the work done. The
    // stamp only says when to ask: cargo knows of more inputs.
    if let Some(last) = last.filter(|last| last.holds(package) && description.exists())
        && let compiled @ Compiled { was_fresh: true, .. } = run(Pass::Described(&description))?
    {
        return keep(compiled, &last);
    }
    for _ in 0..MAX_TRIES {
        let started = touch(&description)?;
        let describing = run(Pass::Describing)?;
        let Some(described) = describe::run(&describing.module) else { break };
        fs::write(&description, described).map_err(BuildError::io(&description))?;
        let halfway = modified(&description);
        let compiled = run(Pass::Described(&description))?;

        // A file that was saved meanwhile could leave the description of other code.
        let (made_from, ended) =
            (Stamp::of(package, compiled.inputs.iter()), Some(SystemTime::now()));
        let was_saved = |(input, time): &(PathBuf, _)| {
            let is_cargo_s = input.ends_with("Cargo.lock");
            (if is_cargo_s { halfway } else { started }..=ended).contains(time)
        };
        if !made_from.inputs.iter().any(was_saved) {
            return keep(compiled, &made_from);
        }
    }
    run(Pass::Whole)
}

fn modified(file: &Path) -> Option<SystemTime> {
    fs::metadata(file).and_then(|it| it.modified()).ok()
}

/// Overwrites the file to learn the time by the file system's clock, which lags the system's.
fn touch(file: &Path) -> Result<Option<SystemTime>, BuildError> {
    fs::write(file, [0]).map_err(BuildError::io(file))?;
    Ok(modified(file))
}
