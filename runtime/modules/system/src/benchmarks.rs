//! The worst case of each call.

use crate::{System, SystemCall, store::STORE, upgrade};
use mortise_framework::{Halt, host, prelude::*, primitives::CODE_KEY};

/// More than a transaction has beside its remark.
const SIGNING_BYTES: usize = 256;

/// The one blob at hand is the running one, so the chain is made to look older than that.
fn newer_code() -> Result<Vec<u8>, Halt> {
    let mut last = STORE.last_runtime_upgrade.get().ok_or("a state without a version")?;
    last.spec_version = 0;
    STORE.last_runtime_upgrade.set(&last);
    Ok(host::storage::get(CODE_KEY).ok_or("a state without code")?)
}

impl Benchmarks for System {
    fn benchmarks(&self, bench: &mut Bench<SystemCall>) {
        let longest = (self.max_transaction_bytes() as usize).saturating_sub(SIGNING_BYTES);
        bench.call("any length", |case| {
            let bytes = case.size("bytes", 0..=longest);
            Ok((case.signed(), SystemCall::Remark { remark: case.bytes(bytes) }))
        });
        bench.call("any length", |case| {
            let bytes = case.size("bytes", 0..=longest);
            Ok((case.signed(), SystemCall::RemarkWithEvent { remark: case.bytes(bytes) }))
        });
        bench.call("this runtime", |_| {
            Ok((Origin::Root, SystemCall::SetCode { code: newer_code()? }))
        });
        bench.call("this runtime", |_| {
            let (code, revision) = (newer_code()?, host::REVISION);
            Ok((Origin::Root, SystemCall::SetCodeForHost { code, revision }))
        });
        let code_hash = Hash::default();
        bench.call("any hash", |_| Ok((Origin::Root, SystemCall::AuthorizeUpgrade { code_hash })));
        bench.call("any hash", |_| {
            Ok((Origin::Root, SystemCall::AuthorizeUpgradeForHost { code_hash, revision: 1 }))
        });
        bench.call("this runtime", |case| {
            let code = newer_code()?;
            upgrade::authorize(Hash::of(&code), host::REVISION);
            Ok((case.signed(), SystemCall::ApplyAuthorizedUpgrade { code }))
        });
    }
}
