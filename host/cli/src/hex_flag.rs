//! A flag whose value is so many bytes in hex.

use anyhow::anyhow;

pub(crate) fn hex_array<const N: usize>(text: &str) -> anyhow::Result<[u8; N]> {
    let bytes =
        text.strip_prefix("0x").and_then(|digits| hex::decode(digits).ok()?.try_into().ok());
    bytes.ok_or_else(|| anyhow!("expected 0x and {} hex digits", 2 * N))
}
