//! Builds the reference runtime, which the presets start from.

fn main() {
    mortise_wasm_builder::build_crate("../../runtime/reference");
}
