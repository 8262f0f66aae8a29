//! Key files. One is named `<key type>-<public key in hex>` and holds a version byte, a protection
//! byte, and the seed as that protection keeps it. The name is its checksum: the seed must give
//! that public key. At most `MAX_FILE_BYTES` of a file are read.
//! A named secret has a file of the same form, without that checksum.
//!
//! An encrypted keystore also has the file `MARK`, of the same form around a seed of zeros. It tests
//! a password while there are no keys yet, and keeps a plain key from being written there.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use crate::Error;
use crate::cipher::{Cipher, ENVELOPE_BYTES, Seed};
use crate::key::{Key, KeyType};
use crate::secrets::SecretName;

const VERSION: u8 = 1;
/// The protection under which the 32 bytes of the seed follow as they are.
const PLAIN: u8 = 0;
/// The protection under which an envelope follows, labelled with the file's name.
const ENCRYPTED: u8 = 1;
const MARK: &str = "encrypted";
const DRAFT_PREFIX: &str = ".tmp";
const MAX_FILE_BYTES: usize = 1024;
const FOLDER_MODE: u32 = 0o700;

pub(crate) fn name(key_type: KeyType, public: &[u8]) -> String {
    format!("{key_type}-{}", hex::encode(public))
}

/// A keystore's folder, and the password that its files are under.
#[derive(Debug)]
pub(crate) struct Files {
    folder: PathBuf,
    cipher: Option<Cipher>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protection {
    Plain,
    Encrypted,
}

impl Files {
    /// Creates the folder if need be.
    pub(crate) fn new(given: &Path, cipher: Option<Cipher>) -> Result<Self, Error> {
        let folder = std::path::absolute(given).map_err(at(given))?;
        let missing: Vec<_> = folder.ancestors().take_while(|path| !path.exists()).collect();
        DirBuilder::new().recursive(true).mode(FOLDER_MODE).create(&folder).map_err(at(&folder))?;
        // A synced file is still lost in a crash if the way to it is not synced.
        missing.into_iter().filter_map(Path::parent).try_for_each(sync_folder)?;
        Ok(Self { folder: given.to_owned(), cipher })
    }

    /// Keeps other writers out until it is dropped.
    pub(crate) fn lock(&self) -> Result<File, Error> {
        let folder = File::open(&self.folder).map_err(at(&self.folder))?;
        folder.lock().map_err(at(&self.folder))?;
        Ok(folder)
    }

    pub(crate) fn list(&self) -> Result<Vec<(KeyType, String)>, Error> {
        let key_file = |name: String| {
            let (key_type, public) = name.split_once('-')?;
            let key_type = key_type.parse().ok()?;
            public.bytes().all(|digit| digit.is_ascii_hexdigit()).then_some((key_type, name))
        };
        Ok(self.names()?.into_iter().filter_map(key_file).collect())
    }

