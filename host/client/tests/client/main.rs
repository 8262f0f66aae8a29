//! The client against a small made-up runtime, offline and behind a scripted node.

mod node;
mod offline;
mod online;
mod runtime;
