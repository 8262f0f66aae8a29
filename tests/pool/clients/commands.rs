//! `mortise tx` and `mortise query` as a person uses them.

use mortise_tests::{COUNTER_V1, Node, Outcome, Scratch, UNIT, account, binary, client};
use serde_json::{Value, json};

fn pay(node: &Node, to: &str, rest: &[&str]) -> Outcome {
    node.cli(
        &[&["tx", "balances", "transfer-keep-alive", to], rest, &["--suri", "//Alice"]].concat(),
    )
}

fn stored(node: &Node, who: &str) -> Value {
    node.cli(&["query", "system", "account", who, "--json"]).json()
}

#[test]
fn an_amount_is_taken_as_typed_and_said_both_ways() {
    let (node, friend) = (Node::start(&["--dev"]), account("//Friend"));
    let mut balance = 0;
    for (words, amount, shown) in [
        (&["1.5"][..], 3 * UNIT / 2, "1.5 UNIT"),
        (&["2", "UNIT"], 2 * UNIT, "2 UNIT"),
        (&["1_000 unit"], 1_000 * UNIT, "1000 UNIT"),
        (&["1_000"], 1_000, "0.000000001 UNIT"),
    ] {
        let said = pay(&node, &friend, words).succeeds();
        assert!(
            said.contains(&format!("Amount {shown} ({amount} of the smallest unit)")),
            "{said}"
        );
        balance += amount;
        assert_eq!(stored(&node, &friend)["data"]["free"], balance);
    }

    let nested =
        json!([{ "Balances": { "transfer_keep_alive": { "dest": friend, "value": 0.25 } } }]);
    let batch = ["tx", "utility", "batch", &nested.to_string(), "--tip", "0.5UNIT", "--json"];
    let outcome = node.cli(&[&batch[..], &["--suri", "//Bob"]].concat()).json();
    let events = outcome["events"].as_array().unwrap();
    assert!(events.iter().any(|event| event["fields"]["tip"] == UNIT / 2), "{outcome}");
    assert_eq!(stored(&node, &friend)["data"]["free"], balance + UNIT / 4);
}

#[test]
fn a_doubtful_amount_or_address_is_refused_before_anything_is_sent() {
    let node = Node::start(&["--dev"]);
    for (words, reason) in [
        (&["2.0"][..], "ambiguous"),
        (&["1,000"], "write it as 1.5 UNIT"),
        (&["1e12"], "write it as 1.5 UNIT"),
        (&["1 DOT"], "write it as 1.5 UNIT"),
        (&["0.0000000000001"], "only 12 decimal places"),
        (&["1.5", "--tip", "1.0"], "--tip: \"1.0\" is refused"),
        (&["5", "--tip", "1", "UNIT"], "unclear what UNIT belongs to"),
    ] {
        pay(&node, "Bob", words).fails_with(reason);
    }
    let mistyped = account("//Bob").replacen("5F", "5G", 1);
    pay(&node, &mistyped, &["1.5"]).fails_with("checksum");
    let bob_on_polkadot = "14E5nqKAp3oAJcmzgZhUD2RcptBeUBScxKHgJKU4HPNcKVf3";
    pay(&node, bob_on_polkadot, &["1.5"]).fails_with("another network");
    node.cli(&["tx", "timestamp", "set", "1.5", "--suri", "//Alice"]).fails_with("a whole number");
    assert_eq!(node.rpc.call("system_accountNextIndex", json!([account("//Alice")])), 0);
}

#[test]
fn each_status_is_shown_and_a_failure_is_decoded() {
    let node = Node::start(&["--dev"]);
    let hex = format!("0x{}", "07".repeat(32));
    let said = pay(&node, &hex, &["1.5"]).succeeds();
    let firsts: Vec<_> = said.lines().filter_map(|line| line.split(' ').next()).take(6).collect();
    assert_eq!(firsts, ["Amount", "Transaction", "Ready", "InBlock", "Finalized", "Events"]);
    assert_eq!(stored(&node, &hex)["data"]["free"], 3 * UNIT / 2);

    let failed = pay(&node, "Bob", &["1_000_000_000_000 UNIT"]);
    assert!(failed.fails_with("Finalized").contains("failed: Balances.InsufficientBalance: "));
    // It never gets further, so the status was shown while the command still waited.
    let stuck = pay(&node, "Bob", &["1.5", "--nonce", "9", "--timeout", "3"]);
    assert!(stuck.fails_with("Future").contains("fate is unknown"));
}

#[test]
fn a_secret_comes_from_a_file_or_from_a_prompt_that_does_not_show_it() {
    let (node, scratch) = (Node::start(&["--dev"]), Scratch::default());
    let remark = ["tx", "system", "remark", "hello"];
    let file = scratch.write("secret", "//Dave\n");
    node.cli(&[&remark[..], &["--suri-file", &file]].concat()).succeeds();
    node.cli(&remark).fails_with("--suri-file");

    let on_terminal = |typed| {
        let mut python = client("python3");
        python.arg("terminal.py").arg(binary()).args(remark).env("MORTISE_TYPED", typed);
        Outcome::from(python.arg(format!("--url=ws://{}", node.rpc.0)).output().unwrap())
    };
    let screen = on_terminal("//Dave").succeeds();
    assert!(screen.contains("Secret URI") && !screen.contains("Dave"), "{screen}");
    on_terminal("").fails_with("no secret");
    assert_eq!(stored(&node, "Dave")["nonce"], 2);
}

#[test]
fn another_runtimes_calls_and_storage_are_listed_with_their_docs() {
    let node = Node::start(&["--dev", "--runtime", COUNTER_V1]);
    for arguments in [&["tx"][..], &["tx", "counter"]] {
        assert!(node.cli(arguments).succeeds().contains("increment()\n        Adds one."));
    }
    for arguments in [&["query"][..], &["query", "counter"]] {
        assert!(node.cli(arguments).succeeds().contains("Count: u32\n        How often"));
    }
}
