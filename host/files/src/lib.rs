//! Writes a file so that a crash or a power cut leaves either all of it, or what was there before.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{self, Path},
};
use tempfile::NamedTempFile;

/// Returns once the file is on disk, with any folders that it lacked. Only its owner can read it.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = path::absolute(path)?;
    let lacking = Vec::from_iter(path.ancestors().skip(1).take_while(|each| !each.exists()));
    for folder in lacking.into_iter().rev() {
        fs::create_dir_all(folder)?;
        sync_parent(folder)?;
    }
    fill_whole(&path, |mut file| file.write_all(bytes))
}

/// As [`write_whole`], for contents that `fill` writes, into a folder that exists. A device or a pipe
/// is written in place.
pub fn fill_whole<E: From<io::Error>>(
    path: &Path,
    fill: impl FnOnce(&File) -> Result<(), E>,
) -> Result<(), E> {
    if path.exists() && !path.is_file() {
        return fill(&File::create(path)?);
    }
    let path = path::absolute(path)?;
    // Named after the file, so that whatever sweeps that up also finds what a crash left.
    let draft = NamedTempFile::with_prefix_in(
        path.with_extension("new-").file_name().unwrap_or_default(),
        path.parent().unwrap_or(&path),
    )?;
    fill(draft.as_file())?;
    draft.as_file().sync_all()?;
    draft.persist(&path).map_err(io::Error::from)?;
    Ok(sync_parent(&path)?)
}

fn sync_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/folders/file");
        write_whole(&path, b"old").unwrap();
        let half = |mut file: &File| file.write_all(b"ne").and(Err(io::Error::other("no room")));
        assert!(fill_whole(&path, half).is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    }

    #[test]
    fn a_device_is_not_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("null");
        std::os::unix::fs::symlink("/dev/null", &path).unwrap();
        write_whole(&path, b"gone").unwrap();
        assert!(path.is_symlink());
    }
}
