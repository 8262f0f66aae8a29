//! The host's side of `host.wit`.
//!
//! Every function charges the meter by the size of its input before it works, and the same whether
//! or not a cache has the answer. Prices are in nominal nanoseconds.

pub(crate) mod borrowing;
mod crypto;
mod storage;

use crate::budget::{Budget, Meter};
use crate::deferred::Deferred;
use crate::error::printable;
use crate::limiter::Limiter;
use crate::signatures::Presumed;
use crate::tally::{Item, Tally};
use crate::{BlobError, Compiling, Error, Executor, Fault, MachineFault, Purpose};
use bindings::mortise::host::{code, log, types};
use mortise_blob::REVISION;
use mortise_trie::{Hash, Overlay};
use wasmtime::Result;

#[allow(missing_docs, unreachable_pub, unsafe_code)]
pub(crate) mod bindings {
    wasmtime::component::bindgen!({
        path: "../../host-functions/wit",
        imports: { default: trappable },
    });
}

/// Any call that does little.
const CALL: u64 = 200;
const COPY_BYTE: u64 = 1;
const HASH_BYTE: u64 = 4;
const LOG: u64 = 2_000;
const LOAD: u64 = 500_000_000;
/// What an entry takes in the host's memory beside its bytes.
const ENTRY_BYTES: usize = 128;

/// Lines above debug that one instance may log.
const MAX_LOG_LINES: u32 = 100;

/// All that outlives a trap.
pub(crate) struct Host {
    pub(crate) overlay: Overlay,
    pub(crate) meter: Meter,
    pub(crate) limiter: Limiter,
    pub(crate) compiling: Compiling,
    /// Present while a benchmark counts.
    pub(crate) tally: Option<Tally>,
    executor: Executor,
    /// Transactions that the runtime has opened in this call and not closed.
    open_transactions: usize,
    /// Present if required signatures are checked in the background.
    deferred: Option<Deferred>,
    presumed: Presumed,
    may_load: bool,
    log_lines: u32,
    scratch: Vec<u8>,
    /// The Blake2-128 of the accounts that the next call is expected to name.
    foreseen: foldhash::HashMap<[u8; 32], [u8; 16]>,
}

impl Host {
    pub(crate) fn new(executor: Executor, overlay: Overlay, budget: Budget) -> Self {
        Self {
            overlay,
            meter: Meter::new(budget),
            limiter: Limiter { memory_bytes: budget.memory_bytes },
            compiling: Compiling::InPlace,
            tally: None,
            executor,
            open_transactions: 0,
            deferred: None,
            presumed: Presumed::default(),
            may_load: true,
            log_lines: 0,
            scratch: Vec::new(),
            foreseen: Default::default(),
        }
    }

    pub(crate) fn deferring_signatures(self) -> Self {
        Self { deferred: Some(Deferred::new(self.executor.verified().clone())), ..self }
    }

    pub(crate) fn without_loading(self) -> Self {
        Self { may_load: false, ..self }
    }

    pub(crate) fn silenced(self) -> Self {
        Self { log_lines: MAX_LOG_LINES + 1, ..self }
    }

    /// Gives the next call a query's whole budget. [`Self::end_query`] undoes its writes.
    pub(crate) fn begin_query(&mut self, presumed: Presumed) {
        (self.meter, self.presumed) = (Meter::new(Budget::of(Purpose::Query)), presumed);
        self.overlay.start_transaction();
    }

    pub(crate) fn end_query(&mut self) -> Presumed {
        self.overlay.rollback_transaction().expect("`begin_query` opened it");
        std::mem::take(&mut self.presumed)
    }

    /// Returns the fuel that the call may burn.
    pub(crate) fn start_call(&mut self) -> u64 {
        self.overlay.start_transaction();
        self.meter.start_call()
    }

    /// Keeps the call's writes if it succeeded and closed what it opened, and otherwise undoes them.
    pub(crate) fn end_call(&mut self, outcome: Result<Vec<u8>, Error>) -> Result<Vec<u8>, Error> {
        const OPEN: &str = "a runtime can close only the transactions that it opened";
        let left_open = std::mem::take(&mut self.open_transactions);
        if outcome.is_ok() && left_open == 0 {
            self.overlay.commit_transaction().expect(OPEN);
            return outcome;
        }
        (0..=left_open).for_each(|_| self.overlay.rollback_transaction().expect(OPEN));
        self.meter.fail_call();
        outcome.and(Err(Fault::UnbalancedTransactions.into()))
    }

