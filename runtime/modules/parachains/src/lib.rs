//! Records the heads of the chains that this one secures, and carries their messages. Its row comes
//! after `Session`'s, and `Timestamp` is the only inherent before it. `docs/parachains.md` has the
//! protocol.
//!
//! The runtime never runs a parachain's code: validators do, and it checks that enough of them say so.
//! [`MAX_PARACHAINS`] and the limits beside it bound all that is stored.

#![no_std]
#![allow(clippy::boxed_local, reason = "every call of a runtime is as large as its largest")]

extern crate alloc;

mod benchmarks;
mod inclusion;
mod queues;
mod registry;
mod roster;

pub use mortise_framework::api::parachains::{ParaId, account_of};
#[doc(hidden)]
pub use queues::MAX_QUEUED_FROM_ONE;
pub use registry::ParachainsGenesis;

use mortise_balances::Balances;
use mortise_framework::{
    Apis, Inherent, InherentData, MakesInherent, OrNone, Twox64Concat, Unsigned, UnsignedCalls,
    ValidatesUnsigned,
    api::{
        Api, InvalidTransaction, ValidTransaction,
        parachains::{
            Backed, MAX_CODE_BYTES, MAX_HEAD_BYTES, MAX_PARACHAINS, MAX_PAYLOAD_BYTES, Message,
            Misconduct, Para, RELAY, Roster, Status, Terms,
        },
    },
    prelude::*,
};
use mortise_offences::{Kind, Offences};
use mortise_randomness::{Randomness, Ticket};
use mortise_session::Session;
use mortise_system::genesis_hash;

/// A parachain's validation code.
pub type Code = BoundedVec<u8, MAX_CODE_BYTES>;
/// A parachain's head.
pub type HeadData = BoundedVec<u8, MAX_HEAD_BYTES>;

/// Parachains.
#[derive(Module)]
#[module(hooks, genesis, benchmarks)]
pub struct Parachains {
    /// Every parachain, by ascending id.
    paras: Value<Vec<Para>, OrDefault>,
    /// The head of each.
    heads: Map<ParaId, Vec<u8>, OrNone, Twox64Concat>,
    /// The present and the next code of each, by its hash.
    codes: Map<(ParaId, Hash), Vec<u8>>,
    /// The rosters of the last sessions.
    rosters: Map<u64, Roster, OrNone, Twox64Concat>,
    /// What the last roster was drawn from.
    seed: Value<Hash, OrDefault>,
    /// The randomness that the next is to be drawn from.
    ticket: Value<Ticket>,
    /// The number of the first message that waits for each parachain, and of the next to come.
    queues: Map<ParaId, (u64, u64), OrDefault, Twox64Concat>,
    /// The messages that wait, by destination and number.
    messages: Map<(ParaId, u64), Message, OrNone, Twox64Concat>,
    /// How many of them each destination has from each source.
    queued: Map<(ParaId, ParaId), u32, OrDefault, Twox64Concat>,
    events: Events<Event>,
    unsigned: UnsignedCalls<ParachainsCall>,
    /// A group has this share of the validators, and one more. From 67, its majority has an honest
    /// member whenever finality is safe.
    pub group_percent: u8,
    /// How many blocks new code waits, so that validators can compile it.
    pub upgrade_delay: BlockNumber,
    /// Burned from a parachain's account for each message that it sends.
    pub message_fee: Balance,
    /// Where the validators are.
    pub session: &'static Session,
    /// Where the fees are paid.
    pub balances: &'static Balances,
    /// What punishes misconduct.
    pub offences: &'static Offences,
    /// What rosters are drawn from.
    pub randomness: &'static Randomness,
}

