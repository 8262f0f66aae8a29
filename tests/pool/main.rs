//! What becomes of transactions on real nodes, as their watchers hear it.

mod clients;
