//! When to dial the peers that a node wants to be linked with. It remembers only those.

use libp2p::Multiaddr;
use mortise_link::Peer;
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

const FIRST_WAIT: Duration = Duration::from_millis(100);
/// The longest wait for a peer that should be there.
pub(crate) const EAGER: Duration = Duration::from_secs(1);
/// The longest wait for a node that a newer record has probably replaced.
pub(crate) const PATIENT: Duration = Duration::from_secs(30);
/// The wait for a node of another chain or version, which only its operator can change.
const MISMATCH_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone, PartialEq)]
pub(crate) struct Target {
    pub addresses: Vec<Multiaddr>,
    pub longest_wait: Duration,
}

#[derive(Default)]
pub(crate) struct Dialling {
    wanted: BTreeMap<Peer, Attempts>,
}

struct Attempts {
    target: Target,
    wait: Duration,
    /// `None` while a dial is under way.
    next: Option<Instant>,
}

impl Dialling {
    /// Whom to dial now, of the `wanted` peers that lack a link. New addresses are tried at once.
    pub(crate) fn due(
        &mut self,
        wanted: BTreeMap<Peer, Target>,
        connected: impl Fn(Peer) -> bool,
        now: Instant,
    ) -> Vec<(Peer, Vec<Multiaddr>)> {
        self.wanted.retain(|peer, attempts| wanted.get(peer) == Some(&attempts.target));
        let mut due = Vec::new();
        for (peer, target) in wanted {
            let fresh = Attempts { target, wait: FIRST_WAIT, next: Some(now) };
            let attempts = self.wanted.entry(peer).or_insert(fresh);
            if !connected(peer) && attempts.next.take_if(|next| *next <= now).is_some() {
                due.push((peer, attempts.target.addresses.clone()));
            }
        }
        due
    }

    /// A dial failed, or a connection ended.
    pub(crate) fn ended(&mut self, peer: Peer, mismatch: bool, now: Instant) {
        if let Some(attempts) = self.wanted.get_mut(&peer) {
            attempts.next = Some(now + if mismatch { MISMATCH_WAIT } else { attempts.wait });
            attempts.wait = (attempts.wait * 2).min(attempts.target.longest_wait);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEER: Peer = Peer([1; 32]);

    fn is_due(dialling: &mut Dialling, port: u16, now: Instant) -> bool {
        let addresses = vec![format!("/ip4/127.0.0.1/tcp/{port}").parse().unwrap()];
        let wanted = [(PEER, Target { addresses, longest_wait: EAGER })].into();
        !dialling.due(wanted, |_| false, now).is_empty()
    }

    #[test]
    fn waits_double_up_to_a_second() {
        let (mut dialling, start) = (Dialling::default(), Instant::now());
        let mut dialled = Vec::new();
        for millis in (0..4_000).step_by(100) {
            let now = start + Duration::from_millis(millis);
            if is_due(&mut dialling, 1, now) {
                dialled.push(millis);
                dialling.ended(PEER, false, now);
            }
        }
        assert_eq!(dialled, [0, 100, 300, 700, 1_500, 2_500, 3_500]);
    }

    #[test]
    fn only_a_new_address_overtakes_a_dial_under_way() {
        let (mut dialling, now) = (Dialling::default(), Instant::now());
        assert!(is_due(&mut dialling, 1, now));
        assert!(!is_due(&mut dialling, 1, now + PATIENT));
        assert!(is_due(&mut dialling, 2, now + PATIENT));
    }
}
