//! The task that joins the parts: it routes messages, and starts and stops each session's instance.
//! Two instances run at most, this session's and the next's.

use crate::{
    Error, Fetch, Finality, Neighbour, Solo,
    aleph::{Batch, Setup},
    backup::Backups,
    doubles::{self, Doubles},
    limits::Waiting,
    notary::{Inputs, Notary},
    roster::Roster,
    seat::Seat,
    seat_in,
    view::View,
    wire::{Message, Share},
};
use bytes::Bytes;
use mortise_chain::Chain;
use mortise_driver::blocking;
use mortise_link::{Link, Peer, ValidatorKey, ValidatorMessage};
use mortise_primitives::{BlockId, Hash, Session};
use mortise_signer::{SignError, Signer};
use std::{
    collections::{BTreeMap, BTreeSet},
    convert::Infallible,
    sync::Arc,
    time::Duration,
};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, MissedTickBehavior},
};

const TICK: Duration = Duration::from_millis(250);
/// How many shares may wait for the notary before more are dropped. Their senders repeat them.
const SHARES: usize = 4_096;

struct Service {
    chain: Arc<Chain>,
    signer: Arc<Signer>,
    link: Arc<dyn Link>,
    fetch: Fetch,
    backups: Backups,
    view: Arc<View>,
    roster: Roster,
    /// The sessions that were started. An empty seat is one that this node sits out.
    seats: BTreeMap<u64, Option<Seat>>,
    /// The sessions that are sat out only until one of their keys may sign.
    vacant: BTreeSet<u64>,
    /// The sessions whose instances are being stopped because their key is held.
    leaving: BTreeSet<u64>,
    /// The session that was justified last, whose shares may still contradict each other.
    ended: Option<Arc<Session>>,
    doubles: Doubles,
    /// Messages for sessions that have not been started.
    early: Waiting<(u64, Peer, Bytes)>,
    ordered: mpsc::UnboundedSender<Batch>,
    steps: mpsc::UnboundedSender<BlockId>,
    shares: mpsc::Sender<(ValidatorKey, Share)>,
    others: Vec<Neighbour>,
    /// An instance ends with its session's id. The endless tasks end only with an error.
    tasks: JoinSet<Result<Option<u64>, Error>>,
}

pub(crate) async fn run(finality: Finality) -> Result<Infallible, Error> {
    let Finality { chain, signer, link, mut inbox, others, fetch, backups } = finality;
    let reader = chain.clone();
    let view = Arc::new(blocking(move || View::read(&reader, None)).await?);
    let (publish, mut views) = watch::channel(view.clone());
    let (ordered, mut batches) = mpsc::unbounded_channel();
    let (steps, decided) = mpsc::unbounded_channel();
    let (shares, received) = mpsc::channel(SHARES);

    let mut tasks = JoinSet::new();
    let follow = View::follow(chain.clone(), publish);
    tasks.spawn(async { Err(follow.await.into()) });
    let solo = Solo { chain: chain.clone(), signer: signer.clone() };
    tasks.spawn(async { Err(solo.run().await) });
    let notary = Notary::new(chain.clone(), signer.clone(), link.clone());
    let inputs = Inputs { steps: decided, shares: received, views: views.clone() };
    tasks.spawn(async { notary.run(inputs).await.map(|()| None) });

    let backups = Backups::new(&backups, chain.genesis_hash());
    let roster = Roster::new(Instant::now());
    let (seats, vacant, leaving, ended, doubles, early) = Default::default();
    let mut service = Service {
        chain,
        signer,
        link,
        fetch,
        backups,
        view,
        roster,
        seats,
        vacant,
        leaving,
        ended,
        doubles,
        early,
        ordered,
        steps,
        shares,
        others,
        tasks,
    };
    service.delete_old_backups().await?;

    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        // Only the inbox can be kept full from outside, so it comes last.
        tokio::select! {
            biased;
            Some(ended) = service.tasks.join_next() => service.on_end(ended??),
            Some(batch) = batches.recv() => service.on_batch(batch),
            Ok(()) = views.changed() => {
                let view = views.borrow_and_update().clone();
                service.on_view(view).await?;
            }
            _ = ticks.tick() => service.on_tick().await?,
            Some(message) = inbox.recv() => service.on_message(message),
        }
    }
}

