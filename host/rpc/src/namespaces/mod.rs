//! The methods, one file a namespace.

mod author;
mod chain;
mod keys;
mod payment;
mod state;
mod system;

pub(crate) use keys::KeyError;
pub(crate) use state::next_key_under;

use crate::methods::Methods;

pub(crate) fn register(methods: &mut Methods) {
    author::register(methods);
    chain::register(methods);
    keys::register(methods);
    payment::register(methods);
    state::register(methods);
    system::register(methods);
}
