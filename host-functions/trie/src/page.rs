//! The stored form of a trie, which `docs/storage.md` lays out byte by byte.
//!
//! A page is one branch. Each of its slots holds a child's Merkle value and either the id of the
//! child's page or, for a small subtree, all its keys and values: a pack. A page knows its whole
//! path, so it stays valid when a branch appears or vanishes above it. Pages are read in place,
//! and are under 32 KiB because keys, packs and embedded values are bounded.

use std::sync::Arc;

use crate::entries::Leaf;
use crate::nibbles::Path;
use crate::node::{self, NodeValue};
use crate::records::RecordId;
use crate::{Hash, ReadError};

/// A subtree of several keys is packed while its weights add up to at most this. More makes
/// fewer, larger pages. Readers do not depend on it.
pub(crate) const PACK_BYTES: usize = 512;

/// A longer value gets a record of its own. Readers do not depend on it.
pub(crate) const EMBEDDED_VALUE_BYTES: usize = 256;

const PAGE_FORMAT: u8 = 1;
/// The format byte, the length of the path, then the ends of the path and of the 16 slots.
const HEADER_BYTES: usize = 1 + 2 * 18;
/// In a slot's first byte, beside the length of the Merkle value.
const HAS_PAGE: u8 = 0x80;
/// In place of a value's length.
const SEPARATE: u16 = u16::MAX;

/// A value as a page holds it.
#[derive(Clone, Copy)]
pub(crate) enum Value<B> {
    Embedded(B),
    Separate(Hash, RecordId),
}

impl<'a> Value<&'a [u8]> {
    fn take(input: &mut &'a [u8]) -> Result<Self, ReadError> {
        Ok(match u16::from_le_bytes(take_array(input)?) {
            SEPARATE => Self::Separate(take_array(input)?, RecordId(take_array(input)?)),
            length => Self::Embedded(take(input, length.into())?),
        })
    }

    pub(crate) fn copied(self) -> Value<Arc<[u8]>> {
        match self {
            Self::Embedded(bytes) => Value::Embedded(Arc::from(bytes)),
            Self::Separate(hash, id) => Value::Separate(hash, id),
        }
    }
}

impl<B: AsRef<[u8]>> Value<B> {
    pub(crate) fn in_node(&self) -> NodeValue<'_> {
        match self {
            Self::Embedded(bytes) => NodeValue::of(bytes.as_ref()),
            Self::Separate(hash, _) => NodeValue::Hashed(*hash),
        }
    }

    /// The most that it takes in a pack, with its whole key, wherever that pack moves.
    pub(crate) fn weight(&self, key_bytes: usize) -> usize {
        let value_bytes = match self {
            Self::Embedded(bytes) => bytes.as_ref().len(),
            Self::Separate(..) => size_of::<Hash>() + RecordId::BYTES,
        };
        4 + key_bytes + value_bytes
    }

    fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Embedded(bytes) => write_counted(out, bytes.as_ref()),
            Self::Separate(hash, id) => {
                out.extend_from_slice(&SEPARATE.to_le_bytes());
                out.extend_from_slice(hash);
                out.extend_from_slice(&id.0);
            }
        }
    }
}

/// A whole key with its value.
pub(crate) struct Entry {
    pub(crate) key: Vec<u8>,
    pub(crate) value: Value<Arc<[u8]>>,
}

impl Leaf for Entry {
    fn key(&self) -> Path<'_> {
        Path::of(&self.key)
    }

    fn value(&self) -> NodeValue<'_> {
        self.value.in_node()
    }
}

/// The sorted entries of a small subtree, their keys without the `prefix` that the page's path has.
#[derive(Clone, Copy)]
pub(crate) struct Pack<'a> {
    prefix: &'a [u8],
    bytes: &'a [u8],
}

type Packed<'a> = (&'a [u8], Value<&'a [u8]>);

impl<'a> Pack<'a> {
    fn take_entry(&mut self) -> Result<Option<Packed<'a>>, ReadError> {
        if self.bytes.is_empty() {
            return Ok(None);
        }
        let length = u16::from_le_bytes(take_array(&mut self.bytes)?);
        Ok(Some((take(&mut self.bytes, length.into())?, Value::take(&mut self.bytes)?)))
    }

    /// The value of `key`, which starts with the page's path.
    pub(crate) fn get(mut self, key: &[u8]) -> Result<Option<Value<Arc<[u8]>>>, ReadError> {
        while let Some((suffix, value)) = self.take_entry()? {
            if key.get(self.prefix.len()..) == Some(suffix) {
                return Ok(Some(value.copied()));
            }
        }
        Ok(None)
    }

    /// The least key that is at least `from`.
    pub(crate) fn seek(mut self, from: &[u8]) -> Result<Option<Vec<u8>>, ReadError> {
        while let Some((suffix, _)) = self.take_entry()? {
            let key = [self.prefix, suffix].concat();
            if *key >= *from {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }

    pub(crate) fn weight(mut self) -> Result<usize, ReadError> {
        let mut weight = 0;
        while let Some((suffix, value)) = self.take_entry()? {
            weight += value.weight(self.prefix.len() + suffix.len());
        }
        Ok(weight)
    }

    pub(crate) fn entries(mut self) -> Result<Vec<Entry>, ReadError> {
        let mut entries = Vec::new();
        while let Some((suffix, value)) = self.take_entry()? {
            let key = [self.prefix, suffix].concat();
            entries.push(Entry { key, value: value.copied() });
        }
        Ok(entries)
    }
}

/// Where a subtree's keys are.
#[derive(Clone, Copy)]
pub(crate) enum Link<'a> {
    Page(RecordId),
    Pack(Pack<'a>),
}

/// One subtree, as its parent page or a block holds it.
#[derive(Clone, Copy)]
pub(crate) struct Slot<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) merkle: &'a [u8],
    pub(crate) link: Link<'a>,
}

