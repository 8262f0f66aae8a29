//! Writes the verifier and its bindings into each of the folders that it is given.

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    for folder in env::args().skip(1) {
        for name in ["verifier.js", "verifier.d.ts", "verifier_bg.wasm"] {
            let (_, bytes) = mortise_page::file(&format!("/{name}")).expect("it is embedded");
            fs::write(Path::new(&folder).join(name), bytes)?;
        }
    }
    Ok(())
}
