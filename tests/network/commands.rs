//! The commands that run a whole network.

use mortise_tests::{Rpc, Scratch, Witness, binary, mortise, wait_for};
use serde_json::json;
use std::{
    fs::{self, File},
    net::{Ipv4Addr, TcpListener},
    process::{self, Child, Command, Stdio},
};

const NODES: u16 = 5;

/// The first of [`NODES`] free ports in a row, below those that the system hands out by itself.
fn free_ports() -> u16 {
    let is_free = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    let start = 20_000 + (process::id() % 1_000) as u16 * NODES;
    (start..30_000).find(|&first| (first..first + NODES).all(is_free)).expect("free ports")
}

fn signal(name: &str, process: &str) -> bool {
    let mut kill = Command::new("kill");
    kill.args(["-s", name, process]).stderr(Stdio::null()).status().unwrap().success()
}

/// Stops the command if the test fails before it has.
struct Testnet(Child);

impl Drop for Testnet {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            signal("TERM", &self.0.id().to_string());
        }
    }
}

#[test]
fn a_testnet_serves_node_i_on_its_port_and_leaves_no_process_behind() {
    for stop in ["TERM", "INT"] {
        let (scratch, first) = (Scratch::default(), free_ports());
        let printed = scratch.path("printed");
        let mut command = Command::new(binary());
        command.args(["testnet", "--validators", "4", "--full-nodes", "1"]);
        command.args(["--rpc-port", &first.to_string()]).stdin(Stdio::null());
        let mut testnet = Testnet(command.stdout(File::create(&printed).unwrap()).spawn().unwrap());

        let mut witness = Witness::default();
        for (index, port) in (first..first + NODES).enumerate() {
            let rpc = Rpc(format!("127.0.0.1:{port}"));
            wait_for("the endpoint to be printed", || {
                assert_eq!(testnet.0.try_wait().unwrap(), None);
                fs::read_to_string(&printed).unwrap().contains(&rpc.0).then_some(())
            });
            let roles = wait_for("RPC", || rpc.try_call("system_nodeRoles", json!([])).ok());
            assert_eq!(roles, json!([if index < 4 { "Authority" } else { "Full" }]));
            rpc.wait_for_finality(2);
            witness.agrees_with(&rpc);
        }

        let id = testnet.0.id().to_string();
        let children = Command::new("pgrep").args(["-P", &id]).output().unwrap().stdout;
        let children = String::from_utf8(children).unwrap();
        assert_eq!(children.lines().count(), usize::from(NODES));
        assert!(signal(stop, &id));
        assert!(wait_for("the testnet to stop", || testnet.0.try_wait().unwrap()).success());
        assert_eq!(children.lines().find(|child| signal("0", child)), None, "after SIG{stop}");
    }
}

/// Its figures are not judged here.
#[test]
fn the_network_benchmark_reports_throughput_and_time_to_finality() {
    let shape = ["--validators", "4", "--seconds", "4", "--rate", "50"];
    let report = mortise(&[&["bench", "network", "--json"], &shape[..]].concat()).json();
    let figure = |name: &str| report[name].as_f64().unwrap_or_else(|| panic!("{name}: {report}"));
    assert!(figure("finalized_per_s") > 0.0);
    assert!(0.0 < figure("finality_median_ms"));
    assert!(figure("finality_median_ms") <= figure("finality_p99_ms"));
}

/// Nor are these.
#[test]
fn the_endurance_benchmark_reports_footprints_and_refuses_a_run_out_of_bounds() {
    let run =
        |rate| mortise(&["bench", "endurance", "--seconds=3", "--accounts=20", "--rate", rate]);
    let said = run("25").succeeds();
    assert_eq!(
        said.lines().filter(|line| line.contains("without the transfers, of which state")).count(),
        3
    );
    assert!(said.contains("The node took 75 transfers"), "{said}");
    for rate in ["0", "40001"] {
        run(rate).fails_with("at 1 to 40000 transfers a second");
    }
}
