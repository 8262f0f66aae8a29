//! The worst case of each call: the receiver is new, and an emptied account leaves dust.

use crate::{Balances, BalancesCall};
use mortise_framework::prelude::*;

impl Balances {
    /// What leaves `who` just under the existential deposit.
    fn all_but_dust(&self, who: &AccountId) -> Compact<Balance> {
        Compact(self.free(who) - (self.minimum() - 1))
    }
}

impl Benchmarks for Balances {
    fn benchmarks(&self, bench: &mut Bench<BalancesCall>) {
        bench.call("to a new account", |case| {
            let (dest, value) = (case.account(0).into(), Compact(self.free(&case.caller()) / 2));
            Ok((case.signed(), BalancesCall::TransferKeepAlive { dest, value }))
        });
        bench.call("leaving dust", |case| {
            let (dest, value) = (case.account(0).into(), self.all_but_dust(&case.caller()));
            Ok((case.signed(), BalancesCall::TransferAllowDeath { dest, value }))
        });
        bench.call("emptying the account", |case| {
            let dest = case.account(0).into();
            Ok((case.signed(), BalancesCall::TransferAll { dest, keep_alive: false }))
        });
        bench.call("leaving dust", |case| {
            let value = self.all_but_dust(&case.caller());
            Ok((case.signed(), BalancesCall::Burn { value, keep_alive: false }))
        });
        bench.call("leaving dust", |case| {
            let (source, dest) = (case.account(0), case.account(1).into());
            self.mint(&source, self.free(&case.caller()))?;
            let value = self.all_but_dust(&source);
            Ok((Origin::Root, BalancesCall::ForceTransfer { source: source.into(), dest, value }))
        });
        bench.call("a new account", |case| {
            let (who, new_free) = (case.account(0).into(), Compact(self.free(&case.caller())));
            Ok((Origin::Root, BalancesCall::ForceSetBalance { who, new_free }))
        });
    }
}
