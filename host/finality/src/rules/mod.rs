//! The consensus rules: which proposals may be voted on, and what the ordered ones decide.
//!
//! A proposal only claims its ancestry and numbers. The two rules fit together so that a lie never
//! decides anything. A proposal is admitted either because every claim in it is true of blocks at
//! hand, or because it ends at or contradicts the justified chain. When the first honest validator
//! orders it, all that is justified has been decided earlier in the same stream, so one of the second
//! kind ends at or contradicts the decided chain too, and is ignored by everybody.

mod availability;
mod ordering;
mod proposal;
#[cfg(test)]
mod tests;

pub(crate) use availability::Holdings;
pub(crate) use ordering::Ordering;
pub(crate) use proposal::{Proposal, Trail};
