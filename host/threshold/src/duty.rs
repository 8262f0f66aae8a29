//! What a validator owes a round, and which of its secrets it still needs, without I/O.

use mortise_api::chain_key::{Round, Seat, Status};

/// The first seat that this node is awaited in, with its seal key.
pub(crate) fn awaited<'a>(
    status: &'a Status,
    round: &'a Round,
    is_ours: impl Fn(&[u8; 32]) -> bool,
) -> Option<(Seat, &'a [u8; 32])> {
    let authors = Status::authors(status.active.as_ref(), round);
    let mut seats =
        round.awaited.iter().filter_map(|&it| Some((it, &authors.get(it as usize)?.seal)));
    seats.find(|(_, seal)| is_ours(seal))
}

/// Whether a round's secrets can never be of use again. One that the chain has not reached may be:
/// this node may be replaying the chain.
pub(crate) fn is_over(status: &Status, round: u64) -> bool {
    round < status.rounds && !live(status).any(|id| id == round)
}

/// The rounds of the two sharings, and the one under way.
pub(crate) fn live(status: &Status) -> impl Iterator<Item = u64> {
    let sharings = status.active.iter().chain(&status.coming).map(|it| it.round);
    sharings.chain(status.round.iter().map(|it| it.id))
}

#[cfg(test)]
mod tests {
    use super::*;
    use mortise_api::chain_key::{Phase, Player, Sharing, Verdict};

    fn players(seals: [u8; 2]) -> Vec<Player> {
        seals.map(|seal| Player { seal: [seal; 32], envelope: None }).into()
    }

    fn status(phase: Phase) -> Status {
        let verdict = Verdict { key: [0; 48], shares: vec![], dealers: vec![], excluded: vec![] };
        let (session, is_reshared, awaited, dealt) = (0, false, vec![1], vec![]);
        Status {
            active: Some(Sharing {
                round: 2,
                session,
                players: players([1, 2]),
                is_reshared,
                verdict,
            }),
            round: Some(Round { id: 4, session, players: players([2, 3]), phase, awaited, dealt }),
            rounds: 5,
            ..Status::default()
        }
    }

    #[test]
    fn holders_deal_and_players_do_the_rest_each_in_its_own_seat() {
        let seat = |phase, ours: u8| {
            let status = status(phase);
            awaited(&status, status.round.as_ref()?, |seal| seal[0] == ours).map(|it| it.0)
        };
        assert_eq!([1, 2, 3].map(|ours| seat(Phase::Deal, ours)), [None, Some(1), None]);
        assert_eq!([1, 2, 3].map(|ours| seat(Phase::Check, ours)), [None, None, Some(1)]);
    }

    #[test]
    fn only_the_secrets_of_replaced_and_failed_rounds_are_over() {
        let over = (0..7).filter(|&round| is_over(&status(Phase::Deal), round));
        assert_eq!(Vec::from_iter(over), [0, 1, 3]);
    }
}
