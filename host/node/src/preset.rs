//! The test chains that need no file, and the well-known accounts on them.

use crate::{ChainSpec, ChainType, spec::Start};
use mortise_crypto::{Keypair, Scheme, bls};
use mortise_primitives::{AccountId, SessionKeys};

/// The blob of the reference runtime.
pub const REFERENCE_RUNTIME: &[u8] =
    include_bytes!(concat!(env!("OUT_DIR"), "/mortise-reference.blob"));

/// An account whose secret everybody knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum DevAccount {
    Alice,
    Bob,
    Charlie,
    Dave,
    Eve,
    Ferdie,
}

impl DevAccount {
    /// All six.
    pub const ALL: [Self; 6] =
        [Self::Alice, Self::Bob, Self::Charlie, Self::Dave, Self::Eve, Self::Ferdie];

    /// The secret URI of its keys.
    pub fn uri(self) -> String {
        format!("//{self:?}")
    }

    /// Its sr25519 account.
    pub fn account(self) -> AccountId {
        account(Scheme::Sr25519, &self.uri())
    }

    /// Its account under each scheme, and its stash.
    fn accounts(self) -> [AccountId; 4] {
        let uri = self.uri();
        let stash = account(Scheme::Sr25519, &format!("{uri}//stash"));
        [self.account(), stash, account(Scheme::Ed25519, &uri), account(Scheme::Ecdsa, &uri)]
    }
}

/// The sr25519 account and the session keys of a test validator. Panics unless `uri` is valid.
pub fn dev_validator(uri: &str) -> (AccountId, SessionKeys) {
    let bls = bls::Secret::from_uri(uri).expect("a dev URI is valid");
    let seal = account(Scheme::Ed25519, uri).0;
    let keys = SessionKeys { seal, bls: bls.public(), proof: bls.prove_possession() };
    (account(Scheme::Sr25519, uri), keys)
}

fn account(scheme: Scheme, uri: &str) -> AccountId {
    AccountId(Keypair::from_uri(scheme, uri).expect("a dev URI is valid").account())
}

/// A test chain. The dev accounts are funded, and Alice is sudo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preset {
    /// Alice validates.
    Dev,
    /// Alice, Bob, Charlie and Dave validate.
    Local,
}

impl Preset {
    /// The preset that `--chain` knows by this name.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "dev" => Some(Self::Dev),
            "local" => Some(Self::Local),
            _ => None,
        }
    }

    /// Its chain spec, starting from `code` or else from the reference runtime.
    pub fn spec(self, code: Option<Vec<u8>>) -> ChainSpec {
        self.spec_with(code, self.participants())
    }

    /// Its chain spec, with other participants.
    pub fn spec_with(self, code: Option<Vec<u8>>, participants: mortise_api::Preset) -> ChainSpec {
        let session_blocks = participants.session_blocks;
        let usual = mortise_api::Preset { session_blocks, ..self.participants() };
        let follows_release = code.is_none() && participants == usual;
        let (name, id, chain_type) = match self {
            Self::Dev => ("Development", "dev", ChainType::Development),
            Self::Local => ("Local Testnet", "local_testnet", ChainType::Local),
        };
        let properties = [
            ("ss58Format", 42.into()),
            ("tokenDecimals", 12.into()),
            ("tokenSymbol", "UNIT".into()),
        ];
        ChainSpec {
            name: name.into(),
            id: id.into(),
            chain_type,
            boot_nodes: Vec::new(),
            properties: properties.map(|(name, value)| (name.into(), value)).into_iter().collect(),
            overrides: Default::default(),
            start: Start::Preset { participants, code, follows_release },
        }
    }

    /// Who takes part in it.
    pub fn participants(self) -> mortise_api::Preset {
        let validators = match self {
            Self::Dev => &DevAccount::ALL[..1],
            Self::Local => &DevAccount::ALL[..4],
        };
        mortise_api::Preset {
            validators: validators.iter().map(|each| dev_validator(&each.uri())).collect(),
            funded: DevAccount::ALL.into_iter().flat_map(DevAccount::accounts).collect(),
            sudo: Some(DevAccount::Alice.account()),
            session_blocks: None,
        }
    }
}
