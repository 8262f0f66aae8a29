//! A runtime that has its description built in.

use crate::{Runtime, at_genesis};
use mortise_executive::{About, Version, answer, describe};
use mortise_framework::api::CheckState;
use std::cell::Cell;

thread_local!(pub static HOOK_RAN: Cell<bool> = const { Cell::new(false) });

const VERSION: Version = Version { name: "test", spec: 1, transaction: 1 };

fn version_of(code: Version) -> Option<Vec<u8>> {
    let about = About::described(code, describe::<Runtime>(VERSION).leak());
    answer::<Runtime>(&about, "Core_version", &[])
}

#[test]
fn it_tells_its_version_only_if_that_is_the_code_s() {
    assert_eq!(version_of(VERSION), crate::call("Core_version", &[]));
    let others = [
        Version { name: "tent", ..VERSION },
        Version { spec: 2, ..VERSION },
        Version { transaction: 2, ..VERSION },
    ];
    for other in others {
        let panic = std::panic::catch_unwind(|| version_of(other)).unwrap_err();
        assert!(panic.downcast_ref::<&str>().unwrap().contains("version changed"), "{other:?}");
    }
}

#[test]
fn checking_the_state_runs_no_hook_that_describes() {
    let mut chain = at_genesis();
    HOOK_RAN.set(false);
    assert_eq!(chain.call(&CheckState(64)), Ok(()));
    assert!(!HOOK_RAN.get());
    crate::call("Metadata_metadata", &[]);
    assert!(HOOK_RAN.get());
}
