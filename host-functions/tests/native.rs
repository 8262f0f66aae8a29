//! The native back end's own behaviour. The implementations behind it have their own tests.

use mortise_host_functions::{storage, testing::State};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[test]
fn a_failed_inner_transaction_leaves_the_outer_one_whole() {
    State::default().run(|| {
        let outer = storage::transact(|| {
            storage::set(b"kept", b"1");
            let inner = storage::transact(|| {
                storage::set(b"kept", b"2");
                storage::set(b"undone", b"3");
                Err::<(), _>("inner")
            });
            Ok::<_, ()>(inner)
        });
        assert_eq!(outer, Ok(Err("inner")));
        assert_eq!(storage::get(b"kept"), Some(b"1".to_vec()));
        assert!(!storage::contains(b"undone"));
    });
}

#[test]
fn a_panic_undoes_the_writes_of_its_call_and_no_others() {
    let mut state = State::default();
    state.run(|| storage::set(b"before", b"1"));
    let root = state.run(storage::root);
    let call = || {
        storage::clear(b"before");
        storage::transact(|| -> Result<(), ()> { panic!("in the middle") })
    };
    assert!(catch_unwind(AssertUnwindSafe(|| state.run(call))).is_err());
    assert_eq!(state.run(storage::root), root);
}

#[test]
fn a_state_run_inside_another_is_apart_from_it() {
    State::default().run(|| {
        storage::set(b"outer", b"1");
        assert!(!State::default().run(|| storage::contains(b"outer")));
        assert!(storage::contains(b"outer"));
    });
}
