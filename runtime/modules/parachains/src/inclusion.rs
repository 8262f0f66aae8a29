//! Which candidates a block may hold, and what they do.

use crate::{Error, Event, Parachains, genesis_hash};
use mortise_framework::{
    api::parachains::{
        Attestation, Backed, MAX_AGE, MAX_DATA_BYTES, MAX_HEAD_BYTES, MAX_PARACHAINS,
        MAX_PAYLOAD_BYTES, MAX_SENT, MAX_TAKEN, Message, Para, RELAY, Receipt, Roster, Vote,
        account_of,
    },
    host::signatures::{self, Scheme},
    prelude::*,
    primitives::Session,
};

/// How far a candidate's time may be ahead of the finalized block by which validators judge it. It is
/// included only once its time has come, or its collator would leave the others no slot.
pub(crate) const TIME_TOLERANCE_MILLIS: u64 = 5_000;

/// What all candidates of a block are held to.
pub(crate) struct Context {
    session: Session,
    roster: Roster,
    paras: Vec<Para>,
    genesis: Hash,
    /// The latest time that a candidate may have.
    latest: u64,
}

pub(crate) fn weight_of(candidates: &[Backed]) -> Weight {
    let each = |Backed { receipt, validity, availability }: &Backed| {
        let messages = receipt.effects.sent.len() as u64 + u64::from(receipt.effects.taken);
        Weight::micros(150)
            .plus(Weight::micros(6).times((validity.len() + availability.len()) as u64))
            .plus(Weight::micros(25).times(messages))
            .plus(Weight::nanos(12).times(receipt.effects.head.len() as u64))
    };
    Weight::micros(3).plus(candidates.iter().map(each).sum())
}

impl Parachains {
    pub(crate) fn context(&self, tolerance_millis: u64) -> Option<Context> {
        let id = self.session.progress()?.session;
        let (roster, session) = (self.rosters.get(&id)?, self.session.record(id)?.session);
        let latest = mortise_system::slot()?.start_millis.saturating_add(tolerance_millis);
        Some(Context { session, roster, paras: self.paras.get(), genesis: genesis_hash(), latest })
    }

    /// The first of `offered` for each parachain that the block can hold. The host has checked
    /// their votes' signatures.
    pub(crate) fn choose(&self, mut offered: Vec<Backed>) -> BoundedVec<Backed, MAX_PARACHAINS> {
        let mut chosen = BoundedVec::default();
        let Some(now) = (!offered.is_empty()).then(|| self.context(0)).flatten() else {
            return chosen;
        };
        for para in &now.paras {
            let fits = |it: &Backed| {
                it.receipt.para == para.id
                    && self.admit(&now, &it.receipt).and(count_votes(&now, it)).is_ok()
            };
            if let Some(place) = offered.iter().position(fits) {
                _ = chosen.try_push(offered.remove(place));
            }
        }
        chosen
    }

