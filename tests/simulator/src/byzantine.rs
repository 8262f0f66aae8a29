//! Byzantine nodes run the honest code, and their messages are rewritten on the way out.

use crate::{
    dice::Dice,
    link::Payload,
    scenario::Conduct,
    sights::{self, Sight},
    wire::{self, BLOCK_ANNOUNCEMENT, Unit, Vote},
};
use bytes::Bytes;
use codec::{DecodeAll, Encode};
use mortise_crypto::hashing::blake2_256;
use mortise_link::RequestError;
use mortise_mutation::mutate;
use mortise_primitives::{BlockId, BlockNumber, Hash};
use mortise_signer::Statement;

pub(crate) struct Forger<'a> {
    pub(crate) conduct: &'a Conduct,
    pub(crate) dice: Dice,
    pub(crate) seat: Option<usize>,
    pub(crate) session_blocks: BlockNumber,
    pub(crate) sign: &'a dyn Fn(Statement, &[u8]) -> [u8; 64],
}

impl Forger<'_> {
    /// What `to` is sent in place of `payload`, if anything.
    pub(crate) fn rewrite(&self, to: usize, payload: Payload) -> Option<Payload> {
        match (self.conduct, payload) {
            (Conduct::Withholds(victims), payload) if victims.contains(&to) => match payload {
                Payload::Announcement(body) if body.first() == Some(&BLOCK_ANNOUNCEMENT) => None,
                Payload::Response(_, reply) => {
                    sights::note(Sight::WithheldBlocks);
                    // One victim in two is left hanging.
                    (to % 2 == 1).then_some(Payload::Response(Err(RequestError::Refused), reply))
                }
                payload => Some(payload),
            },
            (
                Conduct::SpoilsShares(victims)
                | Conduct::ForksUnits(victims)
                | Conduct::InventsBlocks(victims),
                Payload::Consensus(body),
            ) if victims.contains(&to) => {
                let forged = Vote::read(&body).and_then(|vote| self.forge(vote));
                Some(Payload::Consensus(forged.map_or(body, Into::into)))
            }
            (&Conduct::Garbles(share), payload) if { self.dice }.percent(share) => {
                Some(self.garble(payload))
            }
            (_, payload) => Some(payload),
        }
    }

    fn garble(&self, payload: Payload) -> Payload {
        let changed = |body: Bytes, sight| {
            let (mut bytes, mut dice) = (body.to_vec(), Dice(!self.dice.0));
            mutate(&mut bytes, |bound| dice.below(bound));
            sights::note(sight);
            Bytes::from(bytes)
        };
        match payload {
            Payload::Announcement(body) => {
                Payload::Announcement(changed(body, Sight::GarbledAnnouncement))
            }
            Payload::Request(lane, body, reply) => {
                Payload::Request(lane, changed(body, Sight::GarbledRequest), reply)
            }
            Payload::Response(body, reply) => {
                Payload::Response(body.map(|it| changed(it, Sight::GarbledResponse)), reply)
            }
            Payload::Consensus(body) => {
                let body = changed(body, Sight::GarbledVote);
                let Ok(Vote::Unit { session, kind, unit, .. }) = Vote::decode_all(&mut &body[..])
                else {
                    return Payload::Consensus(body);
                };
                sights::note_if(self.seat == Some(unit.creator as usize), Sight::GarbledUnit);
                let signature = self.sign(session, &unit);
                Payload::Consensus(Vote::Unit { session, kind, unit, signature }.encode().into())
            }
        }
    }

    fn forge(&self, mut vote: Vote) -> Option<Vec<u8>> {
        match (self.conduct, &mut vote) {
            // The sign bit gives another point of the group, and the last byte almost never does.
            (Conduct::SpoilsShares(_), Vote::Share { block, signature, .. }) => {
                signature[if block.number.is_multiple_of(3) { 95 } else { 0 }] ^= 0x20;
            }
            (_, Vote::Unit { unit, .. }) if self.seat != Some(unit.creator as usize) => {
                return None;
            }
            (Conduct::ForksUnits(_), Vote::Unit { session, unit, signature, .. }) => {
                // A proposal that conflicts with the session's start is admitted without its blocks.
                let (hash, number) = (Hash([7; 32]), *session as BlockNumber * self.session_blocks);
                let made_up = (BlockId { hash, number }, vec![hash]);
                unit.proposal = unit.proposal.is_none().then_some(made_up);
                *signature = self.sign(*session, &*unit);
            }
            (Conduct::InventsBlocks(_), Vote::Unit { unit, .. }) => return self.frame_itself(unit),
            _ => return None,
        }
        Some(vote.encode())
    }

    /// An alert whose evidence is two versions of `unit`, each with a top block that does not exist.
    fn frame_itself(&self, unit: &Unit) -> Option<Vec<u8>> {
        let version = |byte| {
            let mut unit = unit.clone();
            *unit.proposal.as_mut()?.1.last_mut()? = Hash([byte; 32]);
            let signature = self.sign(unit.session, &unit);
            Some((unit, signature))
        };
        let alert = wire::Alert {
            accuser: unit.creator,
            fork: [version(8)?, version(9)?],
            vouched: Vec::new(),
        };
        sights::note(Sight::InventedBlock);
        Some(alert.message(unit.session, self.sign(unit.session, &alert)))
    }

    fn sign(&self, session: u64, what: &impl Encode) -> [u8; 64] {
        (self.sign)(Statement::Consensus { session }, &blake2_256(&what.encode()))
    }
}
