//! The parents of units that no peer can be asked about, where a forker has made them ambiguous.
//!
//! A unit names its parents by round and by one hash of them all. The library tries the version of each
//! that it received first, and otherwise asks its peers. But it builds its own unit on the version that
//! joined the graph first, and nobody else has that unit yet. Nor can anybody answer for the units in a
//! backup, when all have restarted together.

use super::mirror::{Coord, Digest, Unit};
use crate::rules::Proposal;
use codec::{Decode, Encode};
use mortise_crypto::hashing::blake2_256;
use mortise_primitives::Session;
use std::collections::{BTreeMap, BTreeSet};

/// How many choices among versions are tried for one unit, before it is left to the peers.
const MAX_CHOICES: usize = 4_096;

/// The hash and round of a unit's parent by each validator.
type Choice = Vec<Option<(Digest, u16)>>;

/// Follows the making of our next unit. It holds the units that ours have not built on or past.
pub(super) struct NextUnit {
    coord: Coord,
    session: u64,
    size: usize,
    proposal: Option<Proposal>,
    /// The first version of each to join the graph, and how many units had joined before.
    candidates: BTreeMap<Coord, (u64, Unit)>,
    joined: u64,
    /// Each creator's highest round in the graph.
    pub(super) tops: Vec<u16>,
}

impl NextUnit {
    pub(super) fn new(session: &Session, seat: usize) -> Self {
        Self {
            coord: Coord { round: 0, creator: seat as u64 },
            session: session.id,
            size: session.validators.len(),
            proposal: None,
            candidates: BTreeMap::new(),
            joined: 0,
            tops: vec![0; session.validators.len()],
        }
    }

    pub(super) fn propose(&mut self, proposal: Option<Proposal>) {
        self.proposal = proposal;
    }

    /// Takes each unit of the graph, in the order that it joins.
    pub(super) fn joined(&mut self, unit: Unit) {
        if let Some(top) = self.tops.get_mut(unit.coord.creator as usize) {
            *top = unit.coord.round.max(*top);
        }
        if unit.coord == self.coord {
            let passed = |coord: &Coord, _: &mut _| {
                Some(coord.round) < unit.parents.get(coord.creator as usize).copied().flatten()
            };
            self.candidates.extract_if(..self.coord, passed).for_each(drop);
            self.coord.round += 1;
        }
        self.candidates.entry(unit.coord).or_insert((self.joined, unit));
        self.joined += 1;
    }

    /// Its parents, if `hash` is our next unit. They are each validator's highest unit below its round,
    /// as the graph stood at some moment.
    pub(super) fn parents(&self, hash: Digest) -> Option<Vec<Unit>> {
        let below = self.candidates.range(..Coord { creator: 0, ..self.coord });
        let in_order: BTreeMap<_, _> = below.map(|(_, (joined, unit))| (joined, unit)).collect();
        let mut units = BTreeMap::new();
        let mut choice: Choice = vec![None; self.size];
        for unit in in_order.into_values() {
            let Coord { round, creator } = unit.coord;
            let place = choice.get_mut(creator as usize)?;
            if place.is_none_or(|(_, highest)| highest < round) {
                *place = Some((unit.hash(), round));
                units.insert(creator, unit);
                if self.hash_with(&choice) == hash {
                    return Some(units.into_values().cloned().collect());
                }
            }
        }
        None
    }

    fn hash_with(&self, choice: &Choice) -> Digest {
        let unit = Unit {
            coord: self.coord,
            parents: choice.iter().map(|parent| parent.map(|(_, round)| round)).collect(),
            parents_hash: blake2_256(&choice.encode()),
            proposal: self.proposal.clone(),
            session: self.session,
            signature: [0; 64],
        };
        unit.hash()
    }
}

/// A copy of a backup's units, which is empty unless the backup knows of a fork.
#[derive(Default)]
pub(super) struct SavedUnits {
    units: BTreeMap<Digest, Unit>,
    versions: BTreeMap<Coord, Vec<Digest>>,
    answered: BTreeSet<Digest>,
}

impl SavedUnits {
    pub(super) fn new(records: &[Vec<u8>]) -> Self {
        let (mut saved, mut coords) = (Self::default(), BTreeSet::new());
        let units = || super::saver::units(records);
        let has_alerts = units().count() < records.len();
        if has_alerts || !units().all(|unit| coords.insert(Coord::of(unit))) {
            for unit in units().filter_map(|mut unit| Unit::decode(&mut unit).ok()) {
                saved.versions.entry(unit.coord).or_default().push(unit.hash());
                saved.units.insert(unit.hash(), unit);
            }
        }
        saved
    }

    /// Only once for each unit: if the library asks again, it lacks something that its peers have.
    pub(super) fn parents(&mut self, hash: Digest) -> Option<Vec<Unit>> {
        let unit = self.units.get(&hash).filter(|_| self.answered.insert(hash))?;
        let options = unit.parents.iter().zip(0..).map(|(round, creator)| {
            let Some(round) = *round else { return Some(vec![None]) };
            let versions = self.versions.get(&Coord { round, creator })?;
            Some(versions.iter().map(|&version| Some((version, round))).collect())
        });
        let options: Vec<Vec<_>> = options.collect::<Option<_>>()?;
        let choices = options.iter().fold(1usize, |count, each| count.saturating_mul(each.len()));
        let choose = |mut number: usize| -> Choice {
            let digit = |each: &Vec<_>| {
                let chosen = each[number % each.len()];
                number /= each.len();
                chosen
            };
            options.iter().map(digit).collect()
        };
        let mut tries = (0..choices.min(MAX_CHOICES)).map(choose);
        let choice = tries.find(|choice| blake2_256(&choice.encode()) == unit.parents_hash)?;
        Some(choice.iter().flatten().map(|(parent, _)| self.units[parent].clone()).collect())
    }
}
