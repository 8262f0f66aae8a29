//! The task that drives a clerk for this session, and one for the last until its disputes are over.

use crate::{
    Ask, Backing, Error, Notice, Sandbox, Shelf,
    clerk::{Action, Clerk, DISPUTE_AGE, Job, Outcome, View},
    read_request, reports,
    table::Table,
    work::Workshop,
};
use bytes::Bytes;
use mortise_api::parachains::{
    GetCode, GetStatus, Misconduct, Roster, Seat, Status, Subject, Vote,
};
use mortise_availability::Store;
use mortise_chain::{ChainError, Lineage};
use mortise_driver::{blocking, joined};
use mortise_link::{Offence, Request, ValidatorMessage};
use mortise_primitives::{BlockNumber, Hash};
use mortise_signer::Signer;
use std::{collections::BTreeMap, convert::Infallible, sync::Arc, time::Duration};
use tokio::{
    sync::{Semaphore, mpsc, watch},
    task::JoinSet,
    time::MissedTickBehavior,
};

const TICK: Duration = Duration::from_millis(500);
const PRUNE_PERIOD: Duration = Duration::from_secs(60);
/// The most requests of strangers that wait for an answer, and likewise of validators.
const MAX_ANSWERING: usize = 256;

struct Service {
    workshop: Arc<Workshop>,
    signer: Arc<Signer>,
    clerks: BTreeMap<u64, Clerk>,
    jobs: JoinSet<(Job, Outcome)>,
    /// For strangers, and for validators.
    answering: [JoinSet<()>; 2],
    /// The relay parent up to which these keys may have put candidates forward before.
    floor: Option<BlockNumber>,
    found: mpsc::UnboundedSender<Misconduct>,
}

pub(crate) async fn run(
    backing: Backing,
    mut notices: mpsc::Receiver<ValidatorMessage>,
) -> Result<Infallible, Error> {
    let Backing { chain, network, mut requests, pool, signer, pieces, compiled } = backing;
    let cores = std::thread::available_parallelism().map_or(1, |all| all.get().div_ceil(4));
    let workshop = Arc::new(Workshop {
        chain: chain.clone(),
        network,
        sandbox: Sandbox::new(Some(compiled)).map_err(ChainError::from)?,
        shelf: Shelf::default(),
        store: Store::new(pieces),
        cores: [cores; 2].map(Semaphore::new),
        counter: Semaphore::new(1),
    });
    let (publish, mut statuses) = watch::channel((chain.finalized_lineage(), Status::default()));
    let (found, to_report) = mpsc::unbounded_channel();
    let mut helpers = JoinSet::new();
    helpers.spawn(follow(workshop.clone(), publish));
    helpers.spawn(prune(workshop.clone()));
    helpers.spawn(async {
        reports::run(chain, pool, to_report).await;
        std::future::pending().await
    });

    let (clerks, jobs, answering) = Default::default();
    let mut service = Service { workshop, signer, clerks, jobs, answering, floor: None, found };
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            Some(ended) = helpers.join_next() => return Err(joined(ended).await),
            Some(ended) = service.jobs.join_next() => {
                let (job, outcome) = joined(ended).await;
                service.on_done(&job, outcome);
            }
            Ok(()) = statuses.changed() => {
                let (finalized, status) = statuses.borrow_and_update().clone();
                service.on_status(finalized, status);
            }
            _ = ticks.tick() => service.clerks.values_mut().for_each(Clerk::tick),
            Some(notice) = notices.recv() => service.on_notice(notice),
            Some(request) = requests.recv() => {
                if !service.on_request(request) {
                    continue;
                }
            }
        }
        service.act();
    }
}

impl Service {
    fn on_status(&mut self, finalized: Lineage, status: Status) {
        let number = finalized.block.number;
        if let Some(roster) = status.roster.filter(|it| it.session == finalized.session.id)
            && !self.clerks.contains_key(&roster.session)
        {
            let seated = self.take_seat(finalized, roster);
            self.clerks.extend(seated);
        }
        self.clerks
            .retain(|_, it| it.table.session.last_block.saturating_add(DISPUTE_AGE) >= number);
        while self.clerks.len() > 2 {
            self.clerks.pop_first();
        }
        let last =
            status.paras.iter().filter_map(|para| Some((para.id, para.previous()?.relay_parent)));
        let view = View { finalized: number, included: last.collect() };
        self.clerks.values_mut().for_each(|clerk| clerk.set_view(view.clone()));
    }

    fn take_seat(&mut self, finalized: Lineage, roster: Roster) -> Option<(u64, Clerk)> {
        let (session, signer) = (finalized.session, self.signer.clone());
        let seat = session.validators.iter().position(|it| signer.seals_as(it))?;
        // Nothing is put forward above finality, which covers keys that came without their record.
        let floor = *self.floor.get_or_insert(finalized.block.number.max(signer.proposed_before()));
        let (id, key) = (session.id, session.validators[seat].seal);
        let sign = Box::new(move |subject: &Subject, vote: Vote| {
            signer
                .attest(&key, subject, vote)
                .inspect_err(|error| tracing::warn!("Not voting on a candidate: {error}"))
                .ok()
        });
        let table = Table::new(self.workshop.chain.genesis_hash(), session, roster);
        let mut clerk = Clerk::new(table, seat as Seat, sign, floor);
        self.clerks.values().for_each(|earlier| clerk.succeed(earlier));
        Some((id, clerk))
    }

