//! Builds the verifier, and its JavaScript bindings.

use std::{env, error::Error, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    let out_dir = PathBuf::from(env::var("OUT_DIR")?);
    let module = mortise_wasm_builder::compile_for_web("verifier".as_ref(), &out_dir)?;
    let mut bindgen = wasm_bindgen_cli_support::Bindgen::new();
    bindgen.input_bytes("verifier", module).web(true)?.typescript(true);
    Ok(bindgen.omit_default_module_path(false).generate(out_dir)?)
}
