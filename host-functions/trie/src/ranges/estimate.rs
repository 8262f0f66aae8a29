//! The size of a state, from a sample of its pages.

use crate::slot::Link;
use crate::{ReadError, Trie};

/// How many paths down the trie are followed.
const SAMPLES: usize = 256;
/// Only a very deep trie needs more, and it is then underestimated.
const MAX_PAGES: usize = 2048;

impl Trie {
    /// About how many keys there are. It is close for maps whose keys are hashed.
    pub fn estimate_keys(&self) -> Result<u64, ReadError> {
        // Each page with its depth, its share of the samples, and how many pages it stands for.
        let mut pages = match self.top_link()? {
            Link::Pack(pack) => return Ok(pack.entries()?.len() as u64),
            Link::Page(id) => vec![(id, 0, SAMPLES, 1.0)],
        };
        let mut keys = 0.0;
        for turn in 0..MAX_PAGES {
            let Some((id, depth, samples, scale)) = pages.pop() else { break };
            let page = self.page(id, depth)?;
            let (mut own, mut below) = (usize::from(page.value()?.is_some()), Vec::new());
            for nibble in 0..16 {
                match page.slot(nibble)?.map(|slot| slot.link) {
                    Some(Link::Pack(pack)) => own += pack.entries()?.len(),
                    Some(Link::Page(id)) => below.push(id),
                    None => {}
                }
            }
            keys += own as f64 * scale;
            let taken = below.len().min(samples);
            for index in 0..taken {
                let id = below[(turn + index * below.len() / taken) % below.len()];
                let scale = scale * below.len() as f64 / taken as f64;
                pages.push((id, page.path().len + 1, samples / taken, scale));
            }
        }
        Ok(keys as u64)
    }
}