impl Service {
    fn on_message(&mut self, ValidatorMessage { peer, validator, message }: ValidatorMessage) {
        let now = Instant::now();
        let other = self.others.iter().find(|it| message.first() == Some(&it.kind));
        let is_apart = other.is_some_and(|it| it.has_own_budget);
        let charge = if is_apart { Roster::charge_notice } else { Roster::charge };
        if !charge(&mut self.roster, now, &validator, message.len()) {
            return;
        }
        if let Some(other) = other {
            return drop(other.inbox.try_send(ValidatorMessage { peer, validator, message }));
        }
        let message = match Message::decode(message) {
            Ok(message) => message,
            Err(offence) => return self.link.report(peer, offence),
        };
        self.roster.hear(now, &validator, peer, message.session());
        if let Message::Share(share) = message {
            self.compare(validator, share);
        }
        // A validator whose finality is a step ahead of ours may be two sessions ahead.
        if !matches!(message.session().checked_sub(self.view.session.id), Some(0..=2)) {
            return;
        }
        match message {
            Message::Consensus { session, data } => {
                self.on_consensus(validator, peer, session, data)
            }
            Message::Share(share) if share.block.number > self.view.finalized().number => {
                let _ = self.shares.try_send((validator, share));
            }
            Message::Share(_) => {}
        }
    }

    fn compare(&mut self, sender: ValidatorKey, share: Share) {
        let mut known = self.view.sessions().chain(&self.ended);
        let Some(session) = known.find(|each| each.id == share.session) else { return };
        if let Some(pair) = self.doubles.note(session, sender, share) {
            let (chain, session) = (self.chain.clone(), session.clone());
            let accuse = move || doubles::accuse(&chain, &session, &sender, pair);
            self.tasks.spawn(async { Ok(blocking(accuse).await.map(|()| None)?) });
        }
    }

    fn on_consensus(&mut self, sender: ValidatorKey, peer: Peer, session: u64, data: Bytes) {
        let bytes = data.len();
        let seat = match self.seats.get_mut(&session) {
            Some(Some(seat)) => seat,
            Some(None) => return,
            None => return self.early.push(sender, (session, peer, data), bytes),
        };
        let message = match seat.screen(&sender, &data) {
            Ok(Some(message)) => message,
            Ok(None) => return,
            Err(offence) => return self.link.report(peer, offence),
        };
        if message.answer_bytes > 0
            && !self.roster.charge_answer(Instant::now(), &sender, message.answer_bytes)
        {
            return;
        }
        for block in seat.admit(&self.view, sender, message, bytes) {
            self.fetch_if_missing(block, peer);
        }
    }

    fn on_batch(&mut self, (session, batch): Batch) {
        if let Some(Some(seat)) = self.seats.get_mut(&session) {
            seat.ordered(batch);
            self.advance();
        }
    }

    fn on_end(&mut self, session: Option<u64>) {
        let Some(session) = session else { return };
        if self.leaving.remove(&session) {
            self.vacant.insert(session);
        }
        // The seat of an instance that we stopped is gone already.
        if self.seats.get_mut(&session).and_then(Option::take).is_some() {
            tracing::error!(
                "Consensus gave up on session {session}, so this validator only follows it; \
                 check that no other node uses its keys"
            );
        }
    }

    async fn on_view(&mut self, view: Arc<View>) -> Result<(), Error> {
        let old = std::mem::replace(&mut self.view, view);
        self.seats.retain(|&session, _| session >= self.view.session.id);
        self.vacant.retain(|&session| session >= self.view.session.id);
        self.advance();
        for seat in self.seats.values_mut().flatten() {
            seat.release(&self.view);
        }
        self.start_due().await?;
        if old.session.id != self.view.session.id {
            self.doubles.forget_before(old.session.id);
            self.ended = Some(old.session.clone());
            self.delete_old_backups().await?;
        }
        Ok(())
    }

    async fn on_tick(&mut self) -> Result<(), Error> {
        self.start_due().await?;
        let (session, finalized) = (&self.view.session, self.view.finalized());
        // A backup is replayed without the availability check, so it may decide blocks that we lack.
        let decided = self.seats.get(&session.id).and_then(|seat| seat.as_ref()?.decided());
        if let Some(decided) = decided.filter(|decided| decided.number > finalized.number)
            && let Some(peer) = self.roster.latest_peer()
        {
            self.fetch_if_missing(decided, peer);
        }

        if let Some(ours) = seat_in(&self.signer, session)
            && let Some(silent) = self.roster.stalled(Instant::now(), session)
        {
            let name = |seat: &usize| format!("{seat} ({})", Hash(session.validators[*seat].seal));
            let names: Vec<_> = silent.iter().filter(|&&seat| seat != ours).map(name).collect();
            tracing::warn!(
                "Finality is stalled at {finalized}. It needs {} of the {} validators of session {}; \
                 silent: {}",
                session.quorum(),
                session.validators.len(),
                session.id,
                if names.is_empty() { "none".into() } else { names.join(", ") },
            );
        }
        Ok(())
    }

