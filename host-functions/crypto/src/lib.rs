//! Hashing, signatures and key derivation for Mortise.
