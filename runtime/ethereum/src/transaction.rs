//! Transactions: legacy ones, and the types of EIP-2930, EIP-1559, EIP-4844 and EIP-7702.

use crate::{Address, ProofError, Signature, keccak, rlp};
use alloy_rlp::EMPTY_STRING_CODE;
use mortise_framework::prelude::*;

/// What every type of transaction has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction<'a> {
    /// Its EIP-2718 type, or 0 for a legacy one.
    pub kind: u8,
    /// The hash that Ethereum knows it by.
    pub hash: Hash,
    /// The chain that it was signed for. A legacy one need not name any.
    pub chain_id: Option<u64>,
    /// Who signed it.
    pub sender: Address,
    /// The sender's nonce.
    pub nonce: u64,
    /// Whom it calls, or nobody if it creates a contract.
    pub to: Option<Address>,
    /// The wei that it sends, big-endian.
    pub value: [u8; 32],
    /// Its call data.
    pub input: &'a [u8],
}

/// How many fields a type has, and which of them is the receiver. Value and input follow that.
struct Shape {
    fields: usize,
    to: usize,
}

impl<'a> Transaction<'a> {
    /// Reads a transaction as the transactions trie holds it.
    pub fn read(encoded: &'a [u8]) -> Result<Self, ProofError> {
        let (kind, payload) = rlp::envelope(encoded).ok_or(ProofError::MalformedTransaction)?;
        let shape = match kind {
            0 => Shape { fields: 9, to: 3 },
            1 => Shape { fields: 11, to: 4 },
            2 => Shape { fields: 12, to: 5 },
            3 => Shape { fields: 14, to: 5 },
            4 => Shape { fields: 13, to: 5 },
            _ => return Err(ProofError::UnknownTransactionType),
        };
        Self::read_as(kind, shape, payload, keccak(encoded)).ok_or(ProofError::MalformedTransaction)
    }

    fn read_as(kind: u8, shape: Shape, payload: &'a [u8], hash: Hash) -> Option<Self> {
        let fields = rlp::list(payload).filter(|fields| fields.len() == shape.fields)?;
        let (signed, &[v, r, s]) = fields.split_last_chunk()?;
        let (chain_id, parity, message) = match (kind, rlp::value::<u128>(v)?) {
            (0, v @ (27 | 28)) => (None, v - 27, rlp::join(signed)),
            (0, v @ 35..) => {
                let chain_id = u64::try_from((v - 35) / 2).ok()?;
                let (id, zero) = (alloy_rlp::encode(chain_id), [EMPTY_STRING_CODE]);
                let protected = [signed, &[&id[..], &zero[..], &zero[..]]].concat();
                (Some(chain_id), (v - 35) % 2, rlp::join(&protected))
            }
            (1.., v @ (0 | 1)) => {
                (Some(rlp::value(signed[0])?), v, [&[kind], &rlp::join(signed)[..]].concat())
            }
            _ => return None,
        };
        let signature = [&rlp::word(r)?[..], &rlp::word(s)?, &[u8::from(parity == 1)]].concat();
        Some(Self {
            kind,
            hash,
            chain_id,
            sender: Signature(signature.try_into().ok()?).signer(&keccak(&message))?,
            nonce: rlp::value(fields[usize::from(kind != 0)])?,
            to: match rlp::bytes(fields[shape.to])? {
                [] => None,
                address => Some(address.try_into().ok()?),
            },
            value: rlp::word(fields[shape.to + 1])?,
            input: rlp::bytes(fields[shape.to + 2])?,
        })
    }
}
