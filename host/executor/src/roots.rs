//! The last ordered root that was made. The node and the runtime each need that of a block's extrinsics.

use mortise_trie::Hash;
use parking_lot::Mutex;

/// A list that takes more memory than this is not kept.
const MAX_KEPT_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(crate) struct LastRoot(Mutex<Option<(Vec<Vec<u8>>, Hash)>>);

impl LastRoot {
    pub(crate) fn of(&self, values: Vec<Vec<u8>>) -> Hash {
        if let Some((_, root)) = self.0.lock().as_ref().filter(|(last, _)| *last == values) {
            return *root;
        }
        let root = mortise_trie::ordered_root(&values);
        let bytes = values.iter().map(|value| size_of_val(value) + value.capacity());
        if bytes.sum::<usize>() <= MAX_KEPT_BYTES {
            *self.0.lock() = Some((values, root));
        }
        root
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_list_has_its_own_root_whichever_came_before() {
        let last = LastRoot::default();
        let lists: [&[&[u8]]; 5] = [&[b"a", b"b"], &[b"a", b"b"], &[b"ab"], &[b"b", b"a"], &[]];
        for list in lists {
            let values = Vec::from_iter(list.iter().map(|value| value.to_vec()));
            assert_eq!(last.of(values), mortise_trie::ordered_root(list));
        }
        last.of(vec![vec![0; MAX_KEPT_BYTES]]);
        assert!(last.0.lock().as_ref().is_some_and(|(values, _)| values.is_empty()));
    }
}
