//! Converts between Rust's naming conventions, and reads doc comments.

use syn::{Attribute, Expr, ExprLit, Lit, Meta};

/// `total_issuance` becomes `TotalIssuance`.
pub(crate) fn pascal_case(snake: &str) -> String {
    let mut pascal = String::new();
    for word in snake.split('_') {
        let mut letters = word.chars();
        pascal.extend(letters.next().into_iter().flat_map(char::to_uppercase));
        pascal.extend(letters);
    }
    pascal
}

/// `TransactionPayment` becomes `transaction_payment`.
pub(crate) fn snake_case(pascal: &str) -> String {
    let mut snake = String::new();
    let mut after_lowercase = false;
    for letter in pascal.chars() {
        if letter.is_uppercase() && after_lowercase {
            snake.push('_');
        }
        after_lowercase = !letter.is_uppercase();
        snake.extend(letter.to_lowercase());
    }
    snake
}

/// The lines of a doc comment, as one string: a slice of lines would cost 8 more bytes a line.
pub(crate) fn docs(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value()),
            _ => None,
        },
        _ => None,
    });
    let lines = lines.map(|line| line.strip_prefix(' ').unwrap_or(&line).to_owned());
    lines.collect::<Vec<_>>().join("\n")
}

/// The last name in a type's path, with its arguments.
pub(crate) fn last_segment(ty: &syn::Type) -> Option<&syn::PathSegment> {
    match ty {
        syn::Type::Path(path) => path.path.segments.last(),
        syn::Type::Group(group) => last_segment(&group.elem),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_convert_both_ways() {
        assert_eq!(pascal_case("next_fee_multiplier"), "NextFeeMultiplier");
        assert_eq!(snake_case("TransactionPayment"), "transaction_payment");
        assert_eq!(snake_case("EVM"), "evm");
    }
}
