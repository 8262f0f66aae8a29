//! The command line: a crate in, a checked blob out.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

const USAGE: &str = "\
Builds a no_std crate into a Mortise runtime.

Usage: mortise-wasm-builder <crate dir> [-o FILE]

  -o, --output FILE  Where to write the blob [default: <package>.blob]
  -h, --help         Print this help";

fn main() -> ExitCode {
    let args: Vec<OsString> = std::env::args_os().skip(1).collect();
    if args.iter().any(|arg| arg == "-h" || arg == "--help") {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    let is_output = |flag: &OsString| flag == "-o" || flag == "--output";
    let (folder, file) = match args.as_slice() {
        [folder] if !folder.as_encoded_bytes().starts_with(b"-") => (folder, None),
        [folder, flag, file] | [flag, file, folder] if is_output(flag) => (folder, Some(file)),
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    match run(folder, file) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(folder: &OsString, file: Option<&OsString>) -> Result<(), Box<dyn std::error::Error>> {
    let built = mortise_wasm_builder::compile(folder)?;
    let file = file.map_or_else(|| format!("{}.blob", built.package).into(), PathBuf::from);
    std::fs::write(&file, &built.blob)
        .map_err(|error| format!("cannot write {}: {error}", file.display()))?;
    println!("Wrote {} ({} bytes)", file.display(), built.blob.len());
    Ok(())
}
