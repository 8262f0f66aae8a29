//! The stored form of a branch, which `docs/storage.md` lays out byte by byte.
//!
//! A page has a slot for each child, and knows its whole path, so it stays valid when a branch
//! appears or vanishes above it. It is one whole record, or a patch: the few slots in which it
//! differs from a whole one, its base. Records are read in place, and are under 32 KiB because
//! keys, packs and embedded values are bounded.

use std::hint::{black_box, select_unpredictable};
use std::iter;
use std::sync::Arc;

use crate::ReadError;
use crate::nibbles::Path;
use crate::node;
use crate::records::RecordId;
use crate::slot::{self, Link, SLOT_HEAD_BYTES, Slot, Value};

const WHOLE: u8 = 1;
const PATCH: u8 = 2;
/// The kind, the length of the path, then the ends of the path and of the 16 slots.
const HEADER_BYTES: usize = 1 + 2 * 18;
/// A patch ends with its base's id, and a bit for each slot that it replaces.
const PATCH_END_BYTES: usize = RecordId::BYTES + 2;

/// A shorter page is always written whole. That is true of nearly every page that has no pack, so
/// the upper levels take one read each. Readers do not depend on it.
const LEAST_PATCHED_BYTES: usize = 1024;
/// A patch is written again with each change, so past this share of its base a whole page is the
/// cheaper. Readers do not depend on it.
const MOST_PATCH_PERCENT: usize = 40;

/// A whole page or a patch. Its header and path are checked at once, each slot when it is read.
#[derive(Clone)]
pub(crate) struct Record(Arc<[u8]>);

impl Record {
    /// That of a subtree below `depth` nibbles. Paths must grow, so even damage cannot loop.
    #[inline(always)]
    pub(crate) fn parse(bytes: Arc<[u8]>, depth: usize) -> Result<Self, ReadError> {
        let it = Self(bytes);
        let sound = it.0.len() >= HEADER_BYTES
            && (it.0[0] == WHOLE
                || it.0[0] == PATCH && it.field(17) + PATCH_END_BYTES == it.0.len())
            && it.field(0) >= depth
            && it.field(1) == HEADER_BYTES + it.field(0).div_ceil(2)
            && it.field(1) <= it.0.len();
        if sound { Ok(it) } else { Err(ReadError::Corrupt) }
    }

    /// Writes all but the end. `write_slot` is called in turn for each nibble that `slots` has a bit for.
    fn start(
        out: &mut Vec<u8>,
        kind: u8,
        path: Path<'_>,
        slots: u16,
        mut write_slot: impl FnMut(u8, &mut Vec<u8>) -> Result<(), ReadError>,
    ) -> Result<(), ReadError> {
        let mut fields = [0; 18];
        out.clear();
        out.resize(HEADER_BYTES, kind);
        out.extend_from_slice(path.whole_bytes());
        if path.len % 2 == 1 {
            out.push(path.at(path.len - 1) << 4);
        }
        fields[1] = out.len();
        for nibble in nibbles(slots) {
            write_slot(nibble, out)?;
            fields[2 + usize::from(nibble)] = out.len();
        }
        // An empty slot ends where the one before it does.
        (2..fields.len()).for_each(|at| fields[at] = fields[at].max(fields[at - 1]));
        fields[0] = path.len;
        for (bytes, field) in out[1..].as_chunks_mut().0.iter_mut().zip(fields) {
            *bytes = u16::try_from(field).map_err(|_| ReadError::Corrupt)?.to_le_bytes();
        }
        Ok(())
    }

    /// If it is a patch, the id of its base and a bit for each slot that it replaces.
    fn patches(&self) -> Option<(RecordId, u16)> {
        let end: &[u8; PATCH_END_BYTES] = (self.0[0] == PATCH).then(|| self.0.last_chunk())??;
        let [id @ .., low, high] = *end;
        Some((RecordId(id), u16::from_le_bytes([low, high])))
    }

