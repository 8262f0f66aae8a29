//! The API through which a Mortise runtime reaches its host.
