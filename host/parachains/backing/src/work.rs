//! The clerk's jobs: fetching collations and pieces, checking them, and storing them.

use crate::{
    Ask, Collation, Rigour, Sandbox, Shelf, ask,
    clerk::{Job, Outcome},
};
use bytes::Bytes;
use codec::Encode;
use futures::{StreamExt, stream::FuturesUnordered};
use mortise_api::parachains::{GetStatus, IsAdmissible, Receipt, Seat, Subject};
use mortise_availability::{Piece, Store};
use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_link::{Directory, Offence, Peer};
use mortise_primitives::{Hash, Session};
use std::{sync::Arc, time::Duration};
use tokio::{sync::Semaphore, time::Instant};

/// After this long without an answer, the next validator is asked too.
const PATIENCE: Duration = Duration::from_millis(250);
/// A collator that takes this long over a useless collation has kept others waiting.
const SLOW: Duration = Duration::from_secs(1);

pub(crate) struct Workshop {
    pub(crate) chain: Arc<Chain>,
    pub(crate) network: Arc<dyn Directory>,
    pub(crate) sandbox: Arc<Sandbox>,
    pub(crate) shelf: Shelf,
    pub(crate) store: Store,
    /// For what strangers offer, and for what validators have staked on, so that neither starves
    /// the other and both leave cores to the relay chain.
    pub(crate) cores: [Semaphore; 2],
    /// Strangers' requests are answered one at a time.
    pub(crate) counter: Semaphore,
}

impl Workshop {
    pub(crate) async fn run(
        self: Arc<Self>,
        job: Job,
        session: Arc<Session>,
        seat: Seat,
    ) -> Outcome {
        match job {
            Job::Collect(subject, peer) => self.collect(subject, peer, &session).await,
            Job::Check(subject, ref seats) | Job::Judge(subject, ref seats) => {
                let is_it = |it: &Collation| it.is(&subject);
                let Some(collation) =
                    self.fetch(&session, seats, Ask::Collation(subject), is_it).await
                else {
                    return Outcome::Nothing;
                };
                let (workshop, receipt) = (self.clone(), collation.receipt.clone());
                let is_disputed = matches!(job, Job::Judge(..));
                match blocking(
                    move || if is_disputed { Ok(true) } else { workshop.wants(&receipt) },
                )
                .await
                {
                    Ok(true) => self.check(collation, &session, Rigour::Judging).await,
                    Ok(false) => Outcome::Useless,
                    Err(_) => Outcome::Nothing,
                }
            }
            Job::Keep(subject, seats) => {
                let is_it = |(receipt, piece): &(Receipt, Piece)| {
                    receipt.subject() == subject && piece.index == seat && piece.holds(receipt)
                };
                let found = match self.shelf.piece(&subject, seat) {
                    None => self.fetch(&session, &seats, Ask::Piece(subject, seat), is_it).await,
                    own => own,
                };
                let Some((receipt, piece)) = found else { return Outcome::Nothing };
                blocking(move || self.keep(receipt, &piece)).await
            }
        }
    }

    /// The answer to a peer's request for what this node has.
    pub(crate) fn answer(&self, ask: Ask) -> Option<Bytes> {
        match ask {
            Ask::KeptPiece(subject) => Some(self.store.get(&subject)?.encode().into()),
            Ask::Receipt(subject) => Some(self.store.get(&subject)?.0.encode().into()),
            _ => self.shelf.answer(ask),
        }
    }

