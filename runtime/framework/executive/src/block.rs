//! Building and executing a block: its inherents in row order, then any optional ones, then its
//! transactions.
//!
//! The block's counters are in memory during a batch and in storage between batches, so how the
//! extrinsics are split into batches makes no difference.

use crate::{
    About, Runtime, Version,
    extrinsic::{self, Decoded, Signing},
    transaction::{Gate, Purpose, without_trace},
};
use alloc::{format, string::ToString, vec, vec::Vec};
use core::cmp::Ordering;
use mortise_framework::{
    Dispatch, DispatchError, InherentData, Origin, Phase, Row, Waiver, Weight,
    api::{InvalidTransaction, Refusal, TransactionValidityError, UnknownTransaction},
    host::log,
    primitives::{Block, Extrinsic, Header},
    transact,
};
use mortise_system::{
    DispatchClass, DispatchInfo, Event, Pays,
    lifecycle::{self, Usage},
};

/// The result of its call if an extrinsic is in the block, or else why it is not.
pub(crate) type Verdict = Result<Result<(), DispatchError>, Refusal>;

pub(crate) fn initialize<R: Runtime>(version: Version, header: &Header) {
    lifecycle::begin_block(R::system(), R::rows(), version.spec, header);
}

pub(crate) fn inherents(rows: &[Row], data: &InherentData) -> Vec<Extrinsic> {
    let extrinsic = |row: &Row| {
        let call = row.module.encoded_inherent(data)?;
        Some(Extrinsic([&[extrinsic::VERSION, row.index], &call[..]].concat()))
    };
    let optional = rows.iter().filter(|row| !row.has_inherent);
    rows.iter().filter(|row| row.has_inherent).chain(optional).filter_map(extrinsic).collect()
}

pub(crate) fn apply<R: Runtime>(
    about: &About,
    purpose: Purpose,
    mut extrinsics: Vec<Extrinsic>,
) -> Vec<Verdict> {
    let mut batch = Batch {
        about: *about,
        usage: Usage::load(),
        gate: Gate::of_block::<R>(about.version, purpose),
        inherents: inherent_rows(R::rows()),
    };
    let mut verdicts = Vec::with_capacity(extrinsics.len());
    extrinsics.retain(|extrinsic| {
        let verdict = batch.apply::<R>(extrinsic);
        let is_in_block = verdict.is_ok();
        verdicts.push(verdict);
        is_in_block
    });
    if !extrinsics.is_empty() {
        batch.usage.store();
        lifecycle::record_batch(extrinsics);
    }
    verdicts
}

/// Applies one extrinsic and checks its signature at once. On the state of a finished block this is
/// a dry run, as `system_dryRun` asks for: the transaction has a block to itself and is undone.
pub(crate) fn apply_one<R: Runtime>(about: &About, extrinsic: Extrinsic) -> Verdict {
    let apply = || apply::<R>(about, Purpose::BlockSingle, vec![extrinsic]).remove(0);
    if lifecycle::is_in_block() {
        return apply();
    }
    without_trace(|| {
        let mut usage = Usage::empty(R::system());
        usage.extrinsics = inherent_rows(R::rows()).len() as u32;
        usage.store();
        apply()
    })
}

pub(crate) fn finalize(rows: &'static [Row]) -> Header {
    if let Some(row) = inherent_rows(rows).get(Usage::load().extrinsics as usize) {
        log::abort(&Refusal::MissingInherent(row.name.into()).to_string());
    }
    lifecycle::end_block(rows)
}

pub(crate) fn execute<R: Runtime>(about: &About, Block { header, extrinsics }: Block) {
    initialize::<R>(about.version, &header);
    for (index, verdict) in apply::<R>(about, Purpose::BlockBatch, extrinsics).iter().enumerate() {
        if let Err(refusal) = verdict {
            log::abort(&format!("extrinsic {index} is refused: {refusal}"));
        }
    }
    let built = finalize(R::rows());
    if built.extrinsics_root != header.extrinsics_root {
        log::abort("the extrinsics root is wrong");
    } else if built.digest != header.digest {
        log::abort("the digest is wrong");
    } else if built.state_root != header.state_root {
        log::abort("the state root is wrong");
    }
}

