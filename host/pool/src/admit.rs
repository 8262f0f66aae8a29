//! The way into the pool. Transactions that come together are validated together.

use mortise_api::{TransactionSource, ValidTransaction};
use mortise_primitives::{Extrinsic, Hash};

use crate::state::{Origin, State};
use crate::tracker::{Candidate, View};
use crate::{Pool, PoolError, Watcher};

/// How often a submission is validated while the chain keeps outrunning the verdict.
const VALIDATION_ATTEMPTS: u32 = 3;
/// How many of a peer's transactions are validated before it is known whether it sends rubbish.
const PEER_BATCH: usize = 64;

/// A client's transaction.
pub struct Submission {
    /// The transaction.
    pub transaction: Extrinsic,
    /// Whether to treat it as [`Pool::submit_and_watch`] does.
    pub is_watched: bool,
}

/// A transaction that the pool took.
pub struct Accepted {
    /// Its hash.
    pub hash: Hash,
    /// Its watcher, if one was asked for.
    pub watcher: Option<Watcher>,
}

type Verdict = (View, Result<ValidTransaction, PoolError>);

impl Pool {
    /// Validates a client's transaction and adds it. Returns its hash.
    pub fn submit(&self, transaction: Extrinsic) -> Result<Hash, PoolError> {
        self.admit_one(transaction, Origin::Client).map(|accepted| accepted.hash)
    }

    /// Validates a client's transaction and adds it. The first status is `Ready` or `Future`.
    ///
    /// One that the pool or an unfinalized best block holds is watched from where it stands, unless it has a watcher or
    /// came by [`Pool::submit`].
    pub fn submit_and_watch(&self, transaction: Extrinsic) -> Result<Watcher, PoolError> {
        let accepted = self.admit_one(transaction, Origin::WatchingClient)?;
        Ok(accepted.watcher.expect("a watching client gets a watcher"))
    }

    /// As submitting each in turn, at a fraction of the cost.
    pub fn submit_all(&self, submissions: Vec<Submission>) -> Vec<Result<Accepted, PoolError>> {
        let with_origin = |Submission { transaction, is_watched }| {
            (transaction, if is_watched { Origin::WatchingClient } else { Origin::Client })
        };
        let outcomes = self.admit_all(submissions.into_iter().map(with_origin)).collect();
        self.write_journal();
        outcomes
    }

    /// Validates a peer's transaction and adds it. It does not outlive a restart.
    pub fn submit_from_peer(&self, transaction: Extrinsic) -> Result<(), PoolError> {
        self.admit_one(transaction, Origin::Peer).map(drop)
    }

    /// As [`Pool::submit_from_peer`] for each, until the caller stops reading the outcomes.
    pub fn submit_all_from_peer(
        &self,
        transactions: Vec<Extrinsic>,
    ) -> impl Iterator<Item = Result<(), PoolError>> {
        let batches = transactions.len().div_ceil(PEER_BATCH);
        let mut rest = transactions.into_iter().map(|transaction| (transaction, Origin::Peer));
        let batches = (0..batches).map(move |_| Vec::from_iter(rest.by_ref().take(PEER_BATCH)));
        batches.flat_map(|batch| self.admit_all(batch)).map(|outcome| outcome.map(drop))
    }

    fn admit_one(&self, transaction: Extrinsic, origin: Origin) -> Result<Accepted, PoolError> {
        let accepted = self.admit(&external(transaction), origin, None)?;
        if origin != Origin::Peer {
            self.write_journal();
        }
        Ok(accepted)
    }

    /// Validates at once, and adds each as its outcome is read. The caller writes the journal.
    fn admit_all(
        &self,
        all: impl IntoIterator<Item = (Extrinsic, Origin)>,
    ) -> impl Iterator<Item = Result<Accepted, PoolError>> {
        let all = Vec::from_iter(all.into_iter().map(|(it, origin)| (external(it), origin)));
        let verdicts = self.first_verdicts(&all);
        let each = all.into_iter().zip(verdicts);
        each.map(|((candidate, origin), verdict)| self.admit(&candidate, origin, verdict))
    }

