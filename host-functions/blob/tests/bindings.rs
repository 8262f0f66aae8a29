//! The guest's bindings are kept generated, since building the generator would take a third of a
//! runtime's cold build. After a change to the WIT, run this with `UPDATE_SNAPSHOT=1`.

use std::{env, fs};
use wit_bindgen_core::{Files, WorldGenerator};

const WIT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../wit");

#[test]
fn the_guests_bindings_are_those_of_the_wit() {
    let (mut resolve, mut files) = (wit_parser::Resolve::default(), Files::default());
    let package = resolve.push_file(format!("{WIT}/host.wit")).unwrap();
    let world = resolve.select_world(&[package], None).unwrap();
    let options = wit_bindgen_rust::Opts {
        pub_export_macro: true,
        // The workaround is for WASI's constructors, which a runtime does not have.
        disable_run_ctors_once_workaround: true,
        ..Default::default()
    };
    options.build().generate(&mut resolve, world, &mut files).unwrap();

    let (path, (_, generated)) = (format!("{WIT}/guest.rs"), files.iter().next().unwrap());
    if env::var_os("UPDATE_SNAPSHOT").is_some() {
        fs::write(&path, generated).unwrap();
    }
    assert!(fs::read(&path).unwrap() == generated, "{path} is stale");
}
