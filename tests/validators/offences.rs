//! Dave's keys sign twice, in each of the three ways, and nobody sends a report. The messages are
//! written from the wire formats in `docs/finality.md` and `docs/sync.md`.

use codec::Encode;
use mortise_crypto::{Keypair, Scheme, bls};
use mortise_keystore::Keystore;
use mortise_link::{Link, Topic};
use mortise_network::{Config, NodeKey};
use mortise_primitives::{Commitment, DigestItem, Hash, Header, Session};
use mortise_service::{ChainSpec, THREAD_STACK_BYTES, open_chain};
use mortise_signer::Signer;
use mortise_tests::{Network, Observe, Rpc, account, wait_for};
use serde_json::Value;
use std::{path::Path, sync::Arc, thread};
use tokio::runtime::Runtime;

const SESSION_BLOCKS: u32 = 16;
const DAVE: usize = 3;

/// A node that proves to be Dave, and says only what the test makes it say.
struct Impostor {
    link: Arc<mortise_network::Network>,
    genesis: Hash,
    session: Session,
    rpc: Rpc,
    _runtime: Runtime,
}

impl Impostor {
    fn join(network: &Network) -> Self {
        network.insert_keys("impostor", "//Dave");
        let (spec, folder) = (network.spec(), network.folder("impostor"));
        let open = move || {
            let chain = open_chain(&ChainSpec::read(Path::new(&spec)).unwrap(), &folder, None);
            let keystore = Keystore::open(&folder.keystore()).unwrap();
            Signer::open(chain.unwrap().into(), keystore.into(), &folder.signing_records()).unwrap()
        };
        let signer = thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn(open).unwrap();
        let rpc = network.rpc("Alice").clone();
        let (genesis, session) = (rpc.hash_at(0), rpc.header_at(0).digest.next_session().unwrap());

        let mut config = Config::new(genesis, NodeKey::generate());
        config.signer = Some(signer.join().unwrap().into());
        config.bootnodes = vec![network.node("Alice").address().parse().unwrap()];
        let runtime = Runtime::new().unwrap();
        let (link, inboxes, driver) =
            runtime.block_on(mortise_network::Network::start(config)).unwrap();
        link.set_validators(session.validators.iter().map(|each| each.seal).collect());
        runtime.spawn(async move { (driver.await, inboxes) });
        Self { link, genesis, session, rpc, _runtime: runtime }
    }

    /// Only Alice hears it, so the others must learn of it from her report.
    fn tell_alice(&self, message: impl Encode) {
        self.link.send_to_validator(&self.session.validators[0].seal, message.encode().into());
    }

    /// Announces a twin of one of Dave's latest blocks.
    fn seal_twice(&self) {
        let best = self.rpc.best().number;
        let is_daves = |it: &Header| self.session.author(it.digest.slot().unwrap()) == Some(DAVE);
        let latest = (1..=best).rev().take(8).map(|number| self.rpc.header_at(number));
        let Some(mut twin) = latest.into_iter().find(is_daves) else { return };
        twin.digest.take_seal().unwrap();
        twin.state_root = Hash([7; 32]);
        twin.digest.logs.push(DigestItem::seal(&seal(&twin.hash().0)));
        let announcement = (2u8, twin, None::<Vec<u8>>).encode();
        for peer in self.link.peers() {
            self.link.send(peer.peer, Topic::Announcements, announcement.clone().into());
        }
    }

    /// Commits to the finalized block, and to another at its height.
    fn commit_twice(&self) {
        let real = Commitment::of(self.genesis, &self.rpc.finalized()).unwrap();
        let mut other = real;
        other.block.hash = Hash([7; 32]);
        for it in [real, other] {
            let signature = bls::Secret::from_uri("//Dave").unwrap().sign(&it.message());
            self.tell_alice((2u8, it.session, it.block, signature));
        }
    }

    /// Sends two first units of the running session, of which one proposes a finalized block.
    fn fork(&self) {
        let finalized = self.rpc.finalized();
        let session = finalized.digest.progress().unwrap().session;
        let proposal = (self.rpc.header_at(finalized.number - 1).id(), vec![finalized.hash()]);
        let parents = vec![None::<u16>; self.session.validators.len()];
        for proposal in [None, Some(proposal)] {
            let unit =
                (0u16, DAVE as u64, &parents, Hash::of(&parents.encode()), proposal, session);
            let statement =
                (b"mortise-statement", self.genesis, 2u8, session, Hash::of(&unit.encode()));
            let signature: [u8; 64] = seal(&statement.encode()).try_into().unwrap();
            self.tell_alice((1u8, session, [0u8, 0], unit, signature));
        }
    }
}

fn seal(message: &[u8]) -> Vec<u8> {
    Keypair::from_uri(Scheme::Ed25519, "//Dave").unwrap().sign(message)
}

fn events_at(network: &Network, number: u32) -> Vec<Value> {
    let events = network.query(&["--at", &number.to_string(), "System", "Events"]);
    events.as_array().unwrap().iter().map(|record| record["event"].clone()).collect()
}

fn is_punished_for(kind: &str, misdeed: fn(&Impostor)) {
    let mut network = Network::start(4, SESSION_BLOCKS);
    network.finalize(4);
    let (impostor, from) = (Impostor::join(&network), network.rpc("Alice").finalized().number);
    wait_for("a report", || {
        misdeed(&impostor);
        let logs = ["Alice", "Bob", "Charlie"].map(|name| network.log(name));
        logs.iter().any(|log| log.contains("Reporting validator")).then_some(())
    });
    drop(impostor);

    let dave = network.sessions("Bob")[0].validators[DAVE];
    let without = wait_for("a session without Dave", || {
        network.sessions("Bob").into_iter().find(|session| !session.validators.contains(&dave))
    });
    assert_eq!(without.validators.len(), 3);
    network.rpc("Bob").wait_for_finality(without.first_block);
    network.node("Bob").wait_for_log("Applying set change to new set with 3 authorities");

    let events: Vec<_> =
        (from..without.first_block).flat_map(|at| events_at(&network, at)).collect();
    let named = |module: &str, name: &str| -> Vec<&Value> {
        events.iter().map(|event| &event[module][name]).filter(|it| !it.is_null()).collect()
    };
    let (offences, slashes) = (named("Offences", "Offence"), named("Staking", "Slashed"));
    assert_eq!(offences[0]["kind"], kind);
    assert!(!network.log("Dave").contains("Reporting validator"));
    assert!(offences.iter().all(|it| it["offender"] == account("//Dave")), "{offences:?}");
    assert!(slashes.iter().all(|it| it["staker"] == account("//Dave")), "{slashes:?}");
    // The impostor may have gone on into the next session before Alice's log was read.
    let mut sessions: Vec<_> = offences.iter().map(|it| it["session"].to_string()).collect();
    sessions.dedup();
    assert_eq!(slashes.len(), sessions.len(), "it is slashed once for a session: {offences:?}");
    let rewarded = named("Offences", "ReporterRewarded")[0]["reporter"].clone();
    assert!(["//Alice", "//Bob", "//Charlie"].map(account).iter().any(|it| rewarded == *it));
}

#[test]
fn a_validator_that_seals_two_blocks_for_a_slot_is_reported_slashed_and_removed() {
    is_punished_for("Blocks", Impostor::seal_twice);
}

#[test]
fn a_validator_that_commits_twice_at_a_height_is_reported_slashed_and_removed() {
    is_punished_for("Commitments", Impostor::commit_twice);
}

#[test]
fn a_validator_that_forks_a_unit_is_reported_slashed_and_removed() {
    is_punished_for("Units", Impostor::fork);
}
