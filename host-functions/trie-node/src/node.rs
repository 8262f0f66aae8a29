//! Substrate's encoding of a trie node: what is hashed, and what a proof holds.
//!
//! A node is a header (its kind and the length of its partial key), the partial key, a bitmap if
//! it has children, its value if it has one, and the Merkle value of each child.

use alloc::vec::Vec;
use codec::{Compact, Decode, Encode};

use crate::nibbles::Path;
use crate::{Hash, blake2_256};

/// The only node of a trie with no keys.
pub const EMPTY: &[u8] = &[0];

/// A node holds a longer value by its hash.
pub const MAX_INLINE_VALUE_BYTES: usize = 32;

/// A value as a node holds it.
#[derive(Clone, Copy)]
pub enum NodeValue<'a> {
    Inline(&'a [u8]),
    Hashed(Hash),
}

impl<'a> NodeValue<'a> {
    #[inline]
    pub fn of(value: &'a [u8]) -> Self {
        if value.len() > MAX_INLINE_VALUE_BYTES {
            Self::Hashed(blake2_256(value))
        } else {
            Self::Inline(value)
        }
    }
}

/// How a parent names a node: by its hash, or by its encoding if that is shorter.
#[derive(Clone, Copy)]
pub struct Merkle {
    bytes: Hash,
    len: usize,
}

impl Merkle {
    #[inline]
    pub fn of(node: &[u8]) -> Self {
        if node.len() >= size_of::<Hash>() {
            return Self::hashed(blake2_256(node));
        }
        let mut bytes = Hash::default();
        bytes[..node.len()].copy_from_slice(node);
        Self { bytes, len: node.len() }
    }

    /// Of a node that is no shorter than its hash.
    #[inline]
    pub fn hashed(hash: Hash) -> Self {
        Self { bytes: hash, len: size_of::<Hash>() }
    }

    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// Writes all of a node but its children. The partial key is `path` from nibble `depth` on.
#[inline]
pub fn write_head(
    out: &mut Vec<u8>,
    path: Path<'_>,
    depth: usize,
    bitmap: u16,
    value: Option<NodeValue<'_>>,
) {
    let (kind, length_mask) = match (bitmap, value) {
        (0, None) => return out.extend_from_slice(EMPTY),
        (0, Some(NodeValue::Inline(_))) => (0x40, 0x3f),
        (0, Some(NodeValue::Hashed(_))) => (0x20, 0x1f),
        (_, None) => (0x80, 0x3f),
        (_, Some(NodeValue::Inline(_))) => (0xc0, 0x3f),
        (_, Some(NodeValue::Hashed(_))) => (0x10, 0x0f),
    };
    let length = path.len - depth;
    out.push(kind | length.min(length_mask) as u8);
    if let Some(rest) = length.checked_sub(length_mask) {
        out.resize(out.len() + rest / 255, 255);
        out.push((rest % 255) as u8);
    }

    if length % 2 == 1 {
        out.push(path.at(depth));
    }
    let pairs = depth + length % 2;
    if pairs.is_multiple_of(2) {
        out.extend_from_slice(&path.whole_bytes()[pairs / 2..]);
    } else {
        out.extend((pairs..path.len).step_by(2).map(|i| path.at(i) << 4 | path.at(i + 1)));
    }

    if bitmap != 0 {
        out.extend_from_slice(&bitmap.to_le_bytes());
    }
    match value {
        Some(NodeValue::Inline(bytes)) => bytes.encode_to(out),
        Some(NodeValue::Hashed(hash)) => out.extend_from_slice(&hash),
        None => {}
    }
}

/// Writes the next child's Merkle value.
#[inline]
pub fn write_child(out: &mut Vec<u8>, merkle: &[u8]) {
    // At most 32, so the compact length is one byte.
    out.push((merkle.len() as u8) << 2);
    // Nearly all are hashes, and a copy of a known length needs no call.
    match <[u8; 32]>::try_from(merkle) {
        Ok(hash) => out.extend(hash),
        Err(_) => out.extend_from_slice(merkle),
    }
}

/// A decoded node, borrowing from its encoding.
#[derive(Default)]
pub struct Node<'a> {
    partial: &'a [u8],
    /// Of the partial key, in nibbles.
    length: usize,
    pub value: Option<NodeValue<'a>>,
    pub children: [Option<&'a [u8]>; 16],
}

impl<'a> Node<'a> {
    /// Accepts exactly what Substrate does, which includes bytes left over at the end.
    #[inline]
    pub fn decode(mut input: &'a [u8]) -> Option<Self> {
        let header = *input.split_off_first()?;
        let (is_branch, length_mask) = match header {
            0x00 => return Some(Self::default()),
            0x01..0x10 => return None,
            0x10..0x20 => (true, 0x0f),
            0x20..0x40 => (false, 0x1f),
            0x40..0x80 => (false, 0x3f),
            0x80.. => (true, 0x3f),
        };
        let mut length = usize::from(header & length_mask);
        let mut more = header & length_mask == length_mask;
        while more {
            let byte = *input.split_off_first()?;
            length = length.checked_add(byte.into())?;
            more = byte == 255;
        }
        let partial = input.split_off(..length.div_ceil(2))?;
        if length % 2 == 1 && partial[0] >> 4 != 0 {
            return None;
        }
        let bitmap = if is_branch { u16::decode(&mut input).ok().filter(|&b| b != 0)? } else { 0 };
        let value = match header {
            ..0x40 => Some(NodeValue::Hashed(Hash::decode(&mut input).ok()?)),
            0x80..0xc0 => None,
            _ => Some(NodeValue::Inline(take_counted(&mut input)?)),
        };
        let mut children = [None; 16];
        for nibble in (0..16).filter(|nibble| bitmap >> nibble & 1 == 1) {
            children[nibble] = Some(take_counted(&mut input)?);
        }
        Some(Self { partial, length, value, children })
    }

    /// The nibbles of the partial key.
    pub fn partial(&self) -> impl Iterator<Item = u8> {
        let (partial, padding) = (Path::of(self.partial), self.length % 2);
        (0..self.length).map(move |index| partial.at(padding + index))
    }

    /// Where the partial key ends in `key`, if `key` has it from nibble `depth` on.
    #[inline]
    pub fn follow(&self, key: Path<'_>, depth: usize) -> Option<usize> {
        let (partial, padding) = (Path::of(self.partial), self.length % 2);
        let end = depth.checked_add(self.length).filter(|&end| end <= key.len)?;
        (0..self.length).all(|i| partial.at(padding + i) == key.at(depth + i)).then_some(end)
    }
}

fn take_counted<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let Compact(length) = Compact::<u32>::decode(input).ok()?;
    input.split_off(..length as usize)
}
