//! Key files. One is named `<key type>-<public key in hex>` and holds a version byte, a protection
//! byte, and the seed as that protection keeps it. The name is its checksum: the seed must give
//! that public key. At most `MAX_FILE_BYTES` of a file are read.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;

use zeroize::Zeroizing;

use crate::Error;
use crate::key::{Key, KeyType};

const VERSION: u8 = 1;
/// The protection under which the 32 bytes of the seed follow as they are.
const PLAIN: u8 = 0;
const MAX_FILE_BYTES: usize = 1024;
const FOLDER_MODE: u32 = 0o700;

pub(crate) fn name(key_type: KeyType, public: &[u8]) -> String {
    format!("{key_type}-{}", hex::encode(public))
}

pub(crate) fn create_folder(folder: &Path) -> Result<(), Error> {
    let folder = std::path::absolute(folder).map_err(at(folder))?;
    let missing: Vec<_> = folder.ancestors().take_while(|path| !path.exists()).collect();
    DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(&folder).map_err(at(&folder))?;
    // A synced file is still lost in a crash if the way to it is not synced.
    missing.into_iter().filter_map(Path::parent).try_for_each(sync_folder)
}

pub(crate) fn list(folder: &Path) -> Result<Vec<(KeyType, String)>, Error> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(at(folder))? {
        let name = entry.map_err(at(folder))?.file_name().to_string_lossy().into_owned();
        if let Some((key_type, public)) = name.split_once('-')
            && let Ok(key_type) = key_type.parse()
            && public.bytes().all(|digit| digit.is_ascii_hexdigit())
        {
            files.push((key_type, name));
        }
    }
    Ok(files)
}

pub(crate) fn read(folder: &Path, key_type: KeyType, file_name: &str) -> Result<Key, Error> {
    let path = folder.join(file_name);
    let file = File::open(&path).map_err(at(&path))?;
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES));
    file.take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes).map_err(at(&path))?;
    let seed = match bytes.as_slice() {
        [VERSION, PLAIN, seed @ ..] => seed.try_into().ok(),
        [] | [_] | [0, ..] => None,
        _ => return Err(Error::Unsupported(path)),
    };
    seed.and_then(|seed| Key::from_seed(key_type, seed).ok())
        .filter(|key| name(key_type, &key.public()) == file_name)
        .ok_or(Error::Damaged(path))
}

pub(crate) fn write(folder: &Path, key: &Key) -> Result<(), Error> {
    // The folder may have been made by hand, or restored from a backup.
    fs::set_permissions(folder, Permissions::from_mode(FOLDER_MODE)).map_err(at(folder))?;
    let path = folder.join(name(key.key_type(), &key.public()));
    let bytes = Zeroizing::new([&[VERSION, PLAIN][..], key.seed()].concat());
    // Created with mode 0600, under a name that `list` passes over.
    let mut draft = tempfile::NamedTempFile::new_in(folder).map_err(at(folder))?;
    draft.write_all(&bytes).and_then(|()| draft.as_file().sync_all()).map_err(at(&path))?;
    draft.persist(&path).map_err(|failure| at(&path)(failure.error))?;
    sync_folder(folder)
}

fn sync_folder(folder: &Path) -> Result<(), Error> {
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(at(folder))
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Io { path: path.to_owned(), cause }
}