fn inherent_rows(rows: &'static [Row]) -> Vec<&'static Row> {
    rows.iter().filter(|row| row.has_inherent).collect()
}

struct Batch {
    about: About,
    usage: Usage,
    gate: Gate,
    /// The module whose inherent belongs at each of the block's first places.
    inherents: Vec<&'static Row>,
}

fn invalid(rule: impl Into<TransactionValidityError>) -> Refusal {
    Refusal::Invalid(rule.into())
}

impl Batch {
    fn apply<R: Runtime>(&mut self, extrinsic: &Extrinsic) -> Verdict {
        let Decoded { signing, call, bytes } = extrinsic::decode(&extrinsic.0).map_err(invalid)?;
        if !self.usage.has_bytes_for(bytes) {
            return Err(invalid(InvalidTransaction::ExhaustsResources));
        }
        Phase::ApplyExtrinsic(self.usage.extrinsics).enter();
        let result = match (signing, R::inherent_of(&call)) {
            (Some(signing), None) => self.apply_transaction(&signing, call, bytes)?,
            (None, Some(module)) => Ok(self.apply_inherent(R::rows(), module, call)?),
            (Some(_), Some(_)) => return Err(invalid(InvalidTransaction::MandatoryValidation)),
            (None, None) if R::is_unsigned(&call) => Ok(self.apply_unsigned(call)?),
            (None, None) => return Err(invalid(UnknownTransaction::NoUnsignedValidator)),
        };
        // Neither can overflow: the bytes fit the block's limit, and an extrinsic has at least one.
        self.usage.bytes += bytes;
        self.usage.extrinsics += 1;
        Ok(result)
    }

    fn apply_inherent(
        &mut self,
        rows: &[Row],
        module: u8,
        call: impl Dispatch,
    ) -> Result<(), Refusal> {
        let name = rows.iter().find(|row| row.index == module).expect("a call has a row").name;
        let next = self.usage.extrinsics as usize;
        let order = match self.inherents.iter().position(|row| row.index == module) {
            Some(place) => place.cmp(&next),
            // An optional one goes after the others, and before any transaction.
            None if next >= self.inherents.len() && self.usage.normal == Weight::ZERO => {
                Ordering::Equal
            }
            None => Ordering::Greater,
        };
        match order {
            Ordering::Less => return Err(Refusal::RepeatedInherent(name.into())),
            Ordering::Greater => return Err(Refusal::MisplacedInherent(name.into())),
            Ordering::Equal => {}
        }
        let weight = call.weight();
        call.dispatch(Origin::Inherent).map_err(|error| Refusal::BadInherent {
            module: name.into(),
            reason: self.about.error_name(error),
        })?;
        self.usage.mandatory = self.usage.mandatory.plus(weight);
        let dispatch_info =
            DispatchInfo { weight, class: DispatchClass::Mandatory, pays_fee: Pays::No };
        lifecycle::emit(Event::ExtrinsicSuccess { dispatch_info });
        Ok(())
    }

    /// Answers the whole weight of a transaction with this call, if one can come next.
    fn room_for(&self, call_weight: Weight) -> Result<Weight, Refusal> {
        if let Some(row) = self.inherents.get(self.usage.extrinsics as usize) {
            return Err(Refusal::MissingInherent(row.name.into()));
        }
        if self.usage.only_inherents {
            return Err(Refusal::OnlyInherents);
        }
        let weight = call_weight.plus(Weight::TRANSACTION);
        if !self.usage.has_weight_for(weight) {
            return Err(invalid(InvalidTransaction::ExhaustsResources));
        }
        Ok(weight)
    }

    /// Nobody pays for it, so it is in the block only if it succeeds.
    fn apply_unsigned(&mut self, call: impl Dispatch) -> Result<(), Refusal> {
        let weight = self.room_for(call.weight())?;
        call.dispatch(Origin::Unsigned).or(Err(invalid(InvalidTransaction::Call)))?;
        self.usage.normal = self.usage.normal.plus(weight);
        let dispatch_info =
            DispatchInfo { weight, class: DispatchClass::Normal, pays_fee: Pays::No };
        lifecycle::emit(Event::ExtrinsicSuccess { dispatch_info });
        Ok(())
    }

    fn apply_transaction(&mut self, signing: &Signing, call: impl Dispatch, bytes: u32) -> Verdict {
        let call_weight = call.weight();
        let weight = self.room_for(call_weight)?;
        let admitted = transact(|| self.gate.admit(signing, call_weight, bytes))?;
        self.usage.normal = self.usage.normal.plus(weight);

        let (result, waiver) = Waiver::collect(|| call.dispatch(Origin::Signed(admitted.sender)));
        let pays_fee = self.gate.settle(&admitted, waiver);
        let dispatch_info = DispatchInfo { weight, class: DispatchClass::Normal, pays_fee };
        lifecycle::emit(match result {
            Ok(()) => Event::ExtrinsicSuccess { dispatch_info },
            Err(dispatch_error) => Event::ExtrinsicFailed { dispatch_error, dispatch_info },
        });
        Ok(result)
    }
}
