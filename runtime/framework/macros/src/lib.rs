//! The macros of mortise-framework.
