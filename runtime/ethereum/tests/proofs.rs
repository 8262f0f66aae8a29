//! Transactions as `alloy-consensus` encodes them, and paths in tries of every shape.

use alloy_consensus::{
    SignableTransaction, TxEip1559, TxEip2930, TxEip4844, TxEip7702, TxLegacy,
    transaction::RlpEcdsaEncodableTx,
};
use alloy_primitives::{Signature, TxKind, U256};
use mortise_ethereum::{
    BlockId, Header, LightClient, ProofError, Transaction, TransactionProof, trie,
};
use mortise_ethereum_testkit::{Block, Draft, Key, Receipt};
use mortise_framework::primitives::Hash;
use rand::{RngExt, SeedableRng, rngs::StdRng};

const SENDER: Key = Key(3);

/// Signs and encodes a transaction, and checks that it reads back.
fn encoded<T: SignableTransaction<Signature> + RlpEcdsaEncodableTx>(transaction: T) -> Vec<u8> {
    let signature =
        Signature::from_raw_array(&SENDER.sign(Hash(transaction.signature_hash().0)).0).unwrap();
    let mut encoded = Vec::new();
    transaction.eip2718_encode(&signature, &mut encoded);
    let expected = Transaction {
        kind: transaction.ty(),
        hash: Hash(transaction.tx_hash(&signature).0),
        chain_id: transaction.chain_id(),
        sender: SENDER.address(),
        nonce: transaction.nonce(),
        to: transaction.to().map(Into::into),
        value: transaction.value().to_be_bytes(),
        input: transaction.input(),
    };
    assert_eq!(Transaction::read(&encoded), Ok(expected));
    encoded
}

fn every_type() -> Vec<Vec<u8>> {
    let (chain_id, nonce, to, value) = (1_000_000, 77, [5; 20].into(), U256::MAX);
    let (input, call) = (|| vec![1, 2, 3].into(), TxKind::Call(to));
    vec![
        encoded(TxLegacy { nonce, value, input: input(), ..Default::default() }),
        encoded(TxLegacy {
            chain_id: Some(chain_id),
            nonce,
            to: call,
            value,
            ..Default::default()
        }),
        encoded(TxEip2930 {
            chain_id,
            nonce,
            to: call,
            value,
            input: input(),
            ..Default::default()
        }),
        encoded(TxEip1559 {
            chain_id,
            nonce,
            to: call,
            value,
            input: input(),
            ..Default::default()
        }),
        encoded(TxEip4844 { chain_id, nonce, to, value, input: input(), ..Default::default() }),
        encoded(TxEip7702 { chain_id, nonce, to, value, input: input(), ..Default::default() }),
    ]
}

struct Trusting(BlockId);

impl LightClient for Trusting {
    fn finalized(&self) -> Result<BlockId, ProofError> {
        Ok(self.0)
    }

    fn final_hash(&self, number: u64) -> Option<Hash> {
        (number == self.0.number).then_some(self.0.hash)
    }

    fn assume_final(&self, _: BlockId) {}
}

#[test]
fn a_transaction_of_any_type_is_proven_unless_it_was_reverted() {
    let mut transactions = every_type();
    transactions.extend([transactions[3].clone(), vec![0x05, 0xc0], vec![0x02, 0xc0]]);
    let mut receipts = vec![Receipt::default(); 9];
    receipts[6].reverted = true;
    let block = Draft { transactions: transactions.clone(), receipts, ..Block::default().child() }
        .unsealed();
    let sender = |index, of| {
        let proof = TransactionProof {
            receipt: block.proof(index),
            path: trie::prove(&transactions, of).unwrap(),
        };
        Trusting(block.id()).verify_transaction(&proof).map(|proven| proven.item.sender)
    };
    (0..6).for_each(|index| assert_eq!(sender(index, index), Ok(SENDER.address())));
    assert_eq!(sender(6, 6), Err(ProofError::Reverted));
    assert_eq!(sender(2, 6), Err(ProofError::BadTriePath));
    assert_eq!(sender(7, 7), Err(ProofError::UnknownTransactionType));
    assert_eq!(sender(8, 8), Err(ProofError::MalformedTransaction));
}

#[test]
fn a_path_proves_its_own_item_and_no_other_even_where_nodes_lie_inside_their_parents() {
    let mut random = StdRng::seed_from_u64(1);
    for (count, longest) in [(1, 2), (2, 2), (3, 80), (17, 4), (129, 40), (300, 3), (300, 80)] {
        let item = |_| vec![random.random::<u8>(); random.random_range(1..longest)];
        let items = Vec::from_iter((0..count).map(item));
        let root = trie::root(&items);
        for index in 0..count {
            let mut path = trie::prove(&items, index).unwrap();
            assert_eq!(trie::verify(root, index, &path), Some(&items[index as usize][..]));
            let other = random.random_range(0..count + 5);
            let found = trie::verify(root, other, &path);
            assert!(found.is_none_or(|found| found == items[other as usize]));
            let node = random.random_range(0..path.len());
            let byte = random.random_range(0..path[node].len());
            path[node][byte] ^= 1;
            assert_eq!(trie::verify(root, index, &path), None);
        }
    }
}

#[test]
fn damaged_bytes_never_panic_a_reader() {
    let mut random = StdRng::seed_from_u64(2);
    let block =
        Draft { receipts: vec![Receipt::of([Default::default()])], ..Block::default().child() }
            .unsealed();
    let samples = [every_type(), block.receipts, vec![block.header.to_vec()]].concat();
    let mut readable = 0;
    for sample in samples.iter().cycle().take(20_000) {
        let mut bytes = sample.clone();
        bytes[random.random_range(0..sample.len())] = random.random();
        bytes.truncate(random.random_range(0..4 * sample.len()));
        let header = Header::read(&bytes).map(|header| mortise_ethereum::rlp::join(&header.fields));
        assert!(header.is_none_or(|header| header == bytes), "only canonical RLP is read");
        readable += usize::from(
            Transaction::read(&bytes).is_ok() || mortise_ethereum::Receipt::read(&bytes).is_some(),
        );
    }
    assert!((1..20_000).contains(&readable));
}
