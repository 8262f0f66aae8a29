//! From decided blocks to justifications: signs each step, gathers everybody's shares, and finalizes.
//!
//! It runs apart from the ordering, since it waits for the disk and for pairings. It holds the steps
//! of one session, and a bounded number of shares from each validator.

use crate::{
    Error,
    limits::Waiting,
    seat_in,
    view::View,
    wire::{self, Message, Share},
};
use mortise_aggregator::{Aggregator, InvalidShare, KeySet, Proof};
use mortise_chain::{Chain, ChainError, FinalizeError};
use mortise_driver::blocking;
use mortise_link::{Link, ValidatorKey};
use mortise_primitives::{BlockId, Justification, JustificationError, Session};
use mortise_signer::{SignError, Signer};
use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};
use tokio::{
    sync::{mpsc, watch},
    time::{Instant, sleep_until},
};

/// How long our newest share waits for a justification before it is sent again.
const RESEND: Duration = Duration::from_millis(400);

pub(crate) struct Inputs {
    /// The top block of each decided step, in order.
    pub(crate) steps: mpsc::UnboundedReceiver<BlockId>,
    pub(crate) shares: mpsc::Receiver<(ValidatorKey, Share)>,
    pub(crate) views: watch::Receiver<Arc<View>>,
}

pub(crate) struct Notary {
    chain: Arc<Chain>,
    signer: Arc<Signer>,
    link: Arc<dyn Link>,
    /// Decided, and not signed yet.
    steps: VecDeque<BlockId>,
    /// Not counted yet, because the block or its session has not come.
    shares: Waiting<Share>,
    /// Our newest share, and when to send it next. Validators all come to the same newest step, so the
    /// older ones need not be repeated.
    newest: Option<(Share, Instant)>,
    tally: Option<Tally>,
}

/// What is kept for one session.
struct Tally {
    session: Arc<Session>,
    keys: KeySet,
    aggregator: Aggregator<[u8; 160]>,
    /// The seats that sent a bad share. Each one costs a pairing a signer, so they get no second try.
    cheats: BTreeSet<usize>,
    conflict_reported: bool,
}

impl Notary {
    pub(crate) fn new(chain: Arc<Chain>, signer: Arc<Signer>, link: Arc<dyn Link>) -> Self {
        let (steps, shares) = Default::default();
        Self { chain, signer, link, steps, shares, newest: None, tally: None }
    }

    /// Works until this machine fails.
    pub(crate) async fn run(mut self, mut inputs: Inputs) -> Result<(), Error> {
        loop {
            let resend = self.newest.map(|(_, at)| at);
            tokio::select! {
                biased;
                Some(step) = inputs.steps.recv() => self.steps.push_back(step),
                Some((sender, share)) = inputs.shares.recv() => self.shares.push(sender, share, 0),
                Ok(()) = inputs.views.changed() => {}
                () = sleep_until(resend.unwrap_or_else(Instant::now)), if resend.is_some() => {}
                else => return Ok(()),
            }
            self.steps.extend(std::iter::from_fn(|| inputs.steps.try_recv().ok()));
            for _ in 0..inputs.shares.len() {
                let Ok((sender, share)) = inputs.shares.try_recv() else { break };
                self.shares.push(sender, share, 0);
            }
            let view = inputs.views.borrow_and_update().clone();
            let is_member = |key: &ValidatorKey| {
                view.sessions().flat_map(|each| &each.validators).any(|each| each.seal == *key)
            };
            self.shares.keep_senders(is_member);
            let now = Instant::now();
            self = blocking(move || self.work(now).map(|()| self)).await?;
        }
    }

