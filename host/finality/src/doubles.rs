//! Noticing a validator that signs two commitments for one height.
//!
//! Shares are compared as they come, unchecked, and also after their height is final. Only a pair
//! costs pairings, and a sender has [`TRIES`] of those a session.

use crate::wire::Share;
use mortise_chain::{Chain, ChainError};
use mortise_link::ValidatorKey;
use mortise_primitives::{BlockNumber, Commitment, Evidence, Session};
use std::collections::BTreeMap;

/// How many of each sender's highest shares are remembered.
const HEIGHTS: usize = 64;
const TRIES: u8 = 4;

#[derive(Default)]
pub(crate) struct Doubles {
    senders: BTreeMap<(u64, ValidatorKey), Sent>,
}

#[derive(Default)]
struct Sent {
    shares: BTreeMap<BlockNumber, Share>,
    tries: u8,
}

impl Doubles {
    /// Notes a share of `session`, and gives it with an earlier one that it contradicts.
    pub(crate) fn note(
        &mut self,
        session: &Session,
        sender: ValidatorKey,
        share: Share,
    ) -> Option<[Share; 2]> {
        if !(session.first_block..=session.last_block).contains(&share.block.number) {
            return None;
        }
        let sent = self.senders.entry((session.id, sender)).or_default();
        let first = *sent.shares.entry(share.block.number).or_insert(share);
        if sent.shares.len() > HEIGHTS {
            sent.shares.pop_first();
        }
        if first.block == share.block || sent.tries == TRIES {
            return None;
        }
        sent.tries += 1;
        Some([first, share])
    }

    pub(crate) fn forget_before(&mut self, session: u64) {
        self.senders.retain(|(id, _), _| *id >= session);
    }
}

/// Accuses the sender of two shares, if both hold.
pub(crate) fn accuse(
    chain: &Chain,
    session: &Session,
    sender: &ValidatorKey,
    [first, second]: [Share; 2],
) -> Result<(), ChainError> {
    let seat = session.validators.iter().position(|each| each.seal == *sender);
    let signed = commitment(chain, &first)?.zip(commitment(chain, &second)?);
    if let (Some(seat), Some((a, b))) = (seat, signed) {
        let signed = Box::new([(a, first.signature), (b, second.signature)]);
        chain.accuse(
            Evidence::Commitments { signer: seat as u32, signed },
            session,
            a.next_session,
        );
    }
    Ok(())
}

/// A share names only its block. For one that is not here, the rest is taken from its rival.
fn commitment(chain: &Chain, share: &Share) -> Result<Option<Commitment>, ChainError> {
    let header = match chain.header(&share.block.hash)? {
        Some(header) => Some(header),
        None => chain.header_at(share.block.number.min(chain.best().number))?,
    };
    let like = header.and_then(|header| Commitment::of(chain.genesis_hash(), &header).ok());
    Ok(like.map(|like| Commitment { block: share.block, ..like }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{block, session};

    fn share(fork: u8, number: BlockNumber) -> Share {
        Share { session: 0, block: block(fork, number), signature: [fork; 96] }
    }

    #[test]
    fn only_two_blocks_at_one_height_from_one_sender_make_a_pair() {
        let (mut doubles, session) = (Doubles::default(), session(4));
        for (sender, share) in
            [(1, share(0, 5)), (1, share(0, 5)), (1, share(1, 6)), (2, share(1, 5))]
        {
            assert_eq!(doubles.note(&session, [sender; 32], share), None);
        }
        assert_eq!(doubles.note(&session, [1; 32], share(1, 5)), Some([share(0, 5), share(1, 5)]));
    }

    #[test]
    fn a_sender_of_made_up_pairs_costs_only_a_few_checks() {
        let (mut doubles, session) = (Doubles::default(), session(4));
        let pairs = (0..50).filter_map(|fork| doubles.note(&session, [1; 32], share(fork, 5)));
        assert_eq!(pairs.count(), usize::from(TRIES));
    }

    #[test]
    fn memory_is_bounded_by_heights_and_sessions() {
        let (mut doubles, session) = (Doubles::default(), session(4));
        assert!(
            (0..1_000).all(|number| doubles.note(&session, [1; 32], share(0, number)).is_none())
        );
        let kept = &doubles.senders[&(0, [1; 32])].shares;
        assert_eq!((kept.len(), kept.keys().last()), (HEIGHTS, Some(&session.last_block)));
        doubles.forget_before(1);
        assert!(doubles.senders.is_empty());
    }
}
