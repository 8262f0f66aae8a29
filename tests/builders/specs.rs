//! The short form of a chain spec.

use mortise_tests::{COUNTER_V1, Scratch, mortise};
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