/// The events of `Parachains`.
#[derive(Encode, TypeInfo)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Event {
    /// A parachain has validators from the next session on. Its account pays for its messages.
    Registered { para: ParaId, account: AccountId },
    /// A parachain is gone, with the messages that waited for it.
    Removed { para: ParaId },
    /// A parachain's code is replaced in a later block.
    UpgradeScheduled { para: ParaId, code: Hash, at: BlockNumber },
    /// A parachain's candidates need this code from now on.
    Upgraded { para: ParaId, code: Hash },
    /// A candidate became its parachain's head.
    Included { para: ParaId, candidate: Hash },
    /// A parachain sent this chain a message, and vouches for its sender.
    Received { source: ParaId, sender: AccountId, payload: Vec<u8> },
    /// A message was for a parachain that does not exist.
    Undeliverable { source: ParaId, destination: ParaId },
}

/// Why a call or a candidate was refused.
#[derive(Debug, PartialEq, Encode, TypeInfo)]
#[non_exhaustive]
pub enum Error {
    /// The id is 0, which is the relay chain's, or a parachain has it.
    IdTaken,
    /// A relay chain has at most 16 parachains.
    TooManyParachains,
    /// No parachain has this id.
    UnknownParachain,
    /// That is the parachain's present code.
    SameCode,
    /// The destination has too many messages from this source.
    QueueFull,
    /// The candidates are not by ascending parachain, or a parachain has two.
    Unsorted,
    /// The relay parent is of another session, too old, or not before this block.
    WrongRelayParent,
    /// The candidate does not extend its parachain's head.
    WrongParent,
    /// The candidate is for other code than its parachain's.
    WrongCode,
    /// The candidate's head, block data or messages are over a limit.
    TooLarge,
    /// The candidate is not coded into one piece for each validator.
    WrongPieces,
    /// The candidate's time is ahead of this chain's.
    TooEarly,
    /// The candidate took other messages than the front of its queue.
    WrongMessages,
    /// The fee is not that of the candidate's messages.
    WrongFee,
    /// The parachain's account cannot pay the fee.
    CannotPay,
    /// The collator did not sign the receipt.
    BadCollatorSignature,
    /// The votes of validity are not those of just a majority of the group.
    NotBacked,
    /// The votes of availability are not those of just a quorum.
    NotAvailable,
    /// The session has not begun, is too old, or its validator was punished for it already.
    NotPunishable,
    /// The statements show no misconduct.
    NoMisconduct,
}

fn code_weight(code: &Code) -> Weight {
    Weight::micros(250).plus(Weight::nanos(12).times(code.len() as u64))
}

fn report_weight(misconduct: &Misconduct) -> Weight {
    Weight::micros(500).plus(Weight::nanos(800).times(misconduct.encoded_size() as u64))
}

#[calls]
impl Parachains {
    /// Records the block's candidates. Only its author can.
    #[call(index = 0, weight = inclusion::weight_of(candidates))]
    pub fn set_heads(
        &self,
        _: Inherent,
        candidates: BoundedVec<Backed, MAX_PARACHAINS>,
    ) -> Outcome<Error> {
        self.include(candidates)
    }

    /// Registers a parachain with its validation code and its first head.
    #[call(index = 1, weight = code_weight(code))]
    pub fn register(&self, _: Root, para: ParaId, code: Code, head: HeadData) -> Outcome<Error> {
        Ok(self.add(para, &code, &head)?)
    }

    /// Removes a parachain, and the messages that wait for it.
    #[call(index = 2, weight = Weight::millis(8))]
    pub fn remove(&self, _: Root, para: ParaId) -> Outcome<Error> {
        Ok(self.delete(para)?)
    }

    /// Replaces a parachain's code after a delay, in place of any upgrade that waits.
    #[call(index = 3, weight = code_weight(code))]
    pub fn upgrade(&self, _: Root, para: ParaId, code: Code) -> Outcome<Error> {
        Ok(self.schedule(para, &code)?)
    }

    /// Sends a parachain a message from this chain, whose sender is the account of zeros.
    #[call(index = 4, weight = Weight::micros(30).reads(3).writes(3))]
    pub fn send(
        &self,
        _: Root,
        para: ParaId,
        payload: BoundedVec<u8, MAX_PAYLOAD_BYTES>,
    ) -> Outcome<Error> {
        self.para(para)?;
        ensure!(self.has_room(para, RELAY, 1), Error::QueueFull);
        self.enqueue(
            para,
            Message { chain: RELAY, sender: AccountId([0; 32]), payload: payload.to_vec() },
        );
        Ok(())
    }

