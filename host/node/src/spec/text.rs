//! JSON as editors and shells save it.

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use std::{collections::HashSet, fmt};

/// UTF-8, or UTF-16 with its byte order mark, which is what PowerShell's `>` writes.
pub(super) fn decode(bytes: Vec<u8>) -> Option<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| match rest.as_chunks() {
        (pairs, []) => {
            char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok).collect()
        }
        _ => None,
    };
    match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => str::from_utf8(rest).ok().map(String::from),
        _ => String::from_utf8(bytes).ok(),
    }
}

/// As `serde_json::from_str`, but an error names the field that it is in.
pub(super) fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> serde_json::Result<T> {
    let mut parser = serde_json::Deserializer::from_str(json);
    let value = serde_path_to_error::deserialize(&mut parser).map_err(|error| {
        // Where a key should have been, the path ends in `?`.
        let path = error.path().to_string();
        if error.path().iter().len() == 0 || path == "?" {
            return error.into_inner();
        }
        let field = path.strip_suffix(".?").unwrap_or(&path);
        Error::custom(format!("in `{}`, {}", field.escape_debug(), error.inner()))
    })?;
    parser.end()?;
    Ok(value)
}

/// A parser keeps the last of two equal keys, and a reader may have seen only the first.
pub(super) fn refuse_repeated_keys(json: &str) -> serde_json::Result<()> {
    serde_json::from_str::<DistinctKeys>(json).map(drop)
}

struct DistinctKeys;

impl<'de> Deserialize<'de> for DistinctKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($scalar:ty)?)),*) => {$(
        fn $visit<E>(self $(, _: $scalar)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for DistinctKeys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    accept! {
        visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some((key, Self)) = entries.next_entry::<String, Self>()? {
            if let Some(key) = seen.replace(key) {
                return Err(A::Error::custom(format!("the field {key:?} is given twice")));
            }
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_before_the_end_of_an_object_is_blamed_on_that_object() {
        let error = |json| parse::<serde_json::Value>(json).unwrap_err().to_string();
        assert_eq!(error(r#"{"a": 1,}"#), "trailing comma at line 1 column 9");
        assert_eq!(error(r#"{"a": {"b": 1,}}"#), "in `a`, trailing comma at line 1 column 15");
    }
}
