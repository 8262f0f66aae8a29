//! `#[calls]`: a module's call enum, with its codec, its description and its dispatch.
//!
//! The codec is written out, not derived, so that the enum's description is one table and not a
//! chain of builder calls for each field: that is smaller in the blob and quicker to compile.

mod parse;

use crate::names::{last_segment, pascal_case};
use parse::{Argument, Call};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::{Error, Ident, ItemImpl, Result, ext::IdentExt};

pub(crate) fn expand(arguments: TokenStream, input: TokenStream) -> Result<TokenStream> {
    if !arguments.is_empty() {
        return Err(Error::new_spanned(arguments, "`#[calls]` takes no arguments"));
    }
    let mut block: ItemImpl = syn::parse2(input)?;
    let module = last_segment(&block.self_ty).filter(|_| block.trait_.is_none());
    let Some(module) = module.map(|segment| segment.ident.clone()) else {
        return Err(Error::new_spanned(&block.self_ty, "put `#[calls]` on a module's own `impl`"));
    };
    let calls = parse::take_calls(&mut block)?;
    let name = format_ident!("{module}Call");
    let definition = call_enum(&module, &name, &block.generics, &calls);
    let dispatch = dispatch(&name, &block, &calls);
    Ok(quote!(#block #definition #dispatch))
}

impl Call {
    fn variant(&self) -> Ident {
        Ident::new(&pascal_case(&self.name), self.method.span())
    }

    fn fields(&self) -> Vec<&Ident> {
        self.arguments.iter().map(|argument| &argument.name).collect()
    }
}

fn call_enum(
    module: &Ident,
    name: &Ident,
    generics: &syn::Generics,
    calls: &[Call],
) -> TokenStream {
    let (parameters, arguments, bounds) = generics.split_for_impl();
    let framework = quote!(::mortise_framework);
    let docs = format!("The calls of [`{module}`].");
    let variants = calls.iter().map(|call| {
        let (variant, docs) = (call.variant(), &call.docs);
        let fields = call.arguments.iter().map(|Argument { name, ty, .. }| quote!(#name: #ty));
        quote!(#[doc = #docs] #variant { #(#fields,)* })
    });
    let encoders = calls.iter().map(|call| {
        let (variant, index, fields) = (call.variant(), call.index, call.fields());
        quote! {
            Self::#variant { #(ref #fields,)* } => {
                __output.push_byte(#index);
                #(#framework::codec::Encode::encode_to(#fields, __output);)*
            }
        }
    });
    let decoders = calls.iter().map(|call| {
        let (variant, index, fields) = (call.variant(), call.index, call.fields());
        quote! {
            #index => ::core::result::Result::Ok(Self::#variant {
                #(#fields: #framework::codec::Decode::decode(input)?,)*
            }),
        }
    });
    let descriptions = calls.iter().map(|Call { name, index, docs, arguments, .. }| {
        let fields = arguments.iter().map(|Argument { name, ty, .. }| {
            let name = name.unraw().to_string();
            let type_name = ty.to_token_stream().to_string().replace(' ', "");
            quote!((#name, #type_name, #framework::scale_info::meta_type::<#ty>))
        });
        quote!((#name, #index, #docs, &[#(#fields,)*]))
    });
    quote! {
        #[doc = #docs]
        #[allow(missing_docs, unreachable_pub, clippy::large_enum_variant)]
        pub enum #name #parameters #bounds { #(#variants,)* }

        impl #parameters #framework::codec::Encode for #name #arguments #bounds {
            fn encode_to<__O: #framework::codec::Output + ?Sized>(&self, __output: &mut __O) {
                match *self { #(#encoders)* }
            }
        }

        impl #parameters #framework::codec::Decode for #name #arguments #bounds {
            fn decode<__I: #framework::codec::Input>(
                input: &mut __I,
            ) -> ::core::result::Result<Self, #framework::codec::Error> {
                match input.read_byte()? {
                    #(#decoders)*
                    _ => ::core::result::Result::Err("the module has no such call".into()),
                }
            }
        }

        impl #parameters #framework::scale_info::TypeInfo for #name #arguments #bounds {
            type Identity = Self;
            fn type_info() -> #framework::scale_info::Type {
                #framework::describe::enumeration("Call", &[#(#descriptions,)*])
            }
        }
    }
}

fn dispatch(name: &Ident, block: &ItemImpl, calls: &[Call]) -> TokenStream {
    let (parameters, arguments, bounds) = block.generics.split_for_impl();
    let (this, framework) = (&block.self_ty, quote!(::mortise_framework));
    let weights = calls.iter().map(|call| {
        let (variant, weight) = (call.variant(), &call.weight);
        let bindings = call.arguments.iter().map(|Argument { name, wrapper, .. }| match wrapper {
            Some(wrapper) => quote!(#name: #wrapper(ref #name)),
            None => quote!(ref #name),
        });
        quote!(#name::#variant { #(#bindings,)* } => #weight,)
    });
    let arms = calls.iter().map(|call| {
        let (variant, method, fields) = (call.variant(), &call.method, call.fields());
        quote! {
            #name::#variant { #(#fields,)* } => self
                .#method(#framework::FromOrigin::from_origin(__origin)?, #(#fields,)*)
                .map_err(|failure| failure.in_module(__index)),
        }
    });
    let inherent = calls.iter().find(|call| call.is_inherent).map(|call| {
        let (variant, is_required) = (call.variant(), !call.is_optional);
        quote! {
            const HAS_INHERENT: bool = #is_required;

            fn is_inherent(call: &Self::Call) -> bool {
                ::core::matches!(call, #name::#variant { .. })
            }

            fn inherent(
                &self,
                data: &#framework::InherentData,
            ) -> ::core::option::Option<Self::Call> {
                #framework::MakesInherent::make_inherent(self, data)
            }
        }
    });
    let unsigned = unsigned(name, calls);
    let error = calls.iter().find_map(|call| call.error.as_ref());
    let error_impl = error.map(|error| {
        quote! {
            impl #framework::ModuleError for #error {}
            const _: () = ::core::assert!(
                ::core::mem::size_of::<#error>() <= 4,
                "a module's error must fit in four bytes",
            );
        }
    });
    let describe_error = error.map(|error| quote!(description.error::<#error>();));
    let describe_calls = (!calls.is_empty()).then(|| quote!(description.calls::<Self::Call>();));
    quote! {
        #error_impl

        #[allow(unused_variables)]
        impl #parameters #framework::Calls for #this #bounds {
            type Call = #name #arguments;

            fn weight(&self, __call: &Self::Call) -> #framework::Weight {
                match *__call { #(#weights)* }
            }

            fn dispatch(
                &self,
                __index: u8,
                __origin: #framework::Origin,
                __call: Self::Call,
            ) -> ::core::result::Result<(), #framework::DispatchError> {
                match __call { #(#arms)* }
            }

            fn describe_calls(description: &mut #framework::Description) {
                #describe_calls
                #describe_error
            }

            #inherent
            #unsigned
        }
    }
}

fn unsigned(name: &Ident, calls: &[Call]) -> Option<TokenStream> {
    let variants = Vec::from_iter(calls.iter().filter(|call| call.is_unsigned).map(Call::variant));
    let api = quote!(::mortise_framework::api);
    (!variants.is_empty()).then(|| {
        quote! {
            fn is_unsigned(call: &Self::Call) -> bool {
                ::core::matches!(call, #(#name::#variants { .. })|*)
            }

            fn unsigned(
                &self,
                call: &Self::Call,
            ) -> ::core::result::Result<#api::ValidTransaction, #api::InvalidTransaction> {
                ::mortise_framework::ValidatesUnsigned::validate_unsigned(self, call)
            }
        }
    })
}
