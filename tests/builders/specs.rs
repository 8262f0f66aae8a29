//! The short form of a chain spec.

use mortise_tests::{COUNTER_V1, Scratch, mortise};
use serde_json::json;
use std::fs;

#[test]
fn a_short_spec_is_the_same_chain_wherever_its_folder_moves() {
    let scratch = Scratch::default();
    let preset = ["build-spec", "--chain", "local", "--runtime", COUNTER_V1];
    fs::create_dir(scratch.path("here")).unwrap();
    mortise(&[&preset[..], &["-o", &scratch.path("here/0x.json")]].concat()).succeeds();
    fs::rename(scratch.path("here"), scratch.path("there")).unwrap();

    let (short, raw) = (scratch.path("there/0x.json"), scratch.path("raw.json"));
    assert!(fs::metadata(&short).unwrap().len() < 10_000);
    mortise(&["build-spec", "--chain", &short, "--raw", "-o", &raw]).succeeds();
    let expected = mortise(&[&preset[..], &["--raw"]].concat()).succeeds();
    assert!(fs::read_to_string(raw).unwrap() == expected);
}

#[test]
fn a_value_of_the_wrong_kind_is_named_by_its_field() {
    let (scratch, good) = (Scratch::default(), mortise(&["build-spec", "--dev"]).json());
    for (pointer, wrong, field) in [
        ("/format", json!("1"), "`format`"),
        ("/name", json!(7), "`name`"),
        ("/chainType", json!("Mainnet"), "`chainType`"),
        ("/bootNodes", json!([7]), "`bootNodes[0]`"),
        ("/genesis/code", json!([]), "`genesis.code`"),
    ] {
        let mut spec = good.clone();
        *spec.pointer_mut(pointer).unwrap() = wrong;
        let path = scratch.write("spec.json", spec.to_string());
        mortise(&["build-spec", "--chain", &path]).fails_with(field);
    }
}
