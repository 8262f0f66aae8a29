//! `#[derive(Module)]`: the constructor, the config struct and the description of a module.

use crate::names::{docs, last_segment, pascal_case};
use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::{
    Attribute, Data, DeriveInput, Error, Fields, LitStr, Result, Type, Visibility, ext::IdentExt,
    spanned::Spanned,
};

#[derive(Default)]
struct Options {
    name: Option<String>,
    hooks: bool,
    genesis: bool,
    benchmarks: bool,
}

impl Options {
    fn parse(attributes: &[Attribute], on_struct: bool) -> Result<Self> {
        let mut options = Self::default();
        for attribute in attributes.iter().filter(|it| it.path().is_ident("module")) {
            attribute.parse_nested_meta(|option| {
                if option.path.is_ident("name") {
                    options.name = Some(option.value()?.parse::<LitStr>()?.value());
                } else if !on_struct {
                    return Err(option.error("a field takes only `name = \"..\"`"));
                } else if option.path.is_ident("hooks") {
                    options.hooks = true;
                } else if option.path.is_ident("genesis") {
                    options.genesis = true;
                } else if option.path.is_ident("benchmarks") {
                    options.benchmarks = true;
                } else {
                    let expected = "expected `hooks`, `genesis`, `benchmarks` or `name = \"..\"`";
                    return Err(option.error(expected));
                }
                Ok(())
            })?;
        }
        Ok(options)
    }
}

/// What the fields of a module add to each generated item.
#[derive(Default)]
struct Parts {
    settings: Vec<TokenStream>,
    initializers: Vec<TokenStream>,
    descriptions: Vec<TokenStream>,
}

fn parts(module: &str, fields: &syn::FieldsNamed) -> Result<Parts> {
    let mut parts = Parts::default();
    let mut taken = Vec::new();
    for field in &fields.named {
        let (ident, ty) = (field.ident.as_ref().expect("the fields are named"), &field.ty);
        let name = Options::parse(&field.attrs, false)?.name;
        let name = name.unwrap_or_else(|| pascal_case(&ident.unraw().to_string()));
        let docs = docs(&field.attrs);
        let kind = last_segment(ty).map(|segment| segment.ident.to_string());
        let is_setting = matches!(field.vis, Visibility::Public(_));
        let is_reference = matches!(ty, Type::Reference(_));

        let claim = match kind.as_deref() {
            Some(kind @ ("Events" | "Errors")) => format!("a field of type `{kind}`"),
            _ => format!("a field called `{name}`"),
        };
        if taken.contains(&claim) {
            return Err(Error::new_spanned(ident, format!("the module already has {claim}")));
        }
        taken.push(claim);

        match (is_setting, kind.as_deref()) {
            (true, Some("Value" | "Map" | "Events" | "Errors")) => {
                let message = "`pub` marks a setting: make this field private and add a method";
                return Err(Error::new_spanned(&field.vis, message));
            }
            (true, _) => {
                parts.settings.push(quote!(#[doc = #docs] pub #ident: #ty));
                parts.initializers.push(quote!(#ident: config.#ident));
                if !is_reference {
                    parts.descriptions.push(quote_spanned! {ty.span()=>
                        description.constant(#name, #docs, &self.#ident);
                    });
                }
            }
            (false, _) if is_reference => {
                let message = "a reference to another module is a setting: make it `pub`";
                return Err(Error::new_spanned(ident, message));
            }
            (false, Some("PhantomData")) => {
                parts.initializers.push(quote!(#ident: ::core::marker::PhantomData));
            }
            (false, _) => {
                let place = quote!(const { ::mortise_framework::Place::new(#module, #name) });
                parts.initializers.push(quote_spanned! {ty.span()=>
                    #ident: <#ty>::at(index, #place)
                });
                parts.descriptions.push(quote_spanned! {ty.span()=>
                    ::mortise_framework::Item::describe(&self.#ident, #docs, description);
                });
            }
        }
    }
    Ok(parts)
}

pub(crate) fn expand(input: TokenStream) -> Result<TokenStream> {
    let input: DeriveInput = syn::parse2(input)?;
    let Data::Struct(syn::DataStruct { fields: Fields::Named(fields), .. }) = &input.data else {
        return Err(Error::new_spanned(&input.ident, "a module is a struct with named fields"));
    };
    let (ident, visibility) = (&input.ident, &input.vis);
    let options = Options::parse(&input.attrs, true)?;
    let name = options.name.unwrap_or_else(|| ident.to_string());
    let Parts { settings, initializers, descriptions } = parts(&name, fields)?;

    let docs = docs(&input.attrs);
    let config = format_ident!("{ident}Config");
    let config_docs = format!("The settings of [`{ident}`].");
    let (generics, arguments, bounds) = input.generics.split_for_impl();
    let this = quote!(#ident #arguments);
    let framework = quote!(::mortise_framework);
    let hooks =
        (!options.hooks).then(|| quote!(impl #generics #framework::Hooks for #this #bounds {}));
    let genesis = (!options.genesis).then(|| {
        quote! {
            impl #generics #framework::Genesis for #this #bounds {
                type Genesis = ();
                fn genesis(&self, (): ()) -> ::core::result::Result<(), #framework::GenesisError> {
                    ::core::result::Result::Ok(())
                }
            }
        }
    });
    let benchmarks = options.benchmarks.then(|| {
        quote! {
            fn list_cases(&self, cases: &mut #framework::Cases) {
                cases.add(self);
            }
        }
    });

    Ok(quote! {
        #[doc = #config_docs]
        #visibility struct #config { #(#settings,)* }

        impl #generics #this #bounds {
            /// The module, for the row `index` of a runtime.
            #[allow(unused_variables)]
            #visibility const fn new(index: u8, config: #config) -> Self {
                Self { #(#initializers,)* }
            }
        }

        impl #generics #framework::Module for #this #bounds {
            const NAME: &'static str = #name;
            type Config = #config;

            fn describe_fields(&self, description: &mut #framework::Description) {
                description.docs = #docs;
                #(#descriptions)*
            }

            #benchmarks
        }

        impl #generics #framework::Configures<#this> for #config #bounds {
            fn build(self, index: u8) -> #this {
                <#this>::new(index, self)
            }
        }

        #hooks
        #genesis
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mistake_in_a_module_is_named() {
        let cases = [
            (
                quote!(
                    enum M {}
                ),
                "a struct with named fields",
            ),
            (
                quote!(
                    struct M(u8);
                ),
                "a struct with named fields",
            ),
            (
                quote!(
                    #[module(hook)]
                    struct M {}
                ),
                "expected `hooks`",
            ),
            (
                quote!(
                    struct M {
                        #[module(hooks)]
                        a: Value<u8>,
                    }
                ),
                "a field takes only",
            ),
            (
                quote!(
                    struct M {
                        pub a: Value<u8>,
                    }
                ),
                "`pub` marks a setting",
            ),
            (
                quote!(
                    struct M {
                        a: &'static Balances,
                    }
                ),
                "make it `pub`",
            ),
            (
                quote!(
                    struct M {
                        a: Events<A>,
                        b: Events<B>,
                    }
                ),
                "a field of type `Events`",
            ),
            (
                quote!(
                    struct M {
                        a: Value<u8>,
                        #[module(name = "A")]
                        b: Value<u8>,
                    }
                ),
                "a field called `A`",
            ),
        ];
        for (input, expected) in cases {
            let message = expand(input).unwrap_err().to_string();
            assert!(message.contains(expected), "{message:?} lacks {expected:?}");
        }
    }
}
