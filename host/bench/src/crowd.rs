//! Accounts beyond those that a genesis can list, written straight into the states of some blocks.

use crate::{Error, seal_and_store};
use mortise_chain::{Chain, ChainError, account_key};
use mortise_crypto::hashing::{blake2_128, blake2_256};
use mortise_primitives::AccountId;
use rayon::prelude::*;
use std::ops::Range;

const IN_A_BLOCK: usize = 200_000;

/// Adds an account for each number, with the balance of `model`. No other node imports these blocks.
pub(crate) fn add(chain: &Chain, model: AccountId, numbers: Range<u32>) -> Result<(), Error> {
    let key = |id: [u8; 32]| account_key(&id, &blake2_128(&id));
    let id = |number: u32| blake2_256(&number.to_le_bytes());
    let funded = chain.state(&chain.best().hash)?.get(&key(model.0)).map_err(ChainError::from)?;
    let funded = funded.expect("genesis funds it");
    // In the order of their keys, so that each page of the state is written once.
    let mut sorted: Vec<_> = numbers.into_par_iter().map(|it| (blake2_128(&id(it)), it)).collect();
    sorted.par_sort_unstable();
    for some in sorted.chunks(IN_A_BLOCK) {
        let parent = chain.best_lineage();
        let mut builder = chain.build(&parent.block.hash, parent.next_slot())?;
        let overlay = builder.instance().expect("no upgrade is pending").overlay();
        some.iter().for_each(|&(_, number)| overlay.set(key(id(number)), funded.to_vec()));
        crate::finalize(chain, seal_and_store(chain, builder.finish()?)?)?;
    }
    Ok(())
}
