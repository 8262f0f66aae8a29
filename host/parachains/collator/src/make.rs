//! Makes one collation: builds a block, runs it as validators will, and writes its receipt.

use codec::Encode;
use mortise_api::parachains::{BlockInput, Head, MAX_DATA_BYTES, Receipt, Terms, ValidateBlock};
use mortise_authoring::{Filled, fill};
use mortise_availability::Coded;
use mortise_backing::{BlockData, Collation, Flaw, Rigour, Sandbox};
use mortise_chain::{Chain, ChainError};
use mortise_primitives::{Balance, BlockNumber, Extrinsic, Hash, Session, Slot};
use mortise_signer::{SignError, Signer};
use mortise_trie::Witness;
use std::sync::Arc;

/// What the relay chain wants of a parachain's next block.
pub struct Order {
    /// The relay chain's genesis.
    pub relay: Hash,
    /// The block whose state says so.
    pub relay_parent: BlockNumber,
    /// That block's session.
    pub session: Arc<Session>,
    /// The terms.
    pub terms: Terms,
    /// The head that they name, which is the chain's finalized block.
    pub head: Head,
    /// The validation code, if it is not the head's.
    pub new_code: Option<Vec<u8>>,
}

/// Why no collation was made.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum MakeError {
    #[error("validators would refuse it: {0}")]
    Flawed(#[from] Flaw),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Seal(#[from] SignError),
}

/// A collator's chain, keys and validation code.
#[allow(missing_docs)]
pub struct Maker {
    pub chain: Arc<Chain>,
    pub signer: Arc<Signer>,
    pub sandbox: Arc<Sandbox>,
}

impl Maker {
    /// The collation of a block in `slot`, with what became of the transactions.
    pub fn make(
        &self,
        order: Order,
        slot: Slot,
        transactions: impl Iterator<Item = Extrinsic>,
        time_is_up: impl Fn() -> bool,
    ) -> Result<(Collation, Filled), MakeError> {
        let Order { relay, relay_parent, session, terms, head, new_code } = order;
        let collator = head.session.author(slot).map(|seat| head.session.validators[seat].seal);
        let collator = collator.ok_or(SignError::NoKey)?;
        let (parent, root) = (head.header.hash(), head.header.state_root);
        let mut builder =
            self.chain.build_for_relay(&parent, slot, &terms.mail, new_code.clone())?;
        let filled = fill(&mut builder, transactions, time_is_up)?;
        let built = builder.finish()?;
        let seal = self.signer.seal(&head.session, built.header())?;

        let input = BlockInput { parent: head, block: built.sealed(&seal), new_code }.encode();
        let call =
            ValidateBlock { code: terms.para.code, parent: Hash::of(&terms.head), collator, input };
        let recording = Witness::recording(self.chain.state(&parent)?);
        let (effects, witness) = self.sandbox.run(&call, recording, Rigour::Collating)?;
        let data = BlockData { root, witness, input: call.input }.bytes();
        if data.len() > MAX_DATA_BYTES {
            return Err(Flaw::Rule("its block data is too large").into());
        }
        let pieces = session.validators.len() as u32;
        let mut receipt = Receipt {
            session: session.id,
            relay_parent,
            para: terms.para.id,
            previous: terms.para.previous(),
            code: terms.para.code,
            data: Hash::of(&data),
            data_bytes: data.len() as u32,
            pieces,
            pieces_root: Coded::new(&data, pieces).root(),
            fee: terms.message_fee.saturating_mul(effects.sent.len() as Balance),
            effects,
            collator,
            signature: [0; 64],
        };
        receipt.signature = self.signer.collate(relay, &receipt).ok_or(SignError::NoKey)?;
        Ok((Collation { receipt, data }, filled))
    }
}
