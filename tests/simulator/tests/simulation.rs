//! The simulator's program, as `scripts/simulate` runs it.

#![cfg(target_os = "linux")]

use std::{fs, path::Path, process::Command};

/// Whether it succeeded, and what it printed.
fn simulate(traces: &Path, arguments: &str) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mortise-simulator"));
    let output = command.args(arguments.split(' ')).arg("--traces").arg(traces).output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.success(), said)
}

#[test]
fn a_hundred_seeds_pass_and_between_them_every_fault_has_its_effect() {
    // Kept, for whoever has to look into a failure.
    let traces = Path::new(env!("CARGO_TARGET_TMPDIR")).join("simulation");
    let (passed, said) = simulate(&traces, "--seeds 100");
    assert!(passed && said.ends_with("100 of 100 seeds passed\n"), "{said}");

    let sights = "Delay Loss Reordering Partition Restart Blackout TornBackup LostDatabase Freeze \
                  ClockSkew Reorganization HandOver TwinsDiffer WithheldBlocks BadShareCaught \
                  ForkAlert AlertConfirmed RestartAfterAlert InventedBlock";
    for sight in sights.split(' ') {
        assert!(said.contains(&format!(" saw {sight}\n")), "no seed saw {sight}:\n{said}");
    }
}

#[test]
fn the_chain_key_outlives_a_crash_in_each_phase() {
    let traces = Path::new(env!("CARGO_TARGET_TMPDIR")).join("chain-key");
    let (passed, said) = simulate(&traces, "--chain-key --seeds 8");
    assert!(passed && said.ends_with("8 of 8 seeds passed\n"), "{said}");
    for sight in "CrashEnrolling CrashDealing CrashChecking CrashConfirming RoundRetried".split(' ')
    {
        assert!(said.contains(&format!(" saw {sight}\n")), "no seed saw {sight}:\n{said}");
    }
}

#[test]
fn no_garbled_message_stops_a_node_or_finality() {
    let traces = Path::new(env!("CARGO_TARGET_TMPDIR")).join("garbled");
    let (passed, said) = simulate(&traces, "--garbled --seeds 6");
    assert!(passed && said.ends_with("6 of 6 seeds passed\n"), "{said}");
    for kind in ["Announcement", "Request", "Response", "Vote", "Unit"] {
        assert!(
            said.contains(&format!(" saw Garbled{kind}\n")),
            "no seed garbled a {kind}:\n{said}"
        );
    }
}

#[test]
fn a_seed_replays_every_message_and_log_line() {
    let trace = |seed: u64| {
        let folder = tempfile::tempdir().unwrap();
        let (passed, said) = simulate(folder.path(), &format!("--seed {seed}"));
        assert!(passed, "{said}");
        fs::read_to_string(folder.path().join(format!("seed-{seed}.trace"))).unwrap()
    };
    for seed in 0..3 {
        let (first, second) = (trace(seed), trace(seed));
        assert!(first.contains(" unit r0 by 0") && first.contains(" finalizes #"));
        let difference = first.lines().zip(second.lines()).find(|(one, other)| one != other);
        assert_eq!((difference, first.len()), (None, second.len()), "seed {seed}");
    }
}

#[test]
fn a_lowered_quorum_is_caught_as_conflicting_finality_and_its_trace_is_saved() {
    let folder = tempfile::tempdir().unwrap();
    let (passed, said) = simulate(folder.path(), "--lowered-quorum --seeds 3");
    assert!(!passed && said.contains("0 of 3 seeds passed"), "{said}");
    for seed in 0..3 {
        let trace = fs::read_to_string(folder.path().join(format!("seed-{seed}.trace"))).unwrap();
        let verdict = trace.lines().next().unwrap();
        assert!(verdict.contains("honest nodes finalized different blocks"), "{verdict}");
        assert!(said.contains(verdict), "{said}");
        for event in [" unit r0 by 0", " share #", " 0 finalizes #", " 1 finalizes #"] {
            assert!(trace.contains(event), "seed {seed} has no{event}");
        }
    }
}
