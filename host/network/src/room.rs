//! Bounds the bytes in a kind of queue, for each peer and for all together.
//!
//! A peer's first [`FLOOR_BYTES`] are its own. Beyond them it draws on a pool, and strangers have a
//! different pool from validators and reserved peers, so nobody can starve anybody else.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

const FLOOR_BYTES: usize = 512 << 10;
/// What a message costs besides its bytes, so that empty ones are bounded too.
const OVERHEAD_BYTES: usize = 128;

/// What all peers may queue of one kind.
pub(crate) struct Pool {
    peer_bytes: usize,
    total_bytes: usize,
    strangers: Arc<AtomicUsize>,
    trusted: Arc<AtomicUsize>,
}

/// What one peer may queue of one kind.
pub(crate) struct Room {
    pool: Arc<Pool>,
    used: Arc<AtomicUsize>,
}

/// Bytes that count as queued until this is dropped.
pub(crate) struct Charge {
    _own: Share,
    _pooled: Option<Share>,
}

struct Share(Arc<AtomicUsize>, usize);

impl Pool {
    pub(crate) fn new(peer_bytes: usize, total_bytes: usize) -> Arc<Self> {
        let (strangers, trusted) = Default::default();
        Arc::new(Self { peer_bytes, total_bytes, strangers, trusted })
    }

    pub(crate) fn room(self: &Arc<Self>) -> Room {
        Room { pool: self.clone(), used: Arc::default() }
    }
}

impl Room {
    pub(crate) fn take(&self, bytes: usize, trusted: bool) -> Option<Charge> {
        let bytes = bytes + OVERHEAD_BYTES;
        let own = Share::take(&self.used, bytes, self.pool.peer_bytes)?;
        let pool = if trusted { &self.pool.trusted } else { &self.pool.strangers };
        let pooled = match self.used.load(Relaxed) {
            ..=FLOOR_BYTES => None,
            _ => Some(Share::take(pool, bytes, self.pool.total_bytes)?),
        };
        Some(Charge { _own: own, _pooled: pooled })
    }
}

impl Share {
    fn take(used: &Arc<AtomicUsize>, bytes: usize, limit: usize) -> Option<Self> {
        let before = used.fetch_add(bytes, Relaxed);
        Some(Self(used.clone(), bytes)).filter(|_| before + bytes <= limit)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    fn fill(room: &Room, trusted: bool) -> Vec<Charge> {
        (0..100).map_while(|_| room.take(MIB - OVERHEAD_BYTES, trusted)).collect()
    }

    #[test]
    fn strangers_who_fill_their_pool_starve_nobody() {
        let pool = Pool::new(4 * MIB, 6 * MIB);
        let rooms = [(); 4].map(|()| pool.room());
        let (first, second) = (fill(&rooms[0], false), fill(&rooms[1], false));
        assert_eq!((first.len(), second.len()), (4, 2));
        assert!(rooms[2].take(MIB, false).is_none());
        assert!(rooms[2].take(1_000, false).is_some());
        assert_eq!(fill(&rooms[3], true).len(), 4);
        drop(first);
        assert_eq!(fill(&rooms[2], false).len(), 4);
    }
}
