//! What becomes of transactions on real nodes, as their watchers hear it.

mod clients;
mod crowd;
mod refusals;
mod restarts;
mod retraction;
mod socket;
mod statuses;
mod watching;
