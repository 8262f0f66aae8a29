//! The executor as its callers see it, driven by runtimes written in wat.

mod caching;
mod faults;
mod host_functions;
mod queries;
mod script;
mod signatures;
mod stack;
