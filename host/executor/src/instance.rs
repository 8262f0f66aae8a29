//! A series of calls over one overlay and one budget. Each call takes effect whole or not at all.

use crate::error::printable;
use crate::host::{Host, bindings};
use crate::tally::{Counts, Tally};
use crate::{Compiling, Error, Fault, MachineFault};
use mortise_trie::{Overlay, ReadError, Update};
use wasmtime::{Store, Trap};

const HAS_STORE: &str = "the store is absent only while it is replaced";
const HAS_FUEL: &str = "the engine counts fuel";

/// A runtime at work on one state. Make its calls on a thread with
/// [`THREAD_STACK_BYTES`](crate::THREAD_STACK_BYTES) of stack.
pub struct Instance {
    code: bindings::RuntimePre<Host>,
    store: Option<Store<Host>>,
    /// The runtime's exports in `store`, from the first call there.
    exports: Option<bindings::Runtime>,
}

impl Instance {
    pub(crate) fn new(code: bindings::RuntimePre<Host>, host: Host) -> Self {
        Self { store: Some(new_store(&code, host)), code, exports: None }
    }

    /// Runs `method`. A failed call leaves no writes, and the next one starts on fresh memory.
    pub fn call(&mut self, method: &str, input: &[u8]) -> Result<Vec<u8>, Error> {
        let outcome = self.run(method, input);
        let outcome = self.store().data_mut().end_call(outcome);
        if outcome.is_err() {
            // The engine never enters a store again after a trap.
            self.exports = None;
            self.store = self.store.take().map(|store| new_store(&self.code, store.into_data()));
        }
        outcome
    }

    /// As [`Self::call`], and also counts what the call did.
    #[doc(hidden)]
    pub fn count(
        &mut self,
        tally: &mut Tally,
        method: &str,
        input: &[u8],
    ) -> Result<(Vec<u8>, Counts), Error> {
        let host = self.store().data_mut();
        let before = host.meter.used();
        host.tally = Some(std::mem::take(tally));
        let outcome = self.call(method, input);
        let host = self.store().data_mut();
        *tally = host.tally.take().unwrap_or_default();
        let (fuel, work) = host.meter.used();
        let counts = tally.close(fuel.saturating_sub(before.0), work.saturating_sub(before.1));
        outcome.map(|answer| (answer, counts))
    }

    /// The state as the calls so far have left it.
    pub fn overlay(&mut self) -> &mut Overlay {
        &mut self.store().data_mut().overlay
    }

    /// The Blake2-128 of each, made together. Until it is asked again, the calls that follow get
    /// these hashes at once. It changes no outcome.
    #[doc(hidden)]
    pub fn hash_ahead(&mut self, accounts: &[[u8; 32]]) -> Vec<[u8; 16]> {
        self.host().hash_ahead(accounts)
    }

    /// Reads `keys` together, so that the calls that follow find them at once. It changes no outcome.
    pub fn prefetch(&mut self, keys: Vec<Vec<u8>>) {
        let host = self.host();
        // Waiting for threads that share a core with signatures takes longer than reading here.
        let on_all_cores = !host.fills_the_other_cores();
        host.overlay.prefetch(keys, on_all_cores);
    }

    /// How much of its budget the instance has used, from 0 to 1, so that an author can stop in
    /// time. Failed calls draw on a larger, separate budget; the fuller of the two counts.
    pub fn spent(&self) -> f64 {
        self.store.as_ref().expect(HAS_STORE).data().meter.spent()
    }

    /// Keeps this share of the budget from the calls that follow, until it is set again.
    pub fn hold_back(&mut self, percent: u8) {
        self.store().data_mut().meter.hold_back(percent);
    }

    /// Sets what the calls that follow do about a blob that has not been compiled.
    pub fn set_compiling(&mut self, compiling: Compiling) {
        self.store().data_mut().compiling = compiling;
    }

    /// Waits for every signature that any call required, and gives the overlay if they all hold.
    pub fn finish(self) -> Result<Overlay, Error> {
        Ok(self.store.expect(HAS_STORE).into_data().finish_with(|overlay| overlay)?)
    }

    /// As [`Self::finish`] and then [`Overlay::into_update`], but the overlay is freed while the
    /// last signatures are checked.
    #[doc(hidden)]
    pub fn into_update(self) -> Result<Result<Update, ReadError>, Error> {
        Ok(self.store.expect(HAS_STORE).into_data().finish_with(Overlay::into_update)?)
    }

    pub(crate) fn host(&mut self) -> &mut Host {
        self.store().data_mut()
    }

    fn store(&mut self) -> &mut Store<Host> {
        self.store.as_mut().expect(HAS_STORE)
    }

    fn run(&mut self, method: &str, input: &[u8]) -> Result<Vec<u8>, Error> {
        let store = self.store.as_mut().expect(HAS_STORE);
        let fuel = store.data_mut().start_call();
        store.set_fuel(fuel).expect(HAS_FUEL);
        let mut enter = || {
            let exports = match &mut self.exports {
                Some(exports) => exports,
                none => none.insert(self.code.instantiate(&mut *store)?),
            };
            exports.call_call(&mut *store, method, input)
        };
        let outcome: wasmtime::Result<_> = enter();

        let counted = outcome.as_ref().err().is_none_or(fuel_was_counted);
        let left = if counted { store.get_fuel().expect(HAS_FUEL) } else { 0 };
        store.data_mut().meter.burn(fuel.saturating_sub(left));

        match outcome {
            Ok(Some(answer)) => Ok(answer),
            Ok(None) => Err(Fault::UnknownMethod(printable(method)).into()),
            Err(error) => Err(Error::from_engine(&error).unwrap_or_else(|| match self.exports {
                // In a call, the engine's own errors are about values that it could not pass.
                Some(_) => Fault::BadPointer.into(),
                // The blob's checks leave only the system to make an instantiation fail.
                None => MachineFault::Memory(format!("{error:#}")).into(),
            })),
        }
    }
}

/// Compiled code writes its fuel count back before calls and `unreachable`, but not before an
/// instruction that happens to trap. Such a call may have burnt all that it had.
fn fuel_was_counted(error: &wasmtime::Error) -> bool {
    matches!(error.downcast_ref(), None | Some(Trap::UnreachableCodeReached))
}

fn new_store(code: &bindings::RuntimePre<Host>, host: Host) -> Store<Host> {
    // What one host call may copy out of the runtime. Lists can overlap, so memory is no bound.
    let copied_bytes = usize::try_from(2 * host.limiter.memory_bytes).unwrap_or(usize::MAX);
    let mut store = Store::new(code.engine(), host);
    store.limiter(|host| &mut host.limiter);
    store.set_hostcall_fuel(copied_bytes);
    store
}
