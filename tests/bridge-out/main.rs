//! This chain's finality, verified on a real EVM, on another chain, by the binary and in a browser.

mod differential;
mod forgery;
mod verify;

use blst::min_pk::SecretKey;
use mortise_crypto::bls;
use mortise_tests::{Network, Observe, run_client_tests, run_client_tests_with, to_hex};

/// A key as another BLS library takes it.
fn scalar(secret: &bls::Secret) -> String {
    to_hex(&SecretKey::key_gen(secret.seed(), &[]).unwrap().to_bytes())
}

#[test]
fn the_contracts_keep_their_rules() {
    run_client_tests(&["light-client.test.ts", "gateway.test.ts"]);
}

#[test]
fn a_live_network_is_bridged_to_ethereum() {
    let mut network = Network::start(4, 16);
    network.finalize(1);
    let url = format!("ws://{}", network.rpc("Alice").0);
    run_client_tests_with(&["outbound.test.ts"], &[("MORTISE_URL", &url)]);
}

#[test]
fn the_relay_weighs_fees_and_freezes_a_misled_contract() {
    let alice = scalar(&bls::Secret::from_uri("//Alice").unwrap());
    run_client_tests_with(&["relay-out.test.ts"], &[("MORTISE_ALICE_BLS", &alice)]);
}

#[test]
fn two_chains_are_bridged_to_each_other() {
    run_client_tests(&["peers.test.ts"]);
}

#[test]
fn the_package_and_the_page_believe_only_what_they_verify() {
    run_client_tests(&["light.test.ts"]);
}
