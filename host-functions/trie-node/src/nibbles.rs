//! Keys as strings of nibbles, the high half of each byte first.

/// The first `len` nibbles of `bytes`.
#[derive(Clone, Copy)]
pub struct Path<'a> {
    pub bytes: &'a [u8],
    pub len: usize,
}

impl<'a> Path<'a> {
    #[inline]
    pub fn of(key: &'a [u8]) -> Self {
        Self { bytes: key, len: key.len() * 2 }
    }

    #[inline]
    pub fn at(self, index: usize) -> u8 {
        let byte = self.bytes[index / 2];
        if index.is_multiple_of(2) { byte >> 4 } else { byte & 0xf }
    }

    /// The longest path that both start with.
    #[inline]
    pub fn common(self, other: Path<'_>) -> Self {
        let limit = self.len.min(other.len);
        // Storage keys share 32 bytes or more, so compare by words first.
        let words = self.bytes.as_chunks::<8>().0.iter().zip(other.bytes.as_chunks::<8>().0);
        let mut len = limit.min(16 * words.take_while(|(a, b)| a == b).count());
        while len < limit && self.at(len) == other.at(len) {
            len += 1;
        }
        Self { len, ..self }
    }

    /// The bytes that lie wholly in the path.
    #[inline]
    pub fn whole_bytes(self) -> &'a [u8] {
        &self.bytes[..self.len / 2]
    }
}
