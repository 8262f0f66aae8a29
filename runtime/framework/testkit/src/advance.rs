//! Moving a test chain on by blocks and sessions.

use crate::{TestChain, TestRuntime};
use mortise_framework::primitives::Header;
use mortise_system::lifecycle;

impl TestChain {
    /// Goes `count` blocks on, with every module's hooks.
    pub fn advance_blocks(&mut self, count: u32) {
        (0..count).for_each(|_| drop(self.next_block()));
    }

    /// Goes on to the first block of the next session. Panics unless `Session` is installed.
    pub fn next_session(&mut self) {
        while !ends_session(&self.next_block()) {}
    }
}

impl TestRuntime {
    /// Goes `count` blocks on, and leaves the last one open for transactions.
    pub fn advance_blocks(&mut self, count: u32) {
        (0..count).for_each(|_| drop(self.step()));
    }

    /// Goes on to the first block of the next session, and leaves it open for transactions.
    pub fn next_session(&mut self) {
        while !ends_session(&self.step()) {}
    }

    /// Finishes any open block and starts the next, whose parent it answers.
    fn step(&mut self) -> Header {
        if self.run(lifecycle::is_in_block) {
            self.finish_block();
        }
        self.start_block();
        self.last_header.clone()
    }
}

fn ends_session(header: &Header) -> bool {
    let progress = || header.digest.progress().expect("the chain has a `Session` module");
    header.number > 0 && progress().last_block == header.number
}
