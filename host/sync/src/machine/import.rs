//! Choosing what to import, one run of blocks at a time, and who answers for a failure.

use super::{
    Action, Job, Key, Link, Machine,
    wanted::{Body, Pause, Plan},
};
use crate::wire::Entry;
use mortise_chain::Warrant;
use std::{cmp::Reverse, sync::Arc, time::Duration};
use tokio::time::Instant;

/// A run is short enough that a block which consensus names does not wait long behind it.
const RUN_BYTES: usize = 1 << 20;
const PROVEN_RUN: usize = 64;
const UNPROVEN_RUN: usize = 8;
/// An early block is tried again this soon at the latest, in case the clock has been put right.
const MAX_DEFERRAL: Duration = Duration::from_secs(10);
const NO_PLACE_PAUSE: Duration = Duration::from_millis(250);
const SKEW_WARNING_INTERVAL: Duration = Duration::from_secs(30);

/// What became of a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Stored,
    /// The body is not the header's, which says nothing of the block.
    WrongBody,
    Bad {
        rests_on_fuel: bool,
    },
    /// Its slot starts after this long.
    Early(Duration),
    /// Finality has just pruned its fork, or the fork tree is full.
    NoPlace,
}

#[derive(Default)]
pub(super) struct Imports {
    run: Vec<(Link, Body)>,
    warned_at: Option<Instant>,
}

impl Imports {
    pub(super) fn is_idle(&self) -> bool {
        self.run.is_empty()
    }

    pub(super) fn has(&self, block: &Key) -> bool {
        self.run.iter().any(|(link, _)| link.key() == *block)
    }

    pub(super) fn entry(&self, block: &Key) -> Option<Arc<Entry>> {
        let found = self.run.iter().find(|(link, _)| link.key() == *block);
        found.map(|(_, body)| body.entry.clone())
    }
}

impl Machine {
    pub(super) fn start_import(&mut self, plan: &Plan) {
        if !self.imports.is_idle() {
            return;
        }
        let here = plan.ready.iter().filter_map(|(at, (demand, between))| {
            let block = &self.wanted.blocks[at];
            Some((block.link, block.body.as_ref()?, demand, *between))
        });
        let first =
            here.clone().filter(|(.., between)| *between == 0).min_by_key(|(_, _, demand, _)| {
                Reverse((demand.vouch.is_some(), !demand.namers.is_empty()))
            });
        let Some((first, ..)) = first else { return };

        let (mut parent, mut bytes, mut blocks) = (first.parent(), 0, Vec::new());
        for (link, body, demand, _) in here.skip_while(|(link, ..)| link.key() != first.key()) {
            let limit = if demand.vouch.is_some() { PROVEN_RUN } else { UNPROVEN_RUN };
            if blocks.len() >= limit || bytes >= RUN_BYTES {
                break;
            }
            if link.parent() == parent {
                (parent, bytes) = (link.key(), bytes + body.bytes);
                blocks.push((body.entry.clone(), demand.vouch.clone()));
                self.imports.run.push((link, body.clone()));
            }
        }
        self.actions.push(Action::Work(Job::Import(blocks)));
    }

    pub(super) fn imported(&mut self, outcomes: Vec<Outcome>) {
        for ((link, body), outcome) in self.imports.run.clone().into_iter().zip(outcomes) {
            match outcome {
                Outcome::Stored => self.stored(link),
                Outcome::WrongBody => self.condemn(body.from, "a body that is not its header's"),
                Outcome::Bad { rests_on_fuel } => {
                    self.wanted.mark_bad(link.key());
                    // The peer may have had a justification, under which fuel is not counted.
                    let state = self.peers.get(&body.from);
                    if !(rests_on_fuel
                        && state.is_some_and(|each| each.finalized() >= link.key().0))
                    {
                        self.condemn(body.from, "an invalid block");
                    }
                }
                Outcome::Early(early) => self.defer(link, early),
                Outcome::NoPlace => self.pause(link, NO_PLACE_PAUSE, false),
            }
        }
        self.imports.run.clear();
    }

    fn defer(&mut self, link: Link, early: Duration) {
        let wait = early.saturating_sub(Duration::from_millis(Warrant::CLOCK_TOLERANCE_MILLIS));
        self.pause(link, wait.min(MAX_DEFERRAL), true);
        if self.imports.warned_at.is_none_or(|at| at + SKEW_WARNING_INTERVAL <= self.now) {
            self.imports.warned_at = Some(self.now);
            self.actions.push(Action::WarnOfSkew(link.edge.block(), early));
        }
    }

    fn pause(&mut self, link: Link, wait: Duration, early: bool) {
        self.wanted.add_link(link).pause = Some(Pause { until: self.now + wait, early });
    }
}