    /// Slashes and chills a validator for its statements. Nodes send it by themselves.
    #[call(index = 5, weight = report_weight(misconduct))]
    pub fn report(&self, _: Unsigned, misconduct: Box<Misconduct>) -> Outcome<Error> {
        let offender = self.judge(&misconduct)?;
        self.offences.convict(misconduct.statement().0.session, offender, Kind::Other, None);
        Ok(())
    }

    fn para(&self, id: ParaId) -> Result<Para, Error> {
        self.paras.get().into_iter().find(|para| para.id == id).ok_or(Error::UnknownParachain)
    }

    fn judge(&self, misconduct: &Misconduct) -> Result<AccountId, Error> {
        let (subject, attestation) = misconduct.statement();
        let record = self.offences.record(subject.session).ok();
        let (record, roster) =
            record.zip(self.rosters.get(&subject.session)).ok_or(Error::NotPunishable)?;
        let offender = self.offences.punishable(&record, attestation.seat as usize);
        let offender = offender.or(Err(Error::NotPunishable))?;
        let holds = misconduct.holds(genesis_hash(), &record.session, &roster);
        holds.then_some(offender).ok_or(Error::NoMisconduct)
    }

    fn terms(&self, id: ParaId) -> Option<Terms> {
        let (para, head) = (self.para(id).ok()?, self.heads.get(&id)?);
        Some(Terms { para, head, mail: self.mail(id), message_fee: self.message_fee })
    }
}

impl MakesInherent for Parachains {
    fn make_inherent(&self, data: &InherentData) -> Option<ParachainsCall> {
        let offered = data.get(InherentData::CANDIDATES).unwrap_or_default();
        Some(ParachainsCall::SetHeads { candidates: self.choose(offered) })
    }
}

impl ValidatesUnsigned for Parachains {
    fn validate_unsigned(
        &self,
        call: &ParachainsCall,
    ) -> Result<ValidTransaction, InvalidTransaction> {
        let ParachainsCall::Report { misconduct } = call else {
            return Err(InvalidTransaction::Call);
        };
        let offender = self.judge(misconduct).map_err(|error| match error {
            Error::NotPunishable => InvalidTransaction::Stale,
            _ => InvalidTransaction::BadProof,
        })?;
        Ok(mortise_offences::report_of(offender))
    }
}

impl Hooks for Parachains {
    fn on_initialize(&self, number: BlockNumber) -> Weight {
        let paras = self.paras.get();
        if paras.is_empty() {
            return Weight::micros(1).reads(1);
        }
        let weight = self.draw_roster(number, &paras);
        weight.plus(self.apply_upgrades(number, paras))
    }

    fn serve(&self, apis: &mut Apis) {
        apis.api(Api::PARACHAINS, "What validators and collators need.");
        apis.method("status", &[], "Where the parachains stand.", |()| {
            let roster = self.session.progress().and_then(|now| self.rosters.get(&now.session));
            Status { roster, paras: self.paras.get() }
        });
        apis.method("terms", &["para"], "What its next block is built on.", |(id,)| self.terms(id));
        apis.method("code", &["para", "hash"], "Its present or next code.", |key| {
            self.codes.get(&key)
        });
        apis.method("is_admissible", &["receipt"], "Whether it could be included.", |(receipt,)| {
            self.context(inclusion::TIME_TOLERANCE_MILLIS)
                .is_some_and(|now| self.admit(&now, &receipt).is_ok())
        });
        apis.method(
            "report",
            &["misconduct"],
            "Its transaction, unless it is of no use.",
            |(it,): (Box<_>,)| {
                self.judge(&it)
                    .ok()
                    .map(|_| self.unsigned.transaction(&ParachainsCall::Report { misconduct: it }))
            },
        );
    }
}
