//! Admitting a transaction: the same checks for a block and for a pool, but for the nonce, which a
//! pool allows to be ahead.

use crate::{
    Runtime, Version,
    extrinsic::{self, Signing},
    open_keys,
};
use alloc::{vec, vec::Vec};
use codec::Encode;
use core::{cmp::Ordering, convert::Infallible};
use mortise_framework::{
    Bill, Dispatch, Fees, Row, Waiver, Weight,
    api::{InvalidTransaction, TransactionValidityError, UnknownTransaction, ValidTransaction},
    host::{hashing::blake2_256, signatures},
    primitives::{AccountId, BlockNumber, Hash, Nonce},
    transact,
};
use mortise_system::{Pays, System, block_hash, block_number, lifecycle};

/// A longer payload is signed by its hash.
const MAX_UNHASHED_PAYLOAD: usize = 256;

/// What a transaction is admitted to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// A block, where the host may check the signature later and fail the whole call.
    BlockBatch,
    /// A block, with an answer about the signature now.
    BlockSingle,
    Pool,
}

/// What the transactions of one block are checked against. It is read once for a whole batch.
pub(crate) struct Gate {
    system: &'static System,
    fees: Option<&'static dyn Fees>,
    version: Version,
    purpose: Purpose,
    /// The block that the transactions are for.
    number: BlockNumber,
    genesis: Hash,
    /// The last birth block that was looked up. Transactions sent at about one time share theirs.
    birth: (BlockNumber, Hash),
}

pub(crate) struct Admitted {
    pub(crate) sender: AccountId,
    bill: Bill,
    priority: u64,
    account_nonce: Nonce,
}

pub(crate) fn fees_of(rows: &[Row]) -> Option<&'static dyn Fees> {
    rows.iter().find_map(|row| row.module.fees())
}

/// Runs `attempt` and undoes its writes, whatever it answers.
pub(crate) fn without_trace<T>(attempt: impl FnOnce() -> T) -> T {
    let Err(answer) = transact::<Infallible, T>(|| Err(attempt()));
    answer
}

impl Gate {
    /// For the block being built.
    pub(crate) fn of_block<R: Runtime>(version: Version, purpose: Purpose) -> Self {
        let genesis = mortise_system::genesis_hash();
        let (system, fees, number) = (R::system(), fees_of(R::rows()), block_number());
        Self { system, fees, version, purpose, number, genesis, birth: (0, genesis) }
    }

    /// For the block after `parent`, whose state this is. A state lacks its own block's hash.
    fn after<R: Runtime>(version: Version, parent: Hash) -> Self {
        let gate = Self::of_block::<R>(version, Purpose::Pool);
        Self {
            number: gate.number.saturating_add(1),
            genesis: if gate.number == 0 { parent } else { gate.genesis },
            birth: (gate.number, parent),
            ..gate
        }
    }

    /// Uses the nonce and takes the fee. The caller undoes the writes if this fails.
    ///
    /// The signature comes last, since it costs the most and in a batch cannot be refused alone.
    pub(crate) fn admit(
        &mut self,
        signing: &Signing,
        weight: Weight,
        bytes: u32,
    ) -> Result<Admitted, TransactionValidityError> {
        let sender = signing.address.account().or(Err(UnknownTransaction::CannotLookup))?;
        if open_keys::contains(&sender) {
            return Err(InvalidTransaction::BadSigner.into());
        }
        let total = weight.plus(Weight::TRANSACTION);
        check_size(self.system, total, bytes)?;
        let birth = self.birth_hash(signing.era.birth(self.number))?;
        let account_nonce = lifecycle::use_nonce(&sender, |next| match signing.nonce.cmp(&next) {
            Ordering::Less => Err(InvalidTransaction::Stale),
            Ordering::Greater if self.purpose != Purpose::Pool => Err(InvalidTransaction::Future),
            _ => signing.nonce.checked_add(1).ok_or(InvalidTransaction::Stale),
        })?;
        let share = self.system.share(total, bytes);
        let bill = Bill { payer: sender, weight, bytes, share, tip: signing.tip };
        let priority = self.fees.map_or(Ok(0), |fees| fees.charge(&bill))?;
        self.check_signature(signing, &sender, birth)?;
        Ok(Admitted { sender, bill, priority, account_nonce })
    }

