//! Finding many keys at once.
//!
//! Most of a lookup in a large state is waiting for memory. These go down a level at a time, so
//! that their waits overlap.

use std::sync::Arc;

use crate::page::Step;
use crate::records::{RecordId, warm};
use crate::slot::{Link, Value};
use crate::{ReadError, Trie};

type Found = Option<Value<Arc<[u8]>>>;

impl Trie {
    /// [`Self::find`] for each key.
    pub(crate) fn find_all(&self, keys: &[Vec<u8>]) -> Result<Vec<Found>, ReadError> {
        let top = match self.top_link()? {
            Link::Pack(pack) => return keys.iter().map(|key| pack.get(key)).collect(),
            Link::Page(id) => id,
        };
        let mut found = vec![None; keys.len()];
        // Each key that is still on its way, with its next page and the nibbles above that.
        let mut going: Vec<(usize, (RecordId, usize))> =
            (0..keys.len()).map(|index| (index, (top, 0))).collect();
        while !going.is_empty() {
            let runs = || going.chunk_by(|a, b| a.1 == b.1);
            let pages = self.pages(&Vec::from_iter(runs().map(|run| run[0].1)))?;
            let visits = || {
                runs().zip(&pages).flat_map(|(run, page)| run.iter().map(move |it| (it.0, page)))
            };
            if pages.len() > 1 {
                warm(Vec::from_iter(visits().map(|(at, page)| page.bytes_for(&keys[at]))));
            }
            let mut further = Vec::with_capacity(going.len());
            for (index, page) in visits() {
                match page.step(&keys[index])? {
                    Step::End(value) => found[index] = value.map(Value::copied),
                    Step::Down(Link::Pack(pack)) => found[index] = pack.get(&keys[index])?,
                    Step::Down(Link::Page(id)) => further.push((index, (id, page.path().len + 1))),
                }
            }
            going = further;
        }
        Ok(found)
    }
}
