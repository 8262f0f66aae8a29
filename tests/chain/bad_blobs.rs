//! A blob that misbehaves gets a named error by every way in, and the node carries on.

use mortise_tests::{Node, Scratch, repository, to_hex};

/// Each file, with what its error must say.
fn bad_blobs(scratch: &Scratch) -> Vec<(String, &'static str)> {
    let written_by_hand = [
        ("endless-loop", "out of fuel"),
        ("deep-recursion", "stack limit"),
        ("memory-growth", "memory limit"),
        ("bad-pointer", "bad pointer"),
        ("unknown-import", "unknown import"),
        ("missing-export", "missing export"),
        ("trap", "trap: unreachable"),
    ];
    let assemble = |(name, cause)| {
        let source = repository().join(format!("host/executor/tests/blobs/{name}.wat"));
        (scratch.write(name, wat::parse_file(source).unwrap()), cause)
    };
    let mut blobs = Vec::from(written_by_hand.map(assemble));

    let gigabyte = zstd::encode_all(std::io::Read::take(std::io::repeat(0), 1 << 30), 1).unwrap();
    let bomb = |stated: u32| [&b"mortise\x01"[..], &stated.to_le_bytes(), &gigabyte].concat();
    blobs.push((scratch.write("open-bomb", bomb(1 << 30)), "too large"));
    blobs.push((scratch.write("hidden-bomb", bomb(1 << 10)), "does not decompress"));
    blobs.push((scratch.write("letter", "Dear node,"), "not a runtime"));
    blobs
}

#[test]
fn no_chain_starts_from_a_bad_blob_and_the_error_is_the_same_each_time() {
    let scratch = Scratch::default();
    for (blob, cause) in bad_blobs(&scratch) {
        let error = || Node::refuses_to_start(&["--dev", "--runtime", &blob]).fails_with(cause);
        assert_eq!(error(), error());
    }
}

#[test]
fn a_running_chain_refuses_each_bad_blob_and_carries_on() {
    let (scratch, node) = (Scratch::default(), Node::start(&["--dev"]));
    for (blob, cause) in bad_blobs(&scratch) {
        node.cli(&["upgrade", &blob]).fails_with(cause);

        // Past the command's own check, straight to the chain.
        let code = to_hex(&std::fs::read(&blob).unwrap());
        let set_code = ["tx", "System", "set_code", &code, "--sudo", "--suri", "//Alice"];
        node.cli(&set_code).fails_with("FailedToExtractRuntimeVersion");
        node.wait_for_log(cause);
    }
    assert_eq!(
        node.rpc.spec_version_at(node.rpc.wait_for_progress().number),
        node.rpc.spec_version_at(0)
    );
}
