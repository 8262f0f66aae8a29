//! From the JSON of an execution node back to the bytes that Ethereum hashed.

use crate::Error;
use alloy_consensus::{Receipt, ReceiptWithBloom};
use alloy_primitives::{B64, B256, Bytes, Log, U8, U64};
use mortise_ethereum::{BlockId, Header, RawHeader, rlp};
use mortise_primitives::Hash;
use serde::Deserialize;
use serde_json::{Value, json};

/// A block's header, checked against the hash that its provider gave.
#[derive(Clone, Debug)]
pub struct Block {
    /// Its number and hash.
    pub id: BlockId,
    /// The hash of its parent.
    pub parent_hash: Hash,
    /// The root of its receipts.
    pub receipts_root: Hash,
    /// Its RLP.
    pub header: RawHeader,
    /// The hashes of its transactions.
    pub(crate) transactions: Vec<B256>,
}

pub(crate) fn parse<'a, T: Deserialize<'a>>(json: &'a Value, what: &str) -> Result<T, Error> {
    T::deserialize(json).map_err(|cause| Error::answer(what, cause))
}

impl Block {
    /// Reads an answer to `eth_getBlockByNumber`.
    pub fn from_json(mut json: Value) -> Result<Self, Error> {
        let wrong = |cause| Error::answer("header", cause);
        let aura_seal = aura_seal(&json)?;
        let fields = json.as_object_mut().ok_or(wrong("it is not an object"))?;
        if aura_seal.is_some() {
            fields.extend([
                ("mixHash".into(), json!(B256::ZERO)),
                ("nonce".into(), json!(B64::ZERO)),
            ]);
        }
        let transactions = fields.remove("transactions").unwrap_or_default();
        let mut encoded = alloy_rlp::encode(parse::<alloy_consensus::Header>(&json, "header")?);
        if let Some(seal) = aura_seal {
            let mut fields = rlp::list(&encoded).ok_or(wrong("it is not a list"))?;
            fields.splice(Header::SEAL..Header::SEAL + 2, seal.iter().map(|field| &field[..]));
            encoded = rlp::join(&fields);
        }
        let header = Header::read(&encoded).ok_or(wrong("a field is out of range"))?;
        if header.hash.0 != parse::<B256>(&json["hash"], "block hash")? {
            return Err(wrong("its fields do not give its hash, so its fork may be too new"));
        }
        Ok(Self {
            id: header.id(),
            parent_hash: header.parent_hash,
            receipts_root: header.receipts_root,
            header: encoded.try_into().or(Err(wrong("it is too long")))?,
            transactions: parse(&transactions, "list of transactions").unwrap_or_default(),
        })
    }

    pub(crate) fn follows(&self, parent: &Self) -> bool {
        self.parent_hash == parent.id.hash
    }
}

/// The encoded fields of an Aura seal. OpenEthereum gives them as they are, and Nethermind by name.
fn aura_seal(json: &Value) -> Result<Option<Vec<Bytes>>, Error> {
    if json["step"].is_null() {
        return Ok(None);
    }
    if let Some(fields) = json.get("sealFields") {
        return parse(fields, "seal").map(Some);
    }
    let step =
        json["step"].as_u64().map_or_else(|| parse(&json["step"], "step"), |it| Ok(U64::from(it)));
    let signature: Bytes = parse(&json["signature"], "seal")?;
    Ok(Some(vec![
        alloy_rlp::encode(step?.to::<u64>()).into(),
        alloy_rlp::encode(&signature[..]).into(),
    ]))
}

/// A receipt of any type as the receipts trie holds it, from an answer to `eth_getTransactionReceipt`.
pub fn receipt_from_json(json: &Value) -> Result<Vec<u8>, Error> {
    let kind = parse::<Option<U8>>(&json["type"], "receipt type")?.filter(|kind| !kind.is_zero());
    let receipt: ReceiptWithBloom<Receipt<Log>> = parse(json, "receipt")?;
    Ok(kind.map(|kind| kind.to()).into_iter().chain(alloy_rlp::encode(receipt)).collect())
}
