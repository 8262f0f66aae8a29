//! The state from before validators could change: one list, in every session, with no history.

use crate::{Seat, Session, accounts, keys::public};
use mortise_framework::{prelude::*, primitives};

impl Session {
    /// Writes what that state lacks, and leaves the announced session as it is. Answers the number
    /// of validators.
    pub(crate) fn migrate(&self) -> usize {
        let seat = |who| Some((who, self.next_keys.get(&who)?));
        let seats = Vec::from_iter(self.validators.get().into_iter().filter_map(seat));
        self.install(&seats);
        if let Some(progress) = self.progress.get() {
            let running = primitives::Session {
                id: progress.session,
                first_block: progress.first_block,
                last_block: progress.last_block,
                validators: seats.iter().map(|(_, keys)| public(keys)).collect(),
                ..self.next_session()
            };
            self.seat(&seats);
            self.record_start(running, &seats, progress.next_session);
        }
        seats.len()
    }

    /// Makes `seats` the validators of the two sessions that are to start, and of all after.
    pub(crate) fn install(&self, seats: &[Seat]) {
        seats.iter().for_each(|(who, keys)| self.register(who, keys, true));
        for coming in [&self.queued_keys, &self.planned_keys] {
            self.seat(seats);
            coming.set(&seats.into());
        }
        self.active_keys.set(&seats.into());
        self.wanted.set(&accounts(seats));
    }
}
