//! What a seed means: who takes part, and what goes wrong when. Times are milliseconds from the start.

use crate::{ceremony::Ambush, dice::Dice};
use mortise_api::chain_key::Phase;
use mortise_primitives::BlockNumber;
use std::{fmt, ops::Range};

pub(crate) struct Scenario {
    pub(crate) seed: u64,
    pub(crate) validators: usize,
    pub(crate) session_blocks: BlockNumber,
    /// Node `i` has seat `i`. Twins and full nodes come after the validators.
    pub(crate) nodes: Vec<Member>,
    /// The longest one-way delay of a link in good weather.
    pub(crate) latency: u64,
    pub(crate) faults: Vec<(Range<u64>, Fault)>,
    /// When the last fault that ends has ended. Byzantine nodes never mend their ways.
    pub(crate) calm_at: u64,
    /// A crash that waits for a phase of the chain key's rounds, and not for a time.
    pub(crate) ambush: Option<Ambush>,
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub(crate) seat: Option<usize>,
    pub(crate) conduct: Conduct,
    /// When it starts to rewrite its messages.
    pub(crate) turns_at: u64,
    /// How far its clock is always ahead.
    pub(crate) skew: i64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Conduct {
    Honest,
    /// Runs the honest code, and so does another node with the same keys.
    Twin,
    /// Proposes its blocks, and neither announces nor serves any to these nodes.
    Withholds(Vec<usize>),
    /// Sends these nodes shares that do not verify.
    SpoilsShares(Vec<usize>),
    /// Sends these nodes a second version of its units.
    ForksUnits(Vec<usize>),
    /// Sends these nodes alerts about itself, whose evidence proposes blocks that do not exist.
    InventsBlocks(Vec<usize>),
    /// Changes this percentage of its messages at random, and signs its own changed units anew.
    Garbles(u64),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fault {
    /// Connections between these nodes and the rest close.
    Partition(Vec<usize>),
    /// They stay open, and carry nothing in the directions named.
    Blackhole { nodes: Vec<usize>, inward: bool, outward: bool },
    /// Every message may be lost or late, and so overtaken.
    Weather { loss_percent: u64, jitter: u64 },
    /// The nodes are killed, and started again at the end.
    Crash(Vec<usize>, Damage),
    /// The node gets no processor time.
    Freeze(usize),
    /// The node is restarted with its clock this far ahead, and again at the end with it put right.
    Skew(usize, i64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Damage {
    None,
    /// The unit backups end in part of a frame.
    TornBackup,
    /// The database is gone, and the signing record and the backups are not.
    LostDatabase,
}

impl Member {
    fn honest(seat: Option<usize>) -> Self {
        Self { seat, conduct: Conduct::Honest, turns_at: 0, skew: 0 }
    }
}

impl Scenario {
    pub(crate) fn random(seed: u64) -> Self {
        let dice = &mut Dice(seed);
        let validators = dice.pick(&[2, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 7, 7]);
        let session_blocks = dice.pick(&[1, 3, 6, 6, 12, 12, 24, 48, 500]);
        let mut scenario = Self::quiet(seed, validators, session_blocks);
        scenario.latency = dice.pick(&[2, 20, 50, 50, 120]);

        // The seats that may fail for good, in any way.
        let first = dice.below(validators);
        let mut spare: Vec<_> =
            (0..(validators - 1) / 3).map(|n| (first + 3 * n) % validators).collect();
        let byzantine: Vec<_> = spare.extract_if(.., |_| dice.percent(65)).collect();
        if dice.percent(30) {
            scenario.nodes.push(Member::honest(None));
        }
        for &seat in &byzantine {
            let kind = dice.pick(&[0, 1, 2, 2, 3, 4, 4]);
            scenario.corrupt(dice, seat, kind);
            scenario.nodes[seat].turns_at = dice.within(0..5_000).saturating_sub(1_500);
        }
        for member in &mut scenario.nodes {
            member.skew = dice.within(0..200) as i64 - 100;
        }

        for _ in 0..dice.within(2..7) {
            let (start, fault) = (dice.within(0..7_000), scenario.any_fault(dice));
            // Now and then long enough for authors to stop and for requests to time out.
            let longest = dice.pick(&[300, 2_000, 4_000, 4_000]);
            let longest = if dice.percent(2) { 45_000 } else { longest };
            scenario.add(start..start + dice.within(10..longest), fault);
        }
        if let Some(node) = spare.pop_if(|_| dice.percent(30)) {
            let start = dice.within(2_000..8_000);
            scenario.add(start..start + 100, Fault::Crash(vec![node], Damage::LostDatabase));
        }
        // With all the others gone, finality needs every honest validator to have recovered.
        if dice.percent(50) {
            let seats = [spare, byzantine].concat();
            let nodes = scenario.holders(|seat| seats.contains(&seat));
            scenario.faults.push((scenario.calm_at..u64::MAX, Fault::Crash(nodes, Damage::None)));
        }
        // Some meet their faults many hundreds of rounds into a session.
        if session_blocks == 500 && dice.percent(25) {
            scenario.postpone(30_000);
        }
        scenario
    }

    /// Up to five validators are Byzantine, each in its own way, a tenth crash, and a partition stops finality.
    pub(crate) fn large(seed: u64, validators: usize) -> Self {
        let dice = &mut Dice(seed);
        let mut scenario = Self::quiet(seed, validators, 12);
        for (kind, seat) in (3..validators).step_by(10).take(5).enumerate() {
            scenario.corrupt(dice, seat, kind);
        }
        let crashed = (1..validators).step_by(10).collect();
        scenario.add(500..2_000, Fault::Weather { loss_percent: 2, jitter: 100 });
        scenario.add(1_500..2_500, Fault::Crash(crashed, Damage::TornBackup));
        scenario.add(3_000..4_000, Fault::Partition((0..validators / 2).collect()));
        scenario
    }

    /// Each side of a partition has two validators' own nodes or twins besides an honest one, so the
    /// four keys give two quorums, as they would if two made one.
    pub(crate) fn lowered_quorum(seed: u64) -> Self {
        let mut scenario = Self::quiet(seed, 4, 12);
        let side = vec![0, scenario.twin(2), scenario.twin(3)];
        scenario.add(0..6_000, Fault::Partition(side));
        scenario
    }

    /// Any eight seeds in a row crash in each phase, of making the key and of handing it on.
    pub(crate) fn chain_key(seed: u64) -> Self {
        let dice = &mut Dice(seed);
        let validators = dice.pick(&[4, 4, 4, 5]);
        let mut scenario = Self::quiet(seed, validators, dice.pick(&[6, 12, 24]));
        let phases = [Phase::Enrol, Phase::Deal, Phase::Check, Phase::Confirm];
        let (first, count) = (dice.below(validators), dice.pick(&[1, 1, 2, validators]));
        scenario.ambush = Some(Ambush {
            phase: phases[seed as usize % 4],
            is_resharing: seed % 8 >= 4,
            nodes: (first..first + count).map(|node| node % validators).collect(),
            delay: dice.within(0..400),
            millis: dice.pick(&[100, 2_000, 8_000]),
        });
        let (start, fault) = (dice.within(0..7_000), scenario.any_fault(dice));
        scenario.add(start..start + dice.within(10..3_000), fault);
        scenario
    }

    /// A full node starts late and a validator is cut off for a while, so that both have to ask.
    pub(crate) fn garbled(seed: u64) -> Self {
        let dice = &mut Dice(seed);
        let mut scenario = Self::quiet(seed, 4, dice.pick(&[6, 12, 24]));
        scenario.latency = dice.pick(&[2, 20]);
        scenario.nodes[3].conduct = Conduct::Garbles(dice.pick(&[5, 20, 50]));
        scenario.nodes.push(Member::honest(None));
        scenario.add(0..dice.within(2_000..8_000), Fault::Crash(vec![4], Damage::None));
        let start = dice.within(0..8_000);
        scenario.add(start..start + 2_000, Fault::Partition(vec![dice.below(3)]));
        scenario.calm_at = 12_000;
        scenario
    }

    pub(crate) fn faults_at(&self, now: u64) -> impl Iterator<Item = &Fault> {
        self.faults.iter().filter(move |(span, _)| span.contains(&now)).map(|(_, fault)| fault)
    }

    pub(crate) fn is_honest(&self, node: usize) -> bool {
        self.nodes[node].conduct == Conduct::Honest
    }

    fn quiet(seed: u64, validators: usize, session_blocks: BlockNumber) -> Self {
        let nodes = (0..validators).map(Some).map(Member::honest).collect();
        Self {
            seed,
            validators,
            session_blocks,
            nodes,
            latency: 50,
            faults: vec![],
            calm_at: 0,
            ambush: None,
        }
    }

    fn add(&mut self, span: Range<u64>, fault: Fault) {
        self.calm_at = self.calm_at.max(span.end);
        self.faults.push((span, fault));
    }

    fn postpone(&mut self, millis: u64) {
        self.calm_at += millis;
        self.nodes.iter_mut().for_each(|member| member.turns_at += millis);
        for (span, _) in &mut self.faults {
            *span = span.start + millis..span.end.saturating_add(millis);
        }
    }

    fn holders(&self, of: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].seat.is_some_and(&of)).collect()
    }

    fn twin(&mut self, seat: usize) -> usize {
        self.nodes[seat].conduct = Conduct::Twin;
        self.nodes.push(self.nodes[seat].clone());
        self.nodes.len() - 1
    }

    fn corrupt(&mut self, dice: &mut Dice, seat: usize, kind: usize) {
        let share = dice.pick(&[50, 50, 100]);
        self.nodes[seat].conduct = match kind {
            0 => Conduct::Withholds(dice.some(self.nodes.len(), share)),
            1 => Conduct::SpoilsShares(dice.some(self.nodes.len(), share)),
            2 => Conduct::ForksUnits(dice.some(self.nodes.len(), 50)),
            3 => Conduct::InventsBlocks(dice.some(self.nodes.len(), share)),
            _ => {
                // Twins that see the same sign the same.
                let mut side = dice.some(self.nodes.len(), 50);
                side.retain(|&node| node != seat);
                side.push(self.twin(seat));
                let start = dice.within(0..3_000);
                self.add(start..start + dice.within(500..3_000), Fault::Partition(side));
                Conduct::Twin
            }
        };
    }

    fn any_fault(&self, dice: &mut Dice) -> Fault {
        let count = self.nodes.len();
        let (one, several) = (dice.below(count), dice.some(count, 50));
        let nodes = if several.is_empty() || dice.percent(40) { vec![one] } else { several };
        let damage = dice.pick(&[Damage::None, Damage::TornBackup]);
        match dice.below(12) {
            0 | 1 => Fault::Partition(nodes),
            2 | 3 => {
                let (inward, outward) = dice.pick(&[(true, true), (true, false), (false, true)]);
                Fault::Blackhole { nodes, inward, outward }
            }
            4 | 5 => Fault::Weather {
                loss_percent: dice.pick(&[0, 5, 20, 50]),
                jitter: dice.pick(&[20, 200, 1_500]),
            },
            6..=8 => Fault::Crash(nodes, damage),
            9 => Fault::Crash((0..count).collect(), damage),
            10 => Fault::Freeze(one),
            _ => Fault::Skew(one, dice.within(0..6_000) as i64 - 3_000),
        }
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { validators, session_blocks, latency, calm_at, .. } = self;
        writeln!(f, "{validators} validators, {session_blocks} blocks a session")?;
        writeln!(f, "links of up to {latency} ms, calm from {calm_at} ms")?;
        self.nodes.iter().enumerate().try_for_each(|(n, it)| writeln!(f, "node {n}: {it:?}"))?;
        self.ambush.iter().try_for_each(|ambush| writeln!(f, "{ambush:?}"))?;
        self.faults.iter().try_for_each(|(span, fault)| writeln!(f, "{span:?} ms: {fault:?}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn under_a_third_of_the_seats_are_byzantine_gone_for_good_or_without_their_blocks() {
        for scenario in (0..10_000).map(Scenario::random) {
            let lasting = scenario.faults.iter().flat_map(|(span, fault)| match fault {
                Fault::Crash(nodes, Damage::LostDatabase) => nodes.clone(),
                Fault::Crash(nodes, _) if span.end > scenario.calm_at => nodes.clone(),
                _ => Vec::new(),
            });
            let byzantine = (0..scenario.nodes.len()).filter(|&node| !scenario.is_honest(node));
            let seats: BTreeSet<_> =
                lasting.chain(byzantine).map(|node| scenario.nodes[node].seat).collect();
            assert!(3 * seats.len() < scenario.validators, "{scenario}");
        }
    }
}
