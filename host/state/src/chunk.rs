//! The bytes of a chunk: records of one segment, after a table of where each ends.

use std::io::{self, Write};

use mortise_trie::records::RecordId;

use crate::error::Fault;

pub(crate) const SEGMENT_BYTES: usize = 10;

/// What follows the segment in an id.
pub(crate) type Tail = [u8; RecordId::BYTES - SEGMENT_BYTES];
/// A chunk starts with a count and, for each record, its tail and where it ends.
type Line = [u8; size_of::<Tail>() + 2];

const DAMAGED: Fault = Fault::Damaged("a chunk of records does not decode");

pub(crate) fn split(id: &RecordId) -> (&[u8], Tail) {
    let (segment, tail) = id.0.split_last_chunk().expect("an id is longer than its tail");
    (segment, *tail)
}

/// A record with its checksum, which is carried along unchecked until somebody reads the record.
pub(crate) struct Stored<'a> {
    pub(crate) tail: Tail,
    pub(crate) record: &'a [u8],
    pub(crate) sum: [u8; 8],
}

impl<'a> Stored<'a> {
    pub(crate) fn parse(tail: Tail, span: &'a [u8]) -> Result<Self, Fault> {
        let (record, sum) = span.split_last_chunk().ok_or(DAMAGED)?;
        Ok(Self { tail, record, sum: *sum })
    }

    /// All that it takes in a chunk.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Line>() + self.record.len() + self.sum.len()
    }
}

pub(crate) struct Chunk<'a> {
    lines: &'a [Line],
    data: &'a [u8],
}

impl<'a> Chunk<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        let (count, rest) = bytes.split_first_chunk().ok_or(DAMAGED)?;
        let length = usize::from(u16::from_le_bytes(*count)) * size_of::<Line>();
        let (lines, data) = rest.split_at_checked(length).ok_or(DAMAGED)?;
        Ok(Self { lines: lines.as_chunks().0, data })
    }

    pub(crate) fn tails(&self) -> impl Iterator<Item = Tail> {
        self.lines.iter().map(|&[tail @ .., _, _]| tail)
    }

    /// The record with this tail and then its checksum, of which it reads no byte.
    pub(crate) fn find(&self, tail: Tail) -> Result<Option<&'a [u8]>, Fault> {
        let index = self.lines.binary_search_by_key(&tail, |&[tail @ .., _, _]| tail);
        index.ok().map(|index| self.span(index)).transpose()
    }

    pub(crate) fn at(&self, index: usize) -> Result<Stored<'a>, Fault> {
        let [tail @ .., _, _] = self.lines[index];
        Stored::parse(tail, self.span(index)?)
    }

    fn span(&self, index: usize) -> Result<&'a [u8], Fault> {
        let end = |&[.., low, high]: &Line| usize::from(u16::from_le_bytes([low, high]));
        let start = self.lines[..index].last().map_or(0, end);
        self.data.get(start..end(&self.lines[index])).ok_or(DAMAGED)
    }
}

pub(crate) fn write(chunk: &mut impl Write, records: &[Stored<'_>]) -> io::Result<()> {
    chunk.write_all(&(records.len() as u16).to_le_bytes())?;
    let mut end = 0;
    for stored in records {
        end += stored.record.len() + stored.sum.len();
        chunk.write_all(&stored.tail)?;
        chunk.write_all(&(end as u16).to_le_bytes())?;
    }
    for stored in records {
        chunk.write_all(stored.record)?;
        chunk.write_all(&stored.sum)?;
    }
    Ok(())
}
