//! Building a block although something in it makes the runtime fail later: at the block's end, or in
//! the block after. Offered again, it would spoil every block in the same way.

use crate::{Filled, fill};
use mortise_chain::{Builder, Built, Chain, ChainError};
use mortise_primitives::{Extrinsic, Hash, Slot};

/// The most that are looked for in one slot.
const MAX_CULPRITS: usize = 16;

type Made = (Built, Filled);
/// A sound block, or how the runtime failed.
type Attempt = Result<Made, ChainError>;

/// Builds a child of `parent` from `ready`, which is called again if there are culprits to find.
/// Those are among the invalid transactions.
pub fn build<I: Iterator<Item = Extrinsic>>(
    chain: &Chain,
    parent: &Hash,
    slot: Slot,
    ready: impl Fn() -> I,
    time_is_up: impl Fn() -> bool,
) -> Result<(Built, Filled), ChainError> {
    let usual = Recipe { chain, parent, slot, is_bare: false };
    let (mut builder, mut offered) = (usual.start()?, 0);
    let filled = fill(&mut builder, ready().inspect(|_| offered += 1), &time_is_up)?;
    let failure = match usual.finish(builder, filled)? {
        Ok(made) => return Ok(made),
        Err(failure) => failure,
    };
    let suspects: Vec<_> = ready().take(offered).collect();
    if !suspects.is_empty()
        && let Ok(empty) = usual.attempt(&[])?
    {
        return usual.without_culprits(suspects, empty, failure, time_is_up);
    }

    let bare = Recipe { is_bare: true, ..usual };
    let Ok(empty) = bare.attempt(&[])? else {
        // Nothing in the block is to blame, and a transaction may be the upgrade that helps.
        return usual.untried(&suspects).or_else(|_| bare.untried(&suspects));
    };
    tracing::warn!("Leaving out the justification and candidates, after which {failure}");
    let whole = bare.attempt(&suspects)?;
    whole.or_else(|failure| bare.without_culprits(suspects, empty, failure, time_is_up))
}

/// A way to make the block of one slot.
#[derive(Clone, Copy)]
struct Recipe<'a> {
    chain: &'a Chain,
    parent: &'a Hash,
    slot: Slot,
    /// Whether it goes without the optional inherents.
    is_bare: bool,
}

impl Recipe<'_> {
    fn start(self) -> Result<Builder, ChainError> {
        let build = if self.is_bare { Chain::build_bare } else { Chain::build };
        let mut builder = build(self.chain, self.parent, self.slot)?;
        builder.compile_in_background();
        Ok(builder)
    }

    fn filled(self, transactions: &[Extrinsic]) -> Result<(Builder, Filled), ChainError> {
        let mut builder = self.start()?;
        let filled = fill(&mut builder, transactions.iter().cloned(), || false)?;
        Ok((builder, filled))
    }

    fn finish(self, builder: Builder, filled: Filled) -> Result<Attempt, ChainError> {
        let tried = |built| self.chain.try_child(&built).map(|()| (built, filled));
        match builder.finish().and_then(tried) {
            Err(error) if !error.is_runtime_fault() => Err(error),
            attempt => Ok(attempt),
        }
    }

    fn attempt(self, transactions: &[Extrinsic]) -> Result<Attempt, ChainError> {
        let (builder, filled) = self.filled(transactions)?;
        self.finish(builder, filled)
    }

    /// The block, whether or not it can have a child.
    fn untried(self, transactions: &[Extrinsic]) -> Result<Made, ChainError> {
        let (builder, filled) = self.filled(transactions)?;
        Ok((builder.finish()?, filled))
    }

    /// `best` is the block without transactions, and `failure` that of the block with all of them.
    fn without_culprits(
        self,
        mut suspects: Vec<Extrinsic>,
        mut best: Made,
        mut failure: ChainError,
        time_is_up: impl Fn() -> bool,
    ) -> Result<Made, ChainError> {
        let (mut sound, mut culprits) = (0, Vec::new());
        // Whatever the time, one culprit does not keep out the transactions after it.
        while culprits.len() < 2 || (culprits.len() < MAX_CULPRITS && !time_is_up()) {
            // The first `sound` make a good block. The first `spoilt` do not, if there are that many.
            let mut spoilt = suspects.len() + 1;
            while sound + 1 < spoilt {
                let count = sound.midpoint(spoilt);
                match self.attempt(&suspects[..count])? {
                    Ok(made) => (sound, best) = (count, made),
                    Err(error) => (spoilt, failure) = (count, error),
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
}