    pub(crate) fn fills_the_other_cores(&self) -> bool {
        self.deferred.as_ref().is_some_and(Deferred::has_all_helpers)
    }

    /// What `close` makes of the overlay, if every signature holds.
    pub(crate) fn finish_with<T>(self, close: impl FnOnce(Overlay) -> T) -> Result<T, Fault> {
        let Self { overlay, mut deferred, executor, presumed, .. } = self;
        let closed = close(overlay);
        settle(&mut deferred, &executor, &presumed).map(|()| closed)
    }

    /// As [`Meter::work`], for work that a tally counts apart.
    fn charge(&mut self, item: Item, flat: u64, each: u64, bytes: usize) -> Result<(), Fault> {
        self.meter.work(flat, each, bytes)?;
        if let Some(tally) = &mut self.tally {
            tally.add(item, bytes, flat + each * bytes as u64);
        }
        Ok(())
    }
}

fn settle(
    deferred: &mut Option<Deferred>,
    executor: &Executor,
    presumed: &Presumed,
) -> Result<(), Fault> {
    let hold =
        deferred.as_mut().is_none_or(Deferred::settle) && executor.verified().confirms(presumed);
    hold.then_some(()).ok_or(Fault::BadSignature)
}

fn words(hash: Hash) -> types::Bytes32 {
    let chunks = hash.as_chunks().0;
    std::array::from_fn::<_, 4, _>(|index| u64::from_le_bytes(chunks[index])).into()
}

impl types::Host for Host {}

impl code::Host for Host {
    fn version(&mut self, blob: Vec<u8>, revision: u32) -> Result<Option<Vec<u8>>> {
        if !self.may_load {
            return Err(Fault::NestedLoad.into());
        }
        self.charge(Item::Compile, LOAD, HASH_BYTE, blob.len())?;
        // No budget bounds a compilation, so a forged transaction must never get as far as one.
        settle(&mut self.deferred, &self.executor, &self.presumed)?;
        if revision > REVISION {
            return Err(MachineFault::Outdated(BlobError::NewerRevision(revision)).into());
        }
        if !self.executor.is_prepared(&blob, self.compiling) {
            return Err(MachineFault::Compiling.into());
        }
        let refusal = match self.executor.load(&blob) {
            // Every blob that loads is of the first revision, as there is no other yet.
            Ok(runtime) if revision == REVISION => {
                self.meter.work(0, COPY_BYTE, runtime.version().len())?;
                return Ok(Some(runtime.version().to_vec()));
            }
            Ok(_) => format!("the host interface has no revision {revision}"),
            // What is too new for this node is too new for `revision`, so newer nodes agree.
            Err(Error::Machine(MachineFault::Outdated(error))) => error.to_string(),
            Err(Error::Machine(fault)) => return Err(fault.into()),
            Err(error) => error.to_string(),
        };
        tracing::warn!("Refusing a runtime blob: {refusal}");
        Ok(None)
    }
}

impl log::Host for Host {
    fn write(&mut self, level: log::Level, message: String) -> Result<()> {
        use log::Level;
        self.meter.work(LOG, COPY_BYTE, message.len())?;
        if level != Level::Debug {
            self.log_lines = self.log_lines.saturating_add(1);
        }
        match level {
            Level::Debug => tracing::debug!(target: "runtime", "{}", printable(&message)),
            _ if self.log_lines > MAX_LOG_LINES => {}
            _ if self.log_lines == MAX_LOG_LINES => {
                tracing::warn!(target: "runtime", "Too many lines; the rest are dropped");
            }
            Level::Error => tracing::error!(target: "runtime", "{}", printable(&message)),
            Level::Warn => tracing::warn!(target: "runtime", "{}", printable(&message)),
            Level::Info => tracing::info!(target: "runtime", "{}", printable(&message)),
        }
        Ok(())
    }

    fn abort(&mut self, reason: String) -> Result<()> {
        Err(Fault::Panic(printable(&reason)).into())
    }
}
