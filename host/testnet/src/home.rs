//! A network's folder: its chain spec, what that was made from, and a base path for each node.

use crate::{Config, Error, parachain_spec, parachains};
use mortise_api::parachains::{ParaId, account_of};
use mortise_crypto::hashing::blake2_256;
use mortise_keystore::{KeyType, Keystore};
use mortise_service::{Folder, Preset, dev_validator};
use serde::{Deserialize, Serialize};
use std::{
    fs::{self, File, TryLockError},
    io::Read,
    path::{Path, PathBuf},
};
use tempfile::TempDir;

const FORMAT: u32 = 1;
const MAX_ORIGIN_BYTES: u64 = 4 << 10;
/// About as many as the editable form of a chain spec can list.
const MAX_LISTED_ACCOUNTS: usize = 600_000;
const PRESET: Preset = Preset::Local;

pub(crate) struct Home {
    path: PathBuf,
    _lock: File,
    _temporary: Option<TempDir>,
}

/// The choices that the genesis fixed, so that a later start with others is refused, not ignored.
#[derive(Serialize, Deserialize)]
struct Origin {
    format: u32,
    validators: u16,
    session_blocks: Option<u32>,
    runtime_hash: Option<String>,
    #[serde(default)]
    parachains: u16,
}

impl Home {
    /// Makes the chain spec, unless there is one from an earlier start.
    pub(crate) fn open(config: &Config, progress: impl Fn(&str)) -> Result<Self, Error> {
        let (path, temporary) = match &config.base_path {
            Some(path) => (path.clone(), None),
            None => {
                let folder = TempDir::with_prefix("mortise-testnet-");
                let folder = folder.map_err(Error::at(&std::env::temp_dir()))?;
                (folder.path().into(), Some(folder))
            }
        };
        fs::create_dir_all(&path).map_err(Error::at(&path))?;
        let path = path.canonicalize().map_err(Error::at(&path))?;
        let home = Self { _lock: lock(&path)?, path, _temporary: temporary };

        let (wanted, origin_file) = (Origin::of(config), home.path.join("testnet.json"));
        if home.spec().exists() {
            let stored = Origin::read(&origin_file).ok_or_else(|| Error::Foreign(home.spec()))?;
            if let Some(made) = stored.difference(&wanted) {
                return Err(Error::Different { path: home.path, made });
            }
        } else {
            progress("Making the genesis");
            let spec = make_spec(config)?;
            write(&origin_file, &serde_json::to_string(&wanted).expect("it is plain data"))?;
            for id in config.parachain_ids() {
                write(&home.spec_of(Some(id)), &parachain_spec(id).to_json(false)?)?;
            }
            // Last, so that a folder with a spec is complete.
            write(&home.spec(), &spec)?;
        }
        Ok(home)
    }

    pub(crate) fn spec(&self) -> PathBuf {
        self.path.join("spec.json")
    }

    pub(crate) fn spec_of(&self, parachain: Option<ParaId>) -> PathBuf {
        parachain.map_or_else(|| self.spec(), |id| self.path.join(format!("parachain-{id}.json")))
    }

    /// Gives a node its base path, with the keys of `uri` and the compiled runtimes that all share.
    pub(crate) fn prepare_node(
        &self,
        index: u16,
        parachain: Option<ParaId>,
        uri: Option<&str>,
    ) -> Result<PathBuf, Error> {
        let base = self.path.join(format!("node-{index}"));
        let folder =
            Folder::new(&base, &parachain.map_or_else(|| PRESET.spec(None), parachain_spec).id);
        let keystore = Keystore::open(&folder.keystore())?;
        if let Some(uri) = uri {
            keystore.insert(KeyType::Seal, uri)?;
            keystore.insert(KeyType::Bls, uri)?;
        }
        let shared = self.path.join("compiled");
        fs::create_dir_all(&shared).map_err(Error::at(&shared))?;
        // Made anew, since the folder may have moved. Without it a node only compiles for itself.
        for folder in [parachain.map(|_| folder.relay()), Some(folder)].into_iter().flatten() {
            let link = folder.compiled_runtimes();
            _ = link.parent().map(fs::create_dir_all);
            _ = fs::remove_file(&link);
            _ = std::os::unix::fs::symlink(&shared, link);
        }
        Ok(base)
    }
}

fn write(path: &Path, text: &str) -> Result<(), Error> {
    mortise_files::write_whole(path, text.as_bytes()).map_err(Error::at(path))
}

