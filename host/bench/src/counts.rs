//! What one transfer takes, in counts that are the same on every machine.

use crate::Error;
use codec::Encode;
use mortise_api::{ApplyExtrinsics, Call};
use mortise_chain::{Chain, ChainError};
use mortise_executor::Tally;
use mortise_primitives::{Extrinsic, Slot};

/// The mean for a transfer in a batch.
#[derive(Clone, Copy, Debug)]
pub struct Counts {
    /// Wasm instructions, at the engine's prices.
    pub fuel: u64,
    /// Calls of the host.
    pub host_calls: u64,
}

/// Applies one or more `transfers` in a block that is thrown away.
pub(crate) fn count(chain: &Chain, slot: Slot, transfers: &[Extrinsic]) -> Result<Counts, Error> {
    let mut builder = chain.build(&chain.best().hash, slot)?;
    let instance = builder.instance().expect("the benchmark upgrades nothing");
    let counted =
        instance.count(&mut Tally::default(), ApplyExtrinsics::METHOD, &transfers.encode());
    let (all, each) = (counted.map_err(ChainError::from)?.1, transfers.len() as u64);
    Ok(Counts { fuel: all.fuel / each, host_calls: all.host_calls / each })
}
