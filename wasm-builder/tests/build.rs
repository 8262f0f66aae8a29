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

/// The passes as `export!` takes part in them. The description is the helper's `WORD` in capitals.
fn describing(first: &str) -> TempDir {
    let passes = r#"
        fn describe() -> &'static [u8] {
            static mut TEXT: [u8; 9] = *helper::WORD;
            let text = unsafe { &mut *&raw mut TEXT };
            core::hint::black_box(&mut *text).make_ascii_uppercase();
            text
        }
        #[cfg(mortise_describing)]
        #[unsafe(no_mangle)]
        extern "C" fn mortise_describe() -> u64 {
            FIRST;
            assert!(!cfg!(debug_assertions));
            (describe().as_ptr() as u64) << 32 | 9
        }
        #[cfg(mortise_described)]
        fn described() -> &'static [u8] { include_bytes!(env!("MORTISE_DESCRIPTION")) }
        #[cfg(not(mortise_described))]
        use describe as described;
    "#;
    let call = entry("core::hint::black_box(described()).as_ptr() as u32 + a + b");
    let source = format!("#![allow(warnings)] {call} {}", passes.replace("FIRST", first));
    fixture(&source, &word("larchwood"))
}

fn word(word: &str) -> String {
    format!("#![no_std] pub const WORD: &[u8; 9] = b\"{word}\";")
}

/// Which of the words that the tests use are in the blob.
fn words_in(blob: Result<Vec<u8>, String>) -> Vec<&'static str> {
    let component = mortise_blob::open(&blob.unwrap()).unwrap().to_vec();
    let words = ["larchwood", "LARCHWOOD", "birchwood", "BIRCHWOOD"].into_iter();
    words.filter(|word| String::from_utf8_lossy(&component).contains(word)).collect()
}

/// A compiler that first runs `script`, in the crate's folder.
#[cfg(unix)]
fn compiler(folder: &TempDir, script: &str) -> String {
    use std::os::unix::fs::PermissionsExt;
    let rustc = folder.path().join("rustc");
    fs::write(&rustc, format!("#!/bin/sh\n{script}\nexec rustc \"$@\"")).unwrap();
    fs::set_permissions(&rustc, fs::Permissions::from_mode(0o755)).unwrap();
    rustc.to_str().unwrap().to_owned()
}

#[cfg(unix)]
#[test]
fn a_blob_holds_its_description_in_place_of_the_code_and_is_built_again_only_after_a_change() {
    let folder = describing("");
    let rustc = compiler(&folder, r#"case "$*" in *mortise_describ*) echo >>passes;; esac"#);
    let built = || {
        let words = words_in(build(&folder, &[("RUSTC", &rustc)]));
        (words, fs::read(folder.path().join("passes")).unwrap().len())
    };
    assert_eq!(built(), (vec!["LARCHWOOD"], 2));
    assert_eq!(built(), (vec!["LARCHWOOD"], 2));
    fs::write(folder.path().join("helper/src/lib.rs"), word("birchwood")).unwrap();
    assert_eq!(built(), (vec!["BIRCHWOOD"], 4));
}

#[test]
fn a_described_blob_is_the_same_in_two_folders() {
    let [first, second] = [(); 2].map(|()| build(&describing(""), &[]));
    assert!(first == second && words_in(first) == ["LARCHWOOD"]);
}

#[test]
fn a_change_that_only_cargo_sees_renews_the_description() {
    let folder = describing("");
    let helper = r#"#![no_std]
        pub const WORD: &[u8; 9] = env!("WORD").as_bytes().first_chunk().unwrap();"#;
    fs::write(folder.path().join("helper/src/lib.rs"), helper).unwrap();
    assert_eq!(words_in(build(&folder, &[("WORD", "larchwood")])), ["LARCHWOOD"]);
    assert_eq!(words_in(build(&folder, &[("WORD", "birchwood")])), ["BIRCHWOOD"]);
}

#[cfg(unix)]
#[test]
fn a_file_that_is_saved_between_the_passes_is_described_as_saved() {
    let entry = |folder: &TempDir| fs::read_to_string(folder.path().join("src/entry.rs")).unwrap();
    for file in ["helper/src/lib.rs", "src/entry.rs"] {
        let folder = describing("");
        let own_word = entry(&folder).replace("helper::WORD", "b\"birchwood\"");
        let saved = if file == "src/entry.rs" { own_word } else { word("birchwood") };
        fs::write(folder.path().join("saved.rs"), saved).unwrap();
        // A move keeps the file's time, so cargo notices only in the crate that it compiles anyway.
        let how = if file == "src/entry.rs" { "mv" } else { "cp" };
        let save = format!("[ -e saved.rs ] && {how} saved.rs {file} && rm -f saved.rs");
        let when = if how == "mv" { "described" } else { "describing" };
        let rustc = compiler(&folder, &format!(r#"case "$*" in *mortise_{when}*) {save};; esac"#));
        assert_eq!(words_in(build(&folder, &[("RUSTC", &rustc)])), ["BIRCHWOOD"], "{file}");
    }
}

#[test]
fn a_description_that_needs_a_host_or_traps_stays_code() {
    let host = r#"#[link(wasm_import_module = "mortise:host/storage@1.0.0")]
        unsafe extern "C" { safe fn root(); }
        root()"#;
    for first in [host, "core::arch::wasm32::unreachable()"] {
        assert_eq!(words_in(build(&describing(first), &[])), ["larchwood"]);
    }
}

#[cfg(unix)]
#[test]
fn a_missing_wasm_target_is_named() {
    let folder = fixture(&entry("a + b"), HELPER);
    // The real compiler, but with a sysroot that has no targets.
    let rustc = compiler(&folder, r#"[ "$1" = --print=sysroot ] && pwd && exit"#);
    let empty_cache = folder.path().to_str().unwrap();
    let outcome = build(&folder, &[("RUSTC", &rustc), ("XDG_CACHE_HOME", empty_cache)]);
    assert_refused(outcome, "wasm target is missing", "rustup target add wasm32v1-none");
}
