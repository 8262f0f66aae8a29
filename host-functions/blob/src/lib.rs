//! The file format of a Mortise runtime, and its checks.
