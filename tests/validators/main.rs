//! Validators as real processes: they join, move, restart and leave while the chain goes on.

mod base_paths;
mod offences;
mod protection;
mod recovery;
