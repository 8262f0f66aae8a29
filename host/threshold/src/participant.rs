//! Makes a validator's posts, and collects and erases its shares. It holds two shares and one post.
//!
//! It remembers nothing that the finalized state and the keystore cannot give back, so a crash in
//! any phase costs only time.

use crate::{
    Holder, duty,
    secrets::Secrets,
    view::{View, Views},
};
use mortise_api::chain_key::{
    GetTranscript, Phase, Post, Posting, Round, Seat, Sharing, Submission, Transcript,
};
use mortise_chain::ChainError;
use mortise_driver::blocking;
use mortise_sharing::{Ceremony, Secret, TooFewDealers};
use std::{collections::BTreeMap, sync::Arc};
use tokio::sync::watch;

/// This node's share of a sharing.
pub(crate) struct Held {
    pub(crate) round: u64,
    pub(crate) seat: usize,
    pub(crate) share: Secret,
}

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error(transparent)]
    Keystore(#[from] mortise_keystore::Error),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Dealers(#[from] TooFewDealers),
    #[error("the keystore lacks the secret that this validator took part with")]
    NoSecret,
    #[error("a dealer gave this validator a wrong piece while it was away")]
    WrongPiece,
}

pub(crate) struct Participant {
    holder: Holder,
    secrets: Secrets,
    /// By round. Nothing for a sharing in which this node can have no share.
    held: BTreeMap<u64, Option<Arc<Held>>>,
    /// What it made for a round's phase. Nothing if it cannot take part.
    made: Option<((u64, Phase), Option<Submission>)>,
    /// The number of rounds and the live ones, when secrets were last erased.
    erased_at: Option<(u64, Vec<u64>)>,
    /// So that a lasting fault is logged once.
    last_warning: String,
}

impl Participant {
    pub(crate) fn new(holder: Holder) -> Self {
        let genesis = holder.signer.chain().genesis_hash();
        let secrets = Secrets { keystore: holder.keystore.clone(), genesis };
        let (held, made, erased_at, last_warning) = Default::default();
        Self { holder, secrets, held, made, erased_at, last_warning }
    }

    pub(crate) async fn run(mut self, mut views: Views, hold: watch::Sender<Vec<Arc<Held>>>) {
        while views.changed().await.is_ok() {
            let Some(view) = views.borrow_and_update().clone() else { continue };
            self = blocking(move || self.step(&view)).await;
            hold.send_replace(self.held.values().flatten().cloned().collect());
        }
    }

    fn step(mut self, view: &View) -> Self {
        let faults = [self.collect(view), self.post(view), self.erase(view)];
        if let Some(warning) = faults.into_iter().find_map(Result::err).map(|it| it.to_string())
            && warning != self.last_warning
        {
            tracing::warn!("Taking no part in a round of the chain key: {warning}");
            self.last_warning = warning;
        }
        self
    }

    fn collect(&mut self, view: &View) -> Result<(), Error> {
        let mut outcome = Ok(());
        for sharing in view.status.active.iter().chain(&view.status.coming) {
            if !self.held.contains_key(&sharing.round) {
                let share = self.share_of(view, sharing);
                if !is_passing(&share) {
                    self.held.insert(sharing.round, share.as_ref().ok().cloned().flatten());
                }
                outcome = outcome.and(share.map(drop));
            }
        }
        outcome
    }

    fn share_of(&self, view: &View, sharing: &Sharing) -> Result<Option<Arc<Held>>, Error> {
        let Sharing { round, ref players, is_reshared, ref verdict, .. } = *sharing;
        if let Some((seat, share)) = self.secrets.share(round, &verdict.shares)? {
            return Ok(Some(Held { round, seat, share }.into()));
        }
        let Some(envelope) = self.secrets.envelope(round)? else { return Ok(None) };
        let (public, ours) = (Some(envelope.public()), self.holder.signer.seal_keys());
        // Another player may have enrolled a copy of our envelope key.
        let seat = players.iter().position(|it| it.envelope == public && ours.contains(&it.seal));
        let Some(seat) = seat else { return Ok(None) };
        let ceremony = Ceremony { genesis: self.secrets.genesis, round, players };
        let transcript = self.transcript(view, round)?;
        let share =
            ceremony.collect((seat as Seat, &envelope), (verdict, is_reshared), &transcript);
        let share = share.ok_or(Error::WrongPiece)?;
        self.secrets.keep_share(round, &share)?;
        let (key, session) = (hex::encode(verdict.key), sharing.session);
        tracing::info!("Holding a share of the chain key 0x{key} from session {session}");
        Ok(Some(Held { round, seat, share }.into()))
    }

