//! Amounts of a chain's token, as people write them. They pass as digits, never through a float.

use crate::Problem;
use crate::error::quote;

/// The token that a chain's balances count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    symbol: String,
    decimals: usize,
}

impl Token {
    /// A token that is `10^decimals` of the smallest unit. None, unless one of it fits in a balance
    /// and `symbol` is a word that cannot be taken for part of a number.
    pub fn new(symbol: &str, decimals: u32) -> Option<Self> {
        let is_word =
            symbol.starts_with(char::is_alphabetic) && symbol.chars().all(char::is_alphanumeric);
        (is_word && 10u128.checked_pow(decimals).is_some())
            .then(|| Self { symbol: symbol.to_owned(), decimals: decimals as usize })
    }

    /// Whether `word` is the symbol, in any case.
    pub fn is_named(&self, word: &str) -> bool {
        word.eq_ignore_ascii_case(&self.symbol)
    }

    /// An amount in the smallest unit. `1.5` and `2 UNIT` count tokens, and a bare whole number
    /// counts the smallest unit. `2.0` could be meant as either, and is refused.
    pub fn parse(&self, text: &str) -> Result<u128, Problem> {
        let Self { symbol, decimals } = self;
        let refuse = |reason: String| Err(Problem::Amount { found: quote(text), reason });
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let number = number.trim().replace('_', "");
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, "0"));
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|it| it.is_ascii_digit());
        if !is_digits(whole) || !is_digits(fraction) || !(unit.is_empty() || self.is_named(unit)) {
            return refuse(format!("write it as 1.5 {symbol}, or as a count of the smallest unit"));
        }
        let fraction = fraction.trim_end_matches('0');
        let digits = match (unit, fraction) {
            ("", "") if number.contains('.') => {
                return refuse(format!(
                    "it is ambiguous: add {symbol}, or drop the point to count the smallest unit"
                ));
            }
            ("", "") => whole.to_owned(),
            _ if fraction.len() > *decimals => {
                return refuse(format!("{symbol} has only {decimals} decimal places"));
            }
            _ => format!("{whole}{fraction:0<decimals$}"),
        };
        digits.parse().or_else(|_| refuse("it is more than any balance can hold".to_owned()))
    }

    /// An amount of the smallest unit in tokens, such as `1.5 UNIT`.
    pub fn show(&self, amount: u128) -> String {
        let digits = format!("{amount:00$}", self.decimals + 1);
        let (whole, fraction) = digits.split_at(digits.len() - self.decimals);
        match fraction.trim_end_matches('0') {
            "" => format!("{whole} {}", self.symbol),
            fraction => format!("{whole}.{fraction} {}", self.symbol),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn token(decimals: u32) -> Token {
        Token::new("UNIT", decimals).unwrap()
    }

    #[test]
    fn a_fraction_or_the_symbol_counts_tokens_and_a_bare_number_the_smallest_unit() {
        let forms = [
            ("1.5", 1_500),
            ("1.5 UNIT", 1_500),
            ("2unit", 2_000),
            ("2.0 UNIT", 2_000),
            ("1_000", 1_000),
            ("1_000 UNIT", 1_000_000),
            ("0.00100", 1),
            ("0", 0),
        ];
        for (text, amount) in forms {
            assert_eq!(token(3).parse(text), Ok(amount), "{text}");
        }
    }

    #[test]
    fn what_is_ambiguous_inexact_or_malformed_is_refused_with_the_reason() {
        let too_much = format!("{} UNIT", u128::MAX / 1_000 + 1);
        for (reason, texts) in [
            ("ambiguous", &["2.0", "1.000"][..]),
            ("3 decimal places", &["0.0001", "1.0005 UNIT"]),
            ("more than any balance", &[&too_much]),
            (
                "write it as",
                &[
                    "1,000", "1,5", "1e3", "-1", "+1", ".5", "1.", "1.2.3", "1 DOT", "1 000",
                    "UNIT", "",
                ],
            ),
        ] {
            for text in texts {
                let refusal = token(3).parse(text).expect_err(text).to_string();
                assert!(refusal.contains(reason), "{refusal}");
            }
        }
    }

    #[test]
    fn what_is_shown_reads_back_the_same() {
        assert_eq!(
            [1, 1_500, 2_000].map(|it| token(3).show(it)),
            ["0.001 UNIT", "1.5 UNIT", "2 UNIT"]
        );
        for token in [0, 1, 12, 38].map(token) {
            for amount in [0, 1, 10, 1_000_000_000_000, u128::MAX] {
                assert_eq!(token.parse(&token.show(amount)), Ok(amount));
            }
        }
    }

    #[test]
    fn a_token_that_could_be_misread_is_not_one() {
        for (symbol, decimals) in [("", 12), ("1INCH", 12), ("A\u{1b}", 12), ("UNIT", 39)] {
            assert_eq!(Token::new(symbol, decimals), None);
        }
    }
}
