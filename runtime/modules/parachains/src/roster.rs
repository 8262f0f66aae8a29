//! Drawing each session's roster, from randomness that was asked for a session before.

use crate::Parachains;
use mortise_framework::{
    api::parachains::{Para, Roster},
    prelude::*,
};
use mortise_randomness::Randomness;

/// For how many sessions misconduct can be reported.
const KEPT_ROSTERS: u64 = 16;

impl Parachains {
    pub(crate) fn draw_roster(&self, number: BlockNumber, paras: &[Para]) -> Weight {
        let Some(now) = self.session.progress().filter(|now| now.first_block == number) else {
            return Weight::READ;
        };
        // A beacon that has stopped must not stop the parachains, so the seed then only moves on.
        let drawn = self.ticket.take().and_then(|ticket| {
            let value = self.randomness.value(ticket);
            self.randomness.release(ticket);
            value
        });
        let seed = Hash::of(&(self.seed.get(), drawn, now.session).encode());
        self.seed.set(&seed);
        self.ticket.set(&self.randomness.ticket());

        let size =
            self.session.record(now.session).map_or(0, |it| it.session.validators.len() as u32);
        let mut places = Vec::from_iter(0..size);
        for last in (1..size).rev() {
            let random = Hash::of(&(seed, last).encode()).0;
            let random = u64::from_le_bytes(random.as_chunks().0[0]);
            places.swap(last as usize, (random % u64::from(last + 1)) as usize);
        }
        let group_size = size.min(size * u32::from(self.group_percent) / 100 + 1);
        let paras = paras.iter().map(|para| para.id).collect();
        self.rosters
            .insert(&now.session, &Roster { session: now.session, paras, places, group_size });
        // More than one is due after sessions without a parachain, which draw none.
        let mut drawn = Vec::from_iter(self.rosters.keys());
        drawn.retain(|&id| now.session.saturating_sub(id) >= KEPT_ROSTERS);
        drawn.iter().for_each(|old| self.rosters.remove(old));
        let own = Weight::micros(10).plus(Weight::micros(1).times(size.into())).reads(5).writes(5);
        own.reads(2 * KEPT_ROSTERS).writes(KEPT_ROSTERS).plus(Randomness::WEIGHT.times(3))
    }
}
