//! `mortise new`: writes a runtime crate from the template.

mod source;

use crate::output;
use anyhow::{Context, ensure};
use source::Source;
use std::fs;
use std::path::{Path, PathBuf};

const PLACEHOLDER_NAME: &str = "mortise-template";
const PLACEHOLDER_SOURCE: &str = "SOURCE";
const MAX_NAME_BYTES: usize = 64;
/// A crate with one of these names clashes with one that it uses.
const RESERVED: [&str; 5] = ["alloc", "codec", "core", "std", "test"];

macro_rules! template {
    ($path:literal) => {
        include_str!(concat!("../../../../runtime/template/", $path))
    };
}

const MANIFEST: &str = template!("project/Cargo.toml.in");
const FILES: [(&str, &str); 5] = [
    (".gitignore", template!("project/gitignore")),
    ("README.md", template!("project/README.md")),
    ("src/lib.rs", template!("src/lib.rs")),
    ("src/names.rs", template!("src/names.rs")),
    ("src/tests.rs", template!("src/tests.rs")),
];
/// Cargo keeps the versions that this release was tested with, and drops what the crate lacks.
const LOCK: &str = include_str!("../../../../Cargo.lock");

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to write, which must be new or empty.
    folder: PathBuf,
    /// The name of the crate and of the runtime [default: the folder's].
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    source: source::Choice,
}

pub(crate) fn run(Args { folder, name, source }: Args) -> anyhow::Result<()> {
    let own_name = || Some(std::path::absolute(&folder).ok()?.file_name()?.to_str()?.to_owned());
    let name = name.or_else(own_name).context("the folder has no usable name: give --name")?;
    check_name(&name).with_context(|| format!("{name:?} cannot be the name, so give --name"))?;
    let source = source.resolve()?;
    let is_taken = fs::read_dir(&folder).is_ok_and(|mut entries| {
        entries.any(|entry| !entry.is_ok_and(|entry| entry.file_name() == ".git"))
    });
    ensure!(!is_taken, "{} is not empty", folder.display());
    write(&folder, &name, &source).with_context(|| format!("cannot write {}", folder.display()))?;
    output::line(format_args!(
        "Created {name} in {}, with Mortise from {source}. In that folder, run:\n\n  \
         cargo test\n  mortise --dev --watch",
        folder.display()
    ))
}

fn check_name(name: &str) -> anyhow::Result<()> {
    let is_plain = |each: char| each.is_ascii_alphanumeric() || "-_".contains(each);
    ensure!(
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.chars().all(is_plain)
            && name.len() <= MAX_NAME_BYTES,
        "it is a letter and then letters, digits, - and _, up to {MAX_NAME_BYTES} in all"
    );
    let name = name.replace('_', "-");
    let is_used = RESERVED.contains(&name.as_str())
        || LOCK.replace('_', "-").contains(&format!("\nname = \"{name}\"\n"));
    ensure!(!is_used, "Rust or Mortise uses a crate of that name");
    Ok(())
}

fn write(folder: &Path, name: &str, source: &Source) -> std::io::Result<()> {
    fs::create_dir_all(folder.join("src"))?;
    for (path, text) in FILES {
        fs::write(folder.join(path), text.replace(PLACEHOLDER_NAME, name))?;
    }
    let line = |line: &str| match line.split_once(" = ") {
        Some((package, rest)) if rest.contains(PLACEHOLDER_SOURCE) => {
            format!("{package} = {{ {} }}\n", source.dependency(package))
        }
        _ => line.replace(PLACEHOLDER_NAME, name) + "\n",
    };
    fs::write(folder.join("Cargo.toml"), String::from_iter(MANIFEST.lines().map(line)))?;
    fs::write(folder.join("Cargo.lock"), LOCK)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_project_has_the_dependencies_that_the_template_is_tested_with() {
        let names = |manifest: &'static str| {
            let lines = manifest.lines().skip_while(|line| *line != "[dependencies]");
            let lines = lines.take_while(|line| !line.starts_with('#')).filter(|it| !it.is_empty());
            Vec::from_iter(lines.map(|line| line.split([' ', '.']).next().unwrap()))
        };
        assert!(names(MANIFEST).contains(&"mortise-testkit"));
        assert_eq!(names(MANIFEST), names(template!("Cargo.toml")));
    }
}