    pub(crate) fn base(&self) -> Option<RecordId> {
        self.patches().map(|(id, _)| id)
    }

    #[inline]
    fn field(&self, index: usize) -> usize {
        u16::from_le_bytes([self.0[1 + 2 * index], self.0[2 + 2 * index]]).into()
    }

    fn path(&self) -> Path<'_> {
        Path { bytes: &self.0[HEADER_BYTES..self.field(1)], len: self.field(0) }
    }

    #[inline]
    fn slot_bytes(&self, nibble: u8) -> Result<&[u8], ReadError> {
        let nibble = usize::from(nibble);
        self.0.get(self.field(nibble + 1)..self.field(nibble + 2)).ok_or(ReadError::Corrupt)
    }

    fn bitmap(&self) -> u16 {
        let ends: &[[u8; 2]] = self.0[3..HEADER_BYTES].as_chunks().0;
        (0..16).fold(0, |bitmap, at| bitmap | u16::from(ends[at] != ends[at + 1]) << at)
    }
}

/// Where a key leads from a page.
pub(crate) enum Step<'a> {
    End(Option<Value<&'a [u8]>>),
    Down(Link<'a>),
}

/// One branch.
pub(crate) struct Page {
    own: Record,
    /// A bit for each slot that `own` has the say on.
    own_slots: u16,
    base: Option<Record>,
}

impl Page {
    /// `base` is the record that [`Record::base`] names.
    #[inline(always)]
    pub(crate) fn of(own: Record, base: Option<Arc<[u8]>>) -> Result<Self, ReadError> {
        let Some((_, own_slots)) = own.patches() else { return Ok(Self::whole(own)) };
        let base = Record::parse(base.ok_or(ReadError::Corrupt)?, 0)?;
        let (path, its) = (own.path(), base.path());
        if base.0[0] != WHOLE || (path.len, path.bytes) != (its.len, its.bytes) {
            return Err(ReadError::Corrupt);
        }
        Ok(Self { own, own_slots, base: Some(base) })
    }

    fn whole(own: Record) -> Self {
        Self { own, own_slots: u16::MAX, base: None }
    }

    /// `write_slot` is called for each nibble in turn, and writes nothing where there is no child.
    pub(crate) fn build(
        scratch: &mut Vec<u8>,
        path: Path<'_>,
        value: Option<&Value<Arc<[u8]>>>,
        write_slot: impl FnMut(u8, &mut Vec<u8>) -> Result<(), ReadError>,
    ) -> Result<Self, ReadError> {
        Record::start(scratch, WHOLE, path, u16::MAX, write_slot)?;
        if let Some(value) = value {
            value.write(scratch);
        }
        Ok(Self::whole(Record(Arc::from(&scratch[..]))))
    }

    /// This page, whose id is `id`, with new slots for the `changed` nibbles and no value of its
    /// own: as a patch, unless a whole page is the better.
    pub(crate) fn patched(
        &self,
        id: RecordId,
        scratch: &mut Vec<u8>,
        changed: u16,
        write_slot: impl FnMut(u8, &mut Vec<u8>) -> Result<(), ReadError>,
    ) -> Result<Option<Self>, ReadError> {
        let base = self.base.as_ref().unwrap_or(&self.own);
        if base.0.len() < LEAST_PATCHED_BYTES {
            return Ok(None);
        }
        let (base_id, earlier) = self.own.patches().unwrap_or((id, 0));
        let own_slots = earlier | changed;
        Record::start(scratch, PATCH, self.path(), own_slots, write_slot)?;
        scratch.extend_from_slice(&base_id.0);
        scratch.extend_from_slice(&own_slots.to_le_bytes());
        Ok((scratch.len() * 100 <= base.0.len() * MOST_PATCH_PERCENT).then(|| Self {
            own: Record(Arc::from(&scratch[..])),
            own_slots,
            base: Some(base.clone()),
        }))
    }

    /// What is stored under its id.
    pub(crate) fn record(&self) -> Arc<[u8]> {
        self.own.0.clone()
    }

    /// The other record that it needs, if it is a patch.
    pub(crate) fn base(&self) -> Option<RecordId> {
        self.own.base()
    }

    pub(crate) fn path(&self) -> Path<'_> {
        self.own.path()
    }

    pub(crate) fn value(&self) -> Result<Option<Value<&[u8]>>, ReadError> {
        if self.base.is_some() {
            return Ok(None);
        }
        let mut bytes = self.own.0.get(self.own.field(17)..).ok_or(ReadError::Corrupt)?;
        (!bytes.is_empty()).then(|| Value::take(&mut bytes)).transpose()
    }

    #[inline(always)]
    pub(crate) fn slot(&self, nibble: u8) -> Result<Option<Slot<'_>>, ReadError> {
        let bytes = self.slot_bytes(nibble)?;
        (!bytes.is_empty()).then(|| Slot::parse(bytes, self.path().whole_bytes())).transpose()
    }

    /// The bytes of a slot, which are none where there is no child.
    #[inline(always)]
    pub(crate) fn slot_bytes(&self, nibble: u8) -> Result<&[u8], ReadError> {
        let base = self.base.as_ref().unwrap_or(&self.own);
        select_unpredictable(self.own_slots >> nibble & 1 == 1, &self.own, base).slot_bytes(nibble)
    }

    /// A bit for each nibble that has a child.
    pub(crate) fn bitmap(&self) -> u16 {
        let inherited = self.base.as_ref().map_or(0, Record::bitmap);
        self.own.bitmap() & self.own_slots | inherited & !self.own_slots
    }

    #[inline(always)]
    pub(crate) fn step(&self, key: &[u8]) -> Result<Step<'_>, ReadError> {
        let (path, wanted) = (self.path(), Path::of(key));
        if path.common(wanted).len < path.len {
            return Ok(Step::End(None));
        }
        if path.len == wanted.len {
            return self.value().map(Step::End);
        }
        Ok(self.slot(wanted.at(path.len))?.map_or(Step::End(None), |slot| Step::Down(slot.link)))
    }

    /// Appends this branch as the node that it is below `depth` nibbles.
    pub(crate) fn encode(&self, out: &mut Vec<u8>, depth: usize) -> Result<(), ReadError> {
        if depth > self.path().len {
            return Err(ReadError::Corrupt);
        }
        let value = self.value()?;
        let value = value.as_ref().map(Value::in_node);
        let bitmap = self.bitmap();
        node::write_head(out, self.path(), depth, bitmap, value);
        for nibble in nibbles(bitmap) {
            node::write_child(out, slot::take_merkle(&mut self.slot_bytes(nibble)?)?.1);
        }
        Ok(())
    }

    /// What [`Self::step`] reads for `key`, to warm it.
    pub(crate) fn bytes_for(&self, key: &[u8]) -> &[u8] {
        let (depth, wanted) = (self.own.field(0), Path::of(key));
        let slot = (depth < wanted.len).then(|| self.slot_bytes(wanted.at(depth)).ok());
        slot.flatten().unwrap_or_default()
    }

    /// Brings what [`Self::encode`] reads into the processor's cache.
    pub(crate) fn warm_merkles(&self) {
        let mut any = 0;
        for record in iter::once(&self.own).chain(&self.base) {
            let byte = |at: usize| record.0[at.min(record.0.len() - 1)];
            for start in (1..17).map(|field| record.field(field)) {
                any |= byte(start) | byte(start + SLOT_HEAD_BYTES - 1);
            }
        }
        black_box(any);
    }
}

/// The nibbles that have a bit, ascending. Testing each of the 16 would mostly be mispredicted.
pub(crate) fn nibbles(mut bitmap: u16) -> impl Iterator<Item = u8> {
    iter::from_fn(move || {
        let lowest = (bitmap != 0).then(|| bitmap.trailing_zeros() as u8)?;
        bitmap &= bitmap - 1;
        Some(lowest)
    })
}