    fn work(&mut self, now: Instant) -> Result<(), Error> {
        let finalized = self.chain.finalized_lineage();
        let mut tally = match self.tally.take() {
            Some(tally) if tally.session.id == finalized.session.id => tally,
            _ => Tally::new(finalized.session)?,
        };
        self.steps.retain(|step| step.number > finalized.block.number);
        if let Some(&decided) = self.steps.back() {
            self.chain.decide(decided);
        }
        self.newest.take_if(|(share, _)| share.block.number <= finalized.block.number);
        if let Some(seat) = seat_in(&self.signer, &tally.session) {
            self.sign(now, &mut tally, seat)?;
            if let Some((share, _)) = self.newest.filter(|&(_, at)| at <= now) {
                self.send(now, &tally.session, seat, share);
            }
        } else {
            self.newest = None;
        }

        let countable = |share: &mut Share| {
            share.block.number <= finalized.block.number
                || (share.session <= tally.session.id
                    && self.chain.lineage(&share.block.hash).is_some())
        };
        for (sender, share) in self.shares.take(countable) {
            tally.count(now, &self.chain, &sender, share)?;
        }
        self.tally = Some(tally);
        Ok(())
    }

    fn sign(&mut self, now: Instant, tally: &mut Tally, seat: usize) -> Result<(), Error> {
        let session = &tally.session;
        while let Some(&block) = self.steps.front() {
            match self.signer.commit(&session.validators[seat], &block.hash) {
                Ok(signature) => {
                    self.send(now, session, seat, Share { session: session.id, block, signature })
                }
                // Sync has finalized it meanwhile, or has yet to bring it back to a restored database.
                Err(SignError::NotPending(_) | SignError::Held) => break,
                Err(SignError::Conflict(signed)) => {
                    let waits = block.number > self.chain.finalized().number;
                    if waits && !std::mem::replace(&mut tally.conflict_reported, true) {
                        tracing::warn!(
                            "Signing no commitment until the database has {signed}, which this \
                             validator signed before"
                        );
                    }
                    break;
                }
                Err(error) => return Err(error.into()),
            }
            self.steps.pop_front();
        }
        Ok(())
    }

    fn send(&mut self, now: Instant, session: &Session, seat: usize, share: Share) {
        wire::broadcast(&*self.link, session, seat, &Message::Share(share).encode());
        self.shares.push(session.validators[seat].seal, share, 0);
        self.newest = Some((share, now + RESEND));
    }
}

impl Tally {
    fn new(session: Arc<Session>) -> Result<Self, ChainError> {
        let keys = session.validators.iter().map(|validator| validator.bls).collect();
        let keys = KeySet::aggregate(keys, session.quorum())
            .or(Err(ChainError::Damaged("a session has no usable set of keys")))?;
        let (aggregator, cheats) = Default::default();
        Ok(Self { session, keys, aggregator, cheats, conflict_reported: false })
    }

    fn count(
        &mut self,
        now: Instant,
        chain: &Chain,
        sender: &ValidatorKey,
        share: Share,
    ) -> Result<(), Error> {
        let seat = self.session.validators.iter().position(|each| each.seal == *sender);
        let Some(signer) = seat.filter(|seat| !self.cheats.contains(seat)) else { return Ok(()) };
        // A block that is final has no commitment to wait for, so late shares cost nothing.
        let commitment = chain.commitment(&share.block.hash)?;
        let Some(commitment) = commitment.filter(|it| it.session == self.session.id) else {
            return Ok(());
        };

        // The chain verifies every justification that it is given, so that is the one check of the sum.
        let mut stored = Ok(());
        let finalize = |proof: &Proof| {
            let justification =
                Justification::aggregate(&self.session, proof.signers(), proof.signature());
            stored = chain.finalize(&commitment.block.hash, &justification);
            !matches!(stored, Err(FinalizeError::Justification(JustificationError::BadSignature)))
        };
        let share = mortise_aggregator::Share {
            keys: self.keys.clone(),
            signer,
            signature: share.signature,
        };
        let counted =
            self.aggregator.add_unchecked(commitment.message(), share, now.into_std(), finalize);
        if let Err(InvalidShare::BadSignature(seats)) = counted {
            tracing::warn!("Validators {seats:?} sent bad shares for {}", commitment.block);
            self.cheats.extend(seats);
        }
        match stored {
            Err(error @ FinalizeError::Local(_)) => Err(error.into()),
            // Sync may have finalized the block, or the whole session, first.
            _ => Ok(()),
        }
    }
}
