//! The storage queries of `chainHead_v1` and `archive_v1`, answered a page at a time.

use std::collections::VecDeque;

use mortise_trie::{ReadError, Trie};
use serde::{Deserialize, Serialize};

use super::params::Prefixed;
use crate::limits::{PAGE_BYTES, PAGE_ITEMS};
use crate::{json::Hex, namespaces::next_key_under};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Query {
    key: Prefixed,
    #[serde(rename = "type")]
    kind: Kind,
    /// The key after which to go on.
    pagination_start_key: Option<Prefixed>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Kind {
    Value,
    Hash,
    ClosestDescendantMerkleValue,
    DescendantsValues,
    DescendantsHashes,
}

/// What a key holds, in one of the three forms.
#[derive(Serialize)]
pub(super) struct Item {
    key: Hex,
    #[serde(flatten)]
    content: Content,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
enum Content {
    Value(Hex),
    Hash(Hex<[u8; 32]>),
    ClosestDescendantMerkleValue(Hex),
}

impl Query {
    fn lists_descendants(&self) -> bool {
        matches!(self.kind, Kind::DescendantsValues | Kind::DescendantsHashes)
    }

    /// Only a list of descendants has a place to go on from.
    pub(super) fn is_valid(&self) -> bool {
        self.lists_descendants() || self.pagination_start_key.is_none()
    }
}

impl Item {
    pub(super) fn value(state: &Trie, key: &[u8]) -> Result<Option<Self>, ReadError> {
        Ok(Self::of(key, state.get(key)?.map(|value| Content::Value(Hex(value.into())))))
    }

    pub(super) fn hash(state: &Trie, key: &[u8]) -> Result<Option<Self>, ReadError> {
        Ok(Self::of(key, state.value_hash(key)?.map(|hash| Content::Hash(Hex(hash)))))
    }

    fn merkle_value(state: &Trie, key: &[u8]) -> Result<Option<Self>, ReadError> {
        let merkle = state.merkle_value_under(key)?;
        Ok(Self::of(key, merkle.map(|it| Content::ClosestDescendantMerkleValue(Hex(it)))))
    }

    fn of(key: &[u8], content: Option<Content>) -> Option<Self> {
        content.map(|content| Self { key: Hex(key.to_vec()), content })
    }

    pub(super) fn bytes(&self) -> usize {
        self.key.0.len()
            + if let Content::Value(Hex(value)) = &self.content { value.len() } else { 32 }
    }
}

/// Whether a page with this many items and bytes takes no more.
pub(super) fn is_full(items: usize, bytes: usize) -> bool {
    items >= PAGE_ITEMS || bytes >= PAGE_BYTES
}

/// The queries that are not yet answered in full.
pub(super) struct Reader {
    state: Trie,
    queries: VecDeque<Query>,
}

impl Reader {
    /// No state has a child trie, so a query of one finds nothing.
    pub(super) fn new(state: Trie, queries: Vec<Query>, child_trie: Option<Prefixed>) -> Self {
        Self { state, queries: if child_trie.is_some() { VecDeque::new() } else { queries.into() } }
    }

    pub(super) fn is_done(&self) -> bool {
        self.queries.is_empty()
    }

    /// Whether the last page ended with descendants still to list.
    pub(super) fn is_amid_descendants(&self) -> bool {
        self.queries.front().is_some_and(Query::lists_descendants)
    }

    pub(super) fn next_page(&mut self) -> Result<Vec<Item>, ReadError> {
        let (state, mut page, mut bytes) = (&self.state, Vec::new(), 0);
        while let Some(query) = self.queries.front_mut() {
            let key = if query.lists_descendants() {
                let after = query.pagination_start_key.as_ref().map(|key| &key.0[..]);
                next_key_under(state, &query.key.0, after)?
            } else {
                Some(query.key.0.clone())
            };
            let Some(key) = key else {
                self.queries.pop_front();
                continue;
            };
            if is_full(page.len(), bytes) {
                break;
            }
            let item = match query.kind {
                Kind::Value | Kind::DescendantsValues => Item::value(state, &key)?,
                Kind::Hash | Kind::DescendantsHashes => Item::hash(state, &key)?,
                Kind::ClosestDescendantMerkleValue => Item::merkle_value(state, &key)?,
            };
            bytes += item.as_ref().map_or(0, Item::bytes);
            page.extend(item);
            if query.lists_descendants() {
                query.pagination_start_key = Some(Prefixed(key));
            } else {
                self.queries.pop_front();
            }
        }
        Ok(page)
    }
}

#[cfg(test)]
mod tests {
    use mortise_trie::Overlay;
    use serde_json::{Value, json};

    use super::*;

    /// The keys `0x01` and, after it, `0x01` with each of `count` two-byte numbers.
    fn reader(count: u16, value_bytes: usize, queries: Value) -> Reader {
        let mut overlay = Overlay::new(Trie::in_memory());
        let numbered = (0..count).map(|number| [&[1][..], &number.to_be_bytes()].concat());
        for key in numbered.chain([vec![0], vec![1], vec![2]]) {
            overlay.set(key, vec![7; value_bytes]);
        }
        let state = overlay.into_update().unwrap().into_trie();
        Reader::new(state, serde_json::from_value(queries).unwrap(), None)
    }

    fn page_sizes(mut reader: Reader) -> Vec<usize> {
        std::iter::from_fn(|| (!reader.is_done()).then(|| reader.next_page().unwrap().len()))
            .collect()
    }

    #[test]
    fn a_page_ends_at_either_limit_and_no_empty_one_follows_the_last() {
        let all = || json!([{ "key": "0x01", "type": "descendantsValues" }]);
        assert_eq!(page_sizes(reader(PAGE_ITEMS as u16 - 1, 1, all())), [PAGE_ITEMS]);
        assert_eq!(page_sizes(reader(PAGE_ITEMS as u16, 1, all())), [PAGE_ITEMS, 1]);
        assert_eq!(page_sizes(reader(4, PAGE_BYTES / 2, all())), [2, 2, 1]);
    }

    #[test]
    fn descendants_go_on_after_the_start_key_and_an_absent_key_gives_no_item() {
        let queries = json!([
            { "key": "0x03", "type": "value" },
            { "key": "0x01", "type": "descendantsValues", "paginationStartKey": "0x010001" },
            { "key": "0x03", "type": "closestDescendantMerkleValue" },
        ]);
        let page = reader(3, 1, queries).next_page().unwrap();
        assert_eq!(json!(page), json!([{ "key": "0x010002", "value": "0x07" }]));
    }
}
