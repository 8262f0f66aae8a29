//! The worst case of each call. A wrapped call is the lightest, so that its weight hides nothing.

use crate::{Sudo, SudoCall};
use mortise_framework::prelude::*;

impl<C: Dispatch> Benchmarks for Sudo<C> {
    fn benchmarks(&self, bench: &mut Bench<SudoCall<C>>) {
        let key = || self.key().ok_or("a chain without a sudo key");
        bench.call("an empty remark", |case| {
            Ok((Origin::Signed(key()?), SudoCall::Sudo { call: Box::new(case.remark(0)?) }))
        });
        bench.call("an empty remark", |case| {
            let (who, call) = (case.account(0).into(), Box::new(case.remark(0)?));
            Ok((Origin::Signed(key()?), SudoCall::SudoAs { who, call }))
        });
        bench.call("by the key", |_| {
            Ok((Origin::Signed(key()?), SudoCall::SetKey { new: key()?.into() }))
        });
        bench.call("by the key", |_| Ok((Origin::Signed(key()?), SudoCall::RemoveKey {})));
    }
}
