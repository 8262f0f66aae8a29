//! Who has misbehaved, and who is banned for it.
//!
//! Offences add points and time takes them away. Only offenders are remembered, at most
//! [`MAX_OFFENDERS`] of them.

use mortise_link::{Offence, Peer};
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

const MAX_OFFENDERS: usize = 4_096;
/// The time in which one point is forgiven.
const POINT: Duration = Duration::from_millis(100);
const BAN_POINTS: u32 = 1_000;
const STALLED_POINTS: u32 = 350;
const INVALID_BAN: Duration = Duration::from_secs(600);
const NUISANCE_BAN: Duration = Duration::from_secs(30);
/// Finality needs validators back soon, and an operator vouches for reserved peers.
const TRUSTED_BAN: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct Reputation {
    offenders: BTreeMap<Peer, Standing>,
}

struct Standing {
    /// When the last point will have been forgiven.
    clear_at: Instant,
    /// Since when, and how long for a stranger. A peer may prove to be a validator meanwhile.
    ban: Option<(Instant, Duration)>,
}

impl Reputation {
    /// Whether this offence starts a ban.
    pub(crate) fn report(
        &mut self,
        peer: Peer,
        trusted: bool,
        offence: Offence,
        now: Instant,
    ) -> bool {
        let (points, length) = match offence {
            Offence::Invalid(_) => (BAN_POINTS, INVALID_BAN),
            Offence::Stalled(_) => (STALLED_POINTS, NUISANCE_BAN),
            Offence::Wasteful(_) => (1, NUISANCE_BAN),
        };
        let banned = self.is_banned(peer, trusted, now);
        self.make_room(peer);
        let standing = self.offenders.entry(peer).or_insert(Standing { clear_at: now, ban: None });
        if banned {
            // Late reports of the same incident must not count against the peer's return.
            standing.ban = standing.ban.map(|(since, old)| (since, old.max(length)));
            return false;
        }
        standing.clear_at = standing.clear_at.max(now) + POINT * points;
        let ban = standing.clear_at >= now + POINT * BAN_POINTS;
        if ban {
            *standing = Standing { clear_at: now, ban: Some((now, length)) };
        }
        ban
    }

    pub(crate) fn is_banned(&self, peer: Peer, trusted: bool, now: Instant) -> bool {
        let ban = self.offenders.get(&peer).and_then(|standing| standing.ban);
        ban.is_some_and(|(since, length)| now < since + if trusted { TRUSTED_BAN } else { length })
    }

    /// Forgets whoever would be forgiven first.
    fn make_room(&mut self, peer: Peer) {
        if self.offenders.len() < MAX_OFFENDERS || self.offenders.contains_key(&peer) {
            return;
        }
        let mildest = self.offenders.iter().min_by_key(|(_, Standing { clear_at, ban })| {
            ban.map_or(*clear_at, |(since, length)| (since + length).max(*clear_at))
        });
        if let Some((&mildest, _)) = mildest {
            self.offenders.remove(&mildest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEER: Peer = Peer([0xff; 32]);

    /// How many offences, `gap` apart, it takes to be banned.
    fn until_banned(offence: Offence, gap: Duration) -> Option<u32> {
        let (mut reputation, start) = (Reputation::default(), Instant::now());
        (1..10_000).find(|nth| reputation.report(PEER, false, offence, start + gap * *nth))
    }

    #[test]
    fn it_takes_one_invalid_message_a_few_stalls_or_a_flood_of_waste() {
        assert_eq!(until_banned(Offence::Invalid(""), Duration::ZERO), Some(1));
        assert_eq!(until_banned(Offence::Stalled(""), Duration::ZERO), Some(3));
        assert_eq!(until_banned(Offence::Stalled(""), Duration::from_secs(15)), Some(5));
        assert_eq!(until_banned(Offence::Wasteful(""), Duration::ZERO), Some(1_000));
    }

    #[test]
    fn occasional_lapses_never_add_up() {
        assert_eq!(until_banned(Offence::Stalled(""), Duration::from_secs(60)), None);
        assert_eq!(until_banned(Offence::Wasteful(""), Duration::from_millis(100)), None);
    }

    #[test]
    fn bans_expire_and_those_of_trusted_peers_soon() {
        let (mut reputation, start) = (Reputation::default(), Instant::now());
        reputation.report(PEER, false, Offence::Invalid(""), start);
        assert!(reputation.is_banned(PEER, true, start));
        assert!(!reputation.is_banned(PEER, true, start + TRUSTED_BAN));
        assert!(reputation.is_banned(PEER, false, start + NUISANCE_BAN));
        assert!(!reputation.is_banned(PEER, false, start + INVALID_BAN));
        assert!(!reputation.report(PEER, false, Offence::Stalled(""), start + INVALID_BAN));
    }

    #[test]
    fn petty_offenders_neither_grow_the_table_nor_wash_out_a_ban() {
        let (mut reputation, now) = (Reputation::default(), Instant::now());
        reputation.report(PEER, false, Offence::Invalid(""), now);
        for nth in 0..MAX_OFFENDERS as u16 + 10 {
            let mut peer = Peer([0; 32]);
            peer.0[..2].copy_from_slice(&nth.to_le_bytes());
            reputation.report(peer, false, Offence::Wasteful(""), now);
        }
        assert_eq!(reputation.offenders.len(), MAX_OFFENDERS);
        assert!(reputation.is_banned(PEER, false, now));
    }
}
