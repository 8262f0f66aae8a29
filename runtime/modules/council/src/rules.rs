//! Who is on the council, and how it decides.

use crate::Error;
use mortise_framework::prelude::*;

/// The most members.
pub const MAX_MEMBERS: usize = 32;

/// Who is on the council, and how it decides.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode, TypeInfo)]
pub struct Rules {
    /// The accounts that propose and vote.
    pub members: BoundedVec<AccountId, MAX_MEMBERS>,
    /// How many members approve a proposal: more than half of them.
    pub threshold: u32,
    /// The blocks between a proposal's approval and the first in which it can be executed.
    pub delay: BlockNumber,
}

impl Rules {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (members, threshold) = (&self.members, self.threshold as usize);
        let repeats = |(place, member)| members[..place].contains(member);
        ensure!(!members.iter().enumerate().any(repeats), Error::RepeatedMember);
        ensure!((members.len() / 2 + 1..=members.len()).contains(&threshold), Error::BadThreshold);
        // Also so that `execute` is weighed with the proposal already stored.
        ensure!(self.delay > 0, Error::NoDelay);
        Ok(())
    }
}
