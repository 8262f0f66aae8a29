//! What a seal key signs besides blocks.

use mortise_crypto::Scheme;
use mortise_primitives::{Hash, StatementKind};

/// The statements whose content only the host reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Statement {
    /// Which node a validator is, and where it can be reached.
    Address,
    /// A unit or fork alert of the consensus of a session.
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
        let start = match self {
            Self::Address => StatementKind::Address.message(genesis, ()),
            Self::Consensus { session } => StatementKind::Consensus.message(genesis, session),
        };
        [&start, content].concat()
    }
}