    fn on_done(&mut self, job: &Job, outcome: Outcome) {
        if let Some(clerk) = self.clerks.get_mut(&job.subject().session) {
            clerk.done(job, outcome);
        }
    }

    fn on_notice(&mut self, ValidatorMessage { peer, message, .. }: ValidatorMessage) {
        let Some(notice) = Notice::read(&message) else {
            return self.workshop.network.report(peer, Offence::Wasteful("unreadable statements"));
        };
        if self.clerks.get_mut(&notice.subject.session).is_some_and(|it| it.hear(notice).is_err()) {
            self.workshop.network.report(peer, Offence::Invalid("a forged statement"));
        }
    }

    /// Says whether a clerk has heard of it.
    fn on_request(&mut self, Request { peer, body, respond }: Request) -> bool {
        let is_trusted = self.workshop.network.is_trusted(peer);
        let answering = &mut self.answering[usize::from(is_trusted)];
        while answering.try_join_next().is_some() {}
        match read_request(&body) {
            Some(Ask::Offer(subject)) => {
                let clerk = self.clerks.get_mut(&subject.session);
                _ = respond.send(Bytes::new());
                return clerk.map(|clerk| clerk.offer(peer, subject)).is_some();
            }
            Some(ask) if answering.len() < MAX_ANSWERING => {
                let workshop = self.workshop.clone();
                answering.spawn(async move {
                    let _turn =
                        if is_trusted { None } else { workshop.counter.acquire().await.ok() };
                    let reader = workshop.clone();
                    _ = blocking(move || reader.answer(ask)).await.map(|it| respond.send(it));
                });
            }
            _ => {}
        }
        false
    }

    fn act(&mut self) {
        for clerk in self.clerks.values_mut() {
            let (session, seat) = (clerk.table.session.clone(), clerk.seat);
            for action in clerk.step() {
                match action {
                    Action::Run(job) => {
                        let work = self.workshop.clone().run(job.clone(), session.clone(), seat);
                        self.jobs.spawn(async { (job, work.await) });
                    }
                    Action::Send(notice) => {
                        let (message, network) = (notice.message(), &self.workshop.network);
                        session
                            .validators
                            .iter()
                            .for_each(|it| network.send_to_validator(&it.seal, message.clone()));
                    }
                    Action::Report(misconduct) => {
                        let (Subject { para, hash, .. }, vote) = misconduct.statement();
                        let offender = Hash(session.validators[vote.seat as usize].seal);
                        tracing::warn!(
                            "Reporting validator {offender}, for its vote on candidate {hash} of parachain {para}"
                        );
                        _ = self.found.send(misconduct);
                    }
                }
            }
        }
        let includable = self.clerks.values().next_back().map(Clerk::includable);
        self.workshop.chain.offer_candidates(includable.unwrap_or_default());
    }
}

/// Publishes the status at each finalized block, and has each code that it names compiled.
async fn follow(workshop: Arc<Workshop>, publish: watch::Sender<(Lineage, Status)>) -> Error {
    let mut named = BTreeMap::<Hash, BlockNumber>::new();
    loop {
        let seen = publish.borrow().0.block;
        workshop.chain.finalized_after(seen).await;
        let (finalized, reader) = (workshop.chain.finalized_lineage(), workshop.clone());
        // A runtime without parachains has no such call, and finality may delete the state under it.
        let (status, codes) =
            blocking(move || read(&reader, &finalized.block.hash)).await.unwrap_or_default();
        let number = finalized.block.number;
        named.extend(codes.into_iter().map(|code| (code, number)));
        named.retain(|_, last| last.saturating_add(DISPUTE_AGE) >= number);
        workshop.sandbox.retain(|code| named.contains_key(code));
        publish.send_replace((finalized, status));
    }
}

fn read(
    Workshop { chain, sandbox, .. }: &Workshop,
    at: &Hash,
) -> Result<(Status, Vec<Hash>), ChainError> {
    let (status, mut codes) = (chain.call(at, &GetStatus)?, Vec::new());
    for para in &status.paras {
        let code = |hash| chain.call(at, &GetCode(para.id, hash)).ok().flatten();
        codes.extend(sandbox.prepare_for(para, code));
    }
    Ok((status, codes))
}

async fn prune(workshop: Arc<Workshop>) -> Error {
    loop {
        let workshop = workshop.clone();
        if let Err(error) =
            blocking(move || workshop.store.prune(workshop.chain.finalized().number)).await
        {
            return error.into();
        }
        tokio::time::sleep(PRUNE_PERIOD).await;
    }
}
