//! A state of which only some nodes are known: the witness of a parachain's block.
//!
//! The same code makes a witness, by noting which nodes of a whole state it asks for. So what an
//! [`Overlay`](crate::Overlay) reads, and when, is a rule that collators and validators share.
//! [`MAX_STEPS`] bounds time and memory, since a few hostile nodes can stand for a vast tree.

use crate::entries::{self, Leaf};
use crate::nibbles::Path;
use crate::node::{self, Node, NodeValue};
use crate::update::Change;
use crate::{Hash, MAX_KEY_BYTES, ReadError, Trie};
use mortise_crypto::hashing::blake2_256;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Decoding a node is one step, holding a child of one a few, and so is copying 32 bytes of a value.
const MAX_STEPS: usize = 1 << 23;
const MALFORMED: ReadError = ReadError::Witness("has a malformed node");

/// Some of the nodes and values of the state with a root.
pub struct Witness {
    root: Hash,
    /// By hash, each with whether it was asked for.
    items: BTreeMap<Hash, (Arc<[u8]>, bool)>,
    /// Where missing items come from, while the witness is being made.
    whole: Option<Trie>,
    steps: usize,
}

#[derive(Clone)]
enum Held {
    Inline(Vec<u8>),
    Hashed(Hash),
    /// A subtree that has not been opened, by its Merkle value.
    Gap(Vec<u8>),
}

/// A key or a subtree, at a path of nibbles.
type Item = (Vec<u8>, Held);

fn nibbles(key: &[u8]) -> Vec<u8> {
    key.iter().flat_map(|byte| [byte >> 4, byte & 0xf]).collect()
}

fn packed(nibbles: &[u8]) -> Vec<u8> {
    nibbles.chunks(2).map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0)).collect()
}

impl Witness {
    /// The witness that consists of `items`, in any order.
    pub fn new(root: Hash, items: Vec<Vec<u8>>) -> Self {
        let items = items.into_iter().chain([node::EMPTY.into()]);
        let items = items.map(|item| (blake2_256(&item), (item.into(), false))).collect();
        Self { root, items, whole: None, steps: 0 }
    }

    /// One that takes whatever it is asked for from `state`.
    pub fn recording(state: Trie) -> Self {
        Self { whole: Some(state.clone()), ..Self::new(state.root(), Vec::new()) }
    }

    /// The items that have been asked for.
    pub fn used(&self) -> Vec<Vec<u8>> {
        self.items.values().filter(|(_, used)| *used).map(|(item, _)| item.to_vec()).collect()
    }

    /// How much of its limit on work it has used, from 0 to 1.
    pub fn spent(&self) -> f64 {
        self.steps as f64 / MAX_STEPS as f64
    }

    pub(crate) fn contains(&mut self, key: &[u8]) -> Result<bool, ReadError> {
        Ok(self.find(&nibbles(key))?.is_some())
    }

    pub(crate) fn get(&mut self, key: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        let path = nibbles(key);
        Ok(match self.find(&path)? {
            Some(Held::Hashed(hash)) => {
                let value = self.item(&hash, &path)?;
                self.spend(value.len() / 32).map(|()| Some(value.to_vec()))?
            }
            Some(Held::Inline(value)) => Some(value),
            _ => None,
        })
    }

