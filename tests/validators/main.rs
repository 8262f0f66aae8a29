//! Validators as real processes: they join, move, restart and leave while the chain goes on.

mod base_paths;
mod clients;
mod guide;
mod hand_over;
mod membership;
mod offences;
mod protection;
mod record;
mod recovery;
mod released;
mod restarts;
