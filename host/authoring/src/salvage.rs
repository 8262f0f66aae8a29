//! Building a block although a transaction makes the runtime fail later: at the block's end, or in
//! the block after. Left in the pool, it would spoil every block in the same way.

use crate::{Filled, fill};
use mortise_chain::{Builder, Built, Chain, ChainError};
use mortise_primitives::{Extrinsic, Hash, Slot};

/// The most that are looked for in one slot.
const MAX_CULPRITS: usize = 16;

/// Builds a child of `parent` from `ready`, which is called again if there are culprits to find.
/// Those are among the invalid transactions.
pub fn build<I: Iterator<Item = Extrinsic>>(
    chain: &Chain,
    parent: &Hash,
    slot: Slot,
    ready: impl Fn() -> I,
    time_is_up: impl Fn() -> bool,
) -> Result<(Built, Filled), ChainError> {
    let start = || {
        let mut builder = chain.build(parent, slot)?;
        builder.compile_in_background();
        Ok::<_, ChainError>(builder)
    };
    let finish = |builder: Builder| {
        let built = builder.finish()?;
        chain.try_child(&built).map(|()| built)
    };
    let (mut builder, mut offered) = (start()?, 0);
    let filled = fill(&mut builder, ready().inspect(|_| offered += 1), &time_is_up)?;
    if filled.succeeded + filled.failed == 0 {
        return Ok((builder.finish()?, filled));
    }
    let mut failure = match finish(builder) {
        Err(error) if error.is_runtime_fault() => error,
        outcome => return Ok((outcome?, filled)),
    };

    let mut suspects: Vec<_> = ready().take(offered).collect();
    let with = |transactions: &[Extrinsic]| {
        let mut builder = start()?;
        let filled = fill(&mut builder, transactions.iter().cloned(), || false)?;
        Ok::<_, ChainError>((builder, filled))
    };
    let mut best = match finish(start()?) {
        Ok(built) => (built, Filled::default()),
        // No transaction is to blame, and one of them may be the upgrade that helps.
        Err(_) => {
            let (builder, filled) = with(&suspects)?;
            return Ok((builder.finish()?, filled));
        }
    };
    let (mut sound, mut culprits) = (0, Vec::new());
    // Whatever the time, one culprit does not keep out the transactions after it.
    while culprits.len() < 2 || (culprits.len() < MAX_CULPRITS && !time_is_up()) {
        // The first `sound` make a good block. The first `spoilt` do not, if there are that many.
        let mut spoilt = suspects.len() + 1;
        while sound + 1 < spoilt {
            let count = sound.midpoint(spoilt);
            let (builder, filled) = with(&suspects[..count])?;
            match finish(builder) {
                Ok(built) => (sound, best) = (count, (built, filled)),
                Err(error) if error.is_runtime_fault() => (spoilt, failure) = (count, error),
                Err(error) => return Err(error),
            }
        }
        if sound == suspects.len() {
            break;
        }
        let culprit = suspects.remove(sound).hash();
        tracing::warn!("Leaving out transaction {culprit}, after which {failure}");
        culprits.push(culprit);
    }
    best.1.invalid.extend(culprits);
    Ok(best)
}
