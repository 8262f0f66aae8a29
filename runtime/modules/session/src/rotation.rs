//! Starting sessions. The next one is fixed in the first block of the present one, and announced
//! there and in the last. Other blocks read only small records, never a list of validators.

use crate::{Event, MAX_VALIDATORS, Record, Seat, Session, accounts, distinct, keys::public};
use mortise_framework::{
    prelude::*,
    primitives::{self, DigestItem, ForcedSession, Progress},
};
use mortise_system::add_to_digest;

const BLOCK: Weight = Weight::micros(5).reads(5).writes(1);
/// For each validator: copying its seat, counting its keys in, and counting forgotten ones out.
const SEAT: Weight = Weight::micros(17).reads(11).writes(8);

impl Session {
    pub(crate) fn next_session(&self) -> primitives::Session {
        self.next.get().expect("genesis plans the first session")
    }

    fn rotate(&self) -> Progress {
        let planned = self.planned_keys.get();
        self.plan(&planned);
        self.start(self.next_session(), &self.queued_keys.get(), &planned)
    }

    /// Drops the sessions that were to come, and goes on with the forced validators alone.
    fn force(&self, forced: &ForcedSession) -> Progress {
        let dropped = [self.queued_keys.get(), self.planned_keys.get()].concat();
        self.seat(&forced.validators);
        // Backwards, so that an account with two seats ends up with the keys of the first.
        forced.validators.iter().rev().for_each(|(who, keys)| self.register(who, keys, true));
        self.unseat(dropped.iter().map(|(_, keys)| public(keys)));

        let following = distinct(forced.validators.iter().copied());
        self.seat(&following);
        self.wanted.set(&accounts(&following));
        self.plan(&following);
        self.start(forced.session(), &forced.validators, &following)
    }

    /// Fixes the validators of the session after the one that has the seats `before`.
    fn plan(&self, before: &[Seat]) {
        let kept = |who| before.iter().find(|(owner, _)| *owner == who).copied();
        let seat = |who| self.next_keys.get(&who).map(|keys| (who, keys)).or_else(|| kept(who));
        let mut seats = distinct(self.wanted.get().into_iter().filter_map(seat));
        if seats.is_empty() {
            seats = before.into();
        }
        self.seat(&seats);
        self.planned_keys.set(&seats);
    }

    fn start(&self, started: primitives::Session, active: &[Seat], queued: &[Seat]) -> Progress {
        // Block numbers last for 34 years of 250 ms slots.
        let next = primitives::Session {
            id: started.id.saturating_add(1),
            first_block: started.last_block.saturating_add(1),
            last_block: started.last_block.saturating_add(self.length.get()),
            // Slots of no length would stop the chain, whatever upgrade came after.
            slot_millis: match self.timestamp.slot_millis {
                0 => started.slot_millis,
                millis => millis,
            },
            protocol: primitives::Session::PROTOCOL,
            validators: queued.iter().map(|(_, keys)| public(keys)).collect(),
        };
        let progress = Progress {
            session: started.id,
            first_block: started.first_block,
            last_block: started.last_block,
            outbound_root: Hash::default(),
            next_session: next.hash(),
        };
        let session_index = started.id.try_into().unwrap_or(u32::MAX);
        self.record_start(started, active, progress.next_session);
        self.validators.set(&accounts(active));
        self.active_keys.set(&active.into());
        self.queued_keys.set(&queued.into());
        self.next.set(&next);
        self.progress.set(&progress);
        self.current_index.set(&session_index);
        self.events.emit(Event::NewSession { session_index });
        progress
    }

    /// Remembers a session, and forgets the oldest if there are enough.
    pub(crate) fn record_start(
        &self,
        session: primitives::Session,
        seats: &[Seat],
        next_session: Hash,
    ) {
        let mut ids = self.remembered.get();
        if ids.len() >= self.history_depth.get().max(1) as usize
            && let Some(forgotten) = self.history.take(&ids.remove(0))
        {
            self.unseat(forgotten.session.validators);
        }
        let (id, owners) = (session.id, seats.iter().map(|&(owner, _)| owner).collect());
        self.history.insert(&id, &Record { session, owners, next_session });
        ids.push(id);
        self.remembered.set(&ids);
    }
}

impl Hooks for Session {
    fn on_upgrade(&self, _: u32) {
        self.elected.remove();
    }

    fn on_initialize(&self, number: BlockNumber) -> Weight {
        let migrated = if self.wanted.exists() { 0 } else { self.migrate() };
        let forced = mortise_system::forced_session();
        let running = self.progress.get().filter(|progress| number <= progress.last_block);
        let progress = match &forced {
            Some(forced) => self.force(forced),
            None => running.unwrap_or_else(|| self.rotate()),
        };
        let outbound_root = self.outbound_root.get();
        add_to_digest(DigestItem::progress(&Progress { outbound_root, ..progress }));
        let seats = migrated + forced.map_or(0, |forced| forced.validators.len());
        let weight = BLOCK.plus(SEAT.times(4 * seats as u64));
        if number != progress.first_block && number != progress.last_block {
            return weight;
        }
        add_to_digest(DigestItem::next_session(&self.next_session()));
        let each = if number == progress.first_block { SEAT } else { Weight::micros(1) };
        weight.plus(each.times(MAX_VALIDATORS as u64)).reads(10).writes(12)
    }
}
