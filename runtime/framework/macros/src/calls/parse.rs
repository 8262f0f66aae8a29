//! Reads the calls out of an `impl` block, and names what is wrong with them.

use crate::names::{docs, last_segment};
use syn::{
    Error, Expr, FnArg, GenericArgument, Ident, ImplItem, ImplItemFn, ItemImpl, LitInt, LitStr,
    Pat, PathArguments, Result, ReturnType, Type, ext::IdentExt,
};

pub(super) struct Call {
    pub(super) method: Ident,
    /// The name that clients see.
    pub(super) name: String,
    pub(super) docs: String,
    pub(super) index: u8,
    pub(super) weight: Expr,
    pub(super) is_inherent: bool,
    /// Whether it is an inherent that a block may lack.
    pub(super) is_optional: bool,
    pub(super) is_unsigned: bool,
    pub(super) arguments: Vec<Argument>,
    /// The `E` of `Outcome<E>`.
    pub(super) error: Option<Type>,
}

pub(super) struct Argument {
    pub(super) name: Ident,
    /// The `Compact` of `Compact(value): Compact<u128>`.
    pub(super) wrapper: Option<syn::Path>,
    pub(super) ty: Type,
}

/// Takes the `#[call]` attributes off the methods and returns what they say.
pub(super) fn take_calls(block: &mut ItemImpl) -> Result<Vec<Call>> {
    let mut calls: Vec<Call> = Vec::new();
    for item in &mut block.items {
        let ImplItem::Fn(method) = item else { continue };
        let Some(position) = method.attrs.iter().position(|it| it.path().is_ident("call")) else {
            continue;
        };
        let attribute = method.attrs.remove(position);
        let call = parse_call(&attribute, method)?;
        for earlier in &calls {
            let clash = if earlier.index == call.index {
                "has this index"
            } else if earlier.name == call.name {
                "has this name"
            } else if earlier.is_inherent && call.is_inherent {
                "is the module's one inherent"
            } else if earlier.error.is_some() && call.error.is_some() && earlier.error != call.error
            {
                "has another error type, and a module has only one"
            } else {
                continue;
            };
            let message = format!("`{}` already {clash}", earlier.method);
            return Err(Error::new_spanned(&call.method, message));
        }
        calls.push(call);
    }
    Ok(calls)
}

fn parse_call(attribute: &syn::Attribute, method: &ImplItemFn) -> Result<Call> {
    let signature = &method.sig;
    let (mut index, mut weight, mut name) = (None, None, signature.ident.unraw().to_string());
    attribute.parse_nested_meta(|option| {
        if option.path.is_ident("index") {
            let number = option.value()?.parse::<LitInt>()?.base10_parse();
            index = Some(number.map_err(|_| option.error("an index is from 0 to 255"))?);
        } else if option.path.is_ident("weight") {
            weight = Some(option.value()?.parse()?);
        } else if option.path.is_ident("name") {
            name = option.value()?.parse::<LitStr>()?.value();
            syn::parse_str::<Ident>(&name).map_err(|_| option.error("a name is an identifier"))?;
        } else {
            return Err(option.error("expected `index`, `weight` or `name`"));
        }
        Ok(())
    })?;
    let lacks = |what| Error::new_spanned(attribute, format!("the call lacks `{what} = ..`"));
    let (index, weight) =
        (index.ok_or_else(|| lacks("index"))?, weight.ok_or_else(|| lacks("weight"))?);

    let mut inputs = signature.inputs.iter();
    let origin = match (inputs.next(), inputs.next()) {
        (Some(FnArg::Receiver(this)), Some(FnArg::Typed(origin)))
            if this.reference.is_some() && this.mutability.is_none() =>
        {
            origin
        }
        _ => {
            let message = "a call takes `&self`, then an origin such as `Signed(who): Signed`";
            return Err(Error::new_spanned(signature, message));
        }
    };
    if !signature.generics.params.is_empty() {
        return Err(Error::new_spanned(&signature.generics, "a call cannot be generic"));
    }
    let admits = |name| last_segment(&origin.ty).is_some_and(|it| it.ident == name);
    Ok(Call {
        method: signature.ident.clone(),
        name,
        docs: docs(&method.attrs),
        index,
        weight,
        is_inherent: admits("Inherent") || admits("OptionalInherent"),
        is_optional: admits("OptionalInherent"),
        is_unsigned: admits("Unsigned"),
        arguments: inputs.map(parse_argument).collect::<Result<_>>()?,
        error: parse_error(signature)?,
    })
}