    fn advance(&mut self) {
        let session = self.view.session.id;
        let Some(Some(seat)) = self.seats.get_mut(&session) else { return };
        for step in seat.advance(&self.view) {
            tracing::debug!("Decided {step}");
            self.roster.decided_in(session);
            // If the notary has failed, its error is on its way.
            let _ = self.steps.send(step);
        }
    }

    fn fetch_if_missing(&self, block: BlockId, peer: Peer) {
        if self.chain.lineage(&block.hash).is_none() {
            (self.fetch)(block, peer);
        }
    }

    async fn start_due(&mut self) -> Result<(), Error> {
        let now = Instant::now();
        if let Some(validators) = self.roster.observe(now, &self.view) {
            self.link.set_validators(validators);
            self.early.keep_senders(|sender| self.roster.has(sender));
        }
        self.leave_held_seats();
        for session in self.roster.due(now, &self.view) {
            let is_open =
                self.vacant.contains(&session.id) || !self.seats.contains_key(&session.id);
            if is_open {
                let seat = self.take_seat(&session).await?;
                self.seats.insert(session.id, seat);
                self.advance();
                for (sender, (id, peer, data)) in self.early.take(|(id, ..)| *id <= session.id) {
                    if id == session.id {
                        self.on_consensus(sender, peer, id, data);
                    }
                }
            }
        }
        Ok(())
    }

    /// Such a seat is vacant only once its instance has ended, and no longer writes the backup.
    fn leave_held_seats(&mut self) {
        for (id, seat) in &mut self.seats {
            if seat.take_if(|seat| !self.signer.seals_as(seat.validator())).is_some() {
                tracing::warn!("No longer voting in session {id}: another node has the key");
                self.leaving.insert(*id);
            }
        }
    }

    /// Starts a session's instance, if this node may vote in it. A committee of one needs none.
    async fn take_seat(&mut self, session: &Arc<Session>) -> Result<Option<Seat>, Error> {
        let (id, size) = (session.id, session.validators.len());
        let Some(seat) = seat_in(&self.signer, session).filter(|_| size > 1) else {
            self.vacant.insert(id);
            return Ok(None);
        };
        self.vacant.remove(&id);
        if session.protocol != Session::PROTOCOL {
            tracing::error!("Not voting in session {id}: it needs a newer release of the node");
            return Ok(None);
        }
        let (backups, signer, which) = (self.backups.clone(), self.signer.clone(), session.clone());
        let opened = blocking(move || backups.open(&which, seat, signer.last_session())).await;
        let folder = self.backups.folder().to_owned();
        let (backup, records) = match opened.map_err(|cause| self.backup_error(cause))? {
            Ok(opened) => opened,
            Err(refusal) => {
                tracing::error!(
                    "Not voting in session {id}: {refusal} (see {}). Leave the node running: it votes again in a later session",
                    folder.display()
                );
                return Ok(None);
            }
        };
        let signer = self.signer.clone();
        blocking(move || signer.enter_session(id)).await.map_err(SignError::from)?;
        tracing::info!("Voting in session {id} as validator {seat} of {size}");

        let (signer, link, ordered) =
            (self.signer.clone(), self.link.clone(), self.ordered.clone());
        let (genesis, session) = (self.chain.genesis_hash(), session.clone());
        let setup = Setup {
            genesis,
            session: session.clone(),
            seat,
            signer,
            link,
            backup,
            folder,
            records,
            ordered,
        };
        let (instance, run) = setup.start();
        self.tasks.spawn(async move { run.await.map(|()| Some(id)) });
        Ok(Some(Seat::new(session, seat, instance)))
    }

    async fn delete_old_backups(&mut self) -> Result<(), Error> {
        let (backups, session) = (self.backups.clone(), self.view.session.id);
        blocking(move || backups.delete_before(session))
            .await
            .map_err(|cause| self.backup_error(cause))
    }

    fn backup_error(&self, cause: std::io::Error) -> Error {
        Error::Backup { folder: self.backups.folder().to_owned(), cause }
    }
}
