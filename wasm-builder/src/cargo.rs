//! Compiles a package to a core wasm module, with a cargo of its own.

use crate::toolchain::{Target, Toolchain, tool, user_folder};
use crate::{BuildError, Package};
use serde::Deserialize;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Set for the inner cargo, whose build scripts must not start a third.
pub(crate) const NESTED: &str = "MORTISE_WASM_BUILDER_NESTED";
/// `export!` raises the runtime's spec version to this.
const LEAST_SPEC: &str = "MORTISE_LEAST_SPEC_VERSION";

const COMMAND: &str = "cargo rustc";
/// `export!` links the benchmarks if this is set.
const BENCHMARKS: &str = "MORTISE_BUILD_BENCHMARKS";
/// And `validate_block` if this is.
const PARACHAIN: &str = "MORTISE_BUILD_PARACHAIN";
/// The file that `export!` includes in the pass [`Pass::Described`].
const DESCRIPTION: &str = "MORTISE_DESCRIPTION";
const PROFILE: &str = "mortise";
const SETTINGS: &[&str] = &[
    "inherits='release'",
    "opt-level=2",
    "lto='fat'",
    "codegen-units=1",
    "panic='abort'",
    "overflow-checks=true",
    "debug-assertions=false",
    "debug=false",
    "incremental=false",
    "strip=true",
];

/// What `export!` puts in the module. Only the last crate differs between passes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pass<'a> {
    /// The runtime, with the code that describes it.
    Whole,
    /// That code alone.
    Describing,
    /// The runtime, with the description in this file.
    Described(&'a Path),
}

pub(crate) struct Compiled {
    pub(crate) module: Vec<u8>,
    pub(crate) inputs: Vec<PathBuf>,
    /// What cargo made of each crate, the package's own last, and whether that was left from before.
    pub(crate) crates: Vec<(Vec<PathBuf>, bool)>,
}

/// The fields that we read from a line of cargo's JSON output.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Report {
    package_id: String,
    manifest_path: PathBuf,
    target: Crate,
    filenames: Vec<PathBuf>,
    fresh: bool,
    message: Option<Diagnostic>,
}

#[derive(Default, Deserialize)]
struct Crate {
    name: String,
}

#[derive(Deserialize)]
struct Diagnostic {
    level: String,
    message: String,
    rendered: Option<String>,
}

impl Diagnostic {
    fn blames_std(&self) -> bool {
        let text = self.rendered.as_deref().unwrap_or_default();
        // The second is how it shows on the target that does have a `std`.
        self.message.contains("can't find crate for `std`")
            || (self.message.contains("duplicate lang item") && text.contains("crate `std`"))
    }
}

/// Cargo's own lock ends when it exits, before we have read what it made.
pub(crate) fn lock(target_dir: &Path) -> Result<File, BuildError> {
    fs::create_dir_all(target_dir).map_err(BuildError::io(target_dir))?;
    let path = target_dir.join("builder.lock");
    File::create(&path).and_then(|file| file.lock().map(|()| file)).map_err(BuildError::io(&path))
}

/// The caller holds the [`lock`].
pub(crate) fn compile(
    package: &Package,
    target_dir: &Path,
    pass: Pass,
) -> Result<Compiled, BuildError> {
    let mut command = command(package, target_dir)?;
    match pass {
        Pass::Whole => &mut command,
        // That level would turn debug assertions on, and with them other code.
        Pass::Describing => command.args([
            "--",
            "--cfg=mortise_describing",
            "-Copt-level=0",
            "-Cdebug-assertions=off",
        ]),
        Pass::Described(file) => {
            command.args(["--", "--cfg=mortise_described"]).env(DESCRIPTION, file)
        }
    };
    let failed = |error| BuildError::tool(COMMAND, error);
    let mut cargo = command.stdout(Stdio::piped()).spawn().map_err(failed)?;
    let lines = BufReader::new(cargo.stdout.take().expect("stdout is piped")).lines();
    let mut inputs =
        BTreeSet::from(["Cargo.toml", "Cargo.lock"].map(|file| package.workspace.join(file)));
    let (mut wasm, mut needs_std, mut crates) = (None, None, Vec::new());
    for line in lines.map_while(Result::ok) {
        // Procedural macros may print anything.
        let Ok(report) = serde_json::from_str::<Report>(&line) else { continue };
        if let Some(diagnostic) = report.message {
            let comes_again = pass == Pass::Describing && diagnostic.level == "warning";
            // Without `std` there is no prelude, and thousands of errors follow the one that counts.
            if needs_std.is_none() && !comes_again {
                eprint!("{}", diagnostic.rendered.as_deref().unwrap_or_default());
                needs_std = diagnostic.blames_std().then_some(report.target.name);
            }
        } else if !report.filenames.is_empty() {
            crates.push((report.filenames.clone(), report.fresh));
            if !report.package_id.starts_with("path+") {
                continue;
            }
            let is_wasm = |file: &PathBuf| file.extension().is_some_and(|end| end == "wasm");
            // The package itself finishes last.
            wasm = report.filenames.into_iter().find(is_wasm).or(wasm);
            inputs.insert(report.manifest_path);
        }
    }
    if !cargo.wait().map_err(failed)?.success() {
        let other = || BuildError::tool(COMMAND, "see its errors above");
        return Err(needs_std.map_or_else(other, BuildError::StrayStd));
    }

    let wasm = wasm.ok_or_else(|| BuildError::tool(COMMAND, "it made no wasm file"))?;
    let dep_info = wasm.with_extension("d");
    inputs.extend(sources(&fs::read_to_string(&dep_info).map_err(BuildError::io(&dep_info))?));
    // A missing or generated file would look changed on every build.
    inputs.retain(|input| input.exists() && !input.starts_with(target_dir));
    let module = fs::read(&wasm).map_err(BuildError::io(&wasm))?;
    Ok(Compiled { module, inputs: inputs.into_iter().collect(), crates })
}