fn parse_argument(input: &FnArg) -> Result<Argument> {
    let unnamed = || Error::new_spanned(input, "write an argument as `name` or `Wrapper(name)`");
    let FnArg::Typed(input) = input else { return Err(unnamed()) };
    let (wrapper, binding) = match &*input.pat {
        Pat::TupleStruct(tuple) if tuple.elems.len() == 1 => {
            (Some(tuple.path.clone()), &tuple.elems[0])
        }
        binding => (None, binding),
    };
    let Pat::Ident(binding) = binding else { return Err(unnamed()) };
    Ok(Argument { name: binding.ident.clone(), wrapper, ty: (*input.ty).clone() })
}

fn parse_error(signature: &syn::Signature) -> Result<Option<Type>> {
    let outcome = match &signature.output {
        ReturnType::Type(_, ty) => last_segment(ty).filter(|it| it.ident == "Outcome"),
        ReturnType::Default => None,
    };
    let Some(outcome) = outcome else {
        return Err(Error::new_spanned(signature, "a call returns `Outcome` or `Outcome<Error>`"));
    };
    let PathArguments::AngleBracketed(arguments) = &outcome.arguments else { return Ok(None) };
    Ok(arguments.args.iter().find_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty.clone()),
        _ => None,
    }))
}

#[cfg(test)]
mod tests {
    use crate::calls::expand;
    use proc_macro2::TokenStream;
    use quote::quote;

    fn assert_refused(methods: TokenStream, expected: &str) {
        let message = expand(quote!(), quote!(impl M { #methods })).unwrap_err().to_string();
        assert!(message.contains(expected), "{message:?} lacks {expected:?}");
    }

    #[test]
    fn each_mistake_in_the_attribute_is_named() {
        let cases = [
            (quote!(weight = W), "lacks `index"),
            (quote!(index = 0), "lacks `weight"),
            (quote!(index = 256, weight = W), "from 0 to 255"),
            (quote!(index = 0, weight = W, free), "expected `index`"),
            (quote!(index = 0, weight = W, name = "a b"), "an identifier"),
        ];
        for (options, expected) in cases {
            assert_refused(
                quote!(
                    #[call(#options)]
                    fn a(&self, _: Root) -> Outcome {}
                ),
                expected,
            );
        }
    }

    #[test]
    fn each_mistake_in_the_signature_is_named() {
        let cases = [
            (quote!(a(&self) -> Outcome), "then an origin"),
            (quote!(a(&mut self, _: Root) -> Outcome), "takes `&self`"),
            (quote!(a<T>(&self, _: Root) -> Outcome), "cannot be generic"),
            (quote!(a(&self, _: Root, _: u8) -> Outcome), "write an argument as"),
            (quote!(a(&self, _: Root) -> bool), "returns `Outcome`"),
        ];
        for (signature, expected) in cases {
            assert_refused(quote!(#[call(index = 0, weight = W)] fn #signature {}), expected);
        }
    }

    #[test]
    fn each_clash_between_two_calls_is_named() {
        let first = quote!(
            #[call(index = 0, weight = W)]
            fn a(&self, _: Inherent) -> Outcome<E> {}
        );
        let cases = [
            (quote!(index = 0), quote!(Root), quote!(E), "`a` already has this index"),
            (quote!(index = 1, name = "a"), quote!(Root), quote!(E), "has this name"),
            (quote!(index = 1), quote!(Inherent), quote!(E), "one inherent"),
            (quote!(index = 1), quote!(Root), quote!(F), "another error type"),
        ];
        for (options, origin, error, expected) in cases {
            let second =
                quote!(#[call(#options, weight = W)] fn b(&self, _: #origin) -> Outcome<#error> {});
            assert_refused(quote!(#first #second), expected);
        }
    }

    #[test]
    fn calls_belong_on_the_modules_own_impl() {
        let message = expand(quote!(), quote!(impl Hooks for M {})).unwrap_err().to_string();
        assert!(message.contains("own `impl`"));
        let message = expand(quote!(x), quote!(impl M {})).unwrap_err().to_string();
        assert!(message.contains("no arguments"));
    }
}
