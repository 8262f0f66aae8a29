//! Keeps from the library the units that are too far ahead to join its graph.
//!
//! It would hold each one for the whole session and keep asking for its parents, so a faulty validator
//! could swamp it with units that never join. What is dropped here is asked for again once it is near.

use super::{
    alerts::PART_ROUNDS,
    keychain::Keychain,
    mirror::{Alert, Unit, Units},
    rejoin::ReadAhead,
};
use aleph_bft::{Keychain as _, NodeIndex};

/// How far beyond what is read ahead a unit still counts as near.
const MARGIN: u16 = 32;

pub(super) struct Horizon {
    keychain: Keychain,
    rounds: u16,
    /// The round of the last far unit of each creator that was let in. One at a time is enough to
    /// tell the library that it is behind.
    beacons: Vec<u16>,
}

impl Horizon {
    pub(super) fn new(keychain: Keychain) -> Self {
        let size = keychain.session.validators.len();
        Self { keychain, rounds: ReadAhead::rounds(size) + MARGIN, beacons: vec![0; size] }
    }

    /// Judges a screened message, given each creator's highest round in the graph.
    pub(super) fn admits(&mut self, message: &Units, tops: &[u16]) -> bool {
        let edge = |unit: &Unit| tops[unit.coord.creator as usize].saturating_add(self.rounds);
        match message {
            Units::Unit(unit) if unit.coord.round > edge(unit) => {
                let creator = unit.coord.creator as usize;
                // A forgery must not take an honest creator's place.
                let is_next = self.beacons[creator] <= edge(unit)
                    && self.keychain.verify(&unit.hash(), &unit.signature, NodeIndex(creator));
                if is_next {
                    self.beacons[creator] = unit.coord.round;
                }
                is_next
            }
            _ => message.units().iter().all(|unit| unit.coord.round <= edge(unit)),
        }
    }

    /// The whole of the part that we have reached is near, and an honest accuser may hold a beacon.
    pub(super) fn admits_alert(&self, alert: &Alert, tops: &[u16]) -> bool {
        let top = tops.iter().copied().max().unwrap_or(0);
        let edge = top.saturating_add(PART_ROUNDS + self.rounds);
        alert.vouched.iter().filter(|unit| unit.coord.round > edge).count() <= 1
    }
}

#[cfg(test)]
mod tests {
    use super::{
        super::{mirror::Coord, testing::keychains},
        *,
    };

    /// With four validators.
    const NEAR: u16 = 96;
    const START: [u16; 4] = [0; 4];

    fn horizon() -> Horizon {
        Horizon::new(keychains()[0].clone())
    }

    fn unit(creator: u64, round: u16) -> Unit {
        let coord = Coord { round, creator };
        let (parents, parents_hash, proposal) = Default::default();
        let unit = Unit { coord, parents, parents_hash, proposal, session: 0, signature: [0; 64] };
        Unit { signature: keychains()[creator as usize].sign(&unit.hash()), ..unit }
    }

    #[test]
    fn a_flood_brings_in_the_near_units_and_one_far_one_until_the_graph_nears_that() {
        let mut horizon = horizon();
        let mut flood = |tops: [u16; 4]| {
            let admitted = |round: &u16| horizon.admits(&Units::Unit(unit(1, *round)), &tops);
            (0..=300).rev().filter(admitted).filter(|&round| round >= NEAR).collect::<Vec<_>>()
        };
        assert_eq!(flood(START), [300, NEAR]);
        assert_eq!(flood([900, 1, 900, 900]), [NEAR + 1, NEAR]);
        assert!(horizon.admits(&Units::Unit(unit(2, 5_000)), &START));
        assert!(horizon.admits(&Units::Unit(unit(1, 5_000)), &[0, 300 - NEAR, 0, 0]));
    }

    #[test]
    fn neither_a_forgery_nor_a_list_of_parents_takes_the_place_of_a_far_unit() {
        let mut horizon = horizon();
        let forged = Unit { signature: unit(2, 9).signature, ..unit(1, 5_000) };
        assert!(!horizon.admits(&Units::Unit(forged), &START));
        let parents = |round| Units::Parents { unit: [0; 32], parents: vec![unit(1, round)] };
        assert!(horizon.admits(&parents(NEAR), &START));
        assert!(!horizon.admits(&parents(NEAR + 1), &START));
        assert!(horizon.admits(&Units::Unit(unit(1, 5_000)), &START));
    }

    #[test]
    fn an_alert_may_vouch_for_one_far_unit_only() {
        let edge = 7 + PART_ROUNDS + NEAR;
        let admits = |last: u16| {
            let vouched = (edge - 2..=last).map(|round| unit(1, round)).collect();
            let alert = Alert { accuser: 2, fork: [unit(1, 0), unit(1, 0)].into(), vouched };
            horizon().admits_alert(&alert, &[7, 0, 0, 0])
        };
        assert!(admits(edge + 1) && !admits(edge + 2));
    }
}
