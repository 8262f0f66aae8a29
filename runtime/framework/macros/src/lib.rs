//! The macros of `mortise-framework` and `mortise-executive`, which document and re-export them.
//!
//! Each adds items beside the ones it is given and rewrites none of them.

mod calls;
mod module;
mod names;
mod runtime;

use proc_macro::{TokenStream, TokenTree};

/// Makes a struct a runtime module.
///
/// Private fields are storage items, `Events` and `Errors`. The `pub` fields are gathered into
/// `<Name>Config`: values become metadata constants, and references are other modules.
///
/// | Attribute | On | Meaning |
/// |---|---|---|
/// | `#[module(hooks)]` | the struct | You implement `Hooks` |
/// | `#[module(genesis)]` | the struct | You implement `Genesis` |
/// | `#[module(benchmarks)]` | the struct | You implement `Benchmarks` |
/// | `#[module(name = "X")]` | the struct or a field | Its name in metadata and storage keys |
#[proc_macro_derive(Module, attributes(module))]
pub fn derive_module(input: TokenStream) -> TokenStream {
    module::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Writes `<Name>Call` and its dispatch from the methods marked `#[call(index = .., weight = ..)]`.
///
/// A call takes `&self`, then an origin, then its arguments, and returns an `Outcome`. The weight
/// may use `self` and references to the arguments. `name = "x"` renames the call for clients.
#[proc_macro_attribute]
pub fn calls(arguments: TokenStream, input: TokenStream) -> TokenStream {
    calls::expand(arguments.into(), input.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Lists a runtime's modules, one `index => Module { settings }` a row, with `System` at 0.
///
/// Writes a `static` for each row, named in upper snake case, and the types `RuntimeCall` and
/// `Runtime`. Hooks run in row order.
#[proc_macro]
pub fn runtime(input: TokenStream) -> TokenStream {
    runtime::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// `if_builder_set!(name { .. } else { .. })` keeps the first part if rustc was given `--cfg=name`.
///
/// `#[cfg(name)]` would need a lint allowed, which fails in a crate that forbids it.
#[doc(hidden)]
#[proc_macro]
pub fn if_builder_set(input: TokenStream) -> TokenStream {
    let [name, TokenTree::Group(set), _else, TokenTree::Group(unset)] = &Vec::from_iter(input)[..]
    else {
        panic!("expected `name {{ .. }} else {{ .. }}`")
    };
    let flag = format!("--cfg={name}");
    if std::env::args_os().any(|argument| argument == *flag) { set } else { unset }.stream()
}
