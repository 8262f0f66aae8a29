//! What was wrong with a value, and where in it.

use std::fmt;

use mortise_crypto::ss58;
use serde_json::Value;

/// A problem with the place where it was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// Such as `balances.accounts[2]`. Empty for the value as a whole.
    pub path: String,
    /// What is wrong there.
    pub problem: Problem,
}

/// Why a value does not convert.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Problem {
    #[error("expected {expected}, found {found}")]
    Expected { expected: &'static str, found: String },
    #[error("{found} is out of range for {ty}")]
    OutOfRange { found: String, ty: String },
    #[error("{found} is refused as an amount: {reason}")]
    Amount { found: String, reason: String },
    #[error("expected {expected} {unit}, found {found}")]
    Length { expected: usize, found: usize, unit: &'static str },
    #[error("unknown field {found}; the fields are: {known}")]
    UnknownField { found: String, known: String },
    #[error("the field `{0}` is missing")]
    MissingField(String),
    #[error("the field `{0}` is given twice")]
    RepeatedField(String),
    #[error("unknown variant {found}; the variants are: {known}")]
    UnknownVariant { found: String, known: String },
    /// The text is not quoted, since it may be a secret given in the wrong place.
    #[error(transparent)]
    Address(ss58::Error),
    #[error("`{0}` names an account only on a development chain: give an address")]
    DevName(&'static str),
    #[error("the bytes end too soon")]
    Truncated,
    #[error("the bytes are not a valid {0}")]
    Invalid(&'static str),
    #[error("no variant has the index {0}")]
    UnknownIndex(u8),
    #[error("the value is nested more than {} types deep", crate::MAX_DEPTH)]
    TooDeep,
    #[error("the value would take more than {} MiB", crate::MAX_DECODED_BYTES >> 20)]
    TooLarge,
    #[error("the registry has no type {0}")]
    UnknownType(u32),
    #[error("{0} cannot be converted")]
    Unsupported(&'static str),
}

impl Problem {
    pub(crate) fn expected(expected: &'static str, found: &Value) -> Self {
        let found = match found {
            Value::Array(_) => "a list".to_owned(),
            Value::Object(_) => "an object".to_owned(),
            Value::String(text) => quote(text),
            other => shorten(&other.to_string()),
        };
        Self::Expected { expected, found }
    }
}

pub(crate) fn quote(text: &str) -> String {
    format!("{:?}", shorten(text))
}

pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(48) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

impl Error {
    pub(crate) fn in_field(self, name: &str) -> Self {
        self.inside(name)
    }

    pub(crate) fn in_item(self, index: usize) -> Self {
        self.inside(format_args!("[{index}]"))
    }

    fn inside(mut self, step: impl fmt::Display) -> Self {
        let dot = if self.path.is_empty() || self.path.starts_with('[') { "" } else { "." };
        self.path = format!("{step}{dot}{}", self.path);
        self
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self { path: String::new(), problem }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => write!(f, "{}", self.problem),
            path => write!(f, "at `{path}`: {}", self.problem),
        }
    }
}

impl std::error::Error for Error {}
