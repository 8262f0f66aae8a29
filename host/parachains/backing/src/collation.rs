//! A candidate with its block data, and all that makes it valid or invalid.

use crate::{Rigour, Sandbox};
use codec::{Decode, DecodeWithMemLimit, Encode};
use mortise_api::parachains::{MAX_DATA_BYTES, Receipt, Subject, ValidateBlock};
use mortise_availability::Coded;
use mortise_executor::{Fault, MachineFault};
use mortise_primitives::Hash;
use mortise_trie::Witness;

const FORMAT: u8 = 1;
/// The most memory that decoded block data may take. Only a flood of empty items comes near it.
const MAX_DECODED_BYTES: usize = 8 * MAX_DATA_BYTES;

/// What a parachain's code is run on.
#[derive(Clone, Debug, Encode)]
pub struct BlockData {
    /// The root of the state that the code reads. Only the code can say that it is the right one.
    pub root: Hash,
    /// The nodes and values of that state which it reads.
    pub witness: Vec<Vec<u8>>,
    /// Its input.
    pub input: Vec<u8>,
}

impl BlockData {
    /// What a receipt has the hash of.
    pub fn bytes(&self) -> Vec<u8> {
        (FORMAT, self).encode()
    }

    /// The reverse.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let mut rest = bytes.strip_prefix(&[FORMAT])?;
        let (root, witness, input) =
            DecodeWithMemLimit::decode_with_mem_limit(&mut rest, MAX_DECODED_BYTES).ok()?;
        rest.is_empty().then_some(Self { root: Hash(root), witness, input })
    }
}

/// A receipt, and the block data that it names.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Collation {
    /// The receipt.
    pub receipt: Receipt,
    /// An encoded [`BlockData`].
    pub data: Vec<u8>,
}

/// Why a candidate was not found valid.
#[derive(Debug, thiserror::Error)]
pub enum Flaw {
    /// It breaks this rule.
    #[error("{0}")]
    Rule(&'static str),
    /// Its parachain's code refuses it.
    #[error(transparent)]
    Refused(Fault),
    /// It comes too near a limit for this node to vouch for it.
    #[error("it needs too much of its budget")]
    Costly,
    /// This node cannot run its code, or cannot yet.
    #[error("its code is not loaded")]
    NoCode,
    /// This machine failed.
    #[error(transparent)]
    Machine(MachineFault),
}

impl Flaw {
    /// Whether every validator would find the same, so that this one may say so.
    pub fn is_certain(&self) -> bool {
        matches!(self, Self::Rule(_) | Self::Refused(_))
    }
}

impl Collation {
    /// Whether it is the candidate that was asked for. If not, it says nothing of that one.
    pub(crate) fn is(&self, subject: &Subject) -> bool {
        self.receipt.subject() == *subject && Hash::of(&self.data) == self.receipt.data
    }

    /// Checks what the relay chain's runtime cannot, for a session of this many validators.
    pub(crate) fn check(
        &self,
        sandbox: &Sandbox,
        validators: u32,
        rigour: Rigour,
    ) -> Result<Coded, Flaw> {
        let Self { receipt, data } = self;
        let rule = |holds: bool, rule| holds.then_some(()).ok_or(Flaw::Rule(rule));
        rule(data.len() <= MAX_DATA_BYTES, "its block data is too large")?;
        rule(data.len() == receipt.data_bytes as usize, "its receipt has the wrong length")?;
        let coded = Coded::new(data, validators);
        rule(
            (validators, coded.root()) == (receipt.pieces, receipt.pieces_root),
            "its pieces are wrong",
        )?;
        let BlockData { root, witness, input } =
            BlockData::read(data).ok_or(Flaw::Rule("its block data does not decode"))?;
        let call = ValidateBlock {
            code: receipt.code,
            parent: receipt.effects.parent,
            collator: receipt.collator,
            input,
        };
        let (effects, _) = sandbox.run(&call, Witness::new(root.0, witness), rigour)?;
        rule(effects == receipt.effects, "its block does not do what its receipt says")
            .map(|()| coded)
    }
}
