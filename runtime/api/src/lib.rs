//! The calls that a Mortise host makes into a runtime.
