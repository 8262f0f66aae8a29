//! Aura, as OpenEthereum has it: steps, empty steps, finality, and changes of validators.

use crate::{Branch, Error, Seat, Validators, announcement};
use mortise_ethereum::{Address, Header, Signature, keccak, rlp};
use mortise_framework::prelude::*;

/// The most entries in [`Aura::sources`].
pub const MAX_SOURCES: usize = 16;

/// The settings of an Aura chain.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Aura {
    /// The length of a step.
    pub step_seconds: u64,
    /// The first block whose seal lists empty steps.
    pub empty_steps_from: Option<u64>,
    /// The first block that needs over two thirds of the validators to be final, not over half.
    pub two_thirds_from: Option<u64>,
    /// Where validators come from, in the order of their blocks.
    pub sources: BoundedVec<Source, MAX_SOURCES>,
}

/// An entry of a chain spec's `multi` validator set.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Source {
    /// The block that the entry is listed under.
    pub block: u64,
    /// A list, which seals the blocks after that one. Or the first validators of the contract,
    /// which take over once that block is final.
    pub validators: Validators,
    /// The contract whose `InitiateChange` events change the validators.
    pub contract: Option<Address>,
}

/// Validators that were announced, and have not taken over.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Change {
    /// The block that announced them.
    pub announced_in: u64,
    /// Who they are.
    pub validators: Validators,
}

/// The fields of a header that Aura has in place of the mix hash and the nonce.
struct Seal<'a> {
    step: u64,
    signature: Signature,
    empty_steps: Vec<&'a [u8]>,
    signed_hash: Hash,
}

impl Aura {
    pub(crate) fn check(&self) -> Result<(), Error> {
        ensure!(self.step_seconds > 0, Error::BadSettings);
        ensure!(self.sources.is_sorted_by(|a, b| a.block < b.block), Error::BadSettings);
        ensure!(self.sources.iter().all(|it| !it.validators.is_empty()), Error::NoValidators);
        Ok(())
    }

    pub(crate) fn extend(
        &self,
        branch: &mut Branch,
        header: &Header,
        receipts: &[impl AsRef<[u8]>],
        now: u64,
    ) -> Result<Signature, Error> {
        let has_empty_steps = self.empty_steps_from.is_some_and(|from| header.number >= from);
        let seal = Seal::read(header, has_empty_steps).ok_or(Error::MalformedSeal)?;
        ensure!(seal.step > branch.step, Error::SignedTooSoon);
        // Clocks differ, so OpenEthereum takes the next step too.
        ensure!(seal.step <= (now / self.step_seconds).saturating_add(1), Error::InTheFuture);
        ensure!(header.timestamp > branch.timestamp, Error::TimeTooEarly);
        let signer = seal.signature.signer(&seal.signed_hash).ok_or(Error::MalformedSeal)?;
        check_turn(branch, &signer, seal.step)?;
        ensure!(header.beneficiary == signer, Error::WrongAuthor);

        // They add difficulty. As in a running OpenEthereum, they make nothing final.
        let mut last_step = branch.step;
        for empty_step in &seal.empty_steps {
            let (step, validator) =
                read_empty_step(empty_step, header.parent_hash).ok_or(Error::BadEmptyStep)?;
            ensure!(last_step < step && step < seal.step, Error::BadEmptyStep);
            ensure!(branch.in_turn(step) == Some(validator), Error::BadEmptyStep);
            last_step = step;
        }
        // At least one, since the empty steps lie between the two blocks.
        let shortfall = u128::from(seal.step - branch.step) - seal.empty_steps.len() as u128;
        ensure!(header.difficulty == u128::MAX - shortfall, Error::WrongDifficulty);
        // The same order as difficulties give, in numbers whose sum fits.
        branch.work = branch.work.saturating_add((1 << 64) - shortfall);
        branch.step = seal.step;

        branch.note_seal(&signer, header.id());
        let seats = branch.seats.len();
        branch.finalize(|support, number| self.is_final(support, seats, number));
        self.change_validators(branch, header, receipts)?;
        Ok(seal.signature)
    }

    /// The contract whose events count in this block. In a source's own block none do.
    pub(crate) fn contract_at(&self, number: u64) -> Option<Address> {
        let source = self.sources.iter().rfind(|source| source.block <= number)?;
        source.contract.filter(|_| source.block < number)
    }

    fn is_final(&self, support: usize, seats: usize, number: u64) -> bool {
        if self.two_thirds_from.is_some_and(|from| number >= from) {
            support * 3 > seats * 2
        } else {
            support * 2 > seats
        }
    }

    fn change_validators(
        &self,
        branch: &mut Branch,
        header: &Header,
        receipts: &[impl AsRef<[u8]>],
    ) -> Result<(), Error> {
        let starting = self.sources.iter().find(|source| source.block == header.number);
        let announced = announcement::find(self.contract_at(header.number), header, receipts)?;
        if let Some(Source { validators, contract: None, .. }) = starting {
            hand_over(branch, validators);
            return Ok(());
        }
        // Aura's clients ignore what is announced while a change is pending.
        if branch.scheduled.is_none() {
            let validators = starting.map(|source| source.validators.clone()).or(announced);
            branch.scheduled =
                validators.map(|validators| Change { announced_in: header.number, validators });
        }
        if let Some(Change { announced_in, validators }) = branch.scheduled.clone()
            && self.is_final(branch.support(announced_in), branch.seats.len(), announced_in)
        {
            hand_over(branch, &validators);
        }
        Ok(())
    }
}

/// What the old validators sealed no longer counts, even if they stay.
fn hand_over(branch: &mut Branch, validators: &Validators) {
    branch.seats = Seat::all(validators);
    branch.scheduled = None;
}

fn check_turn(branch: &Branch, signer: &Address, step: u64) -> Result<(), Error> {
    if branch.in_turn(step) == Some(*signer) {
        Ok(())
    } else if branch.seat(signer).is_some() {
        Err(Error::OutOfTurn)
    } else if branch.scheduled.as_ref().is_some_and(|it| it.validators.contains(signer)) {
        Err(Error::ChangeNotFinal)
    } else {
        Err(Error::NotAValidator)
    }
}

/// A validator's word that it had nothing to build on `parent_hash`: the step, and who signed it.
fn read_empty_step(encoded: &[u8], parent_hash: Hash) -> Option<(u64, Address)> {
    let [signature, step] = rlp::tuple(encoded)?;
    let message = keccak(&rlp::join(&[step, &alloy_rlp::encode(parent_hash.0)]));
    Some((rlp::value(step)?, Signature(rlp::value(signature)?).signer(&message)?))
}

impl<'a> Seal<'a> {
    fn read(header: &Header<'a>, has_empty_steps: bool) -> Option<Self> {
        let (before, rest) = header.fields.split_at(Header::SEAL);
        let (seal, after) = rest.split_at_checked(2 + usize::from(has_empty_steps))?;
        let bare_hash = keccak(&rlp::join(&[before, after].concat()));
        let (empty_steps, signed_hash) = match seal.get(2) {
            Some(list) => (rlp::list(list)?, keccak(&[&bare_hash.0[..], list].concat())),
            None => (Vec::new(), bare_hash),
        };
        let signature = Signature(rlp::value(seal[1])?);
        Some(Self { step: rlp::value(seal[0])?, signature, empty_steps, signed_hash })
    }
}
