//! The relay's account on Ethereum. It always sends from the nonce that the chain has reached, so
//! whatever is stuck, was dropped or was reorganized away is replaced by what is wanted now.

use super::bid::Bid;
use crate::{Error, Provider, encoding::parse};
use alloy_consensus::{SignableTransaction, TxEip1559};
use alloy_primitives::{Address, B256, Bytes, Signature, TxKind, U64, U128};
use mortise_ethereum::abi::Word;
use secp256k1::{Message, PublicKey, SecretKey, ecdsa::RecoverableSignature};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::time::{Instant, sleep};

/// What one transaction may use since Osaka.
const MAX_GAS: u64 = 1 << 24;

/// How a [`Wallet`] pays.
#[derive(Clone, Copy, Debug)]
pub struct Fees {
    /// The most wei for a unit of gas.
    pub ceiling: u128,
    /// How long a transaction waits before it is offered for more.
    pub patience: Duration,
    /// How often it is looked for meanwhile.
    pub poll: Duration,
}

/// An account on Ethereum, which nothing else should send from.
pub struct Wallet {
    provider: Provider,
    key: SecretKey,
    address: Address,
    fees: Fees,
    /// The last bid that was not mined, and the nonce after those that it was made for.
    stuck: Mutex<Option<(Bid, u64)>>,
}

/// A transaction to make. Without a contract it creates one.
pub(super) struct Request {
    pub(super) to: Option<Address>,
    pub(super) data: Vec<u8>,
    pub(super) gas: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Market {
    base_fee_per_gas: U128,
}

impl Wallet {
    /// The account of a secret key, given as 64 hex digits.
    pub fn new(provider: Provider, key: &str, fees: Fees) -> Result<Self, Error> {
        let mut bytes = zeroize::Zeroizing::new([0; 32]);
        alloy_primitives::hex::decode_to_slice(key.trim(), &mut *bytes).or(Err(Error::Key))?;
        let key = SecretKey::from_secret_bytes(*bytes).or(Err(Error::Key))?;
        let public = PublicKey::from_secret_key(&key).serialize_uncompressed();
        let address = Address::from_raw_public_key(&public[1..]);
        Ok(Self { provider, key, address, fees, stuck: Mutex::default() })
    }

    /// Its address.
    pub fn address(&self) -> [u8; 20] {
        self.address.into_array()
    }

    pub(super) async fn ask<T: DeserializeOwned>(
        &self,
        method: &str,
        params: Value,
    ) -> Result<T, Error> {
        parse(&self.provider.call(method, params).await?, method)
    }

    /// The one word that a contract answers.
    pub(super) async fn read(&self, contract: Address, data: Vec<u8>) -> Result<Word, Error> {
        let params = json!([{ "to": contract, "data": Bytes::from(data) }, "latest"]);
        let answer: Bytes = self.ask("eth_call", params).await?;
        answer[..].try_into().or(Err(Error::NoContract(contract.to_string())))
    }

    pub(super) async fn nonce(&self) -> Result<u64, Error> {
        Ok(self.ask::<U64>("eth_getTransactionCount", json!([self.address, "latest"])).await?.to())
    }

    /// Asks how much gas a transaction takes, which fails if it would revert.
    pub(super) async fn prepare(
        &self,
        to: Option<Address>,
        data: Vec<u8>,
    ) -> Result<Request, Error> {
        let call = json!({ "from": self.address, "to": to, "data": Bytes::from(data.clone()) });
        let gas: u64 = self.ask::<U64>("eth_estimateGas", json!([call, "latest"])).await?.to();
        Ok(Request { to, data, gas: gas.saturating_add(gas / 4).min(MAX_GAS) })
    }

    /// Sends these from the nonce `first` on, and answers whether all those nonces were used in time.
    pub(super) async fn send(&self, first: u64, requests: &[Request]) -> Result<bool, Error> {
        let chain_id = self.ask::<U64>("eth_chainId", json!([])).await?.to();
        let market: Market = self.ask("eth_getBlockByNumber", json!(["latest", false])).await?;
        let tip = self.ask::<U128>("eth_maxPriorityFeePerGas", json!([])).await?.to();
        let base_fee = market.base_fee_per_gas.to();
        if base_fee > self.fees.ceiling {
            return Err(Error::GasTooDear(base_fee));
        }
        let stuck = self.stuck().filter(|(_, end)| first < *end);
        let bid = Bid::going(base_fee, tip).after(stuck.map(|(bid, _)| bid), self.fees.ceiling);
        let (mut end, mut refusal) = (first, None);
        for request in requests {
            let transaction = TxEip1559 {
                chain_id,
                nonce: end,
                gas_limit: request.gas,
                max_fee_per_gas: bid.most,
                max_priority_fee_per_gas: bid.tip,
                to: request.to.map_or(TxKind::Create, TxKind::Call),
                input: request.data.clone().into(),
                ..TxEip1559::default()
            };
            match self.ask::<B256>("eth_sendRawTransaction", json!([self.sign(transaction)])).await
            {
                // One from before a restart is in the way. It is mined, or the next bid is higher.
                Err(Error::Refused { message, .. }) if is_rival(&message) => {}
                // As for one that the account cannot afford, which must not hold back the others.
                Err(error @ Error::Refused { .. }) => {
                    refusal = Some(error);
                    continue;
                }
                sent => drop(sent?),
            }
            end += 1;
            *self.stuck() = Some((bid, stuck.map_or(end, |(_, before)| before.max(end))));
        }
        let deadline = Instant::now() + self.fees.patience;
        while self.nonce().await? < end {
            if Instant::now() >= deadline {
                tracing::warn!("Not mined for up to {} wei a unit of gas", bid.most);
                return Ok(false);
            }
            sleep(self.fees.poll).await;
        }
        refusal.map_or(Ok(true), Err)
    }

    fn stuck(&self) -> MutexGuard<'_, Option<(Bid, u64)>> {
        self.stuck.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sign(&self, transaction: TxEip1559) -> Bytes {
        let message = Message::from_digest(transaction.signature_hash().0);
        let (id, pair) =
            RecoverableSignature::sign_ecdsa_recoverable(message, &self.key).serialize_compact();
        let signature = Signature::from_bytes_and_parity(&pair, u8::from(id) == 1);
        let mut encoded = Vec::new();
        transaction.into_signed(signature).eip2718_encode(&mut encoded);
        encoded.into()
    }
}

/// Nodes have no code for this, only their own words.
fn is_rival(message: &str) -> bool {
    let message = message.to_lowercase();
    message.starts_with("known transaction")
        || ["underpriced", "already", "nonce too low"].iter().any(|words| message.contains(words))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_refusal_for_another_transactions_sake_counts_as_sent() {
        for rival in ["already known", "Known transaction", "replacement transaction underpriced"] {
            assert!(is_rival(rival), "{rival}");
        }
        assert!(!is_rival("unknown transaction type"));
    }
}
