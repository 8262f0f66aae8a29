//! The journal's bytes: a header, then records that each carry a checksum. Reading holds one record
//! at a time.

use std::io::{self, ErrorKind, Read};
use std::sync::Arc;

use mortise_crypto::hashing::twox_64;
use mortise_primitives::{Block, Extrinsic, Hash};

/// The version, then the format's name.
pub(super) const HEADER: &[u8; 13] = b"\x01mortise-pool";
const KEEP: u8 = 0;
const FORGET: u8 = 1;
/// A record's kind and length, which come before its payload.
const LEAD_BYTES: usize = 5;
const CHECKSUM_BYTES: usize = 8;

/// A change to the set of local transactions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Record {
    Keep(Arc<Extrinsic>),
    Forget(Hash),
}

impl Record {
    pub(crate) fn bytes_to_keep(extrinsic: &Extrinsic) -> u64 {
        (LEAD_BYTES + extrinsic.0.len() + CHECKSUM_BYTES) as u64
    }

    pub(super) fn append_to(&self, bytes: &mut Vec<u8>) {
        let (kind, payload) = match self {
            Self::Keep(extrinsic) => (KEEP, extrinsic.0.as_slice()),
            Self::Forget(hash) => (FORGET, hash.as_ref()),
        };
        let start = bytes.len();
        let length = u32::try_from(payload.len()).expect("a transaction fits in a block");
        bytes.push(kind);
        bytes.extend(length.to_le_bytes());
        bytes.extend(payload);
        bytes.extend(twox_64(&bytes[start..]));
    }

    /// The next record, or `None` where the file ends, is cut short or is damaged.
    pub(super) fn read(input: &mut impl Read) -> io::Result<Option<Self>> {
        match Self::read_whole(input) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(None),
            outcome => outcome,
        }
    }

    fn read_whole(input: &mut impl Read) -> io::Result<Option<Self>> {
        let mut lead = [0; LEAD_BYTES];
        input.read_exact(&mut lead)?;
        let [kind, length @ ..] = lead;
        let length = u32::from_le_bytes(length) as usize;
        if length > Block::MAX_BYTES {
            return Ok(None);
        }
        let mut bytes = lead.to_vec();
        bytes.resize(LEAD_BYTES + length + CHECKSUM_BYTES, 0);
        input.read_exact(&mut bytes[LEAD_BYTES..])?;
        let (checked, checksum) = bytes.split_at(LEAD_BYTES + length);
        let payload = &checked[LEAD_BYTES..];
        Ok(match kind {
            _ if twox_64(checked) != checksum => None,
            KEEP => Some(Self::Keep(Arc::new(Extrinsic(payload.to_vec())))),
            FORGET => payload.try_into().ok().map(|hash| Self::Forget(Hash(hash))),
            _ => None,
        })
    }
}
