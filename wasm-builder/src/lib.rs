//! Turns a `no_std` crate into a checked, compressed runtime blob.
//!
//! A runtime is an ordinary library crate. Its `build.rs` calls [`build`], or the `build.rs` of a
//! crate that embeds it calls [`build_crate`]:
//!
//! ```no_run
//! mortise_wasm_builder::build();
//! ```
//!
//! The same sources, lock file and compiler give the same bytes in any folder.

mod cargo;
mod component;
mod describe;
mod error;
mod package;
mod passes;
mod toolchain;

pub use error::BuildError;
use package::Package;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// The folder, inside cargo's target folder, in which all runtimes are compiled. It is apart from
/// the outer build's folders because cargo keeps those locked while a build script runs.
const FOLDER: &str = "mortise-wasm";

/// A built runtime.
#[derive(Debug)]
#[non_exhaustive]
pub struct Built {
    /// The name of the package that it was built from.
    pub package: String,
    /// The blob, which passed the checks that a node makes before compiling it.
    pub blob: Vec<u8>,
    /// The local files that it was built from.
    pub inputs: Vec<PathBuf>,
}

/// For `build.rs`: builds the calling crate into `$OUT_DIR/runtime.blob`.
///
/// Does nothing when the build is itself for wasm. A failure fails the build, with its cure.
pub fn build() {
    build_script(Path::new("."), false, |_| "runtime");
}

/// For `build.rs`: builds the crate in `folder`, which is relative to the calling crate, into
/// `$OUT_DIR/<package>.blob`. Otherwise as [`build`].
pub fn build_crate(folder: impl AsRef<Path>) {
    build_script(folder.as_ref(), false, |built| &built.package);
}

/// As [`build_crate`], for a parachain.
#[doc(hidden)]
pub fn build_parachain_crate(folder: impl AsRef<Path>) {
    build_script(folder.as_ref(), true, |built| &built.package);
}

/// Builds the crate in `folder`, under its workspace's target folder, with cargo's progress shown.
pub fn compile(folder: impl AsRef<Path>) -> Result<Built, BuildError> {
    let package = Package::find(folder.as_ref())?;
    compile_in(&package, &package.target_dir)
}

/// As [`compile`], but with `validate_block`, so that a relay chain can check the runtime's blocks.
#[doc(hidden)]
pub fn compile_parachain(folder: impl AsRef<Path>) -> Result<Built, BuildError> {
    let package = Package { for_parachain: true, ..Package::find(folder.as_ref())? };
    compile_in(&package, &package.target_dir)
}

/// As [`compile`], but with a spec version of at least `spec`, so that a development chain takes
/// the blob as an upgrade.
#[doc(hidden)]
pub fn compile_with_least_spec(folder: &Path, spec: u32) -> Result<Built, BuildError> {
    // No runtime needs raising to 1, and cargo would build again for the variable alone.
    let package = Package { least_spec: (spec > 1).then_some(spec), ..Package::find(folder)? };
    compile_in(&package, &package.target_dir)
}

fn compile_in(package: &Package, target_dir: &Path) -> Result<Built, BuildError> {
    let compiled = passes::compile(package, &target_dir.join(FOLDER))?;
    let blob = mortise_blob::pack(component::encode(&compiled.module)?);
    mortise_blob::open(&blob)?;
    Ok(Built { package: package.name.clone(), blob, inputs: compiled.inputs })
}

/// As [`compile`], but with the modules' benchmarks, which no chain should run.
#[doc(hidden)]
pub fn compile_with_benchmarks(folder: &Path) -> Result<Built, BuildError> {
    let package = Package { with_benchmarks: true, ..Package::find(folder)? };
    compile_in(&package, &package.target_dir)
}

/// For `build.rs`: compiles the crate in `folder` to a core module for `wasm-bindgen`.
#[doc(hidden)]
pub fn compile_for_web(folder: &Path, out_dir: &Path) -> Result<Vec<u8>, BuildError> {
    let package = Package { for_web: true, ..Package::find(folder)? };
    // A folder of its own, since its flags would make cargo build the runtimes again.
    let target_dir = outer_target_dir(out_dir, &env::var("TARGET").unwrap_or_default());
    let compiled = passes::compile(&package, &target_dir.join("mortise-web"))?;
    compiled.inputs.iter().for_each(|it| println!("cargo::rerun-if-changed={}", it.display()));
    Ok(compiled.module)
}

fn build_script(folder: &Path, for_parachain: bool, name: fn(&Built) -> &str) {
    let for_wasm = env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "wasm32");
    if for_wasm || env::var_os(cargo::NESTED).is_some() {
        return;
    }
    let run = || {
        let out_dir = PathBuf::from(env::var_os("OUT_DIR").ok_or(BuildError::NotBuildScript)?);
        let target_dir = outer_target_dir(&out_dir, &env::var("TARGET").unwrap_or_default());
        let built = compile_in(&Package { for_parachain, ..Package::find(folder)? }, target_dir)?;
        for input in &built.inputs {
            println!("cargo::rerun-if-changed={}", input.display());
        }
        let file = out_dir.join(format!("{}.blob", name(&built)));
        fs::write(&file, &built.blob).map_err(BuildError::io(&file))
    };
    if let Err(error) = run() {
        eprintln!("error: {error}");
        std::process::exit(1);
    }
}

/// Cargo does not tell a build script its target folder, but `OUT_DIR` is
/// `<target folder>/[<triple>/]<profile>/build/...`. Any other layout only loses the sharing.
fn outer_target_dir<'a>(out_dir: &'a Path, triple: &str) -> &'a Path {
    let build = out_dir.ancestors().take(4).find(|folder| folder.ends_with("build"));
    match build.and_then(|build| build.parent()?.parent()) {
        Some(folder) if folder.ends_with(triple) => folder.parent().unwrap_or(folder),
        Some(folder) => folder,
        None => out_dir,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_profile_and_triple_shares_one_target_folder() {
        for middle in ["debug", "release", "a-triple/release"] {
            let out_dir = Path::new("/build/target").join(middle).join("build/demo-12/out");
            assert_eq!(outer_target_dir(&out_dir, "a-triple"), Path::new("/build/target"));
        }
        let unusual = Path::new("/some/where");
        assert_eq!(outer_target_dir(unusual, "a-triple"), unusual);
    }
}
