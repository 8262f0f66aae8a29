//! Reading one immutable state. A read holds at most one page for each level and never recurses.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use mortise_crypto::hashing::blake2_256;

use crate::nibbles::Path;
use crate::page::{Page, Record, Step};
use crate::records::{NoDatabase, RecordId, Source};
use crate::slot::{Link, Slot, Value};
use crate::{Hash, ReadError, entries, node};

/// The slot of a trie with no keys: a pack with no entries.
const EMPTY_TOP: &[u8] = &[1, node::EMPTY[0]];

/// A handle on one immutable state, cheap to clone.
#[derive(Clone)]
pub struct Trie {
    pub(crate) source: Arc<dyn Source>,
    /// Records that are in no database.
    pub(crate) held: Option<Arc<HashMap<RecordId, Arc<[u8]>>>>,
    pub(crate) top: Arc<[u8]>,
    pub(crate) root: Hash,
}

impl Trie {
    /// An empty state with no database, for tests and tools.
    pub fn in_memory() -> Self {
        Self::empty(Arc::new(NoDatabase::default()))
    }

    /// An empty state whose descendants will be kept in `source`.
    pub fn empty(source: Arc<dyn Source>) -> Self {
        Self { source, held: None, top: EMPTY_TOP.into(), root: blake2_256(node::EMPTY) }
    }

    /// The state in `source` whose [`Update::top`](crate::Update::top) this is.
    pub fn open(source: Arc<dyn Source>, top: Arc<[u8]>) -> Result<Self, ReadError> {
        let root = entries::root_hash(Slot::parse(&top, &[])?.merkle);
        Ok(Self { source, held: None, top, root })
    }

    /// The state root.
    pub fn root(&self) -> Hash {
        self.root
    }

    /// The value under `key`.
    pub fn get(&self, key: &[u8]) -> Result<Option<Bytes>, ReadError> {
        self.find(key)?.map(|value| self.load(value).map(Bytes::from_owner)).transpose()
    }

    /// The Blake2-256 of the value under `key`, without loading a large one.
    pub fn value_hash(&self, key: &[u8]) -> Result<Option<Hash>, ReadError> {
        Ok(self.find(key)?.map(|value| match value {
            Value::Embedded(bytes) => blake2_256(&bytes),
            Value::Separate(hash, _) => hash,
        }))
    }

    /// The least key greater than `key`.
    pub fn next_key(&self, key: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        self.seek(&successor(key))
    }

    pub(crate) fn top_link(&self) -> Result<Link<'_>, ReadError> {
        Ok(Slot::parse(&self.top, &[])?.link)
    }

    fn record(&self, id: RecordId) -> Result<Arc<[u8]>, ReadError> {
        match self.held.as_ref().and_then(|held| held.get(&id)) {
            Some(record) => Ok(record.clone()),
            None => self.source.record(id),
        }
    }

    /// The page of a subtree below `depth` nibbles.
    pub(crate) fn page(&self, id: RecordId, depth: usize) -> Result<Page, ReadError> {
        let own = Record::parse(self.record(id)?, depth)?;
        let base = own.base().map(|id| self.record(id)).transpose()?;
        Page::of(own, base)
    }

    /// [`Self::page`] for each, in less time.
    pub(crate) fn pages(&self, wanted: &[(RecordId, usize)]) -> Result<Vec<Page>, ReadError> {
        if self.held.is_some() || wanted.len() < 2 {
            return wanted.iter().map(|&(id, depth)| self.page(id, depth)).collect();
        }
        let records = self.source.records(&Vec::from_iter(wanted.iter().map(|it| it.0)))?;
        let mut owns = Vec::with_capacity(wanted.len());
        for (record, &(_, depth)) in records.into_iter().zip(wanted) {
            owns.push(Record::parse(record, depth)?);
        }
        let bases = Vec::from_iter(owns.iter().filter_map(Record::base));
        let mut bases = self.source.records(&bases)?.into_iter();
        let mut pages = Vec::with_capacity(wanted.len());
        for own in owns {
            let base = own.base().and_then(|_| bases.next());
            pages.push(Page::of(own, base)?);
        }
        Ok(pages)
    }

    pub(crate) fn load(&self, value: Value<Arc<[u8]>>) -> Result<Arc<[u8]>, ReadError> {
        match value {
            Value::Embedded(bytes) => Ok(bytes),
            Value::Separate(_, id) => self.record(id),
        }
    }

    pub(crate) fn find(&self, key: &[u8]) -> Result<Option<Value<Arc<[u8]>>>, ReadError> {
        self.descend(key, |_, _| Ok(()))
    }

    /// Finds `key`, showing `visit` each subtree on the way with the number of nibbles above it.
    pub(crate) fn descend(
        &self,
        key: &[u8],
        mut visit: impl FnMut(Link<'_>, usize) -> Result<(), ReadError>,
    ) -> Result<Option<Value<Arc<[u8]>>>, ReadError> {
        let (mut link, mut depth) = (self.top_link()?, 0);
        let mut page;
        loop {
            visit(link, depth)?;
            page = match link {
                Link::Pack(pack) => return pack.get(key),
                Link::Page(id) => self.page(id, depth)?,
            };
            match page.step(key)? {
                Step::End(value) => return Ok(value.map(Value::copied)),
                Step::Down(child) => (link, depth) = (child, page.path().len + 1),
            }
        }
    }

    /// The least key that is at least `from`.
    pub(crate) fn seek(&self, from: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        let bound = Path::of(from);
        // The pages above the current one, each with the first nibble not yet searched.
        let mut ancestors = Vec::new();
        let mut page = match self.top_link()? {
            Link::Pack(pack) => return pack.seek(from),
            Link::Page(id) => self.page(id, 0)?,
        };
        loop {
            let path = page.path();
            let shared = path.common(bound).len;
            let order = match (shared < path.len, shared < bound.len) {
                (_, false) => Ordering::Greater,
                (false, true) => Ordering::Equal,
                (true, true) => path.at(shared).cmp(&bound.at(shared)),
            };
            let mut nibble = match order {
                Ordering::Greater if page.value()?.is_some() => {
                    return Ok(Some(path.whole_bytes().to_vec()));
                }
                Ordering::Greater => 0,
                Ordering::Equal => bound.at(shared),
                Ordering::Less => 16,
            };
            let child = loop {
                if nibble == 16 {
                    let Some(parent) = ancestors.pop() else { return Ok(None) };
                    (page, nibble) = parent;
                    continue;
                }
                let link = page.slot(nibble)?.map(|slot| slot.link);
                nibble += 1;
                match link {
                    Some(Link::Page(id)) => break self.page(id, page.path().len + 1)?,
                    Some(Link::Pack(pack)) => {
                        if let Some(key) = pack.seek(from)? {
                            return Ok(Some(key));
                        }
                    }
                    None => {}
                }
            };
            ancestors.push((page, nibble));
            page = child;
        }
    }
}

impl fmt::Debug for Trie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Trie(0x")?;
        self.root.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
        write!(f, ")")
    }
}

/// The least byte string greater than `key`.
pub(crate) fn successor(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}
