//! The blocking work that the machine asks for: checking what peers sent, and only then storing it.

use crate::{
    machine::{Job, Outcome, Proven, Range, Staged},
    wire::Sessions,
};
use mortise_chain::{ChainError, Warp, WarpError};
use mortise_primitives::Hash;
use mortise_trie::{
    Overlay,
    ranges::{Difference, ProvenRange, RangeProof},
};

/// The most keys that one write removes. A short proof can show that any number are gone.
pub(crate) const REMOVALS_AT_ONCE: usize = 4_096;

pub(crate) fn run(warp: &mut Warp, job: Job) -> Result<Outcome, ChainError> {
    match job {
        Job::Sessions(sessions) => match add_sessions(warp, *sessions) {
            Ok(outcome) => Ok(outcome),
            Err(WarpError::Justification(_)) => {
                Ok(Outcome::Lie("a justification that does not hold"))
            }
            Err(WarpError::Bad(_)) => Ok(Outcome::Lie("a header that does not prove its session")),
            Err(WarpError::Local(error)) => Err(error),
        },
        Job::Ranges(answers) => {
            let verify =
                |(range, proof): (Range, RangeProof)| proof.verify(range.prefix, &range.hash.0);
            match answers.into_iter().map(verify).collect::<Result<Vec<_>, _>>() {
                Ok(ranges) => add_ranges(warp, &ranges),
                Err(_) => Ok(Outcome::Lie("a chunk of state that is not proven")),
            }
        }
        Job::Value { key, hash, bytes } => {
            if Hash::of(&bytes) != hash {
                return Ok(Outcome::Lie("a value that does not have its hash"));
            }
            let mut overlay = Overlay::new(warp.state()?);
            overlay.set(key, bytes);
            warp.stage(&overlay.into_update()?)?;
            Ok(Outcome::Stored(staged(warp)?, Vec::new()))
        }
    }
}

pub(crate) fn proven(warp: &Warp) -> Proven {
    Proven { from: warp.session().first_block, newest: warp.last_end().cloned() }
}

pub(crate) fn staged(warp: &Warp) -> Result<Staged, ChainError> {
    let state = warp.state()?;
    let (root, keys) = (Hash(state.root()), state.estimate_keys()?);
    Ok(Staged { root, keys, is_genesis: warp.can_cancel() })
}

fn add_sessions(
    warp: &mut Warp,
    Sessions { mut ends, tip }: Sessions,
) -> Result<Outcome, WarpError> {
    // Another peer may have proven some of them since these were asked for.
    ends.retain(|(header, _)| header.number >= warp.session().first_block);
    warp.add_ends(ends)?;
    let from = warp.session().first_block;
    let newest = match tip.and_then(|tip| tip.head).filter(|(header, ..)| header.number >= from) {
        // The last block of a session is a target only once it is stored as an end.
        Some((header, ..)) if header.number == warp.last_block() => {
            return Ok(Outcome::Lie("the end of a session given as a block inside it"));
        }
        Some((header, justification, next)) => Some(warp.target(header, justification, next)?),
        None => warp.last_end().cloned(),
    };
    Ok(Outcome::Proven(Proven { from, newest }))
}

fn add_ranges(warp: &mut Warp, ranges: &[ProvenRange]) -> Result<Outcome, ChainError> {
    let mut overlay = loop {
        let state = warp.state()?;
        let (mut overlay, mut room) = (Overlay::new(state.clone()), REMOVALS_AT_ONCE);
        for range in ranges {
            let surplus = range.surplus(&state, room)?;
            room -= surplus.len();
            surplus.iter().for_each(|key| overlay.clear(key));
        }
        if room > 0 {
            break overlay;
        }
        warp.stage(&overlay.into_update()?)?;
    };
    for (key, value) in ranges.iter().flat_map(ProvenRange::entries) {
        overlay.set(key.to_vec(), value.to_vec());
    }
    let update = overlay.into_update()?;
    if update.root() != warp.state()?.root() {
        warp.stage(&update)?;
    }
    let (state, mut differences) = (warp.state()?, Vec::<Difference>::new());
    for range in ranges {
        differences.extend(range.differences(&state)?);
    }
    Ok(Outcome::Stored(staged(warp)?, differences))
}
