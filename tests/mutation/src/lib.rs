//! Small changes to bytes. The simulator has this file too.

/// Bytes that mean something to SCALE, RLP, the trie or JSON.
const TELLING: &[u8] =
    b"\x00\x00\x00\x01\x02\x03\x04\x3f\x40\x7f\x80\xb8\xbf\xc0\xf8\xfc\xfe\xff\"{}[],-9e";

/// Makes one to three changes. `below` draws a number under its argument.
pub(crate) fn mutate(bytes: &mut Vec<u8>, mut below: impl FnMut(usize) -> usize) {
    for _ in 0..=below(3) {
        let at = below(bytes.len() + 1);
        let end = bytes.len().min(at + 1 + below(8));
        let telling = TELLING[below(TELLING.len())];
        match below(7) {
            0 | 1 if at < end => bytes[at] ^= 1 << below(8),
            2 if at < end => bytes[at] = telling,
            3 => bytes[at..end].fill(telling),
            4 => _ = bytes.drain(at..end),
            5 => _ = bytes.splice(at..at, bytes[at..end].to_vec()),
            _ => bytes.insert(at, telling),
        }
    }
}
