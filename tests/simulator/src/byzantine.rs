//! Byzantine nodes run the honest code, and their messages are rewritten on the way out.

use crate::{
    link::Payload,
    scenario::Conduct,
    wire::{BLOCK_ANNOUNCEMENT, Vote},
};
use codec::Encode;
use mortise_crypto::hashing::blake2_256;
use mortise_link::RequestError;
use mortise_primitives::{BlockId, BlockNumber, Hash};
use mortise_signer::Statement;

pub(crate) struct Forger<'a> {
    pub(crate) conduct: &'a Conduct,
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
                // One victim in two is left hanging.
                Payload::Response(..) if to.is_multiple_of(2) => None,
                Payload::Response(_, reply) => {
                    Some(Payload::Response(Err(RequestError::Refused), reply))
                }
                payload => Some(payload),
            },
            (
                Conduct::SpoilsShares(victims) | Conduct::ForksUnits(victims),
                Payload::Consensus(body),
            ) if victims.contains(&to) => {
                let forged = Vote::read(&body).and_then(|vote| self.forge(vote));
                Some(Payload::Consensus(forged.map_or(body, |vote| vote.encode().into())))
            }
            (_, payload) => Some(payload),
        }
    }

    fn forge(&self, mut vote: Vote) -> Option<Vote> {
        match (self.conduct, &mut vote) {
            // The sign bit gives another point of the group, and the last byte almost never does.
            (Conduct::SpoilsShares(_), Vote::Share { block, signature, .. }) => {
                signature[if block.number.is_multiple_of(3) { 95 } else { 0 }] ^= 0x20;
            }
            (Conduct::ForksUnits(_), Vote::Unit { session, unit, signature, .. })
                if self.seat == Some(unit.creator as usize) =>
            {
                // A proposal that conflicts with the session's start is admitted without its blocks.
                let (hash, number) = (Hash([7; 32]), *session as BlockNumber * self.session_blocks);
                let made_up = (BlockId { hash, number }, vec![hash]);
                unit.proposal = unit.proposal.is_none().then_some(made_up);
                let statement = Statement::Consensus { session: *session };
                *signature = (self.sign)(statement, &blake2_256(&unit.encode()));
            }
            _ => return None,
        }
        Some(vote)
    }
}
