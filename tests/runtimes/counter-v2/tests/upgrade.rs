//! The upgrade from the first counter to the second, natively.

use mortise_counter_v1 as v1;
use mortise_counter_v2::{self as v2, COUNTER, Count};
use mortise_framework::api::{CoreVersion, RuntimeVersion};
use mortise_sudo::SudoCall;
use mortise_system::SystemCall;
use mortise_testkit::{ALICE, TestRuntime};

#[test]
fn the_count_is_carried_over_and_can_then_be_reset() {
    let mut chain = TestRuntime::dev::<v1::Runtime>(v1::call);
    let version = RuntimeVersion { spec_version: 2, ..chain.call(&CoreVersion) };
    chain.declare_code(b"v2", &version);
    chain.start_block();
    for _ in 0..3 {
        chain.send(ALICE, v1::RuntimeCall::Counter(v1::CounterCall::Increment {})).unwrap();
    }
    let call = Box::new(v1::RuntimeCall::System(SystemCall::SetCode { code: b"v2".into() }));
    chain.send(ALICE, v1::RuntimeCall::Sudo(SudoCall::Sudo { call })).unwrap();
    chain.finish_block();

    chain.switch_to::<v2::Runtime>(v2::call);
    assert_eq!(chain.call(&CoreVersion), version);
    chain.start_block();
    chain.finish_block();
    assert_eq!(chain.run(|| COUNTER.count()), Count { total: 3, resets: 0 });
    chain.start_block();
    chain.send(ALICE, v2::RuntimeCall::Counter(v2::CounterCall::Reset {})).unwrap();
    assert_eq!(chain.run(|| COUNTER.count()), Count { total: 0, resets: 1 });
}
