//! One node: it authors, finalizes, survives what is thrown at it, and swaps its runtime.

mod bad_blobs;
mod bad_blocks;
mod bench;
mod clients;
mod crashes;
mod dev_chain;
mod equivalence;
mod filling;
mod forge;
mod forks;
mod governance;
mod overrides;
mod own_chain;
mod rehearsals;
mod upgrades;
mod weights;
