//! The `hashing`, `signatures` and `bls` interfaces.

use super::bindings::mortise::host::types::{Bytes16, Bytes32};
use super::bindings::mortise::host::{bls, hashing, signatures};
use super::{CALL, HASH_BYTE, Host, words};
use crate::{Fault, tally::Item};
use mortise_crypto::{Claim, Scheme, blake2_each, hashing as hash};
use wasmtime::Result;

const SIGNATURE: u64 = 40_000;
/// Hashed once to look it up and once to verify it.
const CLAIM_BYTE: u64 = 2 * HASH_BYTE;
const PAIRING: u64 = 1_500_000;
/// Decompressing a 48-byte key and checking its subgroup.
const BLS_KEY_BYTE: u64 = 2_000;

impl Host {
    fn hash<T>(&mut self, data: &[u8], function: impl FnOnce(&[u8]) -> T) -> Result<T> {
        self.charge(Item::Hash, CALL, HASH_BYTE, data.len())?;
        Ok(function(data))
    }

    pub(super) fn hash_key(&mut self, key: &[u8]) -> Result<Bytes16> {
        let foreseen =
            <&[u8; 32]>::try_from(key).ok().and_then(|it| self.foreseen.get(it).copied());
        self.hash(key, |key| foreseen.unwrap_or_else(|| hash::blake2_128(key))).map(two_words)
    }

    pub(crate) fn hash_ahead(&mut self, accounts: &[[u8; 32]]) -> Vec<[u8; 16]> {
        let hashes = blake2_each(accounts.iter().map(|account| &account[..]));
        self.foreseen.clear();
        self.foreseen.extend(accounts.iter().copied().zip(hashes.iter().copied()));
        hashes
    }

    fn charge_bls(&mut self, hashed_bytes: usize, keys: &[u8]) -> Result<(), Fault> {
        self.meter.work(PAIRING, HASH_BYTE, hashed_bytes)?;
        self.meter.work(0, BLS_KEY_BYTE, keys.len())
    }
}

/// The claim, and its bytes.
fn claim(scheme: signatures::Scheme, parts: [Vec<u8>; 3]) -> (Claim, usize) {
    let scheme = match scheme {
        signatures::Scheme::Sr25519 => Scheme::Sr25519,
        signatures::Scheme::Ed25519 => Scheme::Ed25519,
        signatures::Scheme::Ecdsa => Scheme::Ecdsa,
    };
    let bytes = parts.iter().map(Vec::len).sum();
    let [signature, message, signer] = parts;
    (Claim { scheme, signature, message, signer }, bytes)
}

fn two_words(hash: [u8; 16]) -> Bytes16 {
    let whole = u128::from_le_bytes(hash);
    (whole as u64, (whole >> 64) as u64)
}

impl hashing::Host for Host {
    fn blake2b128(&mut self, data: Vec<u8>) -> Result<Bytes16> {
        self.hash_key(&data)
    }

    fn blake2b256(&mut self, data: Vec<u8>) -> Result<Bytes32> {
        self.hash(&data, hash::blake2_256).map(words)
    }

    fn twox64(&mut self, data: Vec<u8>) -> Result<u64> {
        self.hash(&data, hash::twox_64).map(u64::from_le_bytes)
    }

    fn twox128(&mut self, data: Vec<u8>) -> Result<Bytes16> {
        self.hash(&data, hash::twox_128).map(two_words)
    }

    fn keccak256(&mut self, data: Vec<u8>) -> Result<Bytes32> {
        self.hash(&data, hash::keccak_256).map(words)
    }

    fn sha256(&mut self, data: Vec<u8>) -> Result<Bytes32> {
        self.hash(&data, hash::sha2_256).map(words)
    }
}

impl signatures::Host for Host {
    fn verify(
        &mut self,
        scheme: signatures::Scheme,
        signature: Vec<u8>,
        message: Vec<u8>,
        signer: Vec<u8>,
    ) -> Result<bool> {
        let (claim, bytes) = claim(scheme, [signature, message, signer]);
        self.meter.work(SIGNATURE, CLAIM_BYTE, bytes)?;
        Ok(self.executor.verified().presume(claim, &mut self.presumed, &mut self.scratch))
    }

    fn require(
        &mut self,
        scheme: signatures::Scheme,
        signature: Vec<u8>,
        message: Vec<u8>,
        signer: Vec<u8>,
    ) -> Result<()> {
        let (claim, bytes) = claim(scheme, [signature, message, signer]);
        // Charged to authors too, who queue nothing, so that they count all that importers do.
        self.meter.keep(bytes)?;
        self.charge(Item::Require(claim.scheme), SIGNATURE, CLAIM_BYTE, bytes)?;
        let verified = self.executor.verified();
        match &mut self.deferred {
            Some(deferred) => deferred.push(claim),
            None if verified.check(&claim, &mut self.scratch) => {}
            None => return Err(Fault::BadSignature.into()),
        }
        Ok(())
    }

    fn secp256k1_recover(&mut self, signature: Vec<u8>, hash: Vec<u8>) -> Result<Option<Vec<u8>>> {
        self.meter.work(SIGNATURE, HASH_BYTE, signature.len() + hash.len())?;
        Ok(mortise_crypto::secp256k1_recover(&signature, &hash).map(Vec::from))
    }
}

impl bls::Host for Host {
    fn verify(&mut self, signature: Vec<u8>, message: Vec<u8>, key: Vec<u8>) -> Result<bool> {
        self.charge_bls(signature.len() + message.len(), &key)?;
        Ok(mortise_crypto::bls::verify(&signature, &message, &key))
    }

    fn verify_aggregate(
        &mut self,
        signature: Vec<u8>,
        message: Vec<u8>,
        keys: Vec<u8>,
    ) -> Result<bool> {
        self.charge_bls(signature.len() + message.len(), &keys)?;
        Ok(mortise_crypto::bls::verify_aggregate(&signature, &message, &keys))
    }

    fn verify_possession(&mut self, proof: Vec<u8>, key: Vec<u8>) -> Result<bool> {
        self.charge_bls(proof.len(), &key)?;
        Ok(mortise_crypto::bls::verify_possession(&proof, &key))
    }
}