    /// Refunds what the call of an admitted transaction waived, and says whether a fee is left.
    pub(crate) fn settle(&self, admitted: &Admitted, waiver: Option<Waiver>) -> Pays {
        let Some((waiver, fees)) = waiver.zip(self.fees) else { return Pays::Yes };
        fees.refund(&admitted.bill, waiver);
        if waiver.covers(&admitted.bill) { Pays::No } else { Pays::Yes }
    }

    fn birth_hash(&mut self, number: BlockNumber) -> Result<Hash, InvalidTransaction> {
        if number == 0 {
            return Ok(self.genesis);
        }
        if self.birth.0 != number {
            self.birth = (number, block_hash(number).ok_or(InvalidTransaction::AncientBirthBlock)?);
        }
        Ok(self.birth.1)
    }

    fn check_signature(
        &self,
        signing: &Signing,
        sender: &AccountId,
        birth: Hash,
    ) -> Result<(), InvalidTransaction> {
        let mut payload = [
            signing.encoded_call,
            signing.encoded_extensions,
            &self.version.spec.to_le_bytes(),
            &self.version.transaction.to_le_bytes(),
            &self.genesis.0,
            &birth.0,
        ]
        .concat();
        if payload.len() > MAX_UNHASHED_PAYLOAD {
            payload = blake2_256(&payload).into();
        }
        let (scheme, signature) = signing.signature.parts();
        if self.purpose == Purpose::BlockBatch {
            signatures::require(scheme, signature, &payload, &sender.0);
        } else if !signatures::verify(scheme, signature, &payload, &sender.0) {
            return Err(InvalidTransaction::BadProof);
        }
        Ok(())
    }
}

/// Says whether `extrinsic` could go in a block after `parent`, and changes nothing.
pub(crate) fn validate<R: Runtime>(
    version: Version,
    extrinsic: &[u8],
    parent: Hash,
) -> Result<ValidTransaction, TransactionValidityError> {
    let decoded = extrinsic::decode::<R::Call>(extrinsic)?;
    if R::inherent_of(&decoded.call).is_some() {
        return Err(InvalidTransaction::MandatoryValidation.into());
    }
    let Some(signing) = decoded.signing else {
        return validate_unsigned::<R>(&decoded.call, decoded.bytes);
    };
    let mut gate = Gate::after::<R>(version, parent);
    let answer = without_trace(|| gate.admit(&signing, decoded.call.weight(), decoded.bytes));
    let Admitted { sender, priority, account_nonce, .. } = answer?;
    let tag = |nonce: Nonce| (sender, nonce).encode();
    Ok(ValidTransaction {
        priority,
        requires: if signing.nonce > account_nonce {
            vec![tag(signing.nonce - 1)]
        } else {
            Vec::new()
        },
        provides: vec![tag(signing.nonce)],
        longevity: signing.era.longevity(gate.number),
        propagate: true,
    })
}

fn validate_unsigned<R: Runtime>(
    call: &R::Call,
    bytes: u32,
) -> Result<ValidTransaction, TransactionValidityError> {
    if !R::is_unsigned(call) {
        return Err(UnknownTransaction::NoUnsignedValidator.into());
    }
    check_size(R::system(), call.weight().plus(Weight::TRANSACTION), bytes)?;
    Ok(without_trace(|| R::validate_unsigned(call))?)
}

fn check_size(system: &System, weight: Weight, bytes: u32) -> Result<(), InvalidTransaction> {
    let fits = weight <= system.max_transaction_weight() && bytes <= system.max_transaction_bytes();
    fits.then_some(()).ok_or(InvalidTransaction::ExhaustsResources)
}
