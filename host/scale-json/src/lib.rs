//! Converts between JSON and SCALE, led by a type registry.
