//! The calls of the light client and the gateway. Their precompiles take points uncompressed.

use super::abi::{Part, call, encode};
use crate::Error;
use alloy_primitives::hex;
use blst::min_pk::{PublicKey, Signature};
use mortise_ethereum::{Address, keccak};
use mortise_light::{
    Signed,
    outbox::{Message, Word, word},
};
use mortise_primitives::{Commitment, Hash, Justification, Session};

const PROOF: &str = "(uint64,uint32,bytes32,bytes32,bytes32,bytes,uint256[8],bytes)";
const THRESHOLD_PROOF: &str = "(uint64,uint32,bytes32,bytes32,bytes32,uint256[8])";
const SESSION: &str = "(uint64,uint32,uint32,uint32,uint32,uint16,bytes32,bytes32)";
const MESSAGE: &str = "(uint64,uint8,bytes32,address,uint64,uint256,bytes)";

/// A commitment and its justification, as the contract takes them.
pub struct EvmProof(Part);

impl EvmProof {
    /// Converts what `session` is said to have signed. It checks only that the points are points.
    pub fn new(
        commitment: &Commitment,
        justification: &Justification,
        session: &Session,
    ) -> Result<Self, Error> {
        let Justification::Aggregate { signers, signature } = justification else {
            return Err(Error::Forced(commitment.block.number));
        };
        let has_signed =
            |seat: usize| signers.get(seat / 8).is_some_and(|it| it >> (seat % 8) & 1 == 1);
        let mut witness = Vec::new();
        if !(0..session.validators.len()).all(has_signed) {
            for (seat, validator) in session.validators.iter().enumerate() {
                let key = packed(&validator.bls)?;
                witness.extend(if has_signed(seat) {
                    keccak(&key).0.to_vec()
                } else {
                    key.to_vec()
                });
            }
        }
        Ok(Self(Part::Struct(vec![
            commitment_words(commitment),
            Part::Bytes(signers.clone()),
            Part::Words(signature_words(signature)?),
            Part::Bytes(witness),
        ])))
    }

    /// The call data of `update`.
    pub fn update(self) -> Vec<u8> {
        call(&format!("update({PROOF})"), &[self.0])
    }

    pub(super) fn hand_over(self, next: &Session, with_keys: bool) -> Result<Vec<u8>, Error> {
        let keys = Part::Bytes(if with_keys { keys(next)? } else { Vec::new() });
        let arguments = [self.0, Part::Words(summary(next)), keys];
        Ok(call(&format!("handOver({PROOF},{SESSION},bytes)"), &arguments))
    }

    pub(super) fn freeze(self, other: Self) -> Vec<u8> {
        call(&format!("freeze({PROOF},{PROOF})"), &[self.0, other.0])
    }
}

fn commitment_words(commitment: &Commitment) -> Part {
    let Commitment { session, block, outbound_root, next_session, .. } = *commitment;
    let [session, number] = [session.into(), block.number.into()].map(word);
    Part::Words(vec![session, number, block.hash.0, outbound_root.0, next_session.0])
}

/// The threshold client's `update`. It checks only that the signature is a point.
pub(super) fn update_by_key(genesis: Hash, signed: &Signed) -> Result<Vec<u8>, Error> {
    let commitment = Commitment::of(genesis, &signed.header);
    let (Ok(commitment), Justification::Threshold { signature }) =
        (commitment, &signed.justification)
    else {
        return Err(Error::answer("threshold justification", "it is malformed"));
    };
    let arguments = [commitment_words(&commitment), Part::Words(signature_words(signature)?)];
    Ok(call(&format!("update({THRESHOLD_PROOF})"), &arguments))
}

pub(super) fn create_threshold_client(genesis: Hash, key: &[u8; 48]) -> Result<Vec<u8>, Error> {
    let arguments = [Part::word(genesis.0), Part::Words(field_words(&packed(key)?, [0, 1]))];
    Ok(create(include_str!("../../contracts/ThresholdClient.hex"), &arguments))
}

pub(super) fn register(session: &Session) -> Result<Vec<u8>, Error> {
    Ok(call("register(bytes)", &[Part::Bytes(keys(session)?)]))
}

