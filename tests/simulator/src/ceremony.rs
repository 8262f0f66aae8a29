//! Crashes validators in a phase of the chain key's rounds, and sees that the key outlives it.

use crate::{
    node::Node,
    sights::{self, Sight},
};
use mortise_api::chain_key::{GetStatus, Key, Phase, Status};
use mortise_primitives::Commitment;
use std::ops::Range;

/// How long the whole run may take.
const PATIENCE_MILLIS: u64 = 240_000;
/// How often the nodes' states are read.
const WATCH_MILLIS: u64 = 100;

#[derive(Debug)]
pub(crate) struct Ambush {
    pub(crate) phase: Phase,
    pub(crate) is_resharing: bool,
    pub(crate) nodes: Vec<usize>,
    /// From when the first of them sees the phase to the crash.
    pub(crate) delay: u64,
    /// How long they stay down.
    pub(crate) millis: u64,
}

pub(crate) struct Ceremony<'a> {
    ambush: &'a Ambush,
    /// When the nodes are down, and the round that they crash in.
    sprung: Option<(Range<u64>, u64)>,
    key: Option<Key>,
    /// Whether the key was handed on after the crash, and every node signs with its new share alone.
    pub(crate) is_done: bool,
}

fn status(node: &Node) -> Status {
    node.chain.call(&node.chain.finalized().hash, &GetStatus).expect("the runtime has a chain key")
}

impl<'a> Ceremony<'a> {
    pub(crate) fn new(ambush: &'a Ambush) -> Self {
        Self { ambush, sprung: None, key: None, is_done: false }
    }

    pub(crate) fn keeps_down(&self, now: u64, node: usize) -> bool {
        let is_due = self.sprung.as_ref().is_some_and(|(span, _)| span.contains(&now));
        is_due && self.ambush.nodes.contains(&node)
    }

    pub(crate) fn note_crash(&self, node: &Node) {
        let Some(round) = status(node).round else { return };
        sights::note(match round.phase {
            Phase::Enrol => Sight::CrashEnrolling,
            Phase::Deal => Sight::CrashDealing,
            Phase::Check => Sight::CrashChecking,
            Phase::Confirm => Sight::CrashConfirming,
        });
    }

    pub(crate) fn watch(&mut self, now: u64, nodes: &[Option<Node>]) -> Result<(), &'static str> {
        if self.is_done || !now.is_multiple_of(WATCH_MILLIS) {
            return Ok(());
        }
        let mut settled = 0;
        for (index, node) in nodes.iter().enumerate() {
            let Some((node, status)) = node.as_ref().map(|node| (node, status(node))) else {
                continue;
            };
            for sharing in status.active.iter().chain(&status.coming) {
                if *self.key.get_or_insert(sharing.verdict.key) != sharing.verdict.key {
                    return Err("it changed");
                }
            }
            if index == self.ambush.nodes[0] {
                self.spring(now, &status);
            }
            settled += usize::from(self.has_settled(node, &status)?);
        }
        self.is_done = settled == nodes.len();
        (now < PATIENCE_MILLIS).then_some(()).ok_or("it was not handed on after the crash")
    }

    fn spring(&mut self, now: u64, status: &Status) {
        let Ambush { phase, is_resharing, delay, millis, .. } = *self.ambush;
        let Some(round) = &status.round else { return };
        let last = status.active.as_ref().map(|active| active.round);
        sights::note_if(round.id > last.map_or(0, |last| last + 1), Sight::RoundRetried);
        // Finality may step over a phase, and the crash then comes in a later round.
        if round.phase == phase && (last.is_some() || !is_resharing) {
            self.sprung.get_or_insert((now + delay..now + delay + millis, round.id));
        }
    }

    fn has_settled(&self, node: &Node, status: &Status) -> Result<bool, &'static str> {
        let signed = node.chain.threshold_justification().expect("the database is sound");
        let (Some((header, justification)), Some(key)) = (signed, self.key) else {
            return Ok(false);
        };
        let commitment = Commitment::of(node.chain.genesis_hash(), &header);
        let commitment = commitment.expect("a stored header has its digest");
        justification.verify_by_key(&commitment, &key).or(Err("its signature does not hold"))?;

        let (Some((_, crashed_in)), Some(active)) = (&self.sprung, &status.active) else {
            return Ok(false);
        };
        let secrets = node.keystore.iter().flat_map(|it| it.secrets().expect("the folder is ours"));
        let oldest = secrets.filter(|it| it.is_share || it.round < active.round).min();
        let signed_under =
            node.chain.call(&header.hash(), &GetStatus).ok().and_then(|it| it.active);
        Ok(active.round > *crashed_in
            && oldest.is_some_and(|it| it.round == active.round)
            && signed_under.is_some_and(|it| it.round == active.round))
    }
}
