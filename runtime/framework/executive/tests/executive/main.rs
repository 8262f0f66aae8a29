//! The executive, through the calls that a node makes, on a small runtime with two inherents.

#![allow(missing_docs, unreachable_pub)]
// `export!` must compile in a crate that does this.
#![forbid(unexpected_cfgs)]

mod about;
mod blocks;
mod inherents;
mod migrations;
mod transactions;
mod upgrades;
mod waivers;

use mortise_balances::{Balances, BalancesCall};
use mortise_executive::{System, Version, export, runtime};
use mortise_fees::TransactionPayment;
use mortise_framework::{
    Apis, Inherent, InherentData, MakesInherent, Waiver,
    api::{Api, Refusal},
    prelude::*,
    primitives::Extrinsic,
};
use mortise_sudo::Sudo;
use mortise_system::SystemCall;
use mortise_testkit::TestRuntime;
use mortise_timestamp::Timestamp;
use mortise_utility::Utility;

#[derive(Module)]
#[module(hooks)]
pub struct Probe {
    written: Value<bool, OrDefault>,
    upgrades: Value<Vec<u32>, OrDefault>,
    events: Events<Event>,
}

#[derive(Encode, TypeInfo)]
pub enum Event {
    Wrote,
}

#[derive(Encode, TypeInfo)]
pub enum Error {
    Refused,
}

#[calls]
impl Probe {
    #[call(index = 0, weight = Weight::ZERO)]
    pub fn tick(&self, _: Inherent) -> Outcome<Error> {
        Ok(())
    }

    #[call(index = 1, weight = Weight::ZERO)]
    pub fn write_then_fail(&self, _: Signed) -> Outcome<Error> {
        self.written.set(&true);
        self.events.emit(Event::Wrote);
        Err(Error::Refused.into())
    }

    #[call(index = 2, weight = Weight::millis(*millis))]
    pub fn weigh(&self, _: Signed, millis: u64) -> Outcome<Error> {
        ensure!(millis > 0, Error::Refused);
        Ok(())
    }

    #[call(index = 20, weight = Weight::micros(100))]
    pub fn serve_chain(&self, _: Signed, micros: u64, bytes: u32, fails: bool) -> Outcome<Error> {
        Waiver { weight: Weight::micros(micros), bytes }.grant();
        ensure!(!fails, Error::Refused);
        Ok(())
    }
}

impl MakesInherent for Probe {
    fn make_inherent(&self, _: &InherentData) -> Option<ProbeCall> {
        Some(ProbeCall::Tick {})
    }
}

const PROBE_API: Api = Api { name: "Probe", id: *b"probe id", version: 7 };

impl Hooks for Probe {
    fn on_upgrade(&self, from_spec: u32) {
        self.upgrades.append(&from_spec);
    }

    fn describe(&self, description: &mut Description) {
        description.storage[0].docs = "A hook may count on the fields being there.";
        about::HOOK_RAN.set(true);
    }

    fn serve(&self, apis: &mut Apis) {
        apis.api(PROBE_API, "");
        apis.method("sum", &["a", "b"], "", |(a, b): (u8, u8)| a + b);
    }
}

runtime! {
    0 => System { max_block_weight: Weight::millis(100), max_block_bytes: 1 << 20, ss58_prefix: 42 },
    1 => Timestamp { slot_millis: 250 },
    2 => Balances { existential_deposit: 10 },
    3 => TransactionPayment { per_byte: 7, per_micro: 100, balances: &BALANCES },
    5 => Sudo<RuntimeCall> {},
    6 => Utility<RuntimeCall> {},
    9 => Probe {},
}
export!(Runtime, Version { name: "test", spec: 1, transaction: 1 });

fn at_genesis() -> TestRuntime {
    TestRuntime::dev::<Runtime>(call)
}

fn in_first_block() -> TestRuntime {
    let mut chain = at_genesis();
    chain.start_block();
    chain
}

fn pay(dest: AccountId, value: Balance) -> RuntimeCall {
    RuntimeCall::Balances(BalancesCall::TransferKeepAlive {
        dest: dest.into(),
        value: Compact(value),
    })
}

fn remark(bytes: usize) -> RuntimeCall {
    RuntimeCall::System(SystemCall::Remark { remark: vec![0; bytes] })
}

fn unsigned(call: RuntimeCall) -> Extrinsic {
    Extrinsic((4u8, call).encode())
}

/// Why the block refuses `extrinsic`, which must leave no trace.
fn refusal(chain: &mut TestRuntime, extrinsic: Extrinsic) -> Refusal {
    let root = chain.state_root();
    let refusal = chain.apply(extrinsic).unwrap_err();
    assert_eq!(chain.state_root(), root, "{refusal} left a trace");
    refusal
}
