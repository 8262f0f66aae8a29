//! The node's figures in Prometheus's text format, under Substrate's names where it has them.

use crate::overview::Overview;
use std::sync::atomic::Ordering;

/// Substrate's bits for a node's role.
const FULL_NODE: u64 = 1;
const AUTHORITY: u64 = 4;

pub(crate) fn render(node: &Overview) -> String {
    let (best, finalized) = (node.chain.best_lineage(), node.chain.finalized_lineage());
    let (sync, peers, (received, sent)) =
        (node.sync(), node.network.peers(), node.network.traffic());
    let validator_peers = peers.iter().filter(|peer| peer.validator.is_some()).count();
    let mut page = Page { text: String::new(), chain: &node.chain_id };

    page.family("substrate_block_height", "gauge", "The height of each kind of head");
    page.sample("substrate_block_height", &[("status", "best")], best.block.number.into());
    page.sample(
        "substrate_block_height",
        &[("status", "finalized")],
        finalized.block.number.into(),
    );
    let target = sync.target.max(best.block.number).into();
    page.sample("substrate_block_height", &[("status", "sync_target")], target);

    page.family("substrate_build_info", "gauge", "Always 1, with the node's name and version");
    let build = [("name", node.name.as_str()), ("version", env!("CARGO_PKG_VERSION"))];
    page.sample("substrate_build_info", &build, 1);

    let traffic = "substrate_sub_libp2p_network_bytes_total";
    page.family(traffic, "counter", "Bytes to and from peers");
    page.sample(traffic, &[("direction", "in")], received);
    page.sample(traffic, &[("direction", "out")], sent);

    page.family("mortise_transactions_total", "counter", "Signed transactions in best blocks");
    page.sample("mortise_transactions_total", &[], node.transactions.load(Ordering::Relaxed));

    let role = if node.signer.is_some() { AUTHORITY } else { FULL_NODE };
    let waiting = node.waiting_transactions() as u64;
    let finalized_at = finalized.slot.start_millis / 1000;
    let gauges = [
        ("substrate_node_roles", "1 for a full node, 4 for a validator", role),
        (
            "substrate_process_start_time_seconds",
            "When the node started",
            node.started_millis / 1000,
        ),
        ("substrate_ready_transactions_number", "Transactions in the pool", waiting),
        ("substrate_sub_libp2p_peers_count", "Connected peers", peers.len() as u64),
        ("substrate_sync_peers", "Peers whose heads are known", sync.peers.len() as u64),
        ("substrate_sub_libp2p_is_major_syncing", "1 while well behind", sync.syncing.into()),
        ("mortise_finalized_time_seconds", "The timestamp of the finalized block", finalized_at),
        ("mortise_session", "The session that is being finalized", finalized.session.id),
        ("mortise_validators", "Its validators", finalized.session.validators.len() as u64),
        ("mortise_validator_peers", "Connected peers that are validators", validator_peers as u64),
    ];
    for (name, help, value) in gauges {
        page.family(name, "gauge", help);
        page.sample(name, &[], value);
    }
    page.text
}

struct Page<'a> {
    text: String,
    chain: &'a str,
}

impl Page<'_> {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        self.text += &format!("# HELP {name} {help}.\n# TYPE {name} {kind}\n");
    }

    fn sample(&mut self, name: &str, labels: &[(&str, &str)], value: u64) {
        let label = |(key, text): (&str, &str)| {
            let text = text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            format!("{key}=\"{text}\"")
        };
        let labels: Vec<_> =
            labels.iter().copied().chain([("chain", self.chain)]).map(label).collect();
        self.text += &format!("{name}{{{}}} {value}\n", labels.join(","));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_break_out_of_its_label() {
        let mut page = Page { text: String::new(), chain: "dev" };
        page.sample("info", &[("name", "a\"} 1\nforged{b=\"\\")], 1);
        assert_eq!(page.text, concat!(r#"info{name="a\"} 1\nforged{b=\"\\",chain="dev"} 1"#, "\n"));
    }
}
