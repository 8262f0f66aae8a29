//! The blocking work that the machine asks for, with each result sorted by who is at fault.

use crate::{
    Error,
    machine::{Head, Input, Job, Link, Outcome, Snapshot},
    server,
    wire::Entry,
};
use mortise_chain::{BadBlock, Chain, ChainError, FinalizeError, ImportError, Vouch, Warrant};
use mortise_driver::Clock;
use mortise_primitives::JustificationError;
use std::time::Duration;

pub(crate) fn run(chain: &Chain, clock: Clock, job: Job) -> Result<Input, Error> {
    Ok(match job {
        Job::Import(blocks) => {
            let mut outcomes = Vec::new();
            for (entry, vouch) in blocks {
                outcomes.push(import(chain, clock, &entry, vouch.as_ref())?);
                if outcomes.last() != Some(&Outcome::Stored) {
                    break;
                }
            }
            Input::Imported(outcomes)
        }
        Job::Verify { commitment, session, justification } => {
            let proof = chain.overrides().prove(&commitment, session, justification);
            if let Err(error @ JustificationError::Forced) = proof {
                tracing::warn!("Refusing a peer's justification of {}: {error}", commitment.block);
            }
            Input::Verified(proof.ok())
        }
        Job::Finalize(proof) => match chain.finalize_proven(&proof) {
            // This node's own finality may have been quicker.
            Ok(()) | Err(FinalizeError::NotPending(_)) => Input::FinalizeDone(head(chain)),
            Err(FinalizeError::Justification(_)) => return Err(Error::Conflict(proof.block())),
            Err(FinalizeError::Local(error)) => return Err(error.into()),
        },
        Job::ReadBlock(hash) => Input::ReadBlock(chain.block(&hash)?.map(Entry::whole)),
        Job::ReadJustification(block) => {
            Input::ReadJustification(server::justified(chain, &block.hash)?)
        }
    })
}

fn import(
    chain: &Chain,
    clock: Clock,
    entry: &Entry,
    vouch: Option<&Vouch>,
) -> Result<Outcome, Error> {
    let Some(block) = entry.block() else { return Ok(Outcome::WrongBody) };
    let now_millis = clock.now_millis();
    let warrant = vouch.map_or(Warrant::Clock { now_millis }, Warrant::Vouched);
    let Err(error) = chain.import(block, warrant) else { return Ok(Outcome::Stored) };
    Ok(match error {
        ImportError::Local(error) => return Err(error.into()),
        // The size is checked before the body is known to be the header's.
        ImportError::Bad(BadBlock::ExtrinsicsRoot | BadBlock::TooLarge(_)) => Outcome::WrongBody,
        ImportError::NoParent(_) | ImportError::TooManyUnfinalized => Outcome::NoPlace,
        ImportError::Early(slot) => {
            Outcome::Early(Duration::from_millis(slot.start_millis.saturating_sub(now_millis)))
        }
        ImportError::Bad(rule) if vouch.is_none() => {
            tracing::warn!("Refusing block {}: {rule}", entry.header.id());
            match rule {
                BadBlock::Overridden(_) => Outcome::Overridden,
                rule => Outcome::Bad { rests_on_fuel: rule.rests_on_fuel() },
            }
        }
        error @ (ImportError::Bad(_) | ImportError::Justification(_)) => {
            return Err(Error::Refused(entry.header.id(), error.into()));
        }
    })
}

pub(crate) fn head(chain: &Chain) -> Head {
    let lineage = chain.finalized_lineage();
    Head { block: lineage.block, slot: lineage.slot, session: lineage.session }
}

/// The chain as it is. Events from a subscription made before this bring it up to date.
pub(crate) fn snapshot(chain: &Chain) -> Result<Snapshot, ChainError> {
    let (head, best) = (head(chain), chain.best());
    let mut pending = Vec::new();
    for block in chain.pending() {
        pending.extend(chain.header(&block.hash)?.as_ref().map(Link::of));
    }
    Ok(Snapshot { head, best, pending })
}
