//! What a light client needs of a node. None of it is believed until that has checked it.

use codec::DecodeAll;
use mortise_light::{LightClient, Signed};
use mortise_primitives::{BlockNumber, Hash, Header, Session};
use serde::Deserialize;
use serde_json::json;

use crate::rpc::{Hex, to_hex};
use crate::{At, Client, Error};

#[derive(Deserialize)]
struct ReadProof {
    proof: Vec<Hex>,
}

#[derive(Deserialize)]
struct SignedByKey {
    header: Hex,
    justification: Hex,
}

impl Client {
    /// A block's header.
    pub async fn header(&self, at: At) -> Result<Header, Error> {
        let hash = self.hash(at).await?;
        let header = self.encoded("archive_v1_header", hash).await?;
        header.ok_or_else(|| Error::UnknownBlock(hash.to_string()))
    }

    /// A finalized block's header with its justification, if it has one of its own.
    pub async fn signed(&self, number: BlockNumber) -> Result<Option<Signed>, Error> {
        let header = self.header(At::Number(number)).await?;
        let justification = self.encoded("finality_v1_justification", header.hash()).await?;
        Ok(justification.map(|justification| Signed { header, justification }))
    }

    /// The newest block that the node has a threshold justification of.
    pub async fn signed_by_key(&self) -> Result<Signed, Error> {
        const METHOD: &str = "finality_v1_thresholdJustification";
        let answer: Option<SignedByKey> = self.request(METHOD, json!([])).await?;
        let SignedByKey { header, justification } =
            answer.ok_or(Error::NoThresholdJustification)?;
        let encoded = [header.0, justification.0].concat();
        Signed::decode_all(&mut &encoded[..]).map_err(|cause| Error::answer(METHOD, cause))
    }

    /// The session that the block after this finalized one is in.
    pub async fn session_after(&self, number: BlockNumber) -> Result<Session, Error> {
        let mut header = self.header(At::Number(number)).await?;
        if let Ok(progress) = header.digest.progress()
            && number < progress.last_block
        {
            let first = self.header(At::Number(progress.first_block)).await?;
            if let Ok(Some(forced)) = first.digest.forced_session() {
                return Ok(forced.session());
            }
            header = self.header(At::Hash(first.parent_hash)).await?;
        }
        Ok(header.digest.next_session().map_err(mortise_light::Error::from)?)
    }

    /// Takes `light` to the node's finalized block, with one justification a session. After an error
    /// it is at the last block that it could verify.
    pub async fn catch_up(&self, light: &mut LightClient) -> Result<(), Error> {
        let tip = self.block(At::Finalized).await?.number;
        while let Some(number) = light.next_towards(tip) {
            light.import(self.signed(number).await?.ok_or(Error::NoJustification(number))?)?;
        }
        Ok(())
    }

    /// The value under `key` after the last block that `light` verified, checked against that block.
    pub async fn verified_storage(
        &self,
        light: &LightClient,
        key: &[u8],
    ) -> Result<Option<Vec<u8>>, Error> {
        self.storage_under(light.finalized(), key).await
    }

    /// The value under `key` after a block, checked against its header, which the caller trusts.
    pub async fn storage_under(
        &self,
        header: &Header,
        key: &[u8],
    ) -> Result<Option<Vec<u8>>, Error> {
        let params = json!([[to_hex(key)], header.hash().to_string()]);
        let ReadProof { proof } = self.request("state_getReadProof", params).await?;
        let proof = Vec::from_iter(proof.into_iter().map(|Hex(node)| node));
        Ok(mortise_light::read(&header.state_root, &proof, key)?)
    }

    async fn encoded<T: DecodeAll>(&self, method: &str, block: Hash) -> Result<Option<T>, Error> {
        let answer: Option<Hex> = self.request(method, json!([block.to_string()])).await?;
        let decoded = answer.map(|Hex(bytes)| T::decode_all(&mut &bytes[..])).transpose();
        decoded.map_err(|cause| Error::Answer { method: method.into(), cause: cause.to_string() })
    }
}
