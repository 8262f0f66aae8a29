//! Mortise's database of blocks and states.
