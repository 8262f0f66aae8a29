//! Networks of real processes on loopback: they finalize together, through faults and upgrades.

mod commands;
mod crashes;
mod full_nodes;
mod fuzz;
mod hostile;
mod joining;
mod open;
mod partitions;
mod power;
mod proofs;
mod upgrades;