fn lock(folder: &Path) -> Result<File, Error> {
    let path = folder.join("testnet.lock");
    let file = File::options().create(true).append(true).open(&path).map_err(Error::at(&path))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Error::InUse(folder.into())),
        Err(TryLockError::Error(cause)) => Err(Error::Io { path, cause }),
    }
}

fn make_spec(config: &Config) -> Result<String, Error> {
    let mut participants = PRESET.participants();
    let uris = (0..config.validators).filter_map(|index| config.validator_uri(index));
    participants.validators = uris.map(|uri| dev_validator(&uri)).collect();
    participants.funded.extend(participants.validators.iter().map(|(account, _)| *account));
    participants.funded.extend(&config.funded);
    participants.funded.extend(config.parachain_ids().map(account_of));
    participants.funded.sort();
    participants.funded.dedup();
    participants.session_blocks = config.session_blocks;
    let is_raw = config.funded.len() > MAX_LISTED_ACCOUNTS;
    let spec = PRESET.spec_with(config.runtime.clone(), participants).to_json(is_raw)?;
    if config.parachains == 0 {
        Ok(spec)
    } else {
        parachains::register(&spec, config.parachain_ids())
    }
}

impl Origin {
    fn of(config: &Config) -> Self {
        Self {
            format: FORMAT,
            validators: config.validators,
            session_blocks: config.session_blocks,
            runtime_hash: config.runtime.as_deref().map(blake2_256).map(hex::encode),
            parachains: config.parachains,
        }
    }

    fn read(path: &Path) -> Option<Self> {
        let origin = serde_json::from_reader(File::open(path).ok()?.take(MAX_ORIGIN_BYTES));
        origin.ok().filter(|origin: &Self| origin.format == FORMAT)
    }

    /// What this was made with that `wanted` contradicts. A choice left open contradicts nothing.
    fn difference(&self, wanted: &Self) -> Option<String> {
        if wanted.validators != self.validators {
            Some(format!("--validators {}", self.validators))
        } else if wanted.parachains != self.parachains {
            Some(format!("--parachains {}", self.parachains))
        } else if wanted.session_blocks.is_some() && wanted.session_blocks != self.session_blocks {
            let given = self.session_blocks.map(|blocks| format!("--session-blocks {blocks}"));
            Some(given.unwrap_or_else(|| "no --session-blocks".into()))
        } else if wanted.runtime_hash.is_some() && wanted.runtime_hash != self.runtime_hash {
            Some("another runtime".into())
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A folder as a first start with `config` leaves it, but for the spec's content.
    fn used_folder() -> (TempDir, Config) {
        let folder = TempDir::new().unwrap();
        let config = Config {
            base_path: Some(folder.path().into()),
            session_blocks: Some(8),
            runtime: Some(vec![1]),
            ..Config::new("mortise".into(), 4)
        };
        let origin = serde_json::to_string(&Origin::of(&config)).unwrap();
        fs::write(folder.path().join("testnet.json"), origin).unwrap();
        fs::write(folder.path().join("spec.json"), "kept").unwrap();
        (folder, config)
    }

    fn refusal(config: Config) -> String {
        Home::open(&config, |_| {}).err().expect("it is refused").to_string()
    }

    #[test]
    fn a_second_start_keeps_the_spec_and_need_not_repeat_its_options() {
        let (_folder, config) = used_folder();
        let config = Config { session_blocks: None, runtime: None, full_nodes: 2, ..config };
        assert_eq!(fs::read(Home::open(&config, |_| {}).unwrap().spec()).unwrap(), b"kept");
    }

    #[test]
    fn a_second_start_that_asks_for_another_genesis_is_refused() {
        let refused = |change: fn(&mut Config)| {
            let (_folder, mut config) = used_folder();
            change(&mut config);
            refusal(config)
        };
        assert!(refused(|config| config.validators = 5).contains("--validators 4"));
        assert!(refused(|config| config.session_blocks = Some(9)).contains("--session-blocks 8"));
        assert!(refused(|config| config.parachains = 1).contains("--parachains 0"));
        assert!(refused(|config| config.runtime = Some(vec![2])).contains("another runtime"));
    }

    #[test]
    fn a_folder_serves_one_testnet_at_a_time() {
        let (_folder, config) = used_folder();
        let _first = Home::open(&config, |_| {}).unwrap();
        assert!(refusal(config).contains("another testnet is running"));
    }

    #[test]
    fn a_spec_of_somebody_else_is_left_alone() {
        let (folder, config) = used_folder();
        fs::remove_file(folder.path().join("testnet.json")).unwrap();
        assert!(refusal(config).contains("is not from a testnet"));
        assert_eq!(fs::read(folder.path().join("spec.json")).unwrap(), b"kept");
    }
}
