//! Input that has no end, or claims to be huge, is refused within a cap on memory.

use mortise_tests::{COUNTER_V1, Node, Outcome, Scratch, binary};
use serde_json::json;
use std::{
    fs::File,
    io::{Read, Write},
    net::TcpStream,
    process::Command,
};

/// Far below the inputs, and above a process's stacks and its allocator's first reservation.
const CAP_KIB: u32 = 3 << 20;

fn capped(arguments: &[&str]) -> Outcome {
    let mut command = Command::new("bash");
    command.arg("-c").arg(format!("ulimit -d {CAP_KIB}; exec timeout 120 \"$@\"")).arg("-");
    // Each thread's stack counts, so their number must not follow the machine.
    command.envs([("TOKIO_WORKER_THREADS", "2"), ("RAYON_NUM_THREADS", "2")]);
    command.arg(binary()).args(arguments).output().unwrap().into()
}

#[test]
fn a_huge_or_endless_file_is_refused_wherever_one_is_named() {
    let (node, scratch) = (Node::start(&["--dev", "--runtime", COUNTER_V1]), Scratch::default());
    let (url, huge) = (format!("--url=ws://{}", node.rpc.0), scratch.path("huge"));
    File::create(&huge).unwrap().set_len(1 << 36).unwrap();
    let base = format!("--base-path={}", scratch.path("base"));
    for file in [&huge, "/dev/zero"] {
        let node =
            |flag| [&["--dev", "--runtime", COUNTER_V1, flag, file], Node::ISOLATION].concat();
        for (arguments, cause) in [
            (vec!["build-spec", "--chain", file], "over 1024 MiB"),
            (vec!["build-spec", "--chain=dev", "--runtime", file], "over 16 MiB"),
            (vec!["inspect", file], "over 16 MiB"),
            (vec!["upgrade", file, &url], "over 16 MiB"),
            (
                vec!["tx", "system", "remark", "@", "--file", file, "--suri=//Bob", &url],
                "over 16 MiB",
            ),
            (vec!["key", "inspect", "--suri-file", file], "too long"),
            (vec!["verify", "--checkpoint", file, &url], "is damaged"),
            (
                vec!["import-blocks", "--dev", "--runtime", COUNTER_V1, &base, file],
                "was not written by",
            ),
            (node("--node-key-file"), "64 hex digits"),
            (node("--password-filename"), "1 to 4096 bytes"),
        ] {
            capped(&arguments).fails_with(cause);
        }
    }
}

#[test]
fn requests_past_the_limits_of_rpc_leave_the_node_small() {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1]);
    let before = node.peak_mib();

    let mut stream = TcpStream::connect(&node.rpc.0).unwrap();
    let head = format!(
        "POST / HTTP/1.1\r\nHost: {}\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked\r\n\r\n",
        node.rpc.0
    );
    stream.write_all(head.as_bytes()).unwrap();
    let chunk = format!("100000\r\n{}\r\n", "[".repeat(1 << 20));
    let taken_mib = (0..1024).take_while(|_| stream.write_all(chunk.as_bytes()).is_ok()).count();
    assert!(taken_mib < 64, "the node read {taken_mib} MiB of one request");
    _ = stream.read(&mut [0]);

    let call = json!({ "jsonrpc": "2.0", "id": 0, "method": "state_getStorage", "params": ["0x3a636f6465"] });
    for (calls, code) in [(1_025, -32010), (1_024, -32011)] {
        assert_eq!(node.rpc.post(&json!(vec![&call; calls])).unwrap()["error"]["code"], code);
    }
    for (method, params) in [
        ("state_queryStorageAt", json!([vec!["0x"; 2_000_000]])),
        ("state_queryStorageAt", json!([vec!["0x3a636f6465"; 10_000]])),
        ("chain_getBlockHash", json!([vec![0; 5_000_000]])),
        ("state_getKeysPaged", json!(["0x", u32::MAX])),
        // Lists that claim a billion items.
        ("author_submitExtrinsic", json!(["0xfeffffff00"])),
        ("state_call", json!(["BlockBuilder_apply_extrinsics", "0xfeffffff00"])),
    ] {
        assert!(node.rpc.try_call(method, params).is_err(), "{method} was answered");
        let grown = node.peak_mib() - before;
        assert!(grown < 256, "the node has grown by {grown} MiB with {method}");
    }
    node.rpc.wait_for_progress();
}
