//! Following finality by justifications.
//!
//! They are verified in order of session and ahead of their blocks, each once: the justified last
//! header of a session names the validators of the next. A peer has at most [`OFFERS_PER_PEER`]
//! waiting to be verified, and verifying pauses [`LOOKAHEAD`] blocks past the finalized one.

use super::{
    Action, Head, Job, Link, Machine, NEAR,
    download::{Ask, Subject},
    key,
};
use crate::wire::{Justified, MAX_GAP, Request, STRIDE};
use mortise_chain::Proof;
use mortise_link::{Lane, Peer};
use mortise_primitives::{BlockNumber, Commitment, Justification, Session};
use std::{collections::VecDeque, sync::Arc};

pub(super) const LOOKAHEAD: BlockNumber = 4 * STRIDE;
const MAX_PROOFS: usize = 64;
pub(super) const OFFERS_PER_PEER: usize = 2;
/// No justification that verifies is larger.
const MAX_JUSTIFICATION_BYTES: usize = 1 << 10;

#[derive(Default)]
pub(super) struct Proofs {
    /// Ascending, above the finalized block, and with the last block of every session on the way.
    verified: VecDeque<(Proof, Head)>,
    offers: VecDeque<Offer>,
    verifying: Option<(Offer, Arc<Session>)>,
    pub(super) finalizing: bool,
}

struct Offer {
    peer: Peer,
    requested: bool,
    link: Link,
    commitment: Commitment,
    justification: Justification,
    /// The session that follows, if the block ends its own.
    next: Option<Arc<Session>>,
}

impl Proofs {
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &Proof> {
        self.verified.iter().map(|(proof, _)| proof)
    }

    pub(super) fn forget_up_to(&mut self, finalized: BlockNumber) {
        self.verified.retain(|(proof, _)| proof.block().number > finalized);
    }

    pub(super) fn drop_offers_from(&mut self, peer: Peer) {
        self.offers.retain(|offer| offer.peer != peer);
    }
}

impl Machine {
    /// The highest block that is known to be final.
    pub(super) fn proven(&self) -> &Head {
        self.proofs.verified.back().map_or(&self.held.head, |(_, head)| head)
    }

    /// Queues a justification to be verified, unless its block is known to be final.
    pub(super) fn offer(&mut self, peer: Peer, justified: Justified, requested: bool) {
        let Justified { header, justification } = justified;
        if header.number <= self.proven().block.number {
            return;
        }
        self.stale = true;
        let small = codec::Encode::encoded_size(&justification) <= MAX_JUSTIFICATION_BYTES;
        let (Ok(commitment), Ok(progress), true) =
            (Commitment::of(self.genesis, &header), header.digest.progress(), small)
        else {
            return self.condemn(peer, "a malformed justification");
        };
        let ends = [Some(progress.last_block), self.overrides.next_cut(header.number)];
        let next =
            ends.contains(&Some(header.number)).then(|| self.overrides.announced_by(&header));
        let next = next.and_then(Result::ok).filter(|next| next.check().is_ok()).map(Arc::new);
        if self.proofs.offers.iter().filter(|each| each.peer == peer).count() < OFFERS_PER_PEER {
            let link = Link::of(&header);
            let offer = Offer { peer, requested, link, commitment, justification, next };
            self.proofs.offers.push_back(offer);
        }
    }

    fn has_room_for_proofs(&self) -> bool {
        self.proofs.verified.len() < MAX_PROOFS
            && self.proven().block.number - self.held.finalized() < LOOKAHEAD
    }

    pub(super) fn start_verifying(&mut self) {
        while self.proofs.verifying.is_none()
            && let Some(offer) = self.proofs.offers.pop_front()
        {
            let Head { block, session, .. } = self.proven().clone();
            let span = if offer.requested { MAX_GAP + 1 } else { STRIDE };
            let highest =
                self.overrides.last_block(&session).min(block.number.saturating_add(span));
            let number = offer.commitment.block.number;
            if number > highest && offer.requested {
                self.let_down(offer.peer, Subject::Proof, Some("a justification out of range"));
            } else if number > block.number && number <= highest && self.has_room_for_proofs() {
                let (commitment, justification) = (offer.commitment, offer.justification.clone());
                self.proofs.verifying = Some((offer, session.clone()));
                self.actions.push(Action::Work(Job::Verify { commitment, session, justification }));
            }
        }
    }

    pub(super) fn verified(&mut self, proof: Option<Proof>) {
        let Some((offer, session)) = self.proofs.verifying.take() else { return };
        let Some(proof) = proof else {
            return self.condemn(offer.peer, "a justification that does not hold");
        };
        let (block, before) = (proof.block(), self.proven().block.number);
        if block.number <= before {
            return;
        }
        let ends_session = block.number == self.overrides.last_block(&session);
        if let Some(state) = self.peers.get_mut(&offer.peer).filter(|_| offer.requested) {
            state.credible = true;
            // Answers that are true but short would hold sync to a crawl.
            let far_ahead = state.finalized().saturating_sub(block.number) > STRIDE;
            if far_ahead && !ends_session && block.number - before < NEAR {
                state.shun(self.now);
            }
        }
        let Some(session) = (if ends_session { offer.next } else { Some(session) }) else {
            return self.actions.push(Action::Conflict(block));
        };
        self.wanted.add_link(offer.link);
        self.proofs.verified.push_back((proof, Head { block, slot: offer.link.slot, session }));
    }

    /// Finalizes the highest justified block that is here, without passing the end of a session.
    pub(super) fn start_finalizing(&mut self) {
        let last_block = self.overrides.last_block(&self.held.head.session);
        let is_ready = |proof: &&Proof| {
            proof.block().number <= last_block && self.held.has(&key(proof.block()))
        };
        let ready = self.proofs.iter().rfind(is_ready).cloned();
        if let Some(proof) = ready.filter(|_| !self.proofs.finalizing) {
            self.proofs.finalizing = true;
            self.actions.push(Action::Work(Job::Finalize(proof)));
        }
    }

    /// Asks for the next justification, and says whether any peer claims to have one.
    pub(super) fn ask_for_proof(&mut self) -> bool {
        let from = self.proven().block.number.saturating_add(1);
        let able = self.peers.iter().filter(|(_, state)| state.serves(from));
        let able: Vec<_> = able.map(|(&peer, _)| peer).collect();
        let verifying = self.proofs.verifying.iter().map(|(offer, _)| offer);
        // A known liar's announcements are not waited for, or a stream of them would stop sync.
        let in_hand = verifying.chain(&self.proofs.offers).any(|offer| {
            let state = self.peers.get(&offer.peer);
            offer.requested || state.is_some_and(|state| !state.is_shunned(self.now))
        });
        if !able.is_empty() && !in_hand && self.has_room_for_proofs() && !self.awaits_proof(from) {
            let highest = able.iter().map(|peer| self.peers[peer].finalized()).max().unwrap_or(0);
            let behind = highest > self.held.best.number.saturating_add(NEAR);
            let lane =
                if behind && from > self.held.best.number { Lane::Bulk } else { Lane::Urgent };
            if let Some(peer) = self.choose(&able, lane, Subject::Proof) {
                let request = Request::Justification { from };
                self.ask(Ask { peer, lane, request, blocks: Vec::new(), owed: true });
            }
        }
        !able.is_empty()
    }
}
