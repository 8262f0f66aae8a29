//! Runs parachains' code. It has its own engine and a thread to compile on, so it takes nothing that
//! the relay chain's import waits for, and the code sees no state but a witness.

use crate::Flaw;
use codec::{DecodeAll, Encode};
use mortise_api::{
    Call,
    parachains::{Effects, Para, ValidateBlock},
};
use mortise_executor::{Error, Executor, MachineFault, Purpose, Runtime, THREAD_STACK_BYTES};
use mortise_primitives::Hash;
use mortise_trie::{Overlay, Witness};
use parking_lot::Mutex;
use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

/// How much of the budget of validation a run may use. The steps are wide, so that validators who
/// count fuel a little differently never disagree about a block that an honest one put forward.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rigour {
    /// A fifth, for a collator's own block.
    Collating,
    /// A quarter, for a block that a collator offers.
    Proposing,
    /// Half, for a block that a validator has put forward. It is invalid only past the whole, and
    /// between the two this validator says nothing.
    Judging,
}

/// Loaded validation codes.
pub struct Sandbox {
    executor: Executor,
    compiler: rayon::ThreadPool,
    /// `None` while one is compiled, and for good if it cannot be.
    codes: Mutex<BTreeMap<Hash, Option<Runtime>>>,
}

impl Sandbox {
    /// One that keeps compiled code in this folder.
    pub fn new(compiled: Option<PathBuf>) -> Result<Arc<Self>, Error> {
        let compiler =
            rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(THREAD_STACK_BYTES);
        let compiler = compiler.build().map_err(|error| MachineFault::Memory(error.to_string()))?;
        Ok(Arc::new(Self {
            executor: Executor::from_environment(compiled)?,
            compiler,
            codes: Mutex::default(),
        }))
    }

    /// Starts to compile those of a parachain's present and next codes that are new, and names both.
    pub fn prepare_for(
        self: &Arc<Self>,
        para: &Para,
        read: impl Fn(Hash) -> Option<Vec<u8>>,
    ) -> [Hash; 2] {
        let named = [para.code, para.next_code.map_or(para.code, |(next, _)| next)];
        let is_new = |hash: &Hash| !self.codes.lock().contains_key(hash);
        named.into_iter().filter(is_new).filter_map(read).for_each(|code| self.prepare(code));
        named
    }

    /// Starts to compile a code.
    pub fn prepare(self: &Arc<Self>, code: Vec<u8>) {
        let (sandbox, hash) = (self.clone(), Hash::of(&code));
        self.codes.lock().insert(hash, None);
        self.compiler.spawn(move || match sandbox.executor.load(&code) {
            Ok(runtime) => {
                _ = sandbox.codes.lock().entry(hash).and_modify(|it| *it = Some(runtime))
            }
            Err(error) => {
                tracing::error!("Cannot load the parachain code {hash}: {error}");
                if matches!(error, Error::Machine(MachineFault::Memory(_))) {
                    sandbox.codes.lock().remove(&hash);
                }
            }
        });
    }

    /// Forgets every code but these.
    pub fn retain(&self, is_needed: impl Fn(&Hash) -> bool) {
        self.codes.lock().retain(|hash, _| is_needed(hash));
    }

    /// What a block does, and the items of the witness that it needed.
    pub fn run(
        &self,
        call: &ValidateBlock,
        witness: Witness,
        rigour: Rigour,
    ) -> Result<(Effects, Vec<Vec<u8>>), Flaw> {
        let runtime = self.codes.lock().get(&call.code).cloned().flatten().ok_or(Flaw::NoCode)?;
        let mut instance = runtime.instance(Overlay::over_witness(witness), Purpose::Validation);
        let (held_back, share) = match rigour {
            Rigour::Collating => (80, 0.2),
            Rigour::Proposing => (75, 0.25),
            Rigour::Judging => (0, 0.5),
        };
        instance.hold_back(held_back);
        let flaw = |error| match error {
            Error::Runtime(fault) => Flaw::Refused(fault),
            Error::Machine(fault) => Flaw::Machine(fault),
            Error::Blob(_) => Flaw::NoCode,
        };
        let answer = instance.call(ValidateBlock::METHOD, &call.encode()).map_err(flaw)?;
        let (spent, overlay) = (instance.spent(), instance.finish().map_err(flaw)?);
        let witness =
            overlay.witness().filter(|it| it.spent().max(spent) <= share).ok_or(Flaw::Costly)?;
        let effects = Effects::decode_all(&mut &answer[..]);
        Ok((effects.or(Err(Flaw::Rule("its code's answer is malformed")))?, witness.used()))
    }
}
