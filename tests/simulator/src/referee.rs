//! What must hold in every run. It remembers all that honest nodes signed and finalized.

use crate::wire::Vote;
use codec::Encode;
use mortise_crypto::hashing::blake2_256;
use mortise_link::Offence;
use mortise_primitives::{BlockId, BlockNumber, Hash, Slot};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Violation {
    #[error("honest nodes finalized different blocks: node {} {}, node {} {}", .0.0, .0.1, .1.0, .1.1)]
    Fork((usize, BlockId), (usize, BlockId)),
    #[error("honest validator {0} signed twice: {1:?}")]
    SignedTwice(usize, Occasion),
    #[error("honest validator {0} committed to {1}, and another block was finalized")]
    StrayShare(usize, BlockId),
    #[error("honest node {0} had finalized #{1}, and came back at #{2}")]
    Forgot(usize, BlockNumber, BlockNumber),
    #[error("honest node {0} reported honest node {1} for {2}")]
    Slander(usize, usize, &'static str),
    #[error("honest node {0} stopped: {1}")]
    Stopped(usize, String),
    #[error("honest node {0} logged an error: {1}")]
    Alarm(usize, String),
    #[error("the chain key: {0}")]
    ChainKey(&'static str),
    #[error("finality did not resume; the honest nodes' (finalized, best) heights are {0:?}")]
    Stalled(BTreeMap<usize, (BlockNumber, BlockNumber)>),
}

/// What a validator may sign only one thing for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Occasion {
    Seal(Slot),
    Unit { session: u64, round: u16 },
    Share { height: BlockNumber },
}

pub(crate) struct Referee {
    /// By node, and so by seat.
    honest: Vec<bool>,
    /// Each final block, and who finalized it first.
    finalized: BTreeMap<BlockNumber, (usize, BlockId)>,
    heights: BTreeMap<usize, BlockNumber>,
    signed: BTreeMap<(usize, Occasion), Hash>,
    /// The Byzantine seats that have signed twice.
    pub(crate) two_faced: BTreeSet<usize>,
}

impl Referee {
    pub(crate) fn new(honest: Vec<bool>) -> Self {
        let (finalized, heights, signed, two_faced) = Default::default();
        Self { honest, finalized, heights, signed, two_faced }
    }

    pub(crate) fn height(&self) -> BlockNumber {
        self.finalized.last_key_value().map_or(0, |(&height, _)| height)
    }

    pub(crate) fn finalized(&mut self, node: usize, block: BlockId) -> Result<(), Violation> {
        if !self.honest[node] {
            return Ok(());
        }
        self.heights.insert(node, block.number);
        let first = *self.finalized.entry(block.number).or_insert((node, block));
        (first.1 == block).then_some(()).ok_or(Violation::Fork(first, (node, block)))
    }

    pub(crate) fn started(&self, node: usize, height: BlockNumber) -> Result<(), Violation> {
        let before = self.heights.get(&node).filter(|&&before| before > height);
        before.map_or(Ok(()), |&before| Err(Violation::Forgot(node, before, height)))
    }

    pub(crate) fn lost_database(&mut self, node: usize) {
        self.heights.remove(&node);
    }

    pub(crate) fn sealed(&mut self, seat: usize, slot: Slot, block: Hash) -> Result<(), Violation> {
        self.sign(seat, Occasion::Seal(slot), block)
    }

    /// A unit speaks for its creator, whoever passes it on.
    pub(crate) fn voted(&mut self, sender: usize, vote: &Vote) -> Result<(), Violation> {
        match vote {
            Vote::Unit { unit, .. } => {
                let occasion = Occasion::Unit { session: unit.session, round: unit.round };
                self.sign(unit.creator as usize, occasion, Hash(blake2_256(&unit.encode())))
            }
            Vote::Share { block, .. } => {
                self.sign(sender, Occasion::Share { height: block.number }, block.hash)
            }
        }
    }

    pub(crate) fn reported(&self, by: usize, of: usize, offence: Offence) -> Result<(), Violation> {
        match offence {
            Offence::Invalid(why) if self.honest[by] && self.honest[of] => {
                Err(Violation::Slander(by, of, why))
            }
            _ => Ok(()),
        }
    }

    /// Shares at different heights conflict too, which shows once those heights are final.
    pub(crate) fn finish(&self) -> Result<(), Violation> {
        self.signed.iter().try_for_each(|(&(seat, occasion), &hash)| match occasion {
            Occasion::Share { height: number }
                if self.honest[seat]
                    && self.finalized.get(&number).is_some_and(|(_, block)| block.hash != hash) =>
            {
                Err(Violation::StrayShare(seat, BlockId { hash, number }))
            }
            _ => Ok(()),
        })
    }

    fn sign(&mut self, seat: usize, occasion: Occasion, what: Hash) -> Result<(), Violation> {
        if *self.signed.entry((seat, occasion)).or_insert(what) != what {
            if self.honest[seat] {
                return Err(Violation::SignedTwice(seat, occasion));
            }
            self.two_faced.insert(seat);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Unit;

    const BYZANTINE: usize = 2;

    fn referee() -> Referee {
        Referee::new(vec![true, true, false])
    }

    fn block(fork: u8) -> BlockId {
        BlockId { hash: Hash([fork; 32]), number: 5 }
    }

    fn share(fork: u8) -> Vote {
        Vote::Share { session: 0, block: block(fork), signature: [0; 96] }
    }

    #[test]
    fn only_honest_nodes_must_finalize_alike() {
        let mut referee = referee();
        assert_eq!(referee.finalized(0, block(0)), Ok(()));
        assert_eq!(referee.finalized(BYZANTINE, block(1)), Ok(()));
        let fork = Violation::Fork((0, block(0)), (1, block(1)));
        assert_eq!(referee.finalized(1, block(1)), Err(fork));
    }

    #[test]
    fn an_honest_validator_may_repeat_a_seal_a_unit_or_a_share_but_not_vary_it() {
        type Sign = fn(&mut Referee, usize, u8) -> Result<(), Violation>;
        let kinds: [Sign; 3] = [
            |referee, seat, fork| referee.sealed(seat, Slot::default(), block(fork).hash),
            |referee, seat, fork| referee.voted(seat, &share(fork)),
            |referee, seat, fork| {
                let unit =
                    Unit { creator: seat as u64, parents_hash: [fork; 32], ..Unit::default() };
                referee.voted(1, &Vote::Unit { session: 0, kind: [0; 2], unit, signature: [0; 64] })
            },
        ];
        for sign in kinds {
            let referee = &mut referee();
            for (seat, fork) in [(0, 0), (0, 0), (BYZANTINE, 0), (BYZANTINE, 1)] {
                assert_eq!(sign(referee, seat, fork), Ok(()));
            }
            assert!(matches!(sign(referee, 0, 1), Err(Violation::SignedTwice(0, _))));
        }
    }

    #[test]
    fn a_share_for_a_block_that_lost_is_caught_at_the_end() {
        let mut referee = referee();
        referee.voted(0, &share(1)).unwrap();
        assert_eq!(referee.finish(), Ok(()));
        referee.finalized(1, block(0)).unwrap();
        assert_eq!(referee.finish(), Err(Violation::StrayShare(0, block(1))));
    }

    #[test]
    fn a_restart_may_lose_finality_only_with_the_database() {
        let mut referee = referee();
        referee.finalized(0, block(0)).unwrap();
        assert_eq!(referee.started(0, 5), Ok(()));
        assert_eq!(referee.started(0, 4), Err(Violation::Forgot(0, 5, 4)));
        referee.lost_database(0);
        assert_eq!(referee.started(0, 0), Ok(()));
    }

    #[test]
    fn honest_nodes_may_find_each_other_slow_but_never_invalid() {
        assert_eq!(referee().reported(0, 1, Offence::Stalled("")), Ok(()));
        assert_eq!(referee().reported(0, BYZANTINE, Offence::Invalid("")), Ok(()));
        assert_eq!(
            referee().reported(0, 1, Offence::Invalid("")),
            Err(Violation::Slander(0, 1, ""))
        );
    }
}
