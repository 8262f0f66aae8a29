//! The runtime's part in a rehearsal: what it finds wrong with its state, and a transaction to try.

use crate::{Era, Runtime, Version, extrinsic};
use alloc::{format, string::String, vec::Vec};
use codec::{Compact, Encode};
use mortise_framework::{
    Apis, MultiAddress, Phase,
    api::{Api, Probe},
    ensure,
    host::storage,
    primitives::{AccountId, Balance, CODE_KEY},
};
use mortise_system::{SystemCall, lifecycle};

/// Enough for the signature and the calls that wrap a blob.
const AROUND_A_BLOB_BYTES: usize = 256;

pub(crate) fn serve<R: Runtime>(version: Version, apis: &mut Apis) {
    apis.api(Api::UPGRADE, "What a node asks of a new runtime.");
    apis.method("is_migrating", &[], "Whether migrations are under way.", |()| {
        mortise_system::is_migrating()
    });
    apis.method("is_on_probation", &[], "Whether the last upgrade was recent.", |()| {
        lifecycle::is_on_probation()
    });
    apis.method(
        "check_state",
        &["entries_per_map"],
        "What is wrong with the state that the migrations left.",
        |(entries,)| check_state::<R>(entries),
    );
    apis.undescribed_method("make_probe", |key| make_probe::<R>(version, AccountId(key)));
}

fn check_state<R: Runtime>(entries_per_map: u32) -> Result<(), String> {
    lifecycle::check_migrations(R::rows())?;
    for row in R::rows() {
        row.samplers().iter().try_for_each(|it| it.check(entries_per_map))?;
    }
    let code_bytes = storage::get(CODE_KEY).map_or(0, |code| code.len());
    let limit = R::system().max_transaction_bytes() as usize;
    ensure!(
        code_bytes.saturating_add(AROUND_A_BLOB_BYTES) <= limit,
        format!("no transaction of {limit} bytes could replace a runtime of {code_bytes}"),
    );
    Ok(())
}

fn make_probe<R: Runtime>(version: Version, who: AccountId) -> Probe {
    const SYSTEM: u8 = 0;
    const ED25519: u8 = 0;
    Phase::Finalization.enter();
    R::rows().iter().for_each(|row| row.module.endow(&who));
    let call = (SYSTEM, SystemCall::Remark { remark: Vec::new() });
    let nonce = mortise_system::account(&who).nonce;
    let extensions = (Era::IMMORTAL, Compact(nonce), Compact::<Balance>(0));
    let genesis = mortise_system::genesis_hash();
    Probe {
        message: (&call, extensions, version.spec, version.transaction, genesis, genesis).encode(),
        head: (extrinsic::SIGNED, MultiAddress::Id(who), ED25519).encode(),
        tail: (extensions, call).encode(),
    }
}
