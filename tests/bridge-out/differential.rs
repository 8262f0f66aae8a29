//! Seeded proofs, sound and spoiled, on which Rust, the contract and the browser's build must agree.

use crate::scalar;
use codec::Encode;
use mortise_crypto::{bls, hashing::keccak_256};
use mortise_primitives::{
    Commitment, Digest, DigestItem, Hash, Header, Justification, Progress, Session, Validator,
};
use mortise_relayer::EvmProof;
use mortise_tests::{Scratch, run_client_tests_with, to_hex};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

const CASES: usize = 48;

fn genesis() -> Hash {
    Hash(keccak_256(b"genesis"))
}

fn case(random: &mut StdRng, secrets: &[bls::Secret], session: &Session) -> Option<Value> {
    let (next, fault) = (Session { id: 2, ..session.clone() }, random.random_range(0..16));
    let (outbound_root, next_session) = (Hash(random.random()), next.hash());
    let mut progress =
        Progress { session: 1, first_block: 101, last_block: 200, outbound_root, next_session };
    let (mut number, mut signed_genesis) = (150, genesis());
    match fault {
        0 => number = [100, 101, 200, 201][random.random_range(0..4)],
        1 => progress.session = random.random_range(0..3),
        2 => signed_genesis = outbound_root,
        _ => {}
    }
    // So that the header is sound in itself, wherever it lies.
    progress.first_block = progress.first_block.min(number);
    progress.last_block = progress.last_block.max(number);
    let logs = vec![DigestItem::progress(&progress), DigestItem::next_session(&next)];
    let mut header = Header { number, digest: Digest { logs }, ..Header::default() };
    let signed = Commitment::of(signed_genesis, &header).unwrap();
    let mut seats = Vec::from_iter(0..secrets.len());
    for _ in 0..random.random_range(0..=secrets.len() + 1 - session.quorum()) {
        seats.swap_remove(random.random_range(0..seats.len()));
    }
    let shares = Vec::from_iter(seats.iter().map(|&seat| secrets[seat].sign(&signed.message())));
    let mut justification = Justification::aggregate(session, &seats, bls::aggregate(&shares)?);
    let Justification::Aggregate { signers, signature } = &mut justification else {
        unreachable!()
    };
    let bit = random.random_range(0..8 * signers.len());
    match fault {
        3 | 4 => signers[bit / 8] ^= 1 << (bit % 8),
        5 => signers.push(0),
        6 => drop(signers.pop()),
        7 => signature[0] ^= 0x20,
        // Half of these are on the curve, and none is in the group.
        8 => signature[95] ^= random.random_range(1..=255),
        9 => *signature = std::array::from_fn(|place| if place == 0 { 0xc0 } else { 0 }),
        10 => header.state_root = next_session,
        _ => {}
    }
    let claimed = Commitment::of(genesis(), &header).unwrap();
    let verdict = justification.verify(&claimed, session);
    // The contract takes points in a form that some bytes have none of.
    let update = EvmProof::new(&claimed, &justification, session).map(|it| to_hex(&it.update()));
    assert!(update.is_ok() || verdict.is_err());
    Some(json!({
        "label": format!("fault {fault}: {verdict:?}"),
        "update": update.ok(),
        "header": to_hex(&header.encode()),
        "justification": to_hex(&justification.encode()),
        "holds": verdict.is_ok(),
    }))
}

#[test]
fn rust_solidity_and_the_browser_accept_the_same_proofs() {
    let random = &mut StdRng::seed_from_u64(1);
    let batches = [1, 3, 4, 8, 9, 17].map(|size| {
        let secrets = Vec::from_iter((0..size).map(|_| bls::Secret::from_seed(&random.random())));
        let validators =
            secrets.iter().map(|it| Validator { seal: *it.seed(), bls: it.public() }).collect();
        let session = Session {
            id: 1,
            first_block: 101,
            last_block: 200,
            slot_millis: 250,
            protocol: 1,
            validators,
        };
        let cases = Vec::from_iter((0..CASES).filter_map(|_| case(random, &secrets, &session)));
        let sound = cases.iter().filter(|case| case["holds"] == true).count();
        assert!((1..cases.len()).contains(&sound), "{sound} of {} hold", cases.len());
        let checkpoint = to_hex(&(1u8, genesis(), Header::default(), &session).encode());
        let secrets = Vec::from_iter(secrets.iter().map(scalar));
        json!({ "secrets": secrets, "checkpoint": checkpoint, "cases": cases })
    });
    let scratch = Scratch::default();
    let file = scratch.write("cases.json", json!(batches).to_string());
    run_client_tests_with(&["differential.test.ts"], &[("MORTISE_CASES", &file)]);
}
