//! What this node has seen validators sign, and the evidence against any that signed twice.
//!
//! It remembers the headers of the newest [`SLOTS`] slots, so a block's twin is noticed even after
//! finality has deleted the block's fork.

use crate::Chain;
use mortise_primitives::{Evidence, Hash, Header, Session, Slot};
use parking_lot::Mutex;
use std::{collections::BTreeMap, sync::Arc};
use tokio::sync::broadcast;

const SLOTS: usize = 4096;
/// How many accusations a subscriber may fall behind.
const BACKLOG: usize = 256;

/// Evidence that holds, and whom it is against.
#[derive(Clone, Debug)]
pub struct Accusation {
    /// The seal key of the validator that signed twice.
    pub offender: [u8; 32],
    /// The session in which it did.
    pub session: u64,
    /// What it signed.
    pub evidence: Arc<Evidence>,
}

pub(crate) struct Conduct {
    /// The first stored block of each slot and session.
    sealed: Mutex<BTreeMap<(Slot, u64), Sealed>>,
    /// The latest of those slots in which each seal key's block came from another node.
    imported: Mutex<BTreeMap<[u8; 32], Slot>>,
    /// The latest slot of a sealed header that was above the best block when it came.
    announced: Mutex<Slot>,
    accusations: broadcast::Sender<Accusation>,
}

#[derive(Clone)]
struct Sealed {
    header: Arc<Header>,
    session: Arc<Session>,
    author: [u8; 32],
    /// So that a peer cannot crowd out other accusations by sending the twin again and again.
    is_accused: bool,
}

impl Default for Conduct {
    fn default() -> Self {
        let (sealed, imported, announced) = Default::default();
        Self { sealed, imported, announced, accusations: broadcast::Sender::new(BACKLOG) }
    }
}

impl Chain {
    /// Every accusation from now on. One offence may be told more than once.
    pub fn accusations(&self) -> broadcast::Receiver<Accusation> {
        self.conduct.accusations.subscribe()
    }

    /// Passes on `evidence` if it holds against `session`, and says whether it does. For headers,
    /// `next_session` is the hash that the session's blocks name.
    pub fn accuse(&self, evidence: Evidence, session: &Session, next_session: Hash) -> bool {
        let Ok(place) = evidence.verify(self.genesis_hash(), session, next_session) else {
            return false;
        };
        let (offender, evidence) = (session.validators[place].seal, Arc::new(evidence));
        // Having no subscriber is no failure.
        let _ =
            self.conduct.accusations.send(Accusation { offender, session: session.id, evidence });
        true
    }

    /// Accuses the author of any header, if it has sealed another for the slot. This costs two
    /// signature checks at most, and does not block.
    pub fn compare_header(&self, header: &Header) {
        let Some(place) = place(header) else { return };
        let first = self.conduct.sealed.lock().get(&place).cloned();
        if let Some(first) = first.filter(|first| !first.is_accused && *first.header != *header)
            && let Ok(progress) = first.header.digest.progress()
        {
            let headers = Box::new([(*first.header).clone(), header.clone()]);
            if self.accuse(Evidence::Blocks(headers), &first.session, progress.next_session) {
                self.conduct.sealed.lock().entry(place).and_modify(|it| it.is_accused = true);
            }
        }
    }

    /// Notes that a block is on its way, if its header is sealed, would be the best, and is not early.
    pub fn expect(&self, header: &Header, now_millis: u64) {
        let (Ok(slot), best) = (header.digest.slot(), self.best_lineage()) else { return };
        let is_news = header.number > best.block.number && slot > self.expected_slot();
        if is_news && slot.start_millis <= now_millis && best.unseal(header).is_ok() {
            *self.conduct.announced.lock() = slot;
        }
    }

    /// The latest slot that [`Self::expect`] has noted. Its block may be invalid, or never come.
    pub fn expected_slot(&self) -> Slot {
        *self.conduct.announced.lock()
    }

    /// The latest slot in which `author` sealed a block that came from another node, of the blocks
    /// stored lately.
    pub fn last_imported_from(&self, author: &[u8; 32]) -> Option<Slot> {
        self.conduct.imported.lock().get(author).copied()
    }

    /// Remembers a stored block of `session`.
    pub(crate) fn note_sealed(&self, header: &Arc<Header>, session: Arc<Session>, imported: bool) {
        self.compare_header(header);
        let Some(place) = place(header) else { return };
        let Some(author) = session.author(place.0).map(|at| session.validators[at].seal) else {
            return;
        };
        let (mut sealed, mut latest) = (self.conduct.sealed.lock(), self.conduct.imported.lock());
        sealed.entry(place).or_insert(Sealed {
            header: header.clone(),
            session,
            author,
            is_accused: false,
        });
        if imported {
            let slot = latest.entry(author).or_default();
            *slot = place.0.max(*slot);
        }
        if sealed.len() > SLOTS
            && let Some(((slot, _), oldest)) = sealed.pop_first()
            && latest.get(&oldest.author) <= Some(&slot)
        {
            latest.remove(&oldest.author);
        }
    }
}

fn place(header: &Header) -> Option<(Slot, u64)> {
    Some((header.digest.slot().ok()?, header.digest.progress().ok()?.session))
}