impl<'a> Slot<'a> {
    pub(crate) fn parse(bytes: &'a [u8], prefix: &'a [u8]) -> Result<Self, ReadError> {
        let mut input = bytes;
        let [flags] = take_array(&mut input)?;
        let length = usize::from(flags & !HAS_PAGE);
        if length > size_of::<Hash>() {
            return Err(ReadError::Corrupt);
        }
        let merkle = take(&mut input, length)?;
        let link = match flags & HAS_PAGE {
            0 => Link::Pack(Pack { prefix, bytes: input }),
            _ => Link::Page(RecordId(take_array(&mut input)?)),
        };
        Ok(Self { bytes, merkle, link })
    }

    pub(crate) fn write_link(out: &mut Vec<u8>, merkle: &[u8], page: RecordId) {
        out.push(merkle.len() as u8 | HAS_PAGE);
        out.extend_from_slice(merkle);
        out.extend_from_slice(&page.0);
    }

    pub(crate) fn write_pack(out: &mut Vec<u8>, merkle: &[u8], entries: &[Entry], skip: usize) {
        out.push(merkle.len() as u8);
        out.extend_from_slice(merkle);
        for entry in entries {
            write_counted(out, &entry.key[skip..]);
            entry.value.write(out);
        }
    }
}

/// One branch. Its header and path are checked at once, each slot when it is read.
pub(crate) struct Page(Arc<[u8]>);

impl Page {
    pub(crate) fn parse(record: Arc<[u8]>) -> Result<Self, ReadError> {
        let page = Self(record);
        let sound = page.0.len() >= HEADER_BYTES
            && page.0[0] == PAGE_FORMAT
            && page.field(1) == HEADER_BYTES + page.field(0).div_ceil(2)
            && page.field(1) <= page.0.len();
        if sound { Ok(page) } else { Err(ReadError::Corrupt) }
    }

    /// `write_slot` is called for each nibble in turn, and writes nothing where there is no child.
    pub(crate) fn build(
        scratch: &mut Vec<u8>,
        path: Path<'_>,
        value: Option<&Value<Arc<[u8]>>>,
        mut write_slot: impl FnMut(u8, &mut Vec<u8>) -> Result<(), ReadError>,
    ) -> Result<Self, ReadError> {
        let mut fields = [path.len; 18];
        scratch.clear();
        scratch.resize(HEADER_BYTES, PAGE_FORMAT);
        scratch.extend_from_slice(path.whole_bytes());
        if path.len % 2 == 1 {
            scratch.push(path.at(path.len - 1) << 4);
        }
        fields[1] = scratch.len();
        for (nibble, end) in (0..).zip(&mut fields[2..]) {
            write_slot(nibble, scratch)?;
            *end = scratch.len();
        }
        if let Some(value) = value {
            value.write(scratch);
        }
        for (bytes, field) in scratch[1..].as_chunks_mut().0.iter_mut().zip(fields) {
            *bytes = u16::try_from(field).map_err(|_| ReadError::Corrupt)?.to_le_bytes();
        }
        Ok(Self(Arc::from(&scratch[..])))
    }

    fn field(&self, index: usize) -> usize {
        u16::from_le_bytes([self.0[1 + 2 * index], self.0[2 + 2 * index]]).into()
    }

    pub(crate) fn record(&self) -> Arc<[u8]> {
        self.0.clone()
    }

    pub(crate) fn path(&self) -> Path<'_> {
        Path { bytes: &self.0[HEADER_BYTES..self.field(1)], len: self.field(0) }
    }

    pub(crate) fn value(&self) -> Result<Option<Value<&[u8]>>, ReadError> {
        let mut bytes = self.0.get(self.field(17)..).ok_or(ReadError::Corrupt)?;
        (!bytes.is_empty()).then(|| Value::take(&mut bytes)).transpose()
    }

    pub(crate) fn slot(&self, nibble: u8) -> Result<Option<Slot<'_>>, ReadError> {
        let nibble = usize::from(nibble);
        let range = self.field(nibble + 1)..self.field(nibble + 2);
        let bytes = self.0.get(range).ok_or(ReadError::Corrupt)?;
        (!bytes.is_empty()).then(|| Slot::parse(bytes, self.path().whole_bytes())).transpose()
    }

    /// Appends this branch as the node that it is below `depth` nibbles.
    pub(crate) fn encode(&self, out: &mut Vec<u8>, depth: usize) -> Result<(), ReadError> {
        if depth > self.path().len {
            return Err(ReadError::Corrupt);
        }
        let has_child = |nibble: &usize| self.field(nibble + 1) != self.field(nibble + 2);
        let bitmap = (0..16).filter(has_child).fold(0, |bitmap, nibble| bitmap | 1 << nibble);
        let value = self.value()?;
        node::write_head(out, self.path(), depth, bitmap, value.as_ref().map(Value::in_node));
        for nibble in 0..16 {
            if let Some(slot) = self.slot(nibble)? {
                node::write_child(out, slot.merkle);
            }
        }
        Ok(())
    }
}

fn take<'a>(input: &mut &'a [u8], length: usize) -> Result<&'a [u8], ReadError> {
    input.split_off(..length).ok_or(ReadError::Corrupt)
}

fn take_array<const N: usize>(input: &mut &[u8]) -> Result<[u8; N], ReadError> {
    take(input, N)?.try_into().map_err(|_| ReadError::Corrupt)
}

/// For keys and embedded values, whose lengths fit.
fn write_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend_from_slice(&(bytes.len() as u16).to_le_bytes());
    out.extend_from_slice(bytes);
}
