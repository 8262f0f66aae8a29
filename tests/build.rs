//! Builds the runtimes that the upgrade tests move between.

fn main() {
    for runtime in ["counter-v1", "counter-v2", "counter-broken"] {
        mortise_wasm_builder::build_crate(format!("runtimes/{runtime}"));
    }
}