    /// The least key that is at least `from`.
    pub(crate) fn seek(&mut self, from: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        let (bound, mut stack) = (nibbles(from), vec![self.top()]);
        while let Some((path, held)) = stack.pop() {
            match held {
                Held::Gap(merkle) if path >= bound || bound.starts_with(&path) => {
                    stack.extend(self.open(&path, &merkle, None)?.into_iter().rev());
                }
                Held::Inline(_) | Held::Hashed(_) if path >= bound => {
                    return Ok(Some(packed(&path)));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// The root after `changes`, of which no two have one key.
    pub(crate) fn root_after(&mut self, changes: &[Change]) -> Result<Hash, ReadError> {
        if changes.is_empty() {
            return Ok(self.root);
        }
        let mut items = BTreeMap::from([self.top()]);
        for (key, value) in changes {
            let key = nibbles(key);
            while let Some((path, Held::Gap(merkle))) = items.range(..=key.clone()).next_back()
                && key.starts_with(path)
            {
                let (path, merkle) = (path.clone(), merkle.clone());
                items.remove(&path);
                items.extend(self.open(&path, &merkle, None)?);
            }
            self.spend(1 + key.len() / 16 + value.as_ref().map_or(0, |it| it.len() / 32))?;
            match value.as_deref().map(NodeValue::of) {
                Some(value) => items.insert(key, Held::from(value)),
                None => items.remove(&key),
            };
        }

        // A subtree whose branch has lost its other children takes the branch's place.
        let (items, mut leaves) = (Vec::from_iter(items), Vec::new());
        for (index, (path, held)) in items.iter().enumerate() {
            let neighbours = [index.checked_sub(1), Some(index + 1)].into_iter().flatten();
            let branch = &path[..path.len().saturating_sub(1)];
            let is_alone =
                !neighbours.filter_map(|at| items.get(at)).any(|it| it.0.starts_with(branch));
            match held {
                Held::Gap(merkle) if is_alone => {
                    leaves.extend(self.open(path, merkle, None)?.into_iter().map(Packed::from));
                }
                _ => leaves.push(Packed::from((path.clone(), held.clone()))),
            }
        }
        let mut top = Vec::new();
        entries::encode(&mut top, &leaves, 0, |_, _| {});
        Ok(blake2_256(&top))
    }

    fn top(&self) -> Item {
        (Vec::new(), Held::Gap(self.root.into()))
    }

    fn find(&mut self, key: &[u8]) -> Result<Option<Held>, ReadError> {
        let mut next = Some(self.top());
        while let Some((path, Held::Gap(merkle))) = &next {
            next = self.open(path, merkle, Some(key))?.pop();
        }
        Ok(next.map(|(_, held)| held))
    }

    /// The value and the children of the node at `position`, in order, or just the one that
    /// `towards` leads to. Every child's path is longer than the position.
    fn open(
        &mut self,
        position: &[u8],
        merkle: &[u8],
        towards: Option<&[u8]>,
    ) -> Result<Vec<Item>, ReadError> {
        let encoded = match merkle.try_into() {
            Ok(hash) => self.item(hash, position)?,
            Err(_) => merkle.into(),
        };
        let node = Node::decode(&encoded).ok_or(MALFORMED)?;
        let path = Vec::from_iter(
            position.iter().copied().chain(node.partial().take(2 * MAX_KEY_BYTES + 1)),
        );
        let is_too_long = node
            .children
            .iter()
            .flatten()
            .any(|child| child.len() > size_of::<Hash>())
            || matches!(node.value, Some(NodeValue::Inline(it)) if it.len() > node::MAX_INLINE_VALUE_BYTES);
        if is_too_long
            || path.len() > 2 * MAX_KEY_BYTES
            || (node.value.is_some() && path.len() % 2 == 1)
        {
            return Err(MALFORMED);
        }
        let mut items = Vec::new();
        let value = node.value.filter(|_| towards.is_none_or(|key| key == path));
        items.extend(value.map(|value| (path.clone(), value.into())));
        for (nibble, child) in (0..).zip(node.children) {
            let is_wanted =
                |key: &[u8]| key.get(path.len()) == Some(&nibble) && key.starts_with(&path);
            if let Some(child) = child.filter(|_| towards.is_none_or(is_wanted)) {
                items.push(([&path[..], &[nibble]].concat(), Held::Gap(child.into())));
            }
        }
        let each = if towards.is_some() { path.len() / 256 } else { 4 + path.len() / 16 };
        self.spend(1 + items.len() * each).map(|()| items)
    }

    fn item(&mut self, hash: &Hash, position: &[u8]) -> Result<Arc<[u8]>, ReadError> {
        if let Some(whole) = self.whole.as_ref().filter(|_| !self.items.contains_key(hash)) {
            for item in whole.prove(&[packed(position)])? {
                self.items.entry(blake2_256(&item)).or_insert((item.into(), false));
            }
        }
        let (item, used) = self.items.get_mut(hash).ok_or(ReadError::Witness("lacks a node"))?;
        *used = true;
        Ok(item.clone())
    }

    fn spend(&mut self, steps: usize) -> Result<(), ReadError> {
        self.steps = self.steps.saturating_add(steps);
        (self.steps <= MAX_STEPS).then_some(()).ok_or(ReadError::Witness("takes too many steps"))
    }
}

impl From<NodeValue<'_>> for Held {
    fn from(value: NodeValue<'_>) -> Self {
        match value {
            NodeValue::Inline(bytes) => Self::Inline(bytes.into()),
            NodeValue::Hashed(hash) => Self::Hashed(hash),
        }
    }
}

/// An item as it is hashed.
struct Packed {
    bytes: Vec<u8>,
    nibbles: usize,
    held: Held,
}

impl From<Item> for Packed {
    fn from((path, held): Item) -> Self {
        Self { bytes: packed(&path), nibbles: path.len(), held }
    }
}

impl Leaf for Packed {
    fn key(&self) -> Path<'_> {
        Path { bytes: &self.bytes, len: self.nibbles }
    }

    /// A gap is asked only in a state that no trie has, where any answer will do.
    fn value(&self) -> NodeValue<'_> {
        match &self.held {
            Held::Inline(bytes) | Held::Gap(bytes) => NodeValue::Inline(bytes),
            Held::Hashed(hash) => NodeValue::Hashed(*hash),
        }
    }

    fn merkle(&self) -> Option<&[u8]> {
        if let Held::Gap(merkle) = &self.held { Some(merkle) } else { None }
    }
}
