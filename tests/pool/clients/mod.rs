//! The RPC server and the commands that talk to it, as their users see them.

mod commands;
mod journeys;
mod pins;

use mortise_tests::run_client_tests;

#[test]
fn the_legacy_methods_answer_in_substrates_forms() {
    run_client_tests(&["rpc.test.ts", "statuses.test.ts"]);
}

#[test]
fn the_v1_groups_follow_their_specification() {
    run_client_tests(&["chain-head.test.ts", "archive.test.ts", "transaction.test.ts"]);
}

#[test]
fn a_public_node_keeps_to_its_limits() {
    run_client_tests(&["limits.test.ts", "external.test.ts"]);
}

#[test]
fn a_slow_client_is_cut_off() {
    run_client_tests(&["slow-clients.test.ts"]);
}