    /// Checks that the password, or the lack of one, suits the folder. Says whether it has its mark.
    pub(crate) fn check_password(&self) -> Result<bool, Error> {
        match self.read_seed(MARK) {
            Ok((_, Protection::Encrypted)) => Ok(true),
            Ok((_, Protection::Plain)) => Err(Error::Unsupported(self.folder.join(MARK))),
            Err(error) if error.is_absence() => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Records that the folder is under the password, if there is one.
    pub(crate) fn mark(&self) -> Result<(), Error> {
        if self.cipher.is_some() { self.write_seed(MARK, &[0; 32]) } else { Ok(()) }
    }

    /// With a password, a plain file is refused: its owner believes that it is encrypted.
    pub(crate) fn read(&self, key_type: KeyType, file_name: &str) -> Result<Key, Error> {
        match self.read_either(key_type, file_name)? {
            (_, Protection::Plain) if self.cipher.is_some() => {
                Err(Error::NotEncrypted(self.folder.join(file_name)))
            }
            (key, _) => Ok(key),
        }
    }

    pub(crate) fn write(&self, key: &Key) -> Result<(), Error> {
        self.write_seed(&name(key.key_type(), &key.public()), key.seed())
    }

    pub(crate) fn secrets(&self) -> Result<Vec<SecretName>, Error> {
        Ok(self.names()?.iter().filter_map(|name| SecretName::parse(name)).collect())
    }

    /// Removes a file, and writes over the place on the disk that it had.
    pub(crate) fn erase(&self, file_name: &str) -> Result<(), Error> {
        let path = self.folder.join(file_name);
        let mut file = File::options().write(true).open(&path).map_err(at(&path))?;
        // First, so that no crash leaves a damaged file under the name.
        fs::remove_file(&path).map_err(at(&path))?;
        sync_folder(&self.folder)?;
        file.write_all(&[0; MAX_FILE_BYTES]).and_then(|()| file.sync_all()).map_err(at(&path))
    }

    /// Replaces each plain file with an encrypted one, and counts them.
    pub(crate) fn encrypt_all(&self) -> Result<usize, Error> {
        let _lock = self.lock()?;
        // All is read before anything is written, so that no folder ends up under two passwords.
        let marked = self.check_password()?;
        let mut plain = Vec::new();
        for (key_type, name) in self.list()? {
            if let (key, Protection::Plain) = self.read_either(key_type, &name)? {
                plain.push(key);
            }
        }
        let mut secrets = Vec::new();
        for name in self.secrets()?.iter().map(SecretName::to_string) {
            if let (seed, Protection::Plain) = self.read_seed(&name)? {
                secrets.push((name, seed));
            }
        }
        if !marked {
            self.mark()?;
        }
        plain.iter().try_for_each(|key| self.write(key))?;
        secrets.iter().try_for_each(|(name, seed)| self.write_seed(name, seed))?;
        // A write that a crash cut short may have left a plain seed.
        for draft in self.names()?.iter().filter(|name| name.starts_with(DRAFT_PREFIX)) {
            let path = self.folder.join(draft);
            fs::remove_file(&path).map_err(at(&path))?;
        }
        sync_folder(&self.folder)?;
        Ok(plain.len())
    }

    fn names(&self) -> Result<Vec<String>, Error> {
        let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
        let names = fs::read_dir(&self.folder).and_then(|all| all.map(|it| it.map(name)).collect());
        names.map_err(at(&self.folder))
    }

    fn read_either(&self, key_type: KeyType, file_name: &str) -> Result<(Key, Protection), Error> {
        let (seed, protection) = self.read_seed(file_name)?;
        match Key::from_seed(key_type, &seed) {
            Ok(key) if name(key_type, &key.public()) == file_name => Ok((key, protection)),
            _ => Err(Error::Damaged(self.folder.join(file_name))),
        }
    }

    pub(crate) fn read_seed(&self, file_name: &str) -> Result<(Seed, Protection), Error> {
        let path = self.folder.join(file_name);
        let file = File::open(&path).map_err(at(&path))?;
        let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES));
        file.take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes).map_err(at(&path))?;
        match bytes.as_slice() {
            [VERSION, PLAIN, seed @ ..] => {
                let seed = seed.try_into().or(Err(Error::Damaged(path)))?;
                Ok((Seed::new(seed), Protection::Plain))
            }
            [VERSION, ENCRYPTED, envelope @ ..] if envelope.len() == ENVELOPE_BYTES => {
                let no_password = || Error::PasswordNeeded(self.folder.clone());
                let cipher = self.cipher.as_ref().ok_or_else(no_password)?;
                let seed = cipher.decrypt(envelope, file_name).ok_or(Error::WrongPassword(path))?;
                Ok((seed, Protection::Encrypted))
            }
            [] | [_] | [0, ..] => Err(Error::Damaged(path)),
            _ => Err(Error::Unsupported(path)),
        }
    }

    pub(crate) fn write_seed(&self, file_name: &str, seed: &[u8; 32]) -> Result<(), Error> {
        let (folder, path) = (&self.folder, self.folder.join(file_name));
        // The folder may have been made by hand, or restored from a backup.
        fs::set_permissions(folder, Permissions::from_mode(FOLDER_MODE)).map_err(at(folder))?;
        let bytes = Zeroizing::new(match &self.cipher {
            Some(cipher) => [&[VERSION, ENCRYPTED][..], &cipher.encrypt(seed, file_name)].concat(),
            None => [&[VERSION, PLAIN][..], seed].concat(),
        });
        // Created with mode 0600, under a name that `list` passes over.
        let draft = tempfile::NamedTempFile::with_prefix_in(DRAFT_PREFIX, folder);
        let mut draft = draft.map_err(at(folder))?;
        draft.write_all(&bytes).and_then(|()| draft.as_file().sync_all()).map_err(at(&path))?;
        draft.persist(&path).map_err(|failure| at(&path)(failure.error))?;
        sync_folder(folder)
    }
}

fn sync_folder(folder: &Path) -> Result<(), Error> {
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(at(folder))
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Io { path: path.to_owned(), cause }
}
