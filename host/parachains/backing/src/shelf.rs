//! The collations that a node has made or checked lately, for its peers.

use crate::{Ask, Collation};
use bytes::Bytes;
use codec::Encode;
use mortise_api::parachains::{Receipt, Seat, Subject};
use mortise_availability::{Coded, Piece};
use parking_lot::Mutex;
use std::{collections::VecDeque, sync::Arc};

const MAX_COLLATIONS: usize = 256;
/// Of block data. Its pieces take three times as much besides.
const MAX_BYTES: usize = 64 << 20;

struct Item {
    subject: Subject,
    receipt: Receipt,
    encoded: Bytes,
    /// An invalid collation has none.
    coded: Option<Coded>,
}

/// Collations, the newest first.
#[derive(Default)]
pub struct Shelf(Mutex<VecDeque<Arc<Item>>>);

impl Shelf {
    /// Adds one, in place of the oldest if need be.
    pub fn put(&self, collation: &Collation, coded: Option<Coded>) {
        let (receipt, encoded) = (collation.receipt.clone(), collation.encode().into());
        let item = Arc::new(Item { subject: receipt.subject(), receipt, encoded, coded });
        let (mut items, mut bytes) = (self.0.lock(), 0);
        items.truncate(MAX_COLLATIONS - 1);
        items.push_front(item);
        items.retain(|item| {
            bytes += item.encoded.len();
            bytes <= MAX_BYTES
        });
    }

    /// The answer to a request for a collation or one of its pieces, if that is here.
    pub fn answer(&self, ask: Ask) -> Option<Bytes> {
        match ask {
            Ask::Collation(subject) => Some(self.get(&subject)?.encoded.clone()),
            Ask::Piece(subject, seat) => Some(self.piece(&subject, seat)?.encode().into()),
            _ => None,
        }
    }

    pub(crate) fn piece(&self, subject: &Subject, seat: Seat) -> Option<(Receipt, Piece)> {
        let item = self.get(subject)?;
        Some((item.receipt.clone(), item.coded.as_ref()?.piece(seat)?))
    }

    fn get(&self, subject: &Subject) -> Option<Arc<Item>> {
        self.0.lock().iter().find(|item| item.subject == *subject).cloned()
    }
}
