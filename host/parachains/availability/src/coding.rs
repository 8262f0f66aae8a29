//! Reed-Solomon pieces under a binary Merkle tree. The first pieces are the data itself.

use codec::{Decode, Encode};
use mortise_api::parachains::Receipt;
use mortise_primitives::Hash;
use std::collections::BTreeMap;

/// One validator's part of some block data.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Piece {
    /// The validator's seat.
    pub index: u32,
    bytes: Vec<u8>,
    /// The siblings of its leaf and of that leaf's ancestors.
    proof: Vec<Hash>,
}

/// All the pieces of some block data.
pub struct Coded {
    shards: Vec<Vec<u8>>,
    /// From the leaves, which are filled up to a power of two, to the root.
    levels: Vec<Vec<Hash>>,
}

/// Why pieces gave no block data.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecoveryError {
    /// There are too few that the receipt proves.
    #[error("{0} of the {1} pieces that it needs were found")]
    TooFew(usize, usize),
    /// They were not coded from the data that the receipt names.
    #[error("its pieces give other data than its receipt names")]
    OtherData,
}

/// How many of this many pieces give the data: a third of them, and one more.
pub fn needed(pieces: u32) -> usize {
    pieces as usize / 3 + 1
}

/// The coder works on pairs of bytes.
fn shard_bytes(data_bytes: usize, pieces: u32) -> usize {
    data_bytes.div_ceil(needed(pieces)).max(1).next_multiple_of(2)
}

fn leaf(shard: &[u8]) -> Hash {
    Hash::of(&(0u8, Hash::of(shard)).encode())
}

fn branch(left: Hash, right: Hash) -> Hash {
    Hash::of(&(1u8, left, right).encode())
}

impl Coded {
    /// Codes `data` for the validators of a session, of which there are 1 to 1,024.
    pub fn new(data: &[u8], pieces: u32) -> Self {
        let (originals, size) = (needed(pieces), shard_bytes(data.len(), pieces));
        let mut shards = Vec::from_iter(data.chunks(size).map(Vec::from));
        shards.resize(originals, Vec::new());
        shards.iter_mut().for_each(|shard| shard.resize(size, 0));
        if let spare @ 1.. = (pieces as usize).saturating_sub(originals) {
            let coded = reed_solomon_simd::encode(originals, spare, &shards);
            shards.extend(coded.expect("the shards are few enough, and of one even size"));
        }
        let mut level = Vec::from_iter(shards.iter().map(|shard| leaf(shard)));
        level.resize(shards.len().next_power_of_two(), Hash::default());
        let above = |level: &Vec<Hash>| {
            let pairs = level.as_chunks().0.iter();
            (level.len() > 1).then(|| pairs.map(|&[left, right]| branch(left, right)).collect())
        };
        Self { shards, levels: std::iter::successors(Some(level), above).collect() }
    }

    /// What a receipt names.
    pub fn root(&self) -> Hash {
        self.levels[self.levels.len() - 1][0]
    }

    /// The piece of a seat.
    pub fn piece(&self, index: u32) -> Option<Piece> {
        let bytes = self.shards.get(index as usize)?.clone();
        let below_root = self.levels[..self.levels.len() - 1].iter().enumerate();
        let proof = below_root.map(|(height, level)| level[(index as usize >> height) ^ 1]);
        Some(Piece { index, bytes, proof: proof.collect() })
    }
}

impl Piece {
    /// Whether the receipt proves it.
    pub fn holds(&self, receipt: &Receipt) -> bool {
        let climb = |node, (height, &sibling): (usize, &Hash)| match self.index >> height & 1 {
            0 => branch(node, sibling),
            _ => branch(sibling, node),
        };
        self.index < receipt.pieces
            && self.bytes.len() == shard_bytes(receipt.data_bytes as usize, receipt.pieces)
            && self.proof.len() as u32 == u64::from(receipt.pieces).next_power_of_two().ilog2()
            && self.proof.iter().enumerate().fold(leaf(&self.bytes), climb) == receipt.pieces_root
    }
}

