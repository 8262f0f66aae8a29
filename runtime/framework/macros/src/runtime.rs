//! `runtime!`: a `static` for each module, the enum of all calls, and the list of rows.

use crate::names::snake_case;
use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{
    Error, Ident, LitInt, Path, Result, Token,
    parse::{Parse, ParseStream, Parser},
    punctuated::Punctuated,
};

struct Row {
    index: u8,
    name: Ident,
    module: Path,
    settings: TokenStream,
}

impl Parse for Row {
    fn parse(input: ParseStream) -> Result<Self> {
        let index: LitInt = input.parse()?;
        let out_of_range = |_| Error::new(index.span(), "an index is from 0 to 255");
        let index = index.base10_parse().map_err(out_of_range)?;
        input.parse::<Token![=>]>()?;
        let module: Path = input.parse()?;
        let name = module.segments.last().expect("a path has a segment").ident.clone();
        let settings;
        syn::braced!(settings in input);
        Ok(Self { index, name, module, settings: settings.parse()? })
    }
}

fn parse_rows(input: TokenStream) -> Result<Vec<Row>> {
    let rows = Vec::from_iter(Punctuated::<Row, Token![,]>::parse_terminated.parse2(input)?);
    if !rows.first().is_some_and(|row| row.index == 0 && row.name == "System") {
        return Err(Error::new(Span::call_site(), "the first row is `0 => System { .. }`"));
    }
    for (position, row) in rows.iter().enumerate() {
        for earlier in &rows[..position] {
            let message = if earlier.index == row.index {
                format!("`{}` already has the index {}", earlier.name, row.index)
            } else if earlier.name == row.name {
                format!("`{}` is listed twice, and both would share its storage", row.name)
            } else {
                continue;
            };
            return Err(Error::new_spanned(&row.module, message));
        }
    }
    Ok(rows)
}

pub(crate) fn expand(input: TokenStream) -> Result<TokenStream> {
    let rows = parse_rows(input)?;
    let indices: Vec<_> = rows.iter().map(|row| row.index).collect();
    let names: Vec<_> = rows.iter().map(|row| &row.name).collect();
    let modules: Vec<_> = rows.iter().map(|row| &row.module).collect();
    let settings = rows.iter().map(|row| &row.settings);
    let statics: Vec<_> = names
        .iter()
        .map(|name| format_ident!("{}", snake_case(&name.to_string()).to_uppercase()))
        .collect();
    let static_docs = names.iter().map(|name| format!("This runtime's `{name}` module."));
    let call_docs = names.iter().map(|name| format!("A call of `{name}`."));
    let executive = quote!(::mortise_executive);
    let framework = quote!(::mortise_executive::framework);
    let result = quote!(::core::result::Result);
    let (encode, decode) = (quote!(#framework::codec::Encode), quote!(#framework::codec::Decode));

    Ok(quote! {
        #(
            #[doc = #static_docs]
            pub static #statics: #modules = {
                type Config = <#modules as #framework::Module>::Config;
                <#modules>::new(#indices, Config { #settings })
            };
        )*

        const _: () = ::core::assert!(
            #executive::all_differ(&[#(<#modules as #framework::Module>::NAME),*]),
            "two modules have one name, and would share their storage",
        );

        const _: () = ::core::assert!(
            #executive::fits_the_host(&SYSTEM),
            "`max_block_bytes` is at most 15 MiB, since no node takes a block over 16 MiB",
        );

        /// A call of any module in this runtime.
        #[allow(clippy::large_enum_variant)]
        pub enum RuntimeCall {
            #(#[doc = #call_docs] #names(<#modules as #framework::Calls>::Call),)*
        }

        #[allow(unreachable_code, unreachable_patterns, unused_variables)]
        const _: () = {
            impl #encode for RuntimeCall {
                fn encode_to<O: #framework::codec::Output + ?Sized>(&self, output: &mut O) {
                    match self {
                        #(Self::#names(call) => {
                            output.push_byte(#indices);
                            #encode::encode_to(call, output);
                        })*
                    }
                }
            }

            impl #decode for RuntimeCall {
                fn decode<I: #framework::codec::Input>(
                    input: &mut I,
                ) -> #result<Self, #framework::codec::Error> {
                    match input.read_byte()? {
                        #(#indices => #decode::decode(input).map(Self::#names),)*
                        _ => #result::Err("the runtime has no such module".into()),
                    }
                }
            }

            impl #framework::scale_info::TypeInfo for RuntimeCall {
                type Identity = Self;
                fn type_info() -> #framework::scale_info::Type {
                    #executive::describe_calls(
                        <Runtime as #executive::Runtime>::rows(),
                        &[#(#framework::describe::calls_of::<#modules>()),*],
                    )
                }
            }

            impl #framework::Dispatch for RuntimeCall {
                fn weight(&self) -> #framework::Weight {
                    match self {
                        #(Self::#names(call) => #framework::Calls::weight(&#statics, call),)*
                    }
                }

                fn dispatch(self, origin: #framework::Origin) -> #result<(), #framework::DispatchError> {
                    #framework::transact(|| match self {
                        #(Self::#names(call) => {
                            #framework::Calls::dispatch(&#statics, #indices, origin, call)
                        })*
                    })
                }
            }

            impl #executive::Runtime for Runtime {
                type Call = RuntimeCall;

                fn system() -> &'static #executive::System {
                    &SYSTEM
                }

                fn rows() -> &'static [#framework::Row] {
                    static ROWS: &[#framework::Row] =
                        &[#(#framework::Row::new(#indices, &#statics)),*];
                    ROWS
                }

                fn list_cases(cases: &mut #framework::Cases) {
                    #(
                        cases.module = #indices;
                        #framework::Module::list_cases(&#statics, cases);
                    )*
                }

                fn inherent_of(call: &RuntimeCall) -> ::core::option::Option<u8> {
                    match call {
                        #(RuntimeCall::#names(call) => {
                            <#modules as #framework::Calls>::is_inherent(call).then_some(#indices)
                        })*
                    }
                }

                fn is_unsigned(call: &RuntimeCall) -> bool {
                    match call {
                        #(RuntimeCall::#names(call) => {
                            <#modules as #framework::Calls>::is_unsigned(call)
                        })*
                    }
                }

                fn validate_unsigned(
                    call: &RuntimeCall,
                ) -> #result<#framework::api::ValidTransaction, #framework::api::InvalidTransaction> {
                    match call {
                        #(RuntimeCall::#names(call) => #framework::Calls::unsigned(&#statics, call),)*
                    }
                }
            }
        };

        /// This runtime, for `export!`.
        pub struct Runtime;
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mistake_in_the_rows_is_named() {
        let cases = [
            (quote!(), "the first row is"),
            (quote!(1 => System {}), "the first row is"),
            (quote!(0 => Balances {}), "the first row is"),
            (quote!(0 => System {}, 256 => A {}), "from 0 to 255"),
            (quote!(0 => System {}, 1 => A {}, 1 => B {}), "`A` already has the index 1"),
            (quote!(0 => System {}, 1 => A {}, 2 => a::A {}), "`A` is listed twice"),
        ];
        for (input, expected) in cases {
            let message = expand(input).unwrap_err().to_string();
            assert!(message.contains(expected), "{message:?} lacks {expected:?}");
        }
    }
}
