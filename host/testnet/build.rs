//! Builds the template as a parachain, which a testnet's parachains start from.

fn main() {
    mortise_wasm_builder::build_parachain_crate("../../runtime/template");
}