/// The block data of a receipt. Pieces that it does not prove are passed over.
pub fn recover(receipt: &Receipt, pieces: &[Piece]) -> Result<Vec<u8>, RecoveryError> {
    let proven = pieces.iter().filter(|piece| piece.holds(receipt));
    let mut shards = BTreeMap::from_iter(proven.map(|it| (it.index as usize, it.bytes.clone())));
    let originals = needed(receipt.pieces);
    if shards.len() < originals {
        return Err(RecoveryError::TooFew(shards.len(), originals));
    }
    let spares = shards.split_off(&originals);
    if shards.len() < originals {
        let spares = spares.iter().map(|(index, shard)| (index - originals, shard));
        let known = shards.iter().map(|(&index, shard)| (index, shard));
        let restored = reed_solomon_simd::decode(
            originals,
            receipt.pieces as usize - originals,
            known,
            spares,
        );
        shards.extend(restored.or(Err(RecoveryError::OtherData))?);
    }
    let mut data = Vec::from_iter(shards.into_values()).concat();
    data.truncate(receipt.data_bytes as usize);
    (Hash::of(&data) == receipt.data).then_some(data).ok_or(RecoveryError::OtherData)
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use mortise_api::parachains::Effects;
    use rand::{prelude::*, rngs::StdRng};

    pub(crate) fn coded(data: &[u8], pieces: u32) -> (Receipt, Vec<Piece>) {
        let (coded, none) = (Coded::new(data, pieces), Hash::default());
        let effects = Effects {
            parent: none,
            head: vec![],
            time: 0,
            taken: 0,
            taken_hash: none,
            sent: vec![],
        };
        let receipt = Receipt {
            session: 0,
            relay_parent: 5,
            para: 1,
            previous: None,
            code: none,
            data: Hash::of(data),
            data_bytes: data.len() as u32,
            pieces,
            pieces_root: coded.root(),
            effects,
            fee: 0,
            collator: [0; 32],
            signature: [0; 64],
        };
        (receipt, (0..pieces).filter_map(|index| coded.piece(index)).collect())
    }

    #[test]
    fn any_third_and_one_more_give_the_data_and_fewer_do_not() {
        let mut dice = StdRng::seed_from_u64(11);
        for size in (1..=20).chain([100, 1024]) {
            for bytes in [0, 1, 63, dice.random_range(64..5_000)] {
                let data = Vec::from_iter((0..bytes).map(|_| dice.random::<u8>()));
                let (receipt, mut pieces) = coded(&data, size);
                pieces.shuffle(&mut dice);
                let enough = size as usize / 3 + 1;
                assert_eq!(recover(&receipt, &pieces[..enough]), Ok(data));
                assert_eq!(
                    recover(&receipt, &pieces[1..enough]),
                    Err(RecoveryError::TooFew(enough - 1, enough))
                );
            }
        }
    }

    #[test]
    fn a_piece_that_was_changed_in_any_way_is_refused() {
        let (receipt, pieces) = coded(&Vec::from_iter(0..=255), 7);
        let changes: [fn(&mut Piece); 6] = [
            |it| it.bytes[0] ^= 1,
            |it| it.bytes.extend([0, 0]),
            |it| it.index ^= 1,
            |it| it.index += 8,
            |it| it.proof[2].0[0] ^= 1,
            |it| it.proof.extend([Hash::default(); 40]),
        ];
        assert!(pieces[4].holds(&receipt));
        for change in changes {
            let mut piece = pieces[4].clone();
            change(&mut piece);
            assert!(!piece.holds(&receipt));
        }
    }

    #[test]
    fn fuzzed_receipts_and_pieces_give_the_data_or_an_error() {
        let data = Vec::from_iter(0..100);
        let (receipt, pieces) = coded(&data, 7);
        mortise_mutation::fuzz(5_000, &[(receipt, &pieces[2..5]).encode()], |mut bytes| {
            let Ok((receipt, found)) = <(Receipt, Vec<Piece>)>::decode(&mut bytes) else {
                return false;
            };
            assert!(found.iter().filter(|it| it.holds(&receipt)).all(|it| pieces.contains(it)));
            assert!(recover(&receipt, &found).ok().is_none_or(|recovered| recovered == data));
            true
        });
    }

    #[test]
    fn repeated_pieces_count_once_and_pieces_of_other_data_are_named() {
        let (receipt, pieces) = coded(b"one block", 4);
        assert_eq!(
            recover(&receipt, &[pieces[3].clone(), pieces[3].clone()]),
            Err(RecoveryError::TooFew(1, 2))
        );
        let other = Receipt { data: Hash::of(b"two block"), ..receipt };
        assert_eq!(recover(&other, &pieces), Err(RecoveryError::OtherData));
    }
}
