//! Messages between validators. The first byte names the kind, and the next eight the session.

use bytes::Bytes;
use codec::{Decode, DecodeAll, Encode};
use mortise_link::{Link, Offence};
use mortise_primitives::{BlockId, Session};

const CONSENSUS: u8 = 1;
const SHARE: u8 = 2;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Message {
    /// A message of `aleph-bft`, which cannot be checked until its session is known.
    Consensus {
        session: u64,
        data: Bytes,
    },
    Share(Share),
}

/// The sender's signature of a block's commitment.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Decode)]
pub(crate) struct Share {
    pub(crate) session: u64,
    pub(crate) block: BlockId,
    pub(crate) signature: [u8; 96],
}

impl Message {
    pub(crate) fn decode(bytes: Bytes) -> Result<Self, Offence> {
        let mut rest = &bytes[..];
        let malformed = |_| Offence::Invalid("a malformed finality message");
        match u8::decode(&mut rest).map_err(malformed)? {
            CONSENSUS => {
                let session = u64::decode(&mut rest).map_err(malformed)?;
                Ok(Self::Consensus { session, data: bytes.slice_ref(rest) })
            }
            SHARE => Share::decode_all(&mut rest).map(Self::Share).map_err(malformed),
            // A later release may send it.
            _ => Err(Offence::Wasteful("a finality message of an unknown kind")),
        }
    }

    pub(crate) fn encode(&self) -> Bytes {
        match self {
            Self::Consensus { session, data } => {
                [&(CONSENSUS, session).encode(), &data[..]].concat().into()
            }
            Self::Share(share) => (SHARE, share).encode().into(),
        }
    }

    pub(crate) fn session(&self) -> u64 {
        match self {
            Self::Consensus { session, .. } | Self::Share(Share { session, .. }) => *session,
        }
    }
}

/// Sends to every validator of `session` but the one at `seat`, which is this node.
pub(crate) fn broadcast(link: &dyn Link, session: &Session, seat: usize, message: &Bytes) {
    for (_, validator) in session.validators.iter().enumerate().filter(|(index, _)| *index != seat)
    {
        link.send_to_validator(&validator.seal, message.clone());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mortise_primitives::Hash;

    fn share() -> Message {
        let block = BlockId { hash: Hash([3; 32]), number: 4 };
        Message::Share(Share { session: 7, block, signature: [5; 96] })
    }

    #[test]
    fn messages_have_the_documented_bytes_and_decode_to_themselves() {
        let consensus = Message::Consensus { session: 7, data: Bytes::from_static(&[9]) };
        assert_eq!(consensus.encode()[..], [1, 7, 0, 0, 0, 0, 0, 0, 0, 9]);
        let parts: [&[u8]; 4] = [&[2, 7, 0, 0, 0, 0, 0, 0, 0], &[3; 32], &[4, 0, 0, 0], &[5; 96]];
        assert_eq!(share().encode(), parts.concat());
        for message in [consensus, share()] {
            assert_eq!(Message::decode(message.encode()), Ok(message));
        }
    }

    #[test]
    fn a_share_cut_short_or_run_on_is_invalid_and_an_unknown_kind_is_only_wasteful() {
        let whole = share().encode();
        let run_on = Bytes::from([&whole[..], &[0]].concat());
        for bytes in (0..whole.len()).map(|length| whole.slice(..length)).chain([run_on]) {
            assert!(matches!(Message::decode(bytes), Err(Offence::Invalid(_))));
        }
        assert!(matches!(Message::decode(vec![200].into()), Err(Offence::Wasteful(_))));
    }
}