    fn post(&mut self, view: &View) -> Result<(), Error> {
        let Some(round) = &view.status.round else { return Ok(()) };
        let signer = self.holder.signer.clone();
        let awaited = duty::awaited(&view.status, round, |seal| signer.acts_as(seal));
        let Some((seat, seal)) = awaited else { return Ok(()) };
        let occasion = (round.id, round.phase);
        if self.made.as_ref().is_none_or(|(made_for, _)| *made_for != occasion) {
            let post = self.make(view, round, seat);
            if !is_passing(&post) {
                self.made = Some((occasion, None));
            }
            let posting = Box::new(Posting { round: round.id, seat, post: post? });
            let signature = signer.post(seal, &posting);
            self.made = Some((occasion, signature.map(|it| Submission::Post(posting, it))));
        }
        self.made.iter().flat_map(|(_, it)| it).for_each(|it| self.holder.submit(it.clone()));
        Ok(())
    }

    fn make(&self, view: &View, round: &Round, seat: Seat) -> Result<Post, Error> {
        let (id, active, random) = (round.id, view.status.active.as_ref(), &mut rand::rng());
        let ceremony =
            Ceremony { genesis: self.secrets.genesis, round: id, players: &round.players };
        let enrolled = || -> Result<Secret, Error> {
            let key = round.players.get(seat as usize).and_then(|player| player.envelope);
            self.secrets.envelope(id)?.filter(|it| Some(it.public()) == key).ok_or(Error::NoSecret)
        };
        Ok(match (round.phase, active) {
            (Phase::Enrol, _) => {
                let stored = self.secrets.envelope(id)?;
                let envelope = stored.map_or_else(|| self.secrets.new_envelope(id), Ok)?;
                Post::Envelope(envelope.public(), envelope.prove_possession())
            }
            (Phase::Deal, None) => {
                Post::Dealing(ceremony.deal(seat, &Secret::random(random), random))
            }
            (Phase::Deal, Some(active)) => {
                let held = self.held.get(&active.round).cloned().flatten();
                let held = held.filter(|it| it.seat == seat as usize).ok_or(Error::NoSecret)?;
                Post::Dealing(ceremony.deal(seat, &held.share, random))
            }
            (Phase::Check, _) => {
                let complaints = ceremony.check(seat, &enrolled()?, &self.transcript(view, id)?);
                for dealer in complaints.iter().map(|complaint| complaint.dealer) {
                    tracing::warn!("Dealer {dealer} of the chain key's round {id} cheated us");
                }
                Post::Complaints(complaints)
            }
            (Phase::Confirm, _) => {
                let (envelope, transcript) = (enrolled()?, self.transcript(view, id)?);
                let verdict = ceremony.judge(active, &transcript)?;
                let own =
                    ceremony.collect((seat, &envelope), (&verdict, active.is_some()), &transcript);
                own.map(|_| Post::Verdict(verdict)).ok_or(Error::WrongPiece)?
            }
        })
    }

    fn erase(&mut self, view: &View) -> Result<(), Error> {
        let status = &view.status;
        self.held.retain(|&round, _| !duty::is_over(status, round));
        let now = Some((status.rounds, duty::live(status).collect()));
        if self.erased_at != now {
            self.secrets.erase(|round| duty::is_over(status, round))?;
            self.erased_at = now;
        }
        Ok(())
    }

    fn transcript(&self, view: &View, round: u64) -> Result<Transcript, ChainError> {
        self.holder.signer.chain().call(&view.commitment.block.hash, &GetTranscript(round))
    }
}

/// Whether it failed in a way that the next block may cure.
fn is_passing<T>(outcome: &Result<T, Error>) -> bool {
    matches!(outcome, Err(Error::Keystore(_) | Error::Chain(_)))
}