pub(super) fn deliver(message: &Message, path: &[Hash]) -> Vec<u8> {
    let message = Part::Struct(vec![
        Part::number(message.nonce),
        Part::number(message.kind as u8),
        Part::Words(vec![message.sender.0, message.target]),
        Part::number(message.gas_limit),
        Part::word(message.fee),
        Part::Bytes(message.payload.clone()),
    ]);
    let path = Part::List(path.iter().map(|hash| hash.0).collect());
    call(&format!("deliver({MESSAGE},bytes32[])"), &[message, path])
}

pub(super) fn create_client(genesis: Hash, first: &Session, freeze_seconds: u64) -> Vec<u8> {
    let arguments =
        [Part::word(genesis.0), Part::Words(summary(first)), Part::number(freeze_seconds)];
    create(include_str!("../../contracts/LightClient.hex"), &arguments)
}

pub(super) fn create_gateway(client: Address) -> Vec<u8> {
    let client = alloy_primitives::Address::new(client).into_word().0;
    create(include_str!("../../contracts/Gateway.hex"), &[Part::word(client)])
}

fn create(code: &str, arguments: &[Part]) -> Vec<u8> {
    [hex::decode(code.trim()).expect("the compiler wrote hex"), encode(arguments)].concat()
}

pub(super) fn keys_hash(session: &Session) -> Word {
    keccak(&Vec::from_iter(session.validators.iter().flat_map(|it| it.bls))).0
}

fn summary(session: &Session) -> Vec<Word> {
    let Session { id, first_block, last_block, slot_millis, protocol, ref validators } = *session;
    let rest = [first_block, last_block, slot_millis, protocol, validators.len() as u32];
    let numbers = [id.into()].into_iter().chain(rest.map(u128::from)).map(word);
    let seals = keccak(&Vec::from_iter(validators.iter().flat_map(|it| it.seal))).0;
    numbers.chain([seals, keys_hash(session)]).collect()
}

fn keys(session: &Session) -> Result<Vec<u8>, Error> {
    Ok(session.validators.iter().map(|it| packed(&it.bls)).collect::<Result<Vec<_>, _>>()?.concat())
}

fn packed(key: &[u8; 48]) -> Result<[u8; 96], Error> {
    let key = PublicKey::uncompress(key);
    Ok(key.map_err(|_| Error::answer("validator key", "it is no point"))?.serialize())
}

/// The library puts the imaginary half of each coordinate first, and the precompiles put it second.
const HALVES: [usize; 4] = [1, 0, 3, 2];

fn signature_words(signature: &[u8; 96]) -> Result<Vec<Word>, Error> {
    let point = Signature::uncompress(signature);
    let mut bytes = point.map_err(|_| Error::answer("signature", "it is no point"))?.serialize();
    // Without the flag of the point at infinity.
    bytes[0] &= 0x1f;
    Ok(field_words(&bytes, HALVES))
}

/// Two words for each of these 48-byte parts of a point.
fn field_words<const N: usize>(point: &[u8], parts: [usize; N]) -> Vec<Word> {
    let padded = parts.map(|part| [&[0; 16], &point[48 * part..][..48]].concat()).concat();
    padded.as_chunks().0.to_vec()
}

/// The commitment and the justification in the data of a `Finalized` event.
pub(super) fn read_finalized(data: &[u8]) -> Option<(Commitment, Justification)> {
    use mortise_ethereum::abi::{number, words};
    let [_, _, rest @ ..] = words(data)? else { return None };
    let (point, [_, start, genesis, hash, root, next, length, signers @ ..]) =
        rest.split_first_chunk::<8>()?
    else {
        return None;
    };
    let bytes = HALVES.map(|half| &point.as_flattened()[64 * half + 16..][..48]).concat();
    let signature = Signature::deserialize(&bytes).ok()?.compress();
    let signers = signers.as_flattened().get(..number(length)?.try_into().ok()?)?.to_vec();
    let [_, _, session, height] =
        start.as_chunks().0.try_into().ok().map(|it: [_; 4]| it.map(u64::from_be_bytes))?;
    let block = mortise_primitives::BlockId { hash: Hash(*hash), number: height.try_into().ok()? };
    let (genesis, outbound_root, next_session) = (Hash(*genesis), Hash(*root), Hash(*next));
    let commitment = Commitment { genesis, session, block, outbound_root, next_session };
    Some((commitment, Justification::Aggregate { signers, signature }))
}
