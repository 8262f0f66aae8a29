//! Each rule of a chain spec's overrides, on chains whose blocks the test places.

use crate::forge::{Forge, sealed_by, slot, with_forge, with_forge_of};
use codec::Encode;
use mortise_chain::{
    BadBlock, Chain, ChainError, FinalizeError, ImportError, Override, Overrides, Warrant,
};
use mortise_crypto::{Keypair, Scheme};
use mortise_primitives::{
    Block, BlockId, CODE_KEY, DigestItem, ForcedSession, Hash, Justification, JustificationError,
};
use mortise_service::{ChainSpec, Error, Folder, Preset, dev_validator, open_chain};
use mortise_tests::{COUNTER_V1, COUNTER_V2, Node, Scratch, account, mortise, to_hex};
use serde_json::{Value, json};
use std::{fs, iter, path::Path};

const LATER: Warrant = Warrant::Clock { now_millis: u64::MAX };

/// Bob takes over from Alice.
fn forcing(after: BlockId, id: u64) -> Override {
    let (first_block, validators) = (after.number + 1, vec![dev_validator("//Bob")]);
    let session = ForcedSession {
        id,
        first_block,
        last_block: first_block + 9,
        slot_millis: 250,
        validators,
    };
    Override { after, session: Some(session), code: None }
}

fn spec(runtime: Option<&str>, overrides: impl IntoIterator<Item = Override>) -> ChainSpec {
    let mut spec = Preset::Dev.spec(runtime.map(|path| fs::read(path).unwrap()));
    spec.overrides = Overrides::new(overrides.into_iter().collect()).unwrap();
    spec
}

/// Opens the database of another node, the same one each time.
fn node(forge: &Forge, spec: &ChainSpec) -> Result<Chain, Error> {
    open_chain(spec, &Folder::new(Path::new(&forge.scratch.path("node")), &spec.id), None)
}

/// Three blocks by Alice, none of them final.
fn grow(forge: &Forge) -> [BlockId; 3] {
    let mut tip = forge.chain.best();
    [1, 2, 3].map(|number| {
        tip = forge.add(tip.hash, slot(number), &[]);
        tip
    })
}

fn import(chain: &Chain, forge: &Forge, blocks: &[BlockId]) {
    for &block in blocks {
        chain.import(forge.block(block), LATER).unwrap();
    }
}

fn next_block(chain: &Chain, author: &str) -> Block {
    let built = chain.build(&chain.best().hash, slot(50)).unwrap().finish().unwrap();
    sealed_by(
        author,
        Block { header: built.header().clone(), extrinsics: built.extrinsics().to_vec() },
    )
}

