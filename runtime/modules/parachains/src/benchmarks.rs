//! The worst case of each call, among the most validators and parachains.

use crate::{Parachains, ParachainsCall, genesis_hash, queues::MAX_QUEUED};
use alloc::vec;
use mortise_framework::{
    Case, Halt,
    api::parachains::{
        Attestation, Backed, Effects, MAX_CODE_BYTES, MAX_HEAD_BYTES, MAX_PARACHAINS,
        MAX_PAYLOAD_BYTES, MAX_SENT, MAX_TAKEN, Message, Misconduct, ParaId, Receipt, Roster, Seat,
        Subject, Vote, account_of,
    },
    prelude::*,
};

const LAST: ParaId = MAX_PARACHAINS as ParaId;

fn attest(
    case: &mut Case,
    subject: &Subject,
    vote: Vote,
    seats: impl Iterator<Item = Seat>,
) -> Result<Vec<Attestation>, Halt> {
    let message = vote.message(genesis_hash(), subject);
    seats
        .map(|seat| Ok(Attestation { seat, vote, signature: case.sign_ed25519(seat, &message)? }))
        .collect()
}

fn message(case: &Case, chain: ParaId) -> Message {
    Message { chain, sender: case.caller(), payload: case.bytes(MAX_PAYLOAD_BYTES) }
}

impl Parachains {
    /// Registers the parachains from 1 to `last` and no others, and draws their roster.
    fn stage(&self, last: ParaId) -> Result<Roster, Halt> {
        self.paras.remove();
        (1..=last).try_for_each(|id| {
            self.add(id, &[1], &[1; MAX_HEAD_BYTES][..if id == 1 { MAX_HEAD_BYTES } else { 1 }])
        })?;
        let now = self.session.progress().ok_or("a chain without a session")?;
        self.draw_roster(now.first_block, &self.paras.get());
        Ok(self.rosters.get(&now.session).ok_or("no roster")?)
    }

    fn candidate(&self, case: &mut Case) -> Result<Backed, Halt> {
        let (taken, sent) = (case.size("taken", 0..=MAX_TAKEN), case.size("sent", 0..=MAX_SENT));
        let head = vec![2; case.size("head", 0..=MAX_HEAD_BYTES)];
        let roster = self.stage(LAST)?;
        (0..taken).for_each(|source| self.enqueue(1, message(case, source as ParaId)));
        self.balances.mint(&account_of(1), Balance::MAX >> 32)?;
        let effects = Effects {
            parent: Hash::of(&self.heads.get(&1).unwrap_or_default()),
            head,
            time: 0,
            taken: taken as u32,
            taken_hash: Hash::of(&self.front(1, taken).encode()),
            sent: (0..sent).map(|place| message(case, LAST - place as ParaId)).collect(),
        };
        let (relay_parent, size) = (mortise_system::block_number() - 1, roster.places.len() as u32);
        let mut receipt = Receipt {
            session: roster.session,
            relay_parent,
            para: 1,
            previous: None,
            code: self.para(1)?.code,
            data: Hash::default(),
            data_bytes: 0,
            pieces: size,
            pieces_root: Hash::default(),
            effects,
            fee: self.message_fee * sent as Balance,
            collator: case.session_keys(0)?.seal,
            signature: [0; 64],
        };
        receipt.signature = case.sign_ed25519(0, &receipt.message(genesis_hash()))?;
        let subject = receipt.subject();
        let group = (0..size).filter(|&seat| roster.assigns(seat, 1, relay_parent));
        let validity = attest(case, &subject, Vote::Valid, group.take(roster.majority()))?;
        let availability = attest(case, &subject, Vote::Available, 0..size * 2 / 3 + 1)?;
        Ok(Backed { receipt, validity, availability })
    }
}

impl Benchmarks for Parachains {
    fn benchmarks(&self, bench: &mut Bench<ParachainsCall>) {
        let set_heads =
            |candidates| Ok((Origin::Inherent, ParachainsCall::SetHeads { candidates }));
        bench.call("no candidate", |_| set_heads(BoundedVec::default()));
        bench.call("one candidate", |case| set_heads([self.candidate(case)?].into()));
        bench.call("the last one", |case| {
            self.stage(LAST - 1)?;
            let bytes = case.size("bytes", 4..=MAX_CODE_BYTES);
            let (code, head) =
                (case.bytes(bytes).try_into()?, case.bytes(MAX_HEAD_BYTES).try_into()?);
            Ok((Origin::Root, ParachainsCall::Register { para: LAST, code, head }))
        });
        bench.call("with a full queue", |case| {
            self.stage(LAST)?;
            (0..MAX_QUEUED)
                .for_each(|number| self.enqueue(1, message(case, number as ParaId % (LAST + 1))));
            Ok((Origin::Root, ParachainsCall::Remove { para: 1 }))
        });
        bench.call("in place of another", |case| {
            self.stage(LAST)?;
            self.schedule(LAST, &[2])?;
            let bytes = case.size("bytes", 4..=MAX_CODE_BYTES);
            Ok((
                Origin::Root,
                ParachainsCall::Upgrade { para: LAST, code: case.bytes(bytes).try_into()? },
            ))
        });
        bench.call("the longest", |case| {
            self.stage(LAST)?;
            let payload = case.bytes(MAX_PAYLOAD_BYTES).try_into()?;
            Ok((Origin::Root, ParachainsCall::Send { para: LAST, payload }))
        });
        bench.call("overruled by a quorum", |case| {
            let roster = self.stage(LAST)?;
            let size = roster.places.len() as u32;
            let subject = Subject {
                session: roster.session,
                relay_parent: 1,
                para: 1,
                hash: Hash::default(),
            };
            let own = attest(case, &subject, Vote::Valid, [case.round() % size].into_iter())?[0];
            let quorum = attest(case, &subject, Vote::RuledInvalid, 0..size * 2 / 3 + 1)?;
            let misconduct = Misconduct::Overruled((subject, own), quorum).into();
            Ok((Origin::Unsigned, ParachainsCall::Report { misconduct }))
        });
        bench.hooks("a roster, and an upgrade of each", |_| {
            self.stage(LAST)?;
            let due = Some((Hash::default(), 0));
            self.paras.update(|paras| paras.iter_mut().for_each(|para| para.next_code = due));
            Ok(self.session.progress().ok_or("a chain without a session")?.first_block)
        });
    }
}
