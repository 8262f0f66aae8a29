//! Headers of Kovan, Tobalaba and Görli. Most stand alone, so each is given a checkpoint that fits it.

use crate::{chain::Chain, vectors};
use mortise_ethereum::{Address, BlockId, Header, rlp};
use mortise_ethereum_poa::{Aura, Checkpoint, Clique, Engine};
use mortise_tests::from_hex;
use serde_json::Value;

const POA: &str = "EthereumPoa";

fn import(chain: &Chain, headers: &[Vec<u8>]) -> Vec<u8> {
    chain.call(
        POA,
        "import",
        Vec::from_iter(headers.iter().map(|header| (header, Vec::<u8>::new()))),
    )
}

fn step(header: &Header) -> u64 {
    rlp::value(header.fields[Header::SEAL]).unwrap()
}

fn checkpoint(header: &Header, step: u64, validators: Vec<Address>) -> Checkpoint {
    let block = BlockId { number: header.number - 1, hash: header.parent_hash };
    Checkpoint {
        block,
        timestamp: header.timestamp - 1,
        step,
        validators: validators.try_into().unwrap(),
    }
}

fn aura_start(header: &Header, validators: Vec<Address>) -> (Engine, Checkpoint) {
    let aura = Aura {
        step_seconds: 1,
        empty_steps_from: None,
        two_thirds_from: None,
        sources: Default::default(),
    };
    let steps_since_parent = u64::try_from(u128::MAX - header.difficulty).unwrap();
    (Engine::Aura(aura), checkpoint(header, step(header) - steps_since_parent, validators))
}

fn clique_start(header: &Header, signer: Address) -> (Engine, Checkpoint) {
    // Out of turn, a second signer must have the block's turn.
    let other = [[0; 20], [0xff; 20]][header.number as usize % 2];
    let signers = if header.difficulty == 2 { vec![signer] } else { vec![signer, other] };
    (
        Engine::Clique(Clique { period_seconds: 1, epoch: header.number - 1 }),
        checkpoint(header, 0, signers),
    )
}

/// The header with one bit changed, for each of its fields, and for both ends of a long one.
fn forgeries(header: &Header) -> Vec<Vec<u8>> {
    let forge = |place: usize, byte: usize| {
        let mut fields = Vec::from_iter(header.fields.iter().map(|field| field.to_vec()));
        fields[place][byte] ^= 1;
        rlp::join(&fields)
    };
    let bytes =
        |length: usize| [Some(length - 1), (length > 60).then_some(4)].into_iter().flatten();
    let fields = header.fields.iter().enumerate();
    fields
        .flat_map(|(place, field)| bytes(field.len()).map(move |byte| forge(place, byte)))
        .collect()
}

fn verify_each(headers: &Value, start: impl Fn(&Header, Address) -> (Engine, Checkpoint)) {
    let chain = Chain::start();
    let (mut calls, mut expected) = (Vec::new(), Vec::new());
    for (place, known) in headers.as_array().unwrap().iter().enumerate() {
        let raw = from_hex(&known["rlp"]);
        let header = Header::read(&raw).unwrap();
        assert_eq!(header.hash.0, vectors::array(&known["hash"]));
        let forged = if place % 4 == 0 { forgeries(&header) } else { Vec::new() };
        expected.extend(
            [true]
                .into_iter()
                .chain(forged.iter().map(|_| false))
                .chain([true])
                .map(|ok| (header.number, ok)),
        );
        calls.push(chain.root_call(POA, "start", start(&header, vectors::array(&known["signer"]))));
        calls.extend(
            forged.into_iter().chain([raw.clone()]).map(|header| import(&chain, &[header])),
        );
    }
    for (verdict, (number, is_real)) in chain.send(&calls).iter().zip(expected) {
        assert_eq!(verdict == "Ok", is_real, "block {number}: {verdict}");
    }
}

#[test]
fn real_aura_seals_verify_and_no_changed_field_does() {
    let Some(headers) = vectors::json("poa/aura-headers.json") else { return };
    verify_each(&headers, |header, signer| aura_start(header, vec![signer]));
}

#[test]
fn real_clique_seals_verify_and_no_changed_field_does() {
    let Some(headers) = vectors::json("poa/clique-headers.json") else { return };
    verify_each(&headers, clique_start);
}

#[test]
fn three_consecutive_kovan_headers_finalize_the_first() {
    let Some(all) = vectors::json("poa/aura-headers.json") else { return };
    let is_wanted =
        |it: &&Value| (10_994_694..=10_994_696).contains(&it["number"].as_u64().unwrap());
    let raw = Vec::from_iter(
        all.as_array().unwrap().iter().filter(is_wanted).map(|it| from_hex(&it["rlp"])),
    );
    let headers = Vec::from_iter(raw.iter().map(|raw| Header::read(raw).unwrap()));
    let mut validators = vec![[1; 20]; 5];
    headers.iter().for_each(|header| validators[step(header) as usize % 5] = header.beneficiary);

    let chain = Chain::start();
    let start = chain.root_call(POA, "start", aura_start(&headers[0], validators));
    assert_eq!(chain.send(&[start, import(&chain, &raw)]), ["Ok", "Ok"]);
    assert_eq!(chain.finalized(POA), Some(headers[0].id()));
}
