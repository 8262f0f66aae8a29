//! A collator, or a validator, that says whatever a test wants.

use crate::relay::{call_at, collator_folder, on_a_large_stack};
use codec::DecodeAll;
use mortise_api::parachains::{Attestation, GetStatus, GetTerms, Head, Receipt, Vote};
use mortise_availability::Coded;
use mortise_backing::{Ask, Collation, Flaw, Notice, Sandbox, Shelf, ask, read_request};
use mortise_collator::{MakeError, Maker, Order};
use mortise_crypto::{Keypair, Scheme};
use mortise_keystore::Keystore;
use mortise_link::{Directory, Link};
use mortise_network::{Config, NodeKey};
use mortise_primitives::{Hash, Session};
use mortise_service::{ChainSpec, open_chain};
use mortise_signer::Signer;
use mortise_testnet::{PARACHAIN_RUNTIME, parachain_spec};
use mortise_tests::{NAMES, Network, wait_for};
use std::{path::Path, sync::Arc};
use tokio::runtime::Runtime;

fn session(network: &Network) -> Session {
    network.rpc("Alice").header_at(0).digest.next_session().unwrap()
}

/// Makes valid first blocks of the parachain 1.
pub(crate) struct Forger(Maker);

impl Forger {
    pub(crate) fn new(network: &Network) -> Self {
        let folder = collator_folder(network, "Forger", 1);
        let chain =
            Arc::new(on_a_large_stack(|| open_chain(&parachain_spec(1), &folder, None).unwrap()));
        let keystore = Keystore::open(&folder.keystore()).unwrap().into();
        let signer =
            Signer::open(chain.clone(), keystore, &folder.signing_records()).unwrap().into();
        let sandbox = Sandbox::new(None).unwrap();
        sandbox.prepare(PARACHAIN_RUNTIME.into());
        Self(Maker { chain, signer, sandbox })
    }

    pub(crate) fn collation(&self, network: &Network) -> Collation {
        let rpc = network.rpc("Alice");
        let terms = call_at(rpc, 0, &GetTerms(1)).unwrap();
        wait_for("the code to be compiled", || {
            let (parent, head) =
                (rpc.wait_for_progress(), Head::decode_all(&mut &terms.head[..]).unwrap());
            let (relay, session, terms) = (rpc.hash_at(0), session(network).into(), terms.clone());
            let order =
                Order { relay, relay_parent: parent.number, session, terms, head, new_code: None };
            let slot = parent.digest.slot().unwrap();
            match on_a_large_stack(|| self.0.make(order, slot, std::iter::empty(), || true)) {
                Err(MakeError::Flawed(Flaw::NoCode)) => None,
                made => Some(made.unwrap().0),
            }
        })
    }
}

pub(crate) fn collator_key() -> Keypair {
    Keypair::from_uri(Scheme::Ed25519, "//Collator1").unwrap()
}

/// A node on the relay chain's network, linked with Alice, Bob and Charlie.
pub(crate) struct Rogue {
    link: Arc<mortise_network::Network>,
    shelf: Arc<Shelf>,
    pub(crate) id: String,
    tokio: Runtime,
}

impl Rogue {
    /// With the keys of a validator, if one is named.
    pub(crate) fn join(network: &Network, validator: Option<&str>) -> Self {
        let (tokio, shelf) = (Runtime::new().unwrap(), Arc::<Shelf>::default());
        let mut config = Config::new(network.rpc("Alice").hash_at(0), NodeKey::generate());
        config.reserved =
            NAMES[..3].iter().map(|name| network.node(name).address().parse().unwrap()).collect();
        config.signer = validator.map(|name| {
            let (spec, folder) =
                (ChainSpec::read(Path::new(&network.spec())).unwrap(), network.folder(name));
            let chain = on_a_large_stack(|| open_chain(&spec, &folder, None).unwrap()).into();
            Signer::open(
                chain,
                Keystore::open(&folder.keystore()).unwrap().into(),
                &folder.signing_records(),
            )
            .unwrap()
            .into()
        });
        let (link, inboxes, driver) =
            tokio.block_on(mortise_network::Network::start(config)).unwrap();
        let seals = Vec::from_iter(session(network).validators.iter().map(|it| it.seal));
        link.set_validators(seals.clone());
        let (mut requests, serving) = ({ inboxes }.parachains, shelf.clone());
        tokio.spawn(driver);
        tokio.spawn(async move {
            while let Some(request) = requests.recv().await {
                _ = read_request(&request.body)
                    .and_then(|it| serving.answer(it))
                    .map(|it| request.respond.send(it));
            }
        });
        wait_for("links with the validators", || {
            seals[..3].iter().all(|it| link.peer_of(it).is_some()).then_some(())
        });
        Self { id: link.peer_id(), link, shelf, tokio }
    }

    /// Makes the receipt fit the data and the newest relay block, signs it, and serves the two.
    fn publish(&self, network: &Network, collation: &Collation) -> Receipt {
        let (rpc, Collation { mut receipt, data }) = (network.rpc("Alice"), collation.clone());
        receipt.relay_parent = rpc.wait_for_progress().number;
        receipt.data = Hash::of(&data);
        receipt.pieces_root = Coded::new(&data, receipt.pieces).root();
        receipt.signature =
            collator_key().sign(&receipt.message(rpc.hash_at(0))).try_into().unwrap();
        self.shelf.put(&Collation { receipt: receipt.clone(), data }, None);
        receipt
    }

    /// Offers it as a collator.
    pub(crate) fn offer(&self, network: &Network, collation: &Collation) {
        let subject = self.publish(network, collation).subject();
        for peer in self.link.peers() {
            self.tokio.block_on(ask::<()>(&*self.link, peer.peer, Ask::Offer(subject)));
        }
    }

    /// Puts it forward as the validator in `seat`, if that is in its group now.
    pub(crate) fn back(&self, network: &Network, seat: u32, collation: &Collation) {
        let (rpc, subject) = (network.rpc("Alice"), self.publish(network, collation).subject());
        let roster = call_at(rpc, subject.relay_parent, &GetStatus).roster;
        if !roster.is_some_and(|it| it.assigns(seat, subject.para, subject.relay_parent)) {
            return;
        }
        let key =
            Keypair::from_uri(Scheme::Ed25519, &mortise_tests::uri(NAMES[seat as usize])).unwrap();
        let signature =
            key.sign(&Vote::Candidate.message(rpc.hash_at(0), &subject)).try_into().unwrap();
        let notice = Notice {
            subject,
            attestations: vec![Attestation { seat, vote: Vote::Candidate, signature }],
        };
        session(network)
            .validators
            .iter()
            .for_each(|it| self.link.send_to_validator(&it.seal, notice.message()));
    }
}
