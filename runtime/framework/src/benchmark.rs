//! A module's worst cases, which `mortise bench` measures. They are ordinary code that nothing in
//! a chain's blob refers to, so the linker leaves them out of it.

use crate::{Calls, Origin, transact};
use alloc::{format, string::String, vec::Vec};
use codec::{Decode, DecodeAll, Encode};
use core::{
    fmt::Debug,
    marker::PhantomData,
    ops::{Range, RangeInclusive},
};
use mortise_api::benchmarks::{Halted, Prepare, Prepared, Run, Sender, Want};
use mortise_primitives::{AccountId, BlockNumber, Hash, SessionKeys};

/// A module's worst cases. Mark the module `#[module(benchmarks)]` to implement it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has `#[module(benchmarks)]` but no `impl Benchmarks`"
)]
pub trait Benchmarks: Calls {
    /// Lists at least one case for each call. Only the cases themselves may touch storage.
    fn benchmarks(&self, bench: &mut Bench<Self::Call>);
}

/// What a module whose calls are `C` lists its cases to.
pub struct Bench<'a, C>(&'a mut Cases, PhantomData<C>);

impl<C: Encode> Bench<'_, C> {
    /// Lists a case. `prepare` writes the state on which a call costs most, and answers the call
    /// with its origin. Only the call is measured, and it must succeed.
    pub fn call(
        &mut self,
        label: &'static str,
        prepare: impl FnOnce(&mut Case) -> Result<(Origin, C), Halt>,
    ) {
        let module = self.0.module;
        self.0.list(label, |case| {
            let (origin, call) = prepare(case)?;
            let sender = match origin {
                Origin::Root => Sender::Root,
                Origin::Signed(who) => Sender::Signed(who),
                Origin::Inherent => Sender::Inherent,
                Origin::Unsigned => Sender::Unsigned,
            };
            Ok(Run::Call(sender, (module, call).encode()))
        });
    }

    /// Lists a case of `on_initialize` and `on_finalize`. `prepare` answers their block number.
    pub fn hooks(
        &mut self,
        label: &'static str,
        prepare: impl FnOnce(&mut Case) -> Result<BlockNumber, Halt>,
    ) {
        let module = self.0.module;
        self.0.list(label, |case| Ok(Run::Hooks(module, prepare(case)?)));
    }
}

/// Why a case stopped. `?` makes one of any error.
pub struct Halt(Halted);

impl<E: Debug> From<E> for Halt {
    fn from(error: E) -> Self {
        Self(Halted::Failed(format!("{error:?}")))
    }
}

/// What a case is prepared with, in the second block of a test chain.
///
/// Signers are numbered. The chain's validators are the first, in the order of their turns.
pub struct Case {
    given: Prepare,
    sizes: Vec<(String, u32, u32)>,
    answered: usize,
}

impl Case {
    /// A size that the cost grows with. The case is measured at several in `range`.
    pub fn size(&mut self, name: &'static str, range: RangeInclusive<usize>) -> usize {
        let [least, most] =
            [*range.start(), *range.end()].map(|end| u32::try_from(end).unwrap_or(u32::MAX));
        assert!(least <= most, "the range of `{name}` is empty");
        let size = self.given.sizes.get(self.sizes.len()).copied().unwrap_or(most);
        self.sizes.push((name.into(), least, most));
        size.clamp(least, most) as usize
    }

    /// To fill a block, a case is prepared many times on one state. This counts the earlier times.
    pub fn round(&self) -> u32 {
        self.given.round
    }

    /// An account with plenty of funds, which no other round has.
    pub fn caller(&self) -> AccountId {
        self.given.caller
    }

    /// The origin of a transaction from [`Self::caller`].
    pub fn signed(&self) -> Origin {
        Origin::Signed(self.caller())
    }

    /// One of any number of unused accounts, which no other round has.
    pub fn account(&self, number: usize) -> AccountId {
        AccountId(Hash::of(&(b"benchmark", self.round(), number as u64).encode()).0)
    }

    /// This many bytes, of which the first four are the round's own.
    pub fn bytes(&self, count: usize) -> Vec<u8> {
        let mut bytes = self.round().encode();
        bytes.resize(count, 0xff);
        bytes
    }

    /// A `System.remark` of this many bytes, for a call that wraps another.
    pub fn remark<C: Decode>(&self, bytes: usize) -> Result<C, Halt> {
        Ok(C::decode_all(&mut &([0u8, 0], self.bytes(bytes)).encode()[..])?)
    }

    /// The session keys of a signer.
    ///
    /// A runtime has no secrets, so this and the methods that sign halt the case to ask the host,
    /// which starts it again. Use them before any slow work.
    pub fn session_keys(&mut self, signer: u32) -> Result<SessionKeys, Halt> {
        self.ask(Want::Keys(signer))
    }

    /// The signature of `message` by a signer's seal key.
    pub fn sign_ed25519(&mut self, signer: u32, message: &[u8]) -> Result<[u8; 64], Halt> {
        self.ask(Want::Ed25519(signer, message.into()))
    }

    /// The sum of the signatures of `message` by some signers' BLS keys.
    pub fn sign_bls(&mut self, signers: Range<u32>, message: &[u8]) -> Result<[u8; 96], Halt> {
        self.ask(Want::Bls(signers.start, signers.end, message.into()))
    }

    fn ask<T: Decode>(&mut self, want: Want) -> Result<T, Halt> {
        let answer = self.given.answers.get(self.answered).ok_or(Halt(Halted::Wants(want)))?;
        self.answered += 1;
        Ok(T::decode_all(&mut &answer[..])?)
    }
}

/// One pass over all of a runtime's cases, which lists them and may prepare one.
#[doc(hidden)]
#[derive(Default)]
pub struct Cases {
    /// The index of the module that is listing.
    pub module: u8,
    pub listed: Vec<(u8, &'static str)>,
    pub wanted: Option<Prepare>,
    pub outcome: Option<Result<Prepared, Halted>>,
}

impl Cases {
    pub fn add<M: Benchmarks>(&mut self, module: &M) {
        module.benchmarks(&mut Bench(self, PhantomData));
    }

    fn list(&mut self, label: &'static str, prepare: impl FnOnce(&mut Case) -> Result<Run, Halt>) {
        let place = self.listed.len();
        self.listed.push((self.module, label));
        if let Some(given) = self.wanted.take_if(|wanted| wanted.case as usize == place) {
            let mut case = Case { given, sizes: Vec::new(), answered: 0 };
            let run = transact(|| prepare(&mut case)).map_err(|Halt(halted)| halted);
            self.outcome = Some(run.map(|run| Prepared { sizes: case.sizes, run }));
        }
    }
}
