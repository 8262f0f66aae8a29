//! Builds tiny crates with the real cargo. They have no dependencies, so each takes a moment.

use std::fs;
use std::path::Path;
use std::process::Command;
use tempfile::TempDir;
use wit_component::StringEncoding;

const RUNTIME: &str = r#"#![no_std]
mod entry;

#[panic_handler]
fn panic(info: &core::panic::PanicInfo) -> ! {
    // Keeps source paths in the output, as a real runtime's panics do.
    core::hint::black_box(info.location());
    loop {}
}

// What wit-bindgen would add.
#[used]
#[unsafe(link_section = "component-type:host")]
static WIT: [u8; include_bytes!("wit.bin").len()] = *include_bytes!("wit.bin");

#[unsafe(no_mangle)]
extern "C" fn cabi_realloc(_: u32, _: u32, _: u32, _: u32) -> u32 { 0 }
"#;

fn entry(body: &str) -> String {
    format!(
        "#[unsafe(no_mangle)] extern \"C\" fn call(a: u32, b: u32, _: u32, _: u32) -> u32 {{ {body} }}"
    )
}

fn write_crate(folder: &Path, name: &str, manifest_end: &str, lib: &str) {
    fs::create_dir_all(folder.join("src")).unwrap();
    let manifest = format!("[package]\nname = '{name}'\nedition = '2024'\n{manifest_end}");
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::write(folder.join("src/lib.rs"), lib).unwrap();
}

/// A runtime with this entry point, which depends on a crate `helper` with this source.
fn fixture(entry: &str, helper: &str) -> TempDir {
    let folder = tempfile::Builder::new().prefix("a runtime ").tempdir().unwrap();
    let root = folder.path();
    write_crate(root, "tiny", "[workspace]\n[dependencies]\nhelper.path = 'helper'", RUNTIME);
    write_crate(&root.join("helper"), "helper", "", helper);
    fs::write(root.join("src/entry.rs"), entry).unwrap();

    let mut resolve = wit_parser::Resolve::default();
    let wit = include_str!("../../host-functions/wit/host.wit");
    let package = resolve.push_str("host.wit", wit).unwrap();
    let world = resolve.select_world(&[package], None).unwrap();
    let wit = wit_component::metadata::encode(&resolve, world, StringEncoding::UTF8, None).unwrap();
    fs::write(root.join("src/wit.bin"), wit).unwrap();
    folder
}

const HELPER: &str = "#![no_std] pub fn add(a: u32, b: u32) -> u32 { a + b }";

/// Runs the CLI, and gives the blob or the last line of its complaint.
fn build(folder: &TempDir, variables: &[(&str, &str)]) -> Result<Vec<u8>, String> {
    let file = folder.path().join("out.blob");
    let mut cli = Command::new(env!("CARGO_BIN_EXE_mortise-wasm-builder"));
    cli.arg(folder.path()).arg("-o").arg(&file).env_remove("CARGO_TARGET_DIR");
    let output = cli.envs(variables.iter().copied()).output().unwrap();
    let complaint = String::from_utf8(output.stderr).unwrap();
    eprintln!("{complaint}");
    match output.status.success() {
        true => Ok(fs::read(file).unwrap()),
        false => Err(complaint.lines().last().unwrap().to_owned()),
    }
}

fn assert_refused(outcome: Result<Vec<u8>, String>, name: &str, cure: &str) {
    let complaint = outcome.unwrap_err();
    assert!(complaint.contains(name) && complaint.contains(cure), "{complaint}");
}

#[test]
fn two_folders_give_the_same_bytes_whatever_the_outer_build_s_settings() {
    // Generated code is named by its absolute path, unless that is remapped.
    let helper = r#"#![no_std] include!(concat!(env!("OUT_DIR"), "/add.rs"));"#;
    let generator = r#"fn main() {
        let file = std::env::var("OUT_DIR").unwrap() + "/add.rs";
        std::fs::write(file, "pub fn add(a: u32, b: u32) -> u32 { a + b }").unwrap();
    }"#;
    let [first, second] = [(); 2].map(|()| {
        let folder = fixture(&entry("helper::add(a, b)"), helper);
        fs::write(folder.path().join("helper/build.rs"), generator).unwrap();
        folder
    });
    let outer_settings = [
        ("RUSTFLAGS", "-Coverflow-checks=off"),
        ("CARGO_ENCODED_RUSTFLAGS", "-Copt-level=0"),
        ("RUSTC_WORKSPACE_WRAPPER", "false"),
        ("CARGO_PROFILE_RELEASE_OPT_LEVEL", "nonsense"),
    ];
    let blob = build(&first, &[]).unwrap();
    assert!(build(&second, &outer_settings).unwrap() == blob);
    let component = mortise_blob::open(&blob).unwrap();
    assert!(String::from_utf8_lossy(&component).contains("add.rs"), "overflow is checked");
}

#[test]
fn the_inputs_are_exactly_the_files_that_the_blob_was_built_from() {
    let folder = fixture(&entry("helper::add(a, b)"), HELPER);
    fs::write(folder.path().join("src/unused.rs"), "").unwrap();
    let built = mortise_wasm_builder::compile(folder.path()).unwrap();
    let root = folder.path().canonicalize().unwrap();
    let expected = "Cargo.lock Cargo.toml helper/Cargo.toml helper/src/lib.rs \
        src/entry.rs src/lib.rs src/wit.bin";
    assert_eq!(built.inputs, expected.split(' ').map(|file| root.join(file)).collect::<Vec<_>>());
}

#[test]
fn a_stray_std_is_named() {
    let folder = fixture(&entry("helper::add(a, b)"), &HELPER.replace("#![no_std]", ""));
    assert_refused(build(&folder, &[]), "needs `std`", "default-features = false");
}

#[test]
fn an_unknown_import_is_named() {
    let body = r#"#[link(wasm_import_module = "env")] unsafe extern "C" { safe fn now() -> u32; }
        a + b + now()"#;
    assert_refused(build(&fixture(&entry(body), HELPER), &[]), "`env::now`", "remove the `extern`");
}

#[test]
fn a_missing_export_is_named() {
    assert_refused(build(&fixture("", HELPER), &[]), "missing export `call`", "`export!`");
}

#[test]
fn a_folder_without_a_crate_is_named() {
    assert_refused(build(&tempfile::tempdir().unwrap(), &[]), "not a library crate", "Cargo.toml");
}

#[cfg(unix)]
#[test]
fn a_missing_wasm_target_is_named() {
    use std::os::unix::fs::PermissionsExt;
    let folder = fixture(&entry("a + b"), HELPER);
    // The real compiler, but with a sysroot that has no targets.
    let rustc = folder.path().join("rustc");
    let script = "#!/bin/sh\nif [ \"$1\" = --print=sysroot ]; then pwd; else exec rustc \"$@\"; fi";
    fs::write(&rustc, script).unwrap();
    fs::set_permissions(&rustc, fs::Permissions::from_mode(0o755)).unwrap();
    let empty_cache = folder.path().to_str().unwrap();
    let outcome =
        build(&folder, &[("RUSTC", rustc.to_str().unwrap()), ("XDG_CACHE_HOME", empty_cache)]);
    assert_refused(outcome, "wasm target is missing", "rustup target add wasm32v1-none");
}
