//! The files of the status page, which every node serves.
//!
//! `dist` is compiled from `ts` by `scripts/package-light`, and is kept in the repository so that
//! building a node needs no Node.js.

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The media type and the contents of the file at a URL's path.
pub fn file(path: &str) -> Option<(&'static str, &'static [u8])> {
    macro_rules! built {
        ($name:literal) => {
            include_bytes!(concat!(env!("OUT_DIR"), "/", $name))
        };
    }
    Some(match path {
        "/" => ("text/html; charset=utf-8", include_bytes!("../page/index.html")),
        "/page.css" => ("text/css; charset=utf-8", include_bytes!("../page/page.css")),
        "/index.js" => (SCRIPT, include_bytes!("../dist/index.js")),
        "/formats.js" => (SCRIPT, include_bytes!("../dist/formats.js")),
        "/http.js" => (SCRIPT, include_bytes!("../dist/http.js")),
        "/page.js" => (SCRIPT, include_bytes!("../dist/page.js")),
        "/plot.js" => (SCRIPT, include_bytes!("../dist/plot.js")),
        "/verifier.js" => (SCRIPT, built!("verifier.js")),
        "/verifier.d.ts" => ("text/plain; charset=utf-8", built!("verifier.d.ts")),
        "/verifier_bg.wasm" => ("application/wasm", built!("verifier_bg.wasm")),
        _ => return None,
    })
}
