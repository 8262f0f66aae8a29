//! What a seal key signs besides blocks.

use codec::Encode;
use mortise_crypto::Scheme;
use mortise_primitives::Hash;

/// The kind of a signed statement. The signature binds the kind and the chain, and the message is
/// longer than the bare hash that seals a block, so none can pass for another. The third kind is a
/// [`mortise_api::chain_key::Posting`], and the fourth and fifth are in [`mortise_api::parachains`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode)]
pub enum Statement {
    /// Which node a validator is, and where it can be reached.
    #[codec(index = 1)]
    Address,
    /// A unit or fork alert of the consensus of a session.
    #[codec(index = 2)]
    Consensus {
        /// The session's id.
        session: u64,
    },
}

impl Statement {
    /// Whether `validator` made this statement on the chain `genesis`.
    pub fn verify(
        self,
        genesis: Hash,
        validator: &[u8; 32],
        content: &[u8],
        signature: &[u8],
    ) -> bool {
        mortise_crypto::verify(
            Scheme::Ed25519,
            signature,
            &self.message(genesis, content),
            validator,
        )
    }

    pub(crate) fn message(self, genesis: Hash, content: &[u8]) -> Vec<u8> {
        [&(b"mortise-statement", genesis, self).encode(), content].concat()
    }
}
