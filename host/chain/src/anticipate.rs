//! Compiling a runtime while the transaction that carries it still waits for a block.
//!
//! The transaction is tried in a block that is thrown away, so only a blob that the chain's own rules
//! let through is ever compiled. At most `MAX_TRIALS` are tried at once. One that is passed over is
//! compiled when an author first meets it.

use crate::{Builder, Chain, ChainError};
use mortise_executor::THREAD_STACK_BYTES;
use mortise_primitives::{Extrinsic, Hash};
use std::{slice, sync::Arc, thread};

const MAX_TRIALS: usize = 2;
/// A smaller blob compiles well within a slot.
const LEAST_BYTES: usize = 16 << 10;
/// How a packed blob and a bare component start.
const BLOB_STARTS: [&[u8]; 2] = [b"mortise\x01", b"\0asm\x0d\0\x01\0"];

impl Chain {
    /// If `transaction`, which is valid after `parent`, would have a runtime compiled, starts on that
    /// in the background.
    pub fn anticipate(&self, parent: &Hash, transaction: &Extrinsic) {
        let bytes = &transaction.0;
        if bytes.len() < LEAST_BYTES
            || Arc::strong_count(&self.trials) > MAX_TRIALS
            || !bytes.windows(8).any(|window| BLOB_STARTS.contains(&window))
        {
            return;
        }
        let Ok((parent, state)) = self.open_parent(parent) else { return };
        let Ok(runtime) = self.runtime(&state) else { return };
        let (ticket, transaction) = (self.trials.clone(), transaction.clone());
        let trial = move || {
            let (_ticket, slot) = (ticket, parent.next_slot());
            let mut builder = Builder::start(&runtime, parent, state, slot, Default::default())?;
            builder.compile_in_background();
            builder.offer(slice::from_ref(&transaction))?;
            Ok::<_, ChainError>(())
        };
        // Whatever fails here fails again in the author's own block, which reports it.
        _ = thread::Builder::new()
            .name("anticipate".into())
            .stack_size(THREAD_STACK_BYTES)
            .spawn(trial);
    }
}
