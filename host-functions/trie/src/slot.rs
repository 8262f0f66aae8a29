//! How a page holds one child: its Merkle value, and either the id of its page or, for a small
//! subtree, all its keys and values: a pack. `docs/storage.md` lays them out byte by byte.

use std::sync::Arc;

use crate::entries::Leaf;
use crate::nibbles::Path;
use crate::node::NodeValue;
use crate::records::RecordId;
use crate::{Hash, ReadError};

/// A subtree of several keys is packed while its weights add up to at most this. More makes
/// fewer, larger pages. Readers do not depend on it.
pub(crate) const PACK_BYTES: usize = 512;

/// A longer value gets a record of its own. Readers do not depend on it.
pub(crate) const EMBEDDED_VALUE_BYTES: usize = 256;

/// The most of a slot that is neither keys nor values.
pub(crate) const SLOT_HEAD_BYTES: usize = 1 + size_of::<Hash>();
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
    #[inline(always)]
    pub(crate) fn take(input: &mut &'a [u8]) -> Result<Self, ReadError> {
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
    pub(crate) fn borrowed(&self) -> Value<&[u8]> {
        match self {
            Self::Embedded(bytes) => Value::Embedded(bytes.as_ref()),
            Self::Separate(hash, id) => Value::Separate(*hash, *id),
        }
    }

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

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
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

impl Entry {
    pub(crate) fn new(key: &[u8], value: Value<Arc<[u8]>>) -> Self {
        Self { key: key.to_vec(), value }
    }

    pub(crate) fn weight(&self) -> usize {
        self.value.weight(self.key.len())
    }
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

/// A [`Pack`] that is in no page.
pub(crate) struct OwnedPack {
    /// Its prefix, then its entries.
    bytes: Vec<u8>,
    prefix_bytes: usize,
}

impl OwnedPack {
    pub(crate) fn pack(&self) -> Pack<'_> {
        let (prefix, bytes) = self.bytes.split_at(self.prefix_bytes);
        Pack { prefix, bytes }
    }

    /// As a slot of a page with the path of the one that it came from.
    pub(crate) fn write_slot(&self, out: &mut Vec<u8>, merkle: &[u8]) {
        Slot::write_pack(out, merkle, &[], 0);
        out.extend_from_slice(self.pack().bytes);
    }
}

pub(crate) type Packed<'a> = (&'a [u8], Value<&'a [u8]>);

impl<'a> Pack<'a> {
    #[inline(always)]
    fn take_entry(&mut self) -> Result<Option<Packed<'a>>, ReadError> {
        if self.bytes.is_empty() {
            return Ok(None);
        }
        let length = u16::from_le_bytes(take_array(&mut self.bytes)?);
        Ok(Some((take(&mut self.bytes, length.into())?, Value::take(&mut self.bytes)?)))
    }

    /// Takes every entry up to that of `key`, which starts with the page's path, and gives its value.
    #[inline(always)]
    fn take_through(&mut self, key: &[u8]) -> Result<Option<Value<&'a [u8]>>, ReadError> {
        while let Some((suffix, value)) = self.take_entry()? {
            if key.get(self.prefix.len()..) == Some(suffix) {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// The value of `key`, which starts with the page's path.
    pub(crate) fn get(mut self, key: &[u8]) -> Result<Option<Value<Arc<[u8]>>>, ReadError> {
        Ok(self.take_through(key)?.map(Value::copied))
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

    pub(crate) fn weight(self) -> Result<usize, ReadError> {
        let mut weight = 0;
        self.visit(|(suffix, value)| weight += value.weight(self.prefix.len() + suffix.len()))?;
        Ok(weight)
    }

    /// A copy in which `key` has `value`, if its present one is embedded and as long.
    pub(crate) fn overwritten(
        self,
        key: &[u8],
        value: &[u8],
    ) -> Result<Option<OwnedPack>, ReadError> {
        let mut rest = self;
        let Some(Value::Embedded(old)) = rest.take_through(key)? else { return Ok(None) };
        Ok((old.len() == value.len()).then(|| {
            let before = &self.bytes[..self.bytes.len() - rest.bytes.len() - value.len()];
            let bytes = [self.prefix, before, value, rest.bytes].concat();
            OwnedPack { bytes, prefix_bytes: self.prefix.len() }
        }))
    }

    /// Shows `visit` each value with the end of its key. Answers how many bytes each key has before that.
    pub(crate) fn visit(mut self, mut visit: impl FnMut(Packed<'a>)) -> Result<usize, ReadError> {
        while let Some(entry) = self.take_entry()? {
            visit(entry);
        }
        Ok(self.prefix.len())
    }

    pub(crate) fn entries(self) -> Result<Vec<Entry>, ReadError> {
        let mut entries = Vec::with_capacity(4);
        self.visit(|(suffix, value)| {
            entries.push(Entry { key: [self.prefix, suffix].concat(), value: value.copied() });
        })?;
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
    pub(crate) merkle: &'a [u8],
    pub(crate) link: Link<'a>,
}

impl<'a> Slot<'a> {
    #[inline(always)]
    pub(crate) fn parse(mut input: &'a [u8], prefix: &'a [u8]) -> Result<Self, ReadError> {
        let (has_page, merkle) = take_merkle(&mut input)?;
        let link = match has_page {
            false => Link::Pack(Pack { prefix, bytes: input }),
            true => Link::Page(RecordId(take_array(&mut input)?)),
        };
        Ok(Self { merkle, link })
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

/// Whether a page follows in this slot, and its Merkle value.
#[inline]
pub(crate) fn take_merkle<'a>(slot: &mut &'a [u8]) -> Result<(bool, &'a [u8]), ReadError> {
    let [flags] = take_array(slot)?;
    let length = usize::from(flags & !HAS_PAGE);
    if length > size_of::<Hash>() {
        return Err(ReadError::Corrupt);
    }
    Ok((flags & HAS_PAGE != 0, take(slot, length)?))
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