#[track_caller]
fn refuses(chain: &Chain, block: Block, rule: &str) {
    match chain.import(block, LATER) {
        Err(ImportError::Bad(BadBlock::Overridden(broken))) => {
            assert!(broken.contains(rule), "{broken}")
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_forced_session_makes_its_anchor_final_and_drops_what_followed_it() {
    with_forge(None, |forge| {
        let blocks @ [_, anchor, dropped] = grow(&forge);
        import(&node(&forge, &spec(None, [])).unwrap(), &forge, &blocks);
        let chain = node(&forge, &spec(None, [forcing(anchor, 3)])).unwrap();
        assert_eq!((chain.best(), chain.finalized()), (anchor, anchor));
        assert_eq!(chain.justification(&anchor.hash).unwrap(), Some(vec![2]));

        refuses(&chain, forge.block(dropped), "forces a session");
        let by_alice = chain.import(next_block(&chain, "//Alice"), LATER);
        assert!(matches!(by_alice, Err(ImportError::Bad(BadBlock::Seal))));
        let first = next_block(&chain, "//Bob");
        chain.import(first.clone(), LATER).unwrap();
        assert_eq!(chain.session_at(3).unwrap(), Some(3));
        refuses(&forge.chain, first, "lacks the forced session");
    })
}

#[test]
fn an_author_builds_with_substitute_code_although_the_old_code_does_not_load() {
    with_forge(Some(COUNTER_V1), |Forge { chain, scratch, .. }| {
        let mut builder = chain.build(&chain.genesis_hash(), slot(1)).unwrap();
        builder.instance().unwrap().overlay().set(CODE_KEY.into(), b"junk".into());
        let built = builder.finish().unwrap();
        let alice = Keypair::from_uri(Scheme::Ed25519, "//Alice").unwrap();
        let seal = alice.sign(&built.header().hash().0);
        let after = chain.add_built(built, &seal).unwrap();
        assert!(chain.runtime_version(&after.hash).is_err());
        drop(chain);

        let code = fs::read(COUNTER_V2).unwrap();
        let substitute = Override { after, session: None, code: Some(code.into()) };
        let spec = spec(Some(COUNTER_V1), [substitute]);
        let folder = Folder::new(Path::new(&scratch.path("forge")), &spec.id);
        let chain = open_chain(&spec, &folder, None).unwrap();
        let (built, _) =
            mortise_authoring::build(&chain, &after.hash, slot(2), iter::empty, || false).unwrap();
        assert!(built.header().digest.logs.contains(&DigestItem::RuntimeEnvironmentUpdated));
    })
}

#[test]
fn no_rival_of_an_anchor_is_taken_and_no_child_of_one() {
    with_forge(None, |forge| {
        let [first, anchor, _] = grow(&forge);
        let rival = forge.add(first.hash, slot(7), &[]);
        let child = forge.add(rival.hash, slot(8), &[]);
        let chain = node(&forge, &spec(None, [forcing(anchor, 3)])).unwrap();
        import(&chain, &forge, &[first]);
        refuses(&chain, forge.block(rival), "another block at this height");
        refuses(&chain, forge.block(child), "another parent");
    })
}

#[test]
fn the_old_validators_finalize_nothing_past_the_anchor_and_only_the_anchor_needs_no_signature() {
    with_forge(None, |forge| {
        let [first, anchor, dropped] = grow(&forge);
        let overrides = spec(None, [forcing(anchor, 3)]).overrides;
        let prove = |block: BlockId, justification| {
            let commitment = forge.chain.commitment(&block.hash).unwrap().unwrap();
            overrides
                .prove(&commitment, forge.chain.finalized_lineage().session, justification)
                .err()
        };
        let signed = |block| prove(block, forge.justify("//Alice", block));
        let rival = forge.add(first.hash, slot(7), &[]);
        assert_eq!(
            [signed(first), signed(anchor), prove(anchor, Justification::Forced)],
            [None; 3]
        );
        assert_eq!(
            [signed(dropped), signed(rival)],
            [Some(JustificationError::WrongSession(0)); 2]
        );
        assert_eq!(prove(first, Justification::Forced), Some(JustificationError::Forced));

        let unforced = forge.chain.finalize(&anchor.hash, &Justification::Forced);
        assert!(matches!(unforced, Err(FinalizeError::Justification(JustificationError::Forced))));
    })
}

#[test]
fn a_database_refuses_an_override_that_undoes_finality_reuses_an_id_or_is_taken_back() {
    with_forge(None, |forge| {
        let blocks @ [first, finalized, _] = grow(&forge);
        let chain = node(&forge, &spec(None, [])).unwrap();
        import(&chain, &forge, &blocks);
        chain.finalize(&finalized.hash, &forge.justify("//Alice", finalized)).unwrap();
        drop(chain);

        let refusal = |overrides: Option<Override>| match node(&forge, &spec(None, overrides)) {
            Err(Error::Chain(error)) => error,
            other => panic!("{:?}", other.err()),
        };
        let rival = BlockId { hash: Hash([7; 32]), ..finalized };
        assert!(matches!(refusal(Some(forcing(first, 3))), ChainError::OverrideTooLate(_)));
        assert!(matches!(refusal(Some(forcing(rival, 3))), ChainError::OverrideTooLate(_)));
        assert!(matches!(refusal(Some(forcing(finalized, 2))), ChainError::OverrideSession(_, 2)));

        let chain = node(&forge, &spec(None, [forcing(finalized, 3)])).unwrap();
        chain.import(next_block(&chain, "//Bob"), LATER).unwrap();
        let (best, session) = (chain.best(), chain.finalized_lineage().session);
        let message = chain.commitment(&best.hash).unwrap().unwrap().message();
        let signature = mortise_crypto::bls::Secret::from_uri("//Bob").unwrap().sign(&message);
        chain.finalize(&best.hash, &Justification::aggregate(&session, &[0], signature)).unwrap();
        drop(chain);
        assert!(matches!(refusal(None), ChainError::OverrideDiffers(_)));
        assert!(matches!(refusal(Some(forcing(finalized, 4))), ChainError::OverrideDiffers(_)));
    })
}

#[test]
fn substitute_code_builds_the_block_after_its_anchor_and_no_other_code_may() {
    with_forge(Some(COUNTER_V1), |forge| {
        let [first, anchor, dropped] = grow(&forge);
        let code = Some(fs::read(COUNTER_V2).unwrap().into());
        let spec = spec(Some(COUNTER_V1), [Override { after: anchor, session: None, code }]);
        let chain = node(&forge, &spec).unwrap();
        import(&chain, &forge, &[first, anchor]);
        refuses(&chain, forge.block(dropped), "substitutes code");

        let block = next_block(&chain, "//Alice");
        assert!(matches!(forge.chain.import(block.clone(), LATER), Err(ImportError::Bad(_))));
        with_forge_of(spec, |other| {
            import(&other.chain, &forge, &[first, anchor]);
            other.chain.import(block, LATER).unwrap();
            assert_eq!(
                other.chain.runtime_version(&other.chain.best().hash).unwrap().spec_version,
                2
            );
        });
    })
}

#[test]
fn a_mistake_in_an_override_is_named() {
    let scratch = Scratch::default();
    let mut spec = mortise(&["build-spec", "--chain", "dev"]).json();
    let keys = |uri| to_hex(&dev_validator(uri).1.encode());
    let seats = json!([
        { "account": account("//Bob"), "keys": keys("//Bob") },
        { "account": account("//Eve"), "keys": keys("//Eve") },
    ]);
    let entry = |number: u32, id: u64| {
        let session = json!({ "id": id, "blocks": 10, "slotMillis": 250, "validators": seats });
        json!({ "after": { "number": number, "hash": Hash([1; 32]).to_string() }, "session": session })
    };
    spec["overrides"] = json!([entry(5, 3), entry(20, 9)]);
    let read = |spec: &Value| {
        mortise(&["build-spec", "--chain", &scratch.write("spec.json", spec.to_string())])
    };
    assert_eq!(read(&spec).json()["overrides"], spec["overrides"]);

    let unproven = format!("{}{}", &keys("//Eve")[..162], &keys("//Bob")[162..]);
    for (path, value, cause) in [
        ("/0/after/number", json!(0), "entry 0 must be after a block above #0"),
        ("/1/after/number", json!(5), "entry 1 must be after a block above #5"),
        ("/0/after/hash", json!("0x01"), "`overrides.after.hash` is not 32 bytes"),
        ("/0/session", Value::Null, "needs a `session`, or `code`"),
        ("/1/session/id", json!(3), "needs a session id above 3"),
        ("/0/session/blocks", json!(0), "has no blocks"),
        ("/0/session/blocks", json!(u32::MAX), "past the last block number"),
        ("/0/session/validators", json!([]), "not 0"),
        ("/0/session/validators/1/keys", json!(keys("//Bob")), "share a key"),
        ("/0/session/validators/1/keys", json!(unproven), "proof of possession for validator 1"),
        ("/0/session/validators/1/keys", json!("0x00"), "validators.keys` is not the 176 bytes"),
        (
            "/0/session/validators/1/account",
            json!(account("//Bob")),
            "account of validator 1 twice",
        ),
        ("/0/session/validators/1/account", json!("Eve"), "validators.account` is wrong"),
    ] {
        let mut wrong = spec.clone();
        *wrong["overrides"].pointer_mut(path).unwrap() = value;
        read(&wrong).fails_with(cause);
    }
}

#[test]
fn a_node_says_at_once_that_no_block_can_be_built_under_its_override() {
    let scratch = Scratch::default();
    let mut spec = mortise(&["build-spec", "--chain", "dev"]).json();
    let (file, base) = (scratch.write("spec.json", spec.to_string()), scratch.path("node"));
    let flags = ["--chain", &file, "--base-path", &base];
    Node::start(&[&flags[..], &["--alice"]].concat()).rpc.wait_for_finality(2);
    let best = Node::start(&flags).rpc.best();
    let after = json!({ "number": best.number, "hash": best.hash().to_string() });
    spec["overrides"] = json!([{ "after": after, "code": to_hex(b"Dear node,") }]);
    scratch.write("spec.json", spec.to_string());
    Node::refuses_to_start(&flags)
        .fails_with("no block can be built under the chain spec's override");
}
