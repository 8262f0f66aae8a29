//! Mortise's state trie, with its overlay and proofs.
