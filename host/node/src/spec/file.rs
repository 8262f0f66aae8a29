//! A chain spec as JSON. The whole file is held in memory, up to [`MAX_SPEC_BYTES`].

use super::{
    ChainSpec, ChainType, SpecError, Start,
    overrides::{self, OverrideFields},
    text,
};
use codec::{DecodeAll, Encode};
use mortise_primitives::{Block, Digest};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::{collections::BTreeMap, fs::File, io::Read, path::Path};

const FORMAT: u32 = 1;
const MAX_SPEC_BYTES: usize = 1 << 30;

#[derive(Deserialize)]
struct Version {
    format: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Fields {
    format: u32,
    name: String,
    id: String,
    chain_type: ChainType,
    #[serde(default)]
    boot_nodes: Vec<String>,
    #[serde(default)]
    properties: Map<String, Value>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    overrides: Vec<OverrideFields>,
    genesis: GenesisFields,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GenesisFields {
    #[serde(skip_serializing_if = "Option::is_none")]
    settings: Option<Value>,
    /// Hex, or the path of a blob from the spec's own folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    raw: Option<RawFields>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct RawFields {
    digest: String,
    top: BTreeMap<String, String>,
}

impl ChainSpec {
    /// Reads a spec from a file.
    pub fn read(path: &Path) -> Result<Self, SpecError> {
        let json = text::decode(read(path, MAX_SPEC_BYTES)?)
            .ok_or_else(|| invalid("text", "is neither UTF-8 nor UTF-16"))?;
        // First, so that a newer format is not reported as its unknown fields.
        let Version { format } = text::parse(&json)?;
        if format != FORMAT {
            return Err(invalid("format", format!("is {format}, and this release reads {FORMAT}")));
        }
        text::refuse_repeated_keys(&json)?;
        let Fields { name, id, chain_type, boot_nodes, properties, overrides, genesis, .. } =
            text::parse(&json)?;
        let is_plain = |each: char| each.is_ascii_alphanumeric() || "-_".contains(each);
        if !(1..=64).contains(&id.len()) || !id.chars().all(is_plain) {
            return Err(invalid("id", "names a folder: use 1 to 64 letters, digits, - and _"));
        }
        if name.chars().any(char::is_control) {
            return Err(invalid("name", "has a control character"));
        }
        let folder = path.parent().unwrap_or(path);
        let (start, overrides) = (genesis.start(folder)?, overrides::read(overrides, folder)?);
        let address = |text: String| {
            text.parse().map_err(|_| {
                invalid("bootNodes", format!("has {text:?}, which is no multiaddress"))
            })
        };
        let boot_nodes = boot_nodes.into_iter().map(address).collect::<Result<_, _>>()?;
        Ok(Self { name, id, chain_type, boot_nodes, properties, overrides, start })
    }

    /// Reads a runtime's blob, refusing a file that could not be one for its size.
    pub fn read_code(path: &Path) -> Result<Vec<u8>, SpecError> {
        read(path, Block::MAX_BYTES)
    }
}

pub(super) fn write(spec: &ChainSpec, genesis: GenesisFields) -> serde_json::Result<String> {
    serde_json::to_string_pretty(&Fields {
        format: FORMAT,
        name: spec.name.clone(),
        id: spec.id.clone(),
        chain_type: spec.chain_type,
        boot_nodes: spec.boot_nodes.iter().map(ToString::to_string).collect(),
        properties: spec.properties.clone(),
        overrides: overrides::write(&spec.overrides),
        genesis,
    })
}

impl GenesisFields {
    pub(super) fn editable(code: &[u8], settings: Value) -> Self {
        Self { settings: Some(settings), code: Some(to_hex(code)), raw: None }
    }

    pub(super) fn raw(storage: &[(Vec<u8>, Vec<u8>)], digest: &Digest) -> Self {
        let top = storage.iter().map(|(key, value)| (to_hex(key), to_hex(value))).collect();
        Self { raw: Some(RawFields { digest: to_hex(&digest.encode()), top }), ..Self::default() }
    }

    fn start(self, folder: &Path) -> Result<Start, SpecError> {
        match self {
            Self { settings: Some(settings), code: Some(code), raw: None } => {
                Ok(Start::Settings { code: read_blob("genesis.code", &code, folder)?, settings })
            }
            Self { settings: None, code: None, raw: Some(raw) } => raw.start(),
            _ => Err(invalid("genesis", "needs either `settings` and `code`, or `raw` alone")),
        }
    }
}

impl RawFields {
    fn start(self) -> Result<Start, SpecError> {
        const TOP: &str = "genesis.raw.top";
        const DIGEST: &str = "genesis.raw.digest";
        let digest = Digest::decode_all(&mut from_hex(DIGEST, &self.digest)?.as_slice())
            .map_err(|_| invalid(DIGEST, "is not an encoded digest"))?;
        let mut storage = BTreeMap::new();
        for (key, value) in &self.top {
            if storage.insert(from_hex(TOP, key)?, from_hex(TOP, value)?).is_some() {
                return Err(invalid(TOP, format!("has the key {key} twice")));
            }
        }
        Ok(Start::Raw { storage: storage.into_iter().collect(), digest })
    }
}

pub(super) fn read_blob(
    field: &'static str,
    code: &str,
    folder: &Path,
) -> Result<Vec<u8>, SpecError> {
    if code.starts_with("0x") {
        from_hex(field, code)
    } else {
        ChainSpec::read_code(&folder.join(code))
    }
}

fn read(path: &Path, limit: usize) -> Result<Vec<u8>, SpecError> {
    let too_large = || std::io::Error::other(format!("it is over {} MiB", limit >> 20));
    let whole = || {
        let (file, mut bytes) = (File::open(path)?, Vec::new());
        // A pipe does not tell its length. Room for the most costs nothing until it is filled.
        let about = file.metadata()?;
        let length = if about.is_file() { about.len() } else { limit as u64 };
        if length > limit as u64 {
            return Err(too_large());
        }
        bytes.try_reserve_exact(length as usize + 1)?;
        if file.take(limit as u64 + 1).read_to_end(&mut bytes)? > limit {
            return Err(too_large());
        }
        Ok(bytes)
    };
    whole().map_err(|cause| SpecError::Io { path: path.into(), cause })
}

pub(super) fn invalid(field: &'static str, problem: impl Into<String>) -> SpecError {
    SpecError::Field { field, problem: problem.into() }
}

pub(super) fn to_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}

pub(super) fn from_hex(field: &'static str, text: &str) -> Result<Vec<u8>, SpecError> {
    text.strip_prefix("0x").and_then(|digits| hex::decode(digits).ok()).ok_or_else(|| {
        let start: String = text.chars().take(24).collect();
        invalid(field, format!("has a value that is not 0x and pairs of hex digits: {start:?}"))
    })
}
