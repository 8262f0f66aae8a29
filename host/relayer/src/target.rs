//! The Mortise chain: the bridge's state there, and the relay's transactions.

use crate::Error;
use alloy_primitives::Bytes;
use codec::{DecodeAll, Encode};
use futures::future::join_all;
use mortise_client::{At, Client, Metadata, Outcome, Terms};
use mortise_crypto::{Keypair, ss58};
use mortise_ethereum::Progress;
use mortise_primitives::Hash;
use serde_json::{Value, json};
use std::sync::Arc;

/// The errors of a call that another relay has made first.
const OVERTAKEN: &[&str] = &[
    "AlreadyDelivered",
    "OlderBlock",
    "Frozen",
    "AlreadyKnown",
    "NothingNew",
    "AlreadyProven",
    "NoSuchClaim",
    "AlreadyBootstrapped",
];

/// The chain during one round, which has one runtime.
pub(crate) struct Target<'a> {
    pub(crate) client: &'a Client,
    key: &'a Keypair,
    metadata: Arc<Metadata>,
}

/// What came of a call: its outcome, or nothing if another relay was first.
pub(crate) type Sent = Result<Option<Outcome>, Error>;

impl<'a> Target<'a> {
    pub(crate) async fn new(client: &'a Client, key: &'a Keypair) -> Result<Self, Error> {
        Ok(Self { client, key, metadata: client.metadata(At::Best).await? })
    }

    /// Which of a source's messages were delivered: a bit for each of 128 nonces, from `128 * entry`.
    pub(crate) async fn delivered(&self, source: Hash, entry: u64) -> Result<u128, Error> {
        let keys = [json!([source.to_string(), entry])];
        Ok(self.read("Messages", "Delivered", &keys).await?.unwrap_or_default())
    }

    /// A stored value, at the best block.
    pub(crate) async fn read<T: DecodeAll>(
        &self,
        module: &str,
        item: &str,
        keys: &[Value],
    ) -> Result<Option<T>, Error> {
        let key = Bytes::from(self.metadata.storage_key(module, item, keys)?);
        let value: Option<Bytes> = self.client.request("state_getStorage", json!([key])).await?;
        value.map(|bytes| decode(&bytes, &format!("{module}.{item}"))).transpose()
    }

    /// The progress of a light client that is running.
    pub(crate) async fn progress(&self, module: &str) -> Result<Progress, Error> {
        match self.read::<Progress>(module, "Progress", &[]).await? {
            Some(progress) if progress.paused => Err(Error::Paused(module.to_owned())),
            progress => progress.ok_or_else(|| Error::NotStarted(module.to_owned())),
        }
    }

    /// The answer of a runtime API.
    pub(crate) async fn ask<T: DecodeAll>(
        &self,
        method: &str,
        input: impl Encode,
    ) -> Result<T, Error> {
        let params = json!([method, Bytes::from(input.encode())]);
        decode(&self.client.request::<Bytes>("state_call", params).await?, method)
    }

    /// Makes one call, and waits until it is final.
    pub(crate) async fn send(&self, module: &str, call: &str, arguments: impl Encode) -> Sent {
        self.send_all(module, call, &[arguments]).await?.remove(0)
    }

    /// Makes a call once for each of `arguments`, all at once, and waits until they are final.
    pub(crate) async fn send_all(
        &self,
        module: &str,
        call: &str,
        arguments: &[impl Encode],
    ) -> Result<Vec<Sent>, Error> {
        let (name, index) = (format!("{module}.{call}"), self.metadata.call_index(module, call)?);
        let address = ss58::encode(&self.key.account(), ss58::DEFAULT_PREFIX);
        let mut nonce: u32 =
            self.client.request("system_accountNextIndex", json!([address])).await?;
        let mut watches = Vec::new();
        for arguments in arguments {
            let encoded = (index, arguments).encode();
            self.metadata.decode_call(&encoded).or(Err(Error::Incompatible(name.clone())))?;
            let signed =
                self.client.sign(self.key, &encoded, Terms { nonce: Some(nonce), tip: 0 }).await?;
            // One that the node refuses, as for its size, must not hold back the others.
            let watch = self.client.send(&signed).await;
            nonce = nonce.saturating_add(watch.is_ok().into());
            watches.push(async { judge(&name, watch?.finalized(|_| ()).await?) });
        }
        Ok(join_all(watches).await)
    }
}

fn judge(call: &str, outcome: Outcome) -> Sent {
    // A deposit that is deferred has an error in an event too, but its call succeeded.
    let verdict = outcome.events.iter().find(|event| event.name == "ExtrinsicFailed");
    match verdict.and_then(|event| event.failure.clone()) {
        None => Ok(Some(outcome)),
        Some(failure) if OVERTAKEN.contains(&&*failure.name) => Ok(None),
        Some(failure) => Err(Error::Failed { call: call.to_owned(), failure: failure.into() }),
    }
}

fn decode<T: DecodeAll>(mut bytes: &[u8], what: &str) -> Result<T, Error> {
    T::decode_all(&mut bytes).map_err(|_| Error::Incompatible(what.to_owned()))
}
