//! A connection to one node: its blocks and their runtimes. It keeps one runtime's metadata.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use codec::{DecodeAll, Encode};
use mortise_crypto::ss58;
use mortise_primitives::{BlockId, BlockNumber, Hash};
use mortise_scale_json::{Accounts, Token};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::Mutex;

use crate::rpc::{Hex, Rpc, parse_hash, to_hex};
use crate::{Error, Metadata};

const DEFAULT_PATIENCE: Duration = Duration::from_secs(300);

/// Which block is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum At {
    /// The head of the best chain.
    Best,
    /// The last finalized block.
    Finalized,
    /// The block of the best chain at this height.
    Number(BlockNumber),
    /// This block.
    Hash(Hash),
}

impl FromStr for At {
    type Err = Error;

    /// Reads `best`, `finalized`, a number or a hash.
    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "best" => Ok(Self::Best),
            "finalized" => Ok(Self::Finalized),
            _ => {
                let number = text.parse().ok().map(Self::Number);
                number.or(parse_hash(text).map(Self::Hash)).ok_or(Error::NotABlock)
            }
        }
    }
}

/// What a runtime says that it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all(deserialize = "camelCase"))]
#[non_exhaustive]
pub struct Version {
    /// The name, which no upgrade changes.
    pub spec_name: String,
    /// Rises with every upgrade.
    pub spec_version: u32,
    /// Rises when the meaning of an encoded call changes.
    pub transaction_version: u32,
}

/// A connection to a node. It follows the chain through upgrades.
#[derive(Debug)]
pub struct Client {
    pub(crate) rpc: Rpc,
    pub(crate) patience: Duration,
    genesis: Hash,
    accounts: Accounts,
    token: Option<Token>,
    /// The last one used, with its spec version.
    metadata: Mutex<Option<(u32, Arc<Metadata>)>>,
}

impl Client {
    /// Connects to a `ws://` or `http://` URL.
    pub async fn connect(url: &str) -> Result<Self, Error> {
        let rpc = Rpc::connect(url).await?;
        let (Hex(genesis), chain_type, properties) = tokio::try_join!(
            rpc.request("chain_getBlockHash", json!([0])),
            rpc.request::<Value>("system_chainType", json!([])),
            rpc.request::<Value>("system_properties", json!([])),
        )?;
        let prefix = properties["ss58Format"].as_u64().and_then(|prefix| prefix.try_into().ok());
        let accounts = Accounts {
            ss58_prefix: prefix.unwrap_or(ss58::DEFAULT_PREFIX),
            dev_names: chain_type == "Development" || chain_type == "Local",
        };
        let decimals = properties["tokenDecimals"].as_u64().and_then(|it| it.try_into().ok());
        let token = properties["tokenSymbol"].as_str().and_then(|it| Token::new(it, decimals?));
        let (genesis, metadata) = (Hash(genesis), Mutex::default());
        Ok(Self { rpc, patience: DEFAULT_PATIENCE, genesis, accounts, token, metadata })
    }

    /// Sets how long a wait for finality may take: five minutes, unless this is called.
    pub fn with_patience(self, patience: Duration) -> Self {
        // A deadline must not overflow the clock.
        Self { patience: patience.min(Duration::from_secs(u32::MAX.into())), ..self }
    }

    /// The hash of the chain's first block.
    pub fn genesis(&self) -> Hash {
        self.genesis
    }

    /// The prefix of the chain's addresses.
    pub fn ss58_prefix(&self) -> u16 {
        self.accounts.ss58_prefix
    }

    /// The token that the chain's properties name, if they name exactly one.
    pub fn token(&self) -> Option<&Token> {
        self.token.as_ref()
    }

    /// Whether the chain's type is `Development` or `Local`, where the development keys belong.
    pub fn is_development(&self) -> bool {
        self.accounts.dev_names
    }

    /// Any JSON-RPC request. `params` is a list.
    pub async fn request<T: DeserializeOwned>(
        &self,
        method: &str,
        params: Value,
    ) -> Result<T, Error> {
        self.rpc.request(method, params).await
    }

    /// The hash and number of a block that the node has.
    pub async fn block(&self, at: At) -> Result<BlockId, Error> {
        let hash = self.hash(at).await?;
        let header: Option<Value> =
            self.request("chain_getHeader", json!([hash.to_string()])).await?;
        let header = header.ok_or_else(|| Error::UnknownBlock(hash.to_string()))?;
        Ok(BlockId { hash, number: header_number(&header, "chain_getHeader")? })
    }

    /// Waits until the block at this height is final.
    pub async fn wait_for_finality(&self, number: BlockNumber) -> Result<BlockId, Error> {
        let (subscribe, unsubscribe) =
            ("chain_subscribeFinalizedHeads", "chain_unsubscribeFinalizedHeads");
        let mut heads = self.rpc.subscribe(subscribe, json!([]), unsubscribe).await?;
        let wait = async {
            while header_number(&heads.next().await?, subscribe)? < number {}
            self.block(At::Number(number)).await
        };
        tokio::time::timeout(self.patience, wait).await.map_err(|_| Error::Timeout {
            what: format!("block #{number} to be finalized"),
            after: self.patience,
        })?
    }

    /// The version of the runtime in a block's state.
    pub async fn version(&self, at: At) -> Result<Version, Error> {
        self.request("state_getRuntimeVersion", json!([self.hash(at).await?.to_string()])).await
    }

    /// The metadata of the runtime in a block's state.
    pub async fn metadata(&self, at: At) -> Result<Arc<Metadata>, Error> {
        Ok(self.runtime(self.hash(at).await?).await?.1)
    }

    pub(crate) async fn runtime(&self, block: Hash) -> Result<(Version, Arc<Metadata>), Error> {
        let version = self.version(At::Hash(block)).await?;
        let mut cached = self.metadata.lock().await;
        if let Some((_, metadata)) = cached.as_ref().filter(|(at, _)| *at == version.spec_version) {
            return Ok((version, metadata.clone()));
        }
        let params =
            json!(["Metadata_metadata_at_version", to_hex(&15u32.encode()), block.to_string()]);
        let Hex(answer): Hex = self.request("state_call", params).await?;
        let bytes = Option::<Vec<u8>>::decode_all(&mut &answer[..])
            .map_err(|cause| Error::answer("state_call", cause))?
            .ok_or_else(|| Error::Metadata("it has no version 15".to_owned()))?;
        let metadata = Arc::new(Metadata::decode(&bytes)?.with_accounts(self.accounts));
        *cached = Some((version.spec_version, metadata.clone()));
        Ok((version, metadata))
    }

    pub(crate) async fn hash(&self, at: At) -> Result<Hash, Error> {
        let Hex(hash) = match at {
            At::Hash(hash) => return Ok(hash),
            At::Best => self.request("chain_getBlockHash", json!([])).await?,
            At::Finalized => self.request("chain_getFinalizedHead", json!([])).await?,
            At::Number(number) => self
                .request::<Option<_>>("chain_getBlockHash", json!([number]))
                .await?
                .ok_or_else(|| Error::UnknownBlock(format!("#{number}")))?,
        };
        Ok(Hash(hash))
    }
}

pub(crate) fn header_number(header: &Value, method: &str) -> Result<BlockNumber, Error> {
    let digits = header["number"].as_str().and_then(|number| number.strip_prefix("0x"));
    let number = digits.and_then(|digits| BlockNumber::from_str_radix(digits, 16).ok());
    number.ok_or_else(|| Error::answer(method, "the header has no number"))
}
