//! What a chain spec imposes on a chain that cannot help itself: validators, or code, from a named
//! block on. These rules need only headers. `docs/recovery.md` has the procedure.

use crate::{BadBlock, Lineage, Proof};
use mortise_primitives::{
    BlockId, BlockNumber, Commitment, DigestError, DigestItem, ForcedSession, Header,
    Justification, JustificationError, Session,
};
use std::sync::Arc;

/// What holds for the children of one block, its anchor.
#[derive(Clone, Debug, PartialEq)]
pub struct Override {
    /// The anchor. No other block may have its height.
    pub after: BlockId,
    /// The session that starts right after it. The anchor is then final, and ends its own.
    pub session: Option<ForcedSession>,
    /// The runtime that builds the next block, and so becomes the chain's.
    pub code: Option<Arc<[u8]>>,
}

/// A chain's overrides, by ascending anchor. Cloning is cheap.
#[derive(Clone, Debug, Default)]
pub struct Overrides(Arc<[Arc<Override>]>);

impl Overrides {
    /// Checks that some chain could follow all of `list`. The error names the entry and its fault.
    pub fn new(list: Vec<Override>) -> Result<Self, (usize, String)> {
        let (mut height, mut id) = (0, 0);
        for (index, each) in list.iter().enumerate() {
            each.check(height, id).map_err(|problem| (index, problem))?;
            height = each.after.number;
            id = each.session.as_ref().map_or(id, |session| session.id);
        }
        Ok(Self(list.into_iter().map(Arc::new).collect()))
    }

    /// Each override.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Override> {
        self.0.iter().map(Arc::as_ref)
    }

    /// The first block, at this height or above, that a forced session follows.
    pub fn next_cut(&self, from: BlockNumber) -> Option<BlockNumber> {
        self.forcing_from(from).map(|(anchor, _)| anchor.number)
    }

    /// The block with which `session` really ends.
    pub fn last_block(&self, session: &Session) -> BlockNumber {
        self.cutting(session).map_or(session.last_block, |(anchor, _)| anchor.number)
    }

    /// The session that follows the last block of one.
    pub fn announced_by(&self, header: &Header) -> Result<Session, DigestError> {
        match self.forcing_from(header.number).filter(|(anchor, _)| *anchor == header.id()) {
            Some((_, forced)) => Ok(forced.session()),
            None => header.digest.next_session(),
        }
    }

    /// [`Proof::verify`], on a chain with these overrides.
    pub fn prove(
        &self,
        commitment: &Commitment,
        session: Arc<Session>,
        justification: Justification,
    ) -> Result<Proof, JustificationError> {
        self.verify(commitment, &session, &justification)?;
        Ok(Proof::unchecked(commitment, session, justification))
    }

    pub(crate) fn verify(
        &self,
        commitment: &Commitment,
        session: &Session,
        justification: &Justification,
    ) -> Result<(), JustificationError> {
        if let Some((anchor, _)) = self.cutting(session) {
            let block = commitment.block;
            // The lost keys may turn up again, in anybody's hands.
            if commitment.session != session.id
                || (block.number >= anchor.number && block != anchor)
            {
                return Err(JustificationError::WrongSession(session.id));
            }
            if block == anchor && *justification == Justification::Forced {
                return Ok(());
            }
        }
        justification.verify(commitment, session)
    }

    /// Checks that a header does what the overrides say, and claims none that they lack.
    pub(crate) fn admit(&self, header: &Header) -> Result<(), BadBlock> {
        let refuse = |rule| Err(BadBlock::Overridden(rule));
        if self.at(header.number).is_some_and(|it| it.after.hash != header.hash()) {
            return refuse("names another block at this height");
        }
        let above = header.number.checked_sub(1).and_then(|parent| self.at(parent));
        if above.is_some_and(|it| it.after.hash != header.parent_hash) {
            return refuse("names another parent");
        }
        match (above.and_then(|it| it.session.as_ref()), header.digest.forced_session()?) {
            (None, Some(_)) => return refuse("lacks the forced session that the block starts"),
            (Some(ours), theirs) if Some(ours) != theirs.as_ref() => {
                return refuse("forces a session that the block does not start");
            }
            _ => {}
        }
        let upgrades = header.digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated);
        if above.is_some_and(|it| it.code.is_some()) && !upgrades {
            return refuse("substitutes code that the block does not take");
        }
        Ok(())
    }

    /// Puts a block's children under the override that it is the anchor of, if there is one.
    pub(crate) fn bind(&self, lineage: Lineage) -> Lineage {
        match self.at(lineage.block.number).filter(|it| it.after == lineage.block) {
            Some(anchored) => lineage.overridden(anchored.clone()),
            None => lineage,
        }
    }

    /// The override whose session cuts `session` short, or follows it in place of the announced one.
    pub(crate) fn cutting(&self, session: &Session) -> Option<(BlockId, &ForcedSession)> {
        let first = self.forcing_from(session.first_block);
        first.filter(|(anchor, _)| anchor.number <= session.last_block)
    }

    fn forcing_from(&self, from: BlockNumber) -> Option<(BlockId, &ForcedSession)> {
        let mut later = self.iter().filter(|it| it.after.number >= from);
        later.find_map(|it| Some((it.after, it.session.as_ref()?)))
    }

    fn at(&self, number: BlockNumber) -> Option<&Arc<Override>> {
        self.0.iter().find(|it| it.after.number == number)
    }
}

impl Override {
    /// `height` and `id` are the highest of the overrides before.
    fn check(&self, height: BlockNumber, id: u64) -> Result<(), String> {
        if self.after.number <= height {
            return Err(format!("must be after a block above #{height}"));
        }
        let Some(forced) = &self.session else {
            return self.code.as_ref().map(drop).ok_or("needs a `session`, or `code`".into());
        };
        if self.after.number.checked_add(1) != Some(forced.first_block) {
            return Err("has a session that does not start right after its block".into());
        }
        if forced.id <= id {
            return Err(format!("needs a session id above {id}"));
        }
        forced
            .session()
            .check()
            .map_err(|error| format!("has a session that cannot run: {error}"))?;
        for (index, (account, keys)) in forced.validators.iter().enumerate() {
            if keys.verify().is_none() {
                return Err(format!("has a wrong proof of possession for validator {index}"));
            }
            if forced.validators[..index].iter().any(|(earlier, _)| earlier == account) {
                return Err(format!("names the account of validator {index} twice"));
            }
        }
        Ok(())
    }
}
