//! One node: it authors, finalizes, survives what is thrown at it, and swaps its runtime.

mod bad_blobs;
mod bad_blocks;
mod bench;
mod clients;
mod compatibility;
mod crashes;
mod dev_chain;
mod disk;
mod equivalence;
mod filling;
mod forge;
mod forks;
mod fuzz;
mod governance;
mod limits;
mod overrides;
mod own_chain;
mod rehearsals;
mod upgrades;
mod weights;