    /// Checks all of a candidate but its votes.
    pub(crate) fn admit(&self, now: &Context, receipt: &Receipt) -> Result<(), Error> {
        let (id, effects, number) =
            (receipt.para, &receipt.effects, mortise_system::block_number());
        let para = now.paras.iter().find(|para| para.id == id).ok_or(Error::UnknownParachain)?;
        let parents = now.session.first_block.max(number.saturating_sub(MAX_AGE))..=number;
        ensure!(
            receipt.session == now.session.id && parents.contains(&receipt.relay_parent),
            Error::WrongRelayParent
        );
        let head = self.heads.get(&id).map(|head| Hash::of(&head));
        ensure!(
            receipt.previous == para.previous() && head == Some(effects.parent),
            Error::WrongParent
        );
        ensure!(receipt.code == para.code, Error::WrongCode);
        let is_small = effects.head.len() <= MAX_HEAD_BYTES
            && receipt.data_bytes as usize <= MAX_DATA_BYTES
            && effects.taken as usize <= MAX_TAKEN
            && effects.sent.len() <= MAX_SENT
            && effects.sent.iter().all(|it| it.payload.len() <= MAX_PAYLOAD_BYTES);
        ensure!(is_small, Error::TooLarge);
        ensure!(receipt.pieces as usize == now.session.validators.len(), Error::WrongPieces);
        ensure!(effects.time <= now.latest, Error::TooEarly);

        let taken = self.front(id, effects.taken as usize);
        ensure!(
            taken.len() == effects.taken as usize
                && Hash::of(&taken.encode()) == effects.taken_hash,
            Error::WrongMessages
        );
        let count = |to| effects.sent.iter().filter(|it| it.chain == to).count();
        ensure!(
            effects.sent.iter().all(|it| self.has_room(it.chain, id, count(it.chain))),
            Error::QueueFull
        );
        ensure!(
            self.message_fee.checked_mul(effects.sent.len() as Balance) == Some(receipt.fee),
            Error::WrongFee
        );
        ensure!(
            effects.sent.is_empty() || effects.sent.len() <= self.affordable(id),
            Error::CannotPay
        );
        let (message, collator) = (receipt.message(now.genesis), &receipt.collator);
        let is_signed = signatures::verify(Scheme::Ed25519, &receipt.signature, &message, collator);
        is_signed.then_some(()).ok_or(Error::BadCollatorSignature)
    }

    pub(crate) fn include(&self, candidates: BoundedVec<Backed, MAX_PARACHAINS>) -> Outcome<Error> {
        if candidates.is_empty() {
            return Ok(());
        }
        ensure!(candidates.is_sorted_by(|a, b| a.receipt.para < b.receipt.para), Error::Unsorted);
        let mut now = self.context(0).ok_or(Error::UnknownParachain)?;
        // All against the state before any, as `choose` has it.
        for backed in candidates.iter() {
            self.admit(&now, &backed.receipt)?;
            count_votes(&now, backed)?;
        }
        for Backed { receipt, validity, availability } in candidates {
            let subject = receipt.subject();
            for Attestation { seat, vote, signature } in validity.iter().chain(&availability) {
                let (message, seal) = (
                    vote.message(now.genesis, &subject),
                    &now.session.validators[*seat as usize].seal,
                );
                signatures::require(Scheme::Ed25519, signature, &message, seal);
            }
            let Receipt { para: source, effects, fee, collator, .. } = receipt;
            if fee > 0 {
                self.balances.burn(&account_of(source), fee)?;
            }
            self.heads.insert(&source, &effects.head);
            now.paras
                .iter_mut()
                .filter(|it| it.id == source)
                .for_each(|it| it.last = Some((subject, collator)));
            self.events.emit(Event::Included { para: source, candidate: subject.hash });
            if effects.taken > 0 {
                self.dequeue(source, effects.taken);
            }
            for Message { chain: destination, sender, payload } in effects.sent {
                if destination == RELAY {
                    self.events.emit(Event::Received { source, sender, payload });
                } else if now.paras.iter().any(|para| para.id == destination) {
                    self.enqueue(destination, Message { chain: source, sender, payload });
                } else {
                    self.events.emit(Event::Undeliverable { source, destination });
                }
            }
        }
        self.paras.set(&now.paras);
        Ok(())
    }
}

/// Checks who voted and how, but no signature.
fn count_votes(now: &Context, backed: &Backed) -> Result<(), Error> {
    let Backed { receipt, validity, availability } = backed;
    let are = |votes: &[Attestation], count, may_vote: &dyn Fn(&Attestation) -> bool| {
        votes.len() == count
            && votes.is_sorted_by(|a, b| a.seat < b.seat)
            && votes.iter().all(may_vote)
    };
    let backs = |it: &Attestation| {
        matches!(it.vote, Vote::Candidate | Vote::Valid)
            && now.roster.assigns(it.seat, receipt.para, receipt.relay_parent)
    };
    ensure!(are(validity, now.roster.majority(), &backs), Error::NotBacked);
    let keeps = |it: &Attestation| {
        it.vote == Vote::Available && (it.seat as usize) < now.session.validators.len()
    };
    are(availability, now.session.quorum(), &keeps).then_some(()).ok_or(Error::NotAvailable)
}