    /// One that gets none here is judged by itself, which also reports any fault of this node.
    fn first_verdicts(&self, all: &[(Candidate, Origin)]) -> Vec<Option<Verdict>> {
        let mut verdicts = Vec::from_iter(all.iter().map(|_| None));
        let Ok(view) = self.best_view() else { return verdicts };
        let (places, new): (Vec<_>, Vec<_>) = {
            let state = self.state.lock();
            let is_new = |(candidate, origin): &(Candidate, Origin)| {
                self.check_size(candidate).is_ok() && !state.has_seen(candidate, *origin)
            };
            let new = all.iter().enumerate().filter(|(_, each)| is_new(each));
            new.map(|(place, (candidate, _))| (place, candidate.to_validate())).unzip()
        };
        let answers = self.ledger.validate_some(view.block.hash, &new);
        for (place, answer) in places.into_iter().zip(answers) {
            verdicts[place] = Some((view, answer));
        }
        verdicts
    }

    fn check_size(&self, candidate: &Candidate) -> Result<(), PoolError> {
        let (bytes, limit) = (candidate.extrinsic.0.len(), self.max_transaction_bytes);
        if bytes > limit { Err(PoolError::TooLarge { bytes, limit }) } else { Ok(()) }
    }

    fn admit(
        &self,
        candidate: &Candidate,
        origin: Origin,
        first: Option<Verdict>,
    ) -> Result<Accepted, PoolError> {
        self.check_size(candidate)?;
        if let Some(journal) = self.journal.as_ref().filter(|_| origin != Origin::Peer) {
            journal.check()?;
        }
        let watcher = match self.validate_and_add(candidate, origin, first) {
            // A client that is told this of a transaction in a block may pay again.
            Err(error) if origin == Origin::WatchingClient && error.may_be_for_inclusion() => self
                .update(|state| match state.tracker.adopt(candidate) {
                    true => state.submit_again(candidate, origin).map(Some),
                    false => Err(error),
                }),
            outcome => outcome,
        }?;
        Ok(Accepted { hash: candidate.hash, watcher })
    }

    fn validate_and_add(
        &self,
        candidate: &Candidate,
        origin: Origin,
        mut first: Option<Verdict>,
    ) -> Result<Option<Watcher>, PoolError> {
        let mut attempts_left = VALIDATION_ATTEMPTS;
        loop {
            attempts_left -= 1;
            let (view, verdict) = match first.take() {
                Some(verdict) => verdict,
                None => {
                    let view = self.best_view()?;
                    let mut state = self.state.lock();
                    if state.has_seen(candidate, origin) {
                        return state.submit_again(candidate, origin).map(Some);
                    }
                    drop(state);
                    let (source, transaction) = candidate.to_validate();
                    (view, self.ledger.validate(view.block.hash, source, transaction))
                }
            };
            let valid = match verdict {
                // Finality may just have deleted that block's fork.
                Err(error) if error.is_ours() && attempts_left > 0 => continue,
                verdict => verdict?,
            };
            // A block that the tracker has forgotten may hold it, and it would end as `Invalid`.
            let outcome = self.update(|state| {
                let usable = attempts_left == 0 || !state.tracker.has_outrun(view);
                usable.then(|| state.submit(view, candidate, valid, origin))
            });
            if let Some(outcome) = outcome {
                return outcome;
            }
        }
    }
}

impl State {
    fn has_seen(&self, candidate: &Candidate, origin: Origin) -> bool {
        let shunned = origin == Origin::Peer && self.tracker.shuns(&candidate.hash);
        shunned || self.tracker.knows(&candidate.hash)
    }
}

fn external(transaction: Extrinsic) -> Candidate {
    Candidate::new(transaction, TransactionSource::External)
}
