//! Deploys the light client, the gateway and its vault.

use super::{Wallet, abi, calls};
use crate::Error;
use alloy_primitives::{Address, Bytes, FixedBytes, U64};
use mortise_client::{At, Client};
use mortise_light::KeyClient;
use mortise_primitives::Session;
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::time::Duration;

/// The contracts of one bridge, and what they trust.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Deployment {
    /// The Ethereum chain's EIP-155 number.
    pub chain_id: u64,
    /// No block before this one has the vault.
    pub created_in: u64,
    /// The light client's address.
    pub light_client: String,
    /// The gateway's.
    pub gateway: String,
    /// The vault's.
    pub vault: String,
    /// The genesis hash that the light client is bound to.
    pub genesis: String,
    /// The id of the session that it started from.
    pub session: u64,
    /// That session's hash.
    pub session_hash: String,
    /// The chain key, if the light client trusts that and no session.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chain_key: Option<String>,
}

impl Wallet {
    /// Deploys a bridge from the present session of `node`, which is trusted for that.
    pub async fn deploy(
        &self,
        node: &Client,
        freeze_window: Duration,
    ) -> Result<Deployment, Error> {
        let session = node.session_after(node.block(At::Finalized).await?.number).await?;
        let client = calls::create_client(node.genesis(), &session, freeze_window.as_secs());
        self.deploy_with(node, &session, client, calls::register(&session)?).await
    }

    /// Deploys a bridge that takes threshold justifications, under the chain key that `node` names.
    pub async fn deploy_by_key(&self, node: &Client) -> Result<Deployment, Error> {
        let signed = node.signed_by_key().await?;
        let key = node.storage("ChainKey", "Key", &[], At::Finalized).await?;
        let key = FixedBytes::deserialize(&key).or(Err(Error::Incompatible("ChainKey".into())))?;
        KeyClient::new(key.0, node.genesis(), signed.clone())
            .map_err(mortise_client::Error::from)?;
        let session = node.session_after(signed.header.number).await?;
        let client = calls::create_threshold_client(node.genesis(), &key.0)?;
        let update = calls::update_by_key(node.genesis(), &signed)?;
        let deployment = self.deploy_with(node, &session, client, update).await?;
        Ok(Deployment { chain_key: Some(key.to_string()), ..deployment })
    }

    async fn deploy_with(
        &self,
        node: &Client,
        session: &Session,
        client: Vec<u8>,
        first_call: Vec<u8>,
    ) -> Result<Deployment, Error> {
        let chain_id = self.ask::<U64>("eth_chainId", json!([])).await?.to();
        // It could take a nonce of ours, and its contract would pass for the one that we make.
        let pending = json!([Address::new(self.address()), "pending"]);
        if self.ask::<U64>("eth_getTransactionCount", pending).await?
            != U64::from(self.nonce().await?)
        {
            return Err(Error::Pending);
        }
        let created_in = self.ask::<U64>("eth_blockNumber", json!([])).await?.to();
        let client = self.create(client).await?;
        // On a chain without EIP-2537 this fails, before there is a vault to lose funds in.
        self.insist(Some(client), first_call).await?;
        let gateway = self.create(calls::create_gateway(client.into_array())).await?;
        let vault = Address::from_word(self.read(gateway, abi::call("VAULT()", &[])).await?.into());
        Ok(Deployment {
            chain_id,
            created_in,
            light_client: client.to_string(),
            gateway: gateway.to_string(),
            vault: vault.to_string(),
            genesis: node.genesis().to_string(),
            session: session.id,
            session_hash: session.hash().to_string(),
            chain_key: None,
        })
    }

    async fn create(&self, code: Vec<u8>) -> Result<Address, Error> {
        let address = Address::new(self.address()).create(self.insist(None, code).await?);
        let code: Bytes = self.ask("eth_getCode", json!([address, "latest"])).await?;
        if code.is_empty() { Err(Error::NoContract(address.to_string())) } else { Ok(address) }
    }

    /// Offers more and more until it is mined, and answers its nonce.
    async fn insist(&self, to: Option<Address>, data: Vec<u8>) -> Result<u64, Error> {
        let (request, nonce) = ([self.prepare(to, data).await?], self.nonce().await?);
        while !self.send(nonce, &request).await? {}
        Ok(nonce)
    }
}
