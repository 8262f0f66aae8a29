//! What a finished run left on its chain.

use mortise_client::{At, Client, Event};
use mortise_primitives::{BlockNumber, Session};
use mortise_tests::{Network, Node, account, to_hex, uri};

/// The events of every finalized block, with the block's number. The node must have every state.
pub(crate) fn events(node: &Node) -> Vec<(BlockNumber, Event)> {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let (client, mut all) = (Client::connect(&node.rpc.0).await.unwrap(), Vec::new());
        for number in 1..=node.rpc.finalized().number {
            let events = client.events(At::Number(number)).await.unwrap();
            all.extend(events.into_iter().map(|event| (number, event)));
        }
        all
    })
}

#[track_caller]
pub(crate) fn assert_nobody_punished(events: &[(BlockNumber, Event)]) {
    let named = |names: &[&str]| {
        Vec::from_iter(events.iter().filter(|(_, event)| names.contains(&event.name.as_str())))
    };
    assert!(!named(&["NewSession"]).is_empty(), "no events were read");
    let punishments = named(&["Offence", "Slashed", "Chilled"]);
    assert!(punishments.is_empty(), "{punishments:?}");
}

/// The seal key that a name's account has registered, in hex.
#[track_caller]
pub(crate) fn registered_seal(network: &Network, name: &str) -> String {
    let keys = network.query(&["session", "next_keys", &account(&uri(name))]);
    keys["seal"].as_str().expect("it has keys").to_owned()
}

/// The seal keys of a session, in hex and sorted.
pub(crate) fn seals(session: &Session) -> Vec<String> {
    let mut seals: Vec<_> = session.validators.iter().map(|each| to_hex(&each.seal)).collect();
    seals.sort();
    seals
}