fn command(package: &Package, target_dir: &Path) -> Result<Command, BuildError> {
    let toolchain = Toolchain::of(&package.folder)?;
    let target = toolchain.target(user_folder("XDG_CACHE_HOME", ".cache"))?;
    let mut cargo = tool("cargo", &package.folder);
    cargo.args(["rustc", "--lib", "--crate-type=cdylib", "--message-format=json"]);
    cargo.args(["--package", &package.name, "--target", target.triple, "--profile", PROFILE]);
    for setting in SETTINGS {
        cargo.arg(format!("--config=profile.{PROFILE}.{setting}"));
    }
    cargo
        .env("CARGO_TARGET_DIR", target_dir)
        .env("CARGO_BUILD_BUILD_DIR", target_dir)
        .env(
            "CARGO_ENCODED_RUSTFLAGS",
            flags(package, target_dir, &toolchain, &target).join("\x1f"),
        )
        .env(NESTED, "1");
    match package.least_spec {
        Some(version) => cargo.env(LEAST_SPEC, version.to_string()),
        None => cargo.env_remove(LEAST_SPEC),
    };
    for (name, is_set) in
        [(BENCHMARKS, package.with_benchmarks), (PARACHAIN, package.for_parachain)]
    {
        match is_set {
            true => cargo.env(name, "1"),
            false => cargo.env_remove(name),
        };
    }
    Ok(cargo)
}

fn flags(package: &Package, target_dir: &Path, rust: &Toolchain, target: &Target) -> Vec<String> {
    // Panic messages hold source paths. The last match wins, so inner folders come later.
    let mut renamed = vec![
        (package.workspace.clone(), "/workspace".to_owned()),
        (target_dir.to_owned(), "/target".to_owned()),
        // As the standard library is named where `rust-src` is not installed.
        (rust.sysroot.join("lib/rustlib/src/rust"), format!("/rustc/{}", rust.commit)),
    ];
    if let Some(home) = user_folder("CARGO_HOME", ".cargo") {
        renamed.push((home.join("registry"), "/cargo/registry".to_owned()));
        renamed.push((home.join("git"), "/cargo/git".to_owned()));
    }
    renamed.sort_by_key(|(from, _)| from.components().count());
    let remap = |(from, to): (PathBuf, _)| format!("--remap-path-prefix={}={to}", from.display());
    let mut flags: Vec<String> = renamed.into_iter().map(remap).collect();
    // Or every call and address takes five bytes.
    flags.push("-Clink-arg=--compress-relocations".into());
    // A tenth less code for a few percent more fuel. `opt-level='s'` would double the fuel.
    flags.push("-Cllvm-args=-inline-threshold=75 -inlinehint-threshold=75".into());
    if package.for_web {
        flags.push("--cfg=mortise_web".into());
    }
    if target.sysroot != rust.sysroot {
        flags.push(format!("--sysroot={}", target.sysroot.display()));
    }
    flags
}

/// The files after the colon in a dep-info file, in which a backslash escapes a space.
fn sources(dep_info: &str) -> Vec<PathBuf> {
    let list = dep_info.lines().next().and_then(|rule| rule.split_once(": ")).unwrap_or_default().1;
    let list = list.replace("\\ ", "\0");
    list.split_whitespace().map(|path| path.replace('\0', " ").into()).collect()
}
