//! `mortise inspect`.

use mortise_tests::{COUNTER_V2, Scratch, mortise, to_hex};
use serde_json::json;

#[test]
fn a_blob_tells_its_version_hash_size_imports_and_modules() {
    let code = std::fs::read(COUNTER_V2).unwrap();
    let facts = mortise(&["inspect", COUNTER_V2, "--json"]).json();
    let hash = to_hex(&mortise_crypto::hashing::blake2_256(&code));
    assert_eq!((&facts["spec_name"], &facts["spec_version"]), (&json!("mortise"), &json!(2)));
    assert_eq!((&facts["hash"], &facts["bytes"]), (&json!(hash), &json!(code.len())));
    let uncompressed = zstd::decode_all(&code[12..]).unwrap();
    assert_eq!(facts["uncompressed_bytes"], uncompressed.len());
    let imports = facts["imports"]["mortise:host/signatures@1.0.0"].as_array().unwrap();
    assert!(imports.contains(&json!("require")) && !imports.contains(&json!("secp256k1-recover")));
    let counter = json!({
        "index": 20, "name": "Counter", "calls": ["increment", "reset"], "storage": ["Count"], "events": [],
    });
    assert!(facts["modules"].as_array().unwrap().contains(&counter), "{facts}");

    let text = mortise(&["inspect", COUNTER_V2]).succeeds();
    assert!(text.contains(&hash) && text.contains("calls: increment, reset"), "{text}");
}

#[test]
fn a_file_that_is_no_runtime_is_named() {
    let (scratch, code) = (Scratch::default(), std::fs::read(COUNTER_V2).unwrap());
    for bytes in [&code[..code.len() / 2], b"", b"\0asm\x01\0\0\0"] {
        mortise(&["inspect", &scratch.write("a.wasm", bytes)]).fails_with("a.wasm is not a usable");
    }
    mortise(&["inspect", &scratch.path("absent")]).fails_with("cannot read");
}
