//! Builds a signed transaction of version 4, with the extensions that the metadata lists.

use codec::Encode;
use frame_metadata::v15::SignedExtensionMetadata;
use mortise_crypto::Keypair;
use mortise_crypto::hashing::blake2_256;
use mortise_primitives::{Balance, BlockId, Extrinsic, Hash, Nonce};
use scale_info::form::PortableForm;
use serde_json::{Value, json};

use crate::rpc::to_hex;
use crate::{Error, Metadata};

const SIGNED_VERSION_4: u8 = 0x84;
/// A longer payload is hashed before it is signed.
const MAX_PLAIN_PAYLOAD_BYTES: usize = 256;
/// Longer eras exist, but cannot start at every block.
pub(crate) const MAX_PERIOD: u64 = 4096;

/// All that a signature covers besides the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signing {
    /// How many transactions the account sent before this one.
    pub nonce: Nonce,
    /// Paid on top of the fee, for a better place in the queue.
    pub tip: Balance,
    /// The chain.
    pub genesis: Hash,
    /// The runtime's spec version.
    pub spec_version: u32,
    /// The runtime's transaction version.
    pub transaction_version: u32,
    /// For how many blocks (a power of two from 4 to 4096), from which one, the transaction is
    /// valid. Without this it is valid for ever, and can be replayed if its account is reaped.
    pub mortality: Option<(u64, BlockId)>,
}

/// The transaction in which `key` makes the encoded `call`. No node is needed.
pub fn sign(
    metadata: &Metadata,
    key: &Keypair,
    call: &[u8],
    signing: &Signing,
) -> Result<Extrinsic, Error> {
    let format = &metadata.runtime.extrinsic;
    if format.version != 4 {
        return Err(Error::Metadata(format!("it wants extrinsics of version {}", format.version)));
    }
    let (mut explicit, mut implicit) = (Vec::new(), Vec::new());
    for extension in &format.signed_extensions {
        let (sent, implied) = parts(metadata, extension, signing)?;
        explicit.extend(sent);
        implicit.extend(implied);
    }
    let payload = [call, &explicit, &implicit].concat();
    let signature = if payload.len() > MAX_PLAIN_PAYLOAD_BYTES {
        key.sign(&blake2_256(&payload))
    } else {
        key.sign(&payload)
    };
    let signature = json!({ key.scheme().to_string(): to_hex(&signature) });
    let signature = metadata.encode(&signature, format.signature_ty.id, "the signature")?;
    let address = to_hex(&key.account()).into();
    let address = metadata.encode(&address, format.address_ty.id, "the address")?;
    Ok(Extrinsic([&[SIGNED_VERSION_4][..], &address, &signature, &explicit, call].concat()))
}

/// What an extension puts in the transaction, and what it only adds to the signed payload.
fn parts(
    metadata: &Metadata,
    extension: &SignedExtensionMetadata<PortableForm>,
    signing: &Signing,
) -> Result<(Vec<u8>, Vec<u8>), Error> {
    let name = extension.identifier.as_str();
    let (sent_ty, implied_ty) = (extension.ty.id, extension.additional_signed.id);
    // Some runtimes give the one field of an extension a name, which takes it in a list.
    let encode = |value: Value, ty| {
        let bare = metadata.encode(&value, ty, name);
        bare.or_else(|error| metadata.encode(&json!([value]), ty, name).or(Err(error)))
    };
    let is_empty = |ty| metadata.decode_all(&[], ty, name).is_ok();
    Ok(match name {
        "CheckSpecVersion" => (vec![], encode(signing.spec_version.into(), implied_ty)?),
        "CheckTxVersion" => (vec![], encode(signing.transaction_version.into(), implied_ty)?),
        "CheckGenesis" => (vec![], signing.genesis.encode()),
        "CheckMortality" | "CheckEra" => match signing.mortality {
            Some((period, birth)) => (era(period, birth)?.encode(), birth.hash.encode()),
            None => (vec![0], signing.genesis.encode()),
        },
        "CheckNonce" => (encode(signing.nonce.into(), sent_ty)?, vec![]),
        "ChargeTransactionPayment" => (encode(signing.tip.into(), sent_ty)?, vec![]),
        "CheckMetadataHash" => {
            (encode("Disabled".into(), sent_ty)?, encode(Value::Null, implied_ty)?)
        }
        _ if is_empty(sent_ty) && is_empty(implied_ty) => (vec![], vec![]),
        _ => return Err(Error::UnknownExtension(name.to_owned())),
    })
}

/// The low four bits are the period's logarithm less one; the rest is the birth's place in it.
fn era(period: u64, birth: BlockId) -> Result<u16, Error> {
    if !period.is_power_of_two() || !(4..=MAX_PERIOD).contains(&period) {
        return Err(Error::Period(period));
    }
    let phase = u64::from(birth.number) % period;
    Ok((phase as u16) << 4 | (period.ilog2() - 1) as u16)
}