    async fn collect(self: Arc<Self>, subject: Subject, peer: Peer, session: &Session) -> Outcome {
        let asked = Instant::now();
        let collation = ask::<Collation>(&*self.network, peer, Ask::Collation(subject)).await;
        let Some(collation) = collation else {
            self.network
                .report(peer, Offence::Stalled("it did not serve the collation that it offered"));
            return Outcome::Nothing;
        };
        let (workshop, collator) = (self.clone(), Hash(collation.receipt.collator));
        let screen =
            move || (collation.is(&subject), workshop.admits(&collation.receipt), collation);
        let outcome = match blocking(screen).await {
            (false, ..) => Outcome::Checked { is_valid: false },
            (_, Ok(true), collation) => {
                self.clone().check(collation, session, Rigour::Proposing).await
            }
            (_, Ok(false), _) => {
                // An honest collator's may have been overtaken on its way.
                tracing::debug!(
                    "The relay chain would not take the collation of {collator} for parachain {}",
                    subject.para
                );
                let offence =
                    if asked.elapsed() > SLOW { Offence::Stalled } else { Offence::Wasteful };
                self.network.report(peer, offence("collations that cannot be included"));
                Outcome::Useless
            }
            (_, Err(_), _) => Outcome::Nothing,
        };
        if matches!(outcome, Outcome::Checked { is_valid: false }) {
            tracing::warn!("Dropping collator {collator} of parachain {}", subject.para);
            self.network.report(peer, Offence::Invalid("an invalid collation"));
        }
        outcome
    }

    async fn check(
        self: Arc<Self>,
        collation: Collation,
        session: &Session,
        rigour: Rigour,
    ) -> Outcome {
        let (validators, is_staked) = (session.validators.len() as u32, rigour == Rigour::Judging);
        let (_core, workshop) = (self.cores[usize::from(is_staked)].acquire().await, self.clone());
        blocking(move || match collation.check(&workshop.sandbox, validators, rigour) {
            Ok(coded) => {
                workshop.shelf.put(&collation, Some(coded));
                Outcome::Checked { is_valid: true }
            }
            Err(flaw) if flaw.is_certain() => {
                let Subject { para, hash, .. } = collation.receipt.subject();
                tracing::warn!("Candidate {hash} of parachain {para} is invalid: {flaw}");
                // The others will need it, to settle the dispute.
                if is_staked {
                    workshop.shelf.put(&collation, None);
                }
                Outcome::Checked { is_valid: false }
            }
            Err(flaw) => {
                tracing::debug!(
                    "Cannot check a candidate of parachain {}: {flaw}",
                    collation.receipt.para
                );
                Outcome::Nothing
            }
        })
        .await
    }

    fn keep(&self, receipt: Receipt, piece: &Piece) -> Outcome {
        match self
            .wants(&receipt)
            .map(|is_wanted| is_wanted.then(|| self.store.put(&receipt, piece)))
        {
            Ok(Some(Ok(()))) => Outcome::Kept(receipt.into()),
            Ok(Some(Err(error))) => {
                tracing::warn!("Not vouching for a block of parachain {}: {error}", receipt.para);
                Outcome::Useless
            }
            Ok(None) => Outcome::Useless,
            Err(_) => Outcome::Nothing,
        }
    }

    /// Whether the candidate can be included, or just was. It may become so between the two calls.
    fn wants(&self, receipt: &Receipt) -> Result<bool, ChainError> {
        Ok(self.admits(receipt)? || {
            let status = self.chain.call(&self.chain.finalized().hash, &GetStatus)?;
            status.paras.iter().any(|para| para.previous() == Some(receipt.subject()))
        })
    }

    fn admits(&self, receipt: &Receipt) -> Result<bool, ChainError> {
        self.chain.call(&self.chain.finalized().hash, &IsAdmissible(receipt.clone()))
    }

    /// The first good answer of any of these validators.
    async fn fetch<T: codec::Decode>(
        &self,
        session: &Session,
        seats: &[Seat],
        request: Ask,
        is_it: impl Fn(&T) -> bool,
    ) -> Option<T> {
        let peer_of =
            |&seat: &Seat| self.network.peer_of(&session.validators.get(seat as usize)?.seal);
        let (peers, mut asked) =
            (Vec::from_iter(seats.iter().filter_map(peer_of)), FuturesUnordered::new());
        for peer in peers {
            asked.push(ask::<T>(&*self.network, peer, request));
            if let Ok(Some(Some(answer))) = tokio::time::timeout(PATIENCE, asked.next()).await
                && is_it(&answer)
            {
                return Some(answer);
            }
        }
        while let Some(answer) = asked.next().await {
            if answer.as_ref().is_some_and(&is_it) {
                return answer;
            }
        }
        None
    }
}
