//! Noticing that a crate's files were saved, by their times and sizes. It keeps one entry a file.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Deeper than any tree of modules, and an end to links that loop.
const MAX_DEPTH: usize = 16;

/// `None` for a file that is missing.
type Stamp = Option<(SystemTime, u64)>;

pub(super) struct Sources {
    folder: PathBuf,
    seen: BTreeMap<PathBuf, Stamp>,
}

impl Sources {
    /// The manifest and the Rust files in `src`, which are known even if the crate does not build.
    pub(super) fn of(folder: &Path) -> Self {
        let folder = folder.canonicalize().unwrap_or_else(|_| folder.into());
        let mut sources = Self { seen: [(folder.join("Cargo.toml"), None)].into(), folder };
        sources.changed();
        sources
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Also watches the `inputs` of a build that began at `started`.
    pub(super) fn add(&mut self, inputs: Vec<PathBuf>, started: SystemTime) {
        // The build itself may write the lock file.
        for input in inputs.into_iter().filter(|input| !input.ends_with("Cargo.lock")) {
            let as_built = stamp(&input).filter(|&(saved, _)| saved < started);
            self.seen.entry(input).or_insert(as_built);
        }
    }

    /// Whether any file differs from when this was last asked.
    pub(super) fn changed(&mut self) -> bool {
        self.find(&self.folder.join("src"), MAX_DEPTH);
        let mut changed = false;
        for (path, seen) in &mut self.seen {
            let now = stamp(path);
            changed |= std::mem::replace(seen, now) != now;
        }
        changed
    }

    fn find(&mut self, folder: &Path, depth: usize) {
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let path = entry.path();
            // Editors keep their own files beside the one that is open.
            if entry.file_name().as_encoded_bytes().starts_with(b".") {
                continue;
            } else if path.extension().is_some_and(|end| end == "rs") {
                self.seen.entry(path).or_default();
            } else if depth > 0 && path.is_dir() {
                self.find(&path, depth - 1);
            }
        }
    }
}

fn stamp(path: &Path) -> Stamp {
    let file = fs::metadata(path).ok()?;
    Some((file.modified().ok()?, file.len()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn each_save_is_seen_once_and_an_editors_own_files_never() {
        let folder = tempfile::tempdir().unwrap();
        let save = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
        fs::create_dir_all(folder.path().join("src/inner")).unwrap();
        save("src/lib.rs", "");
        let mut sources = Sources::of(folder.path());
        for name in ["src/lib.rs", "src/inner/new.rs", "Cargo.toml"] {
            save(name, "changed");
            assert_eq!([sources.changed(), sources.changed()], [true, false], "{name}");
        }
        ["src/.lib.rs.swp", "src/.#lib.rs", "src/lib.rs~"].iter().for_each(|name| save(name, ""));
        assert!(!sources.changed());
        fs::remove_file(folder.path().join("src/inner/new.rs")).unwrap();
        assert!(sources.changed());
    }

    #[test]
    fn an_input_counts_as_changed_only_if_it_was_saved_during_its_build() {
        let folder = tempfile::tempdir().unwrap();
        let input = folder.path().join("elsewhere.rs");
        fs::write(&input, "").unwrap();
        let (saved, second) = (stamp(&input).unwrap().0, Duration::from_secs(1));
        for (started, changed) in [(saved + second, false), (saved - second, true)] {
            let mut sources = Sources::of(folder.path());
            sources.add(vec![input.clone()], started);
            assert_eq!(sources.changed(), changed);
        }
    }
}
