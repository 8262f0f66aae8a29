//! Choosing what to import, one run of blocks at a time, and who answers for a failure.
//!
//! A validator can seal any number of blocks for its own slots, and name them all. None can be refused
//! for good, since an honest unit may rest on it. So namers take turns, and blocks for which there is
//! no room come ever more slowly: their number grows with the square root of a stall's length.

use super::{
    Action, Job, Key, Link, Machine,
    wanted::{Body, Demand, Pause, Plan},
};
use crate::wire::Entry;
use mortise_chain::Warrant;
use std::{sync::Arc, time::Duration};
use tokio::time::Instant;

/// A run is short enough that a block which consensus names does not wait long behind it.
const RUN_BYTES: usize = 1 << 20;
const PROVEN_RUN: usize = 64;
const UNPROVEN_RUN: usize = 8;
/// An early block is tried again this soon at the latest, in case the clock has been put right.
const MAX_DEFERRAL: Duration = Duration::from_secs(10);
const NO_PLACE_PAUSE: Duration = Duration::from_millis(250);
/// Once this many blocks without room are held, each makes the next wait [`SURPLUS_PAUSE`] longer.
pub(super) const FREE_SURPLUS: u32 = 64;
pub(super) const SURPLUS_PAUSE: Duration = Duration::from_millis(10);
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
    /// It rests on another chain spec, whose nodes must be welcome again once they have this one.
    Overridden,
    /// Its slot starts after this long.
    Early(Duration),
    /// Finality has just pruned its fork, or the fork tree is full.
    NoPlace,
}

#[derive(Default)]
pub(super) struct Imports {
    run: Vec<(Link, Body)>,
    warned_at: Option<Instant>,
    /// When a block without room was last taken.
    surplus_at: Option<Instant>,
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
        let next_up = here.clone().filter(|(link, _, demand, between)| {
            *between == 0 && (!self.is_surplus(link, demand) || self.takes_surplus())
        });
        let first = next_up
            .map(|(link, _, demand, _)| (link, demand, self.names.first_in_line(&demand.namers)))
            .min_by_key(|&(_, demand, namer)| (demand.vouch.is_none(), namer.is_none(), namer));
        let Some((first, _, namer)) = first else { return };
        namer.inspect(|(_, peer)| self.names.send_to_back(peer));

        let (mut parent, mut bytes, mut blocks) = (first.parent(), 0, Vec::new());
        for (link, body, demand, _) in here.skip_while(|(link, ..)| link.key() != first.key()) {
            let limit = if demand.vouch.is_some() { PROVEN_RUN } else { UNPROVEN_RUN };
            if blocks.len() >= limit || bytes >= RUN_BYTES {
                break;
            }
            if link.parent() == parent {
                if self.is_surplus(&link, demand) {
                    if !self.takes_surplus() {
                        break;
                    }
                    self.imports.surplus_at = Some(self.now);
                }
                (parent, bytes) = (link.key(), bytes + body.bytes);
                blocks.push((body.entry.clone(), demand.vouch.clone()));
                self.imports.run.push((link, body.clone()));
            }
        }
        self.actions.push(Action::Work(Job::Import(blocks)));
    }

    fn is_surplus(&self, link: &Link, demand: &Demand) -> bool {
        demand.vouch.is_none() && !self.held.has_room_in(link.slot)
    }

    fn takes_surplus(&self) -> bool {
        let pause = SURPLUS_PAUSE * self.held.surplus.saturating_sub(FREE_SURPLUS);
        self.imports.surplus_at.is_none_or(|at| at + pause <= self.now)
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
                Outcome::Overridden => self.wanted.mark_bad(link.key()),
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
