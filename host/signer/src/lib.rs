//! The only place where a validator's keys sign.
//!
//! A signature leaves only after the record of it is on disk, so across crashes and restored
//! databases a validator never seals two blocks for one slot or commits to two forks.

mod permit;
mod record;
mod statement;

use mortise_api::{
    chain_key::Posting,
    parachains::{Receipt, Subject, Vote},
};
use mortise_chain::{Chain, ChainError};
use mortise_keystore::Keystore;
use mortise_primitives::{BlockId, BlockNumber, Hash, Header, Session, Slot, Validator};
use parking_lot::Mutex;
pub use permit::Permit;
use permit::Permits;
pub use record::RecordError;
use record::{Record, Signed};
pub use statement::Statement;
use std::{collections::BTreeMap, path::Path, sync::Arc};

/// How far ahead the record of proposals is written, so that few of them wait for the disk.
const PROPOSAL_LEASE: BlockNumber = 16;

/// A validator's keys on one chain, behind its record of what they signed.
pub struct Signer {
    chain: Arc<Chain>,
    keystore: Arc<Keystore>,
    record: Mutex<Record>,
    /// No candidate that these keys put forward has a higher relay parent.
    proposals: Mutex<Record<BlockNumber>>,
    /// That, as it was at the start.
    proposed_before: BlockNumber,
    permits: Permits,
}

