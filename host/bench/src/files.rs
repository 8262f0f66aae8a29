//! Preparing the files of a closed database.

use std::{fs, io, path::Path};

/// The copy is not cached, so a node that opens it starts alike whatever the system drops meanwhile.
pub(crate) fn copy(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for file in fs::read_dir(from)? {
        let name = file?.file_name();
        fs::copy(from.join(&name), to.join(&name))?;
    }
    uncache(to)
}

/// Writes the files out and, on Linux, drops them from the system's cache.
pub(crate) fn uncache(folder: &Path) -> io::Result<()> {
    for file in fs::read_dir(folder)? {
        let file = fs::File::open(file?.path())?;
        file.sync_all()?;
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed)?;
    }
    Ok(())
}

/// Whether [`uncache`] has any effect in `folder`.
#[cfg(target_os = "linux")]
pub(crate) fn can_uncache(folder: &Path) -> io::Result<bool> {
    const TMPFS: rustix::fs::FsWord = 0x0102_1994;
    Ok(rustix::fs::statfs(folder)?.f_type != TMPFS)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn can_uncache(_: &Path) -> io::Result<bool> {
    Ok(false)
}
