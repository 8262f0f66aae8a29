//! Writing calls in Solidity's encoding.

use mortise_ethereum::keccak;
use mortise_light::outbox::{Word, word};

/// An argument.
pub(super) enum Part {
    /// A number, a hash, or a struct or an array of a fixed number of those.
    Words(Vec<Word>),
    Bytes(Vec<u8>),
    List(Vec<Word>),
    /// A struct that has bytes or a list in it.
    Struct(Vec<Part>),
}

impl Part {
    pub(super) fn number(number: impl Into<u128>) -> Self {
        Self::word(word(number.into()))
    }

    pub(super) fn word(word: Word) -> Self {
        Self::Words(vec![word])
    }
}

pub(super) fn call(signature: &str, arguments: &[Part]) -> Vec<u8> {
    [&keccak(signature.as_bytes()).0[..4], &encode(arguments)].concat()
}

pub(super) fn encode(parts: &[Part]) -> Vec<u8> {
    let count = |count: usize| word(count as u128);
    let words = |part: &Part| if let Part::Words(words) = part { words.len() } else { 1 };
    let head_bytes = 32 * parts.iter().map(words).sum::<usize>();
    let (mut head, mut tail) = (Vec::new(), Vec::new());
    for part in parts {
        let contents = match part {
            Part::Words(words) => {
                head.extend(words.as_flattened());
                continue;
            }
            Part::Bytes(bytes) => [&count(bytes.len()), &bytes[..]].concat(),
            Part::List(words) => [&count(words.len()), words.as_flattened()].concat(),
            Part::Struct(fields) => encode(fields),
        };
        head.extend(count(head_bytes + tail.len()));
        tail.extend(contents);
        tail.resize(tail.len().next_multiple_of(32), 0);
    }
    [head, tail].concat()
}