/// Why nothing was signed.
#[derive(Debug, thiserror::Error)]
pub enum SignError {
    /// The keystore lacks the key that this needs.
    #[error("the keystore lacks this validator's key")]
    NoKey,
    /// Another node may be using the key.
    #[error("the key may not sign now")]
    Held,
    /// This slot, or a later one, already has a block of ours.
    #[error("a block was already sealed for this slot or a later one")]
    SlotUsed,
    /// The block is final already, or can no longer be.
    #[error("block {0} is not waiting for finality")]
    NotPending(Hash),
    /// The block is not known to share a chain with the highest block committed to.
    #[error(
        "this validator has signed block {0}, which the chain in its database lacks, and to sign \
         another fork would break finality; restore a newer database, or bring the missing blocks \
         in with `mortise import-blocks`"
    )]
    Conflict(BlockId),
    /// The record could not be kept.
    #[error(transparent)]
    Record(#[from] RecordError),
    /// The chain could not be read or made durable.
    #[error(transparent)]
    Chain(#[from] ChainError),
}

impl Signer {
    /// Opens this chain's record in `folder`, or starts one.
    pub fn open(
        chain: Arc<Chain>,
        keystore: Arc<Keystore>,
        folder: &Path,
    ) -> Result<Self, RecordError> {
        let record = Mutex::new(Record::open(folder, chain.genesis_hash())?);
        let proposals = Record::open_or(&folder.join("candidates"), chain.genesis_hash(), 0)?;
        let (proposed_before, proposals) = (proposals.signed(), Mutex::new(proposals));
        Ok(Self {
            chain,
            keystore,
            record,
            proposals,
            proposed_before,
            permits: Permits::default(),
        })
    }

    /// The chain that it signs for.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The seal keys of the keystore, whether or not they may sign.
    pub fn seal_keys(&self) -> Vec<[u8; 32]> {
        self.keystore.seal_keys()
    }

    /// Says what each seal key may do from now on. One that is left out is held.
    pub fn permit(&self, permits: BTreeMap<[u8; 32], Permit>) {
        self.permits.set(permits);
    }

    /// Whether the keystore has both keys of `validator`, whether or not they may sign.
    pub fn has_keys_of(&self, Validator { seal, bls }: &Validator) -> bool {
        self.keystore.seal_key(seal).is_some() && self.keystore.bls_key(bls).is_some()
    }

    /// Whether this node can seal blocks as `validator` now.
    pub fn seals_as(&self, validator: &Validator) -> bool {
        self.acts_as(&validator.seal)
    }

    /// Whether this node can sign commitments as `validator` now.
    pub fn commits_as(&self, validator: &Validator) -> bool {
        self.check_permit(validator).is_ok() && self.keystore.bls_key(&validator.bls).is_some()
    }

    /// The highest block that this validator has signed a commitment to, or genesis.
    pub fn last_committed(&self) -> BlockId {
        self.record.lock().signed().committed
    }

    /// The latest slot that has a block of ours.
    pub fn last_slot(&self) -> Slot {
        self.record.lock().signed().slot
    }

    /// The highest session that this validator may have voted in.
    pub fn last_session(&self) -> Option<u64> {
        self.record.lock().signed().sessions.checked_sub(1)
    }

    /// Records, before its first vote there, that this validator votes in a session.
    pub fn enter_session(&self, id: u64) -> Result<(), RecordError> {
        let mut record = self.record.lock();
        let signed = record.signed();
        if id < signed.sessions {
            return Ok(());
        }
        record.write(Signed { sessions: id.saturating_add(1), ..signed })
    }

    /// Signs an unsealed header as the author of its slot.
    pub fn seal(&self, session: &Session, header: &Header) -> Result<Vec<u8>, SignError> {
        let slot = header.digest.slot().or(Err(SignError::NoKey))?;
        let author = session.author(slot).map(|index| &session.validators[index]);
        let author = author.ok_or(SignError::NoKey)?;
        let key = self.keystore.seal_key(&author.seal).ok_or(SignError::NoKey)?;
        self.check_permit(author)?;

        let mut record = self.record.lock();
        let signed = record.signed();
        if slot <= signed.slot {
            return Err(SignError::SlotUsed);
        }
        record.write(Signed { slot, ..signed })?;
        Ok(key.sign(&header.hash().0))
    }

    /// Signs a statement with the seal key `validator`, if this node has it. The caller keeps whatever
    /// record the statement needs.
    pub fn state(&self, validator: &[u8; 32], kind: Statement, content: &[u8]) -> Option<[u8; 64]> {
        // Consensus cannot be refused a signature. It is ended instead, when its key is held.
        if kind == Statement::Address && self.permits.of(validator) == Permit::Stop {
            return None;
        }
        self.sign(validator, &kind.message(self.chain.genesis_hash(), content))
    }

    /// Whether this node has the seal key, and nothing shows that another uses it.
    pub fn acts_as(&self, seal: &[u8; 32]) -> bool {
        self.permits.of(seal) == Permit::Sign && self.keystore.seal_key(seal).is_some()
    }

    /// Signs a posting about the chain key. The chain takes the first of a phase, and a second is no
    /// offence, so nothing is recorded.
    pub fn post(&self, seal: &[u8; 32], posting: &Posting) -> Option<[u8; 64]> {
        self.sign(seal, &posting.message(self.chain.genesis_hash()))
    }

    /// The highest relay parent for which an earlier run may have put a candidate forward.
    pub fn proposed_before(&self) -> BlockNumber {
        self.proposed_before
    }

    /// Signs a vote on a parachain's candidate. The caller sees to it that none contradicts another
    /// of this run.
    pub fn attest(
        &self,
        seal: &[u8; 32],
        subject: &Subject,
        vote: Vote,
    ) -> Result<[u8; 64], SignError> {
        self.acts_as(seal).then_some(()).ok_or(SignError::Held)?;
        if vote == Vote::Candidate {
            let mut proposals = self.proposals.lock();
            if subject.relay_parent <= self.proposed_before {
                return Err(SignError::Held);
            } else if subject.relay_parent > proposals.signed() {
                proposals.write(subject.relay_parent.saturating_add(PROPOSAL_LEASE))?;
            }
        }
        self.sign(seal, &vote.message(self.chain.genesis_hash(), subject)).ok_or(SignError::NoKey)
    }

    /// Signs a receipt as its collator, for the relay chain with this genesis.
    pub fn collate(&self, relay: Hash, receipt: &Receipt) -> Option<[u8; 64]> {
        self.sign(&receipt.collator, &receipt.message(relay))
    }

    /// Checks that committing to `block` would contradict nothing signed before.
    pub fn check_fork(&self, block: BlockId) -> Result<(), SignError> {
        self.share_a_chain(block, self.record.lock().signed().committed)
    }

    /// Makes a block durable, then signs its commitment as `validator`.
    pub fn commit(&self, validator: &Validator, block: &Hash) -> Result<[u8; 96], SignError> {
        let key = self.keystore.bls_key(&validator.bls).ok_or(SignError::NoKey)?;
        self.check_permit(validator)?;
        let commitment = self.chain.commitment(block)?.ok_or(SignError::NotPending(*block))?;
        self.chain.sync()?;

        let mut record = self.record.lock();
        let signed = record.signed();
        self.share_a_chain(commitment.block, signed.committed)?;
        if commitment.block.number > signed.committed.number {
            record.write(Signed { committed: commitment.block, ..signed })?;
        }
        drop(record);
        Ok(key.sign(&commitment.message()))
    }

    fn sign(&self, seal: &[u8; 32], message: &[u8]) -> Option<[u8; 64]> {
        self.keystore.seal_key(seal)?.sign(message).try_into().ok()
    }

    fn check_permit(&self, validator: &Validator) -> Result<(), SignError> {
        (self.permits.of(&validator.seal) == Permit::Sign).then_some(()).ok_or(SignError::Held)
    }

    fn share_a_chain(&self, block: BlockId, committed: BlockId) -> Result<(), SignError> {
        let (low, high) =
            if block.number < committed.number { (block, committed) } else { (committed, block) };
        // A warp may have passed the signed block. A quorum has then finalized a higher one, which
        // every block that can still be signed descends from.
        let finalized = self.chain.finalized().number;
        if committed.number < finalized && self.chain.hash_at(committed.number)?.is_none() {
            return Ok(());
        }
        self.chain.descends(&high.hash, low)?.then_some(()).ok_or(SignError::Conflict(committed))
    }
}
