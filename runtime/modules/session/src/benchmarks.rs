//! The worst case of each call and of the hooks: the most validators, and keys that change hands.

use crate::{Accounts, MAX_VALIDATORS, Session, SessionCall};
use mortise_framework::{Case, Halt, prelude::*, primitives::SessionKeys};

/// Keys that nobody can sign with, which is all that registering them needs.
fn keys_of(who: &AccountId) -> SessionKeys {
    let mut bls = [0; 48];
    bls[..32].copy_from_slice(&who.0);
    SessionKeys { seal: who.0, bls, proof: [0; 96] }
}

impl Session {
    /// Accounts with keys, numbered from `first`.
    fn newcomers(&self, case: &Case, first: usize, count: usize) -> Result<Accounts, Halt> {
        let accounts = Vec::from_iter((first..first + count).map(|number| case.account(number)));
        accounts.iter().for_each(|who| self.register(who, &keys_of(who), false));
        Ok(accounts.try_into()?)
    }

    /// Gives root a list of this many to edit.
    fn list_newcomers(&self, case: &Case, count: usize) -> Result<Accounts, Halt> {
        let listed = self.newcomers(case, 0, count)?;
        self.elected.set(&false);
        self.wanted.set(&listed);
        Ok(listed)
    }
}

impl Benchmarks for Session {
    fn benchmarks(&self, bench: &mut Bench<SessionCall>) {
        bench.call("proven, and taken from two others", |case| {
            let (who, signer) = (case.caller(), MAX_VALIDATORS as u32 + case.round());
            let (keys, message) = (case.session_keys(signer)?, (b"POP_", who).encode());
            let by_seal = case.sign_ed25519(signer, &message)?;
            let proof = (by_seal, case.sign_bls(signer..signer + 1, &message)?).encode();
            let [a, b] = [0, 1].map(|number| case.account(number));
            self.register(&who, &keys_of(&who), false);
            self.register(&a, &SessionKeys { seal: keys.seal, ..keys_of(&a) }, false);
            self.register(&b, &SessionKeys { bls: keys.bls, ..keys_of(&b) }, false);
            Ok((case.signed(), SessionCall::SetKeys { keys, proof }))
        });
        bench.call("beside a full list", |case| {
            if case.round() == 0 {
                self.list_newcomers(case, MAX_VALIDATORS)?;
            }
            self.register(&case.caller(), &keys_of(&case.caller()), false);
            Ok((case.signed(), SessionCall::PurgeKeys {}))
        });
        bench.call("all of them new", |case| {
            let count = case.size("validators", 1..=MAX_VALIDATORS);
            self.list_newcomers(case, MAX_VALIDATORS)?;
            let validators = self.newcomers(case, MAX_VALIDATORS, count)?;
            Ok((Origin::Root, SessionCall::SetValidators { validators }))
        });
        bench.call("the last that fits", |case| {
            self.list_newcomers(case, MAX_VALIDATORS - 1)?;
            let who = self.newcomers(case, MAX_VALIDATORS, 1)?[0].into();
            Ok((Origin::Root, SessionCall::AddValidator { who }))
        });
        bench.call("from a full list", |case| {
            let who = self.list_newcomers(case, MAX_VALIDATORS)?[MAX_VALIDATORS - 1].into();
            Ok((Origin::Root, SessionCall::RemoveValidator { who }))
        });

        let progress = || self.progress().ok_or("a chain without a session");
        bench.hooks("an ordinary block", |_| Ok(mortise_system::block_number()));
        bench.hooks("a session's last block", |_| Ok(progress()?.last_block));
        bench.hooks("one whole set is planned, and one forgotten", |case| {
            self.remember(1);
            self.validators().iter().for_each(|who| self.deregister(who));
            // Two more sessions, and no seat is left to the first validators but the oldest.
            for session in 0..2 {
                self.wanted.set(&self.newcomers(case, session * MAX_VALIDATORS, MAX_VALIDATORS)?);
                self.on_initialize(progress()?.last_block + 1);
            }
            self.wanted.set(&self.newcomers(case, 2 * MAX_VALIDATORS, MAX_VALIDATORS)?);
            Ok(progress()?.last_block + 1)
        });
    }
}
