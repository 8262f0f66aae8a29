//! What earlier releases stored still opens, and what they offered is still there.
//!
//! `scripts/make-fixture` adds to the first. `UPDATE_SNAPSHOT=1` adds to the second, and never removes.

use mortise_tests::{Node, Scratch, mortise, repository};
use serde_json::{Value, json};
use std::{collections::BTreeSet, env, fs, process::Command};

#[test]
fn the_files_of_each_release_open_whole_and_the_chain_goes_on() {
    let files = fs::read_dir(repository().join("tests/chain/released"))
        .unwrap()
        .map(|it| it.unwrap().path());
    let archives = Vec::from_iter(files.filter(|it| it.extension().is_some_and(|it| it == "gz")));
    assert!(!archives.is_empty());
    for archive in archives {
        let scratch = Scratch::default();
        assert!(
            Command::new("tar")
                .arg("-xf")
                .arg(&archive)
                .args(["-C", &scratch.path("")])
                .status()
                .unwrap()
                .success()
        );
        let [spec, base, password] =
            ["spec.json", "base", "password"].map(|name| scratch.path(name));
        let noted =
            |name| serde_json::from_slice::<Value>(&fs::read(scratch.path(name)).unwrap()).unwrap();
        let assert_whole = |node: &Node| {
            let block = &noted("transfer.json")["block"];
            assert_eq!(
                node.rpc.call("chain_getBlockHash", json!([block["number"]])),
                block["hash"]
            );
            assert_eq!(
                node.cli(&["query", "System", "Account", "Bob", "--json"]).json(),
                noted("account.json")
            );
        };

        let node = Node::start(&[
            "--chain",
            &spec,
            "-d",
            &base,
            "--validator",
            "--password-filename",
            &password,
        ]);
        assert_whole(&node);
        node.cli(&["tx", "Balances", "transfer_keep_alive", "Bob", "1UNIT", "--suri=//Alice"])
            .succeeds();

        let anew = ["--chain", &spec, "-d", &scratch.path("anew")];
        mortise(&[&["import-blocks", &scratch.path("blocks")], &anew[..]].concat()).succeeds();
        assert_whole(&Node::start(&anew));
    }
}

/// A command, its flags, and those of the commands under it.
fn flags(command: &[&str], surface: &mut BTreeSet<String>) {
    let (help, name) = (
        mortise(&[command, &["-h"]].concat()).succeeds(),
        [&["mortise"], command].concat().join(" "),
    );
    let entries =
        help.lines().filter(|line| line.starts_with("  ") && line.trim_start().starts_with('-'));
    let words =
        entries.flat_map(|line| line.split_whitespace().take_while(|word| word.starts_with('-')));
    surface.extend(words.map(|flag| format!("{name} {}", flag.trim_end_matches([',', '.']))));
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    for under in listed
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|it| !["", "help"].contains(it))
    {
        flags(&[command, &[under]].concat(), surface);
    }
}

#[test]
fn no_flag_method_or_host_function_is_gone() {
    let mut surface = BTreeSet::new();
    flags(&[], &mut surface);
    let methods = Node::start(&["--dev"]).rpc.call("rpc_methods", json!([]));
    surface.extend(
        methods["methods"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| format!("rpc {}", it.as_str().unwrap())),
    );
    let (wit, mut within) =
        (fs::read_to_string(repository().join("host-functions/wit/host.wit")).unwrap(), "");
    for line in
        wit.lines().filter(|line| !line.trim_start().starts_with("//") && line.trim().len() > 1)
    {
        within = if line.starts_with(' ') { within } else { line.trim_end_matches(" {") };
        surface.insert(format!("wit {within}: {}", line.trim()));
    }

    let file = repository().join("tests/chain/released/surface.txt");
    let released =
        BTreeSet::from_iter(fs::read_to_string(&file).unwrap().lines().map(String::from));
    assert_eq!(Vec::from_iter(released.difference(&surface)), [""; 0], "these were released");
    if env::var_os("UPDATE_SNAPSHOT").is_some() {
        return fs::write(file, String::from_iter(surface.iter().map(|line| format!("{line}\n"))))
            .unwrap();
    }
    assert_eq!(
        Vec::from_iter(surface.difference(&released)),
        [""; 0],
        "to keep these for good, set UPDATE_SNAPSHOT=1"
    );
}
