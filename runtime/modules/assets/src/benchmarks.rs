//! The worst case of each call.

use crate::{Assets, AssetsCall, Symbol};
use mortise_framework::prelude::*;

impl Benchmarks for Assets {
    fn benchmarks(&self, bench: &mut Bench<AssetsCall>) {
        let symbol = || Symbol::from(&[b'X'; 16]);
        bench.call("the longest symbol", |case| {
            let id = Compact(case.round());
            Ok((
                Origin::Root,
                AssetsCall::Create { id, symbol: symbol(), decimals: 18, min_balance: 1 },
            ))
        });
        bench.call("to a new account", |case| {
            let id = Compact(case.round());
            self.create(Root, id, symbol(), 18, 1)?;
            self.mint(id.0, &case.caller(), Balance::MAX)?;
            let (target, amount) = (case.account(0).into(), Compact(Balance::MAX / 2));
            Ok((case.signed(), AssetsCall::Transfer { id, target, amount }))
        });
    }
}
