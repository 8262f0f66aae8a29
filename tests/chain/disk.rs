//! A node whose files are damaged, or cannot be written, stops and names the cause and the cure.

use codec::Encode;
use mortise_keystore::{KeyType, Keystore};
use mortise_primitives::Header;
use mortise_service::Folder;
use mortise_tests::{COUNTER_V1, Node, Outcome, Scratch, binary};
use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

/// The files of a validator that has finalized some blocks and stopped.
struct Stopped {
    scratch: Scratch,
    folder: Folder,
    last: Header,
}

impl Stopped {
    fn new() -> Self {
        let scratch = Scratch::default();
        let folder = Folder::new(Path::new(&scratch.path("node")), "dev");
        Keystore::open(&folder.keystore()).unwrap().insert(KeyType::Seal, "//Bob").unwrap();
        let mut stopped = Self { scratch, folder, last: Header::default() };
        let node = Node::spawn_from(stopped.command("exec")).started();
        stopped.last = node.rpc.wait_for_finality(3);
        node.stop();
        stopped
    }

    /// The node, after the start of a shell's line.
    fn command(&self, shell: &str) -> Command {
        let mut command = Command::new("bash");
        command.arg("-c").arg(format!("{shell} \"$@\"")).arg("-").arg(binary());
        command.args(["--dev", "--runtime", COUNTER_V1, "-d", &self.scratch.path("node")]);
        command
    }

    fn run(&self, shell: &str) -> Outcome {
        self.command(&format!("{shell} exec timeout 120"))
            .args(Node::ISOLATION)
            .output()
            .unwrap()
            .into()
    }

    /// Checks the refusal of a changed file, and puts the file back.
    #[track_caller]
    fn refuses(&self, file: &Path, change: impl FnOnce(&mut Vec<u8>), cause: &str, cure: &str) {
        let whole = fs::read(file).unwrap();
        let mut changed = whole.clone();
        change(&mut changed);
        fs::write(file, changed).unwrap();
        let line = self.run("").fails_with(cause);
        assert!(line.contains(cure), "{line}");
        fs::write(file, whole).unwrap();
    }

    #[track_caller]
    fn assert_resumes(&self) {
        let node = Node::spawn_from(self.command("exec")).started();
        assert_eq!(node.rpc.header_at(self.last.number), self.last);
        node.rpc.wait_for_progress();
        node.stop();
    }
}

fn file_in(folder: &Path) -> PathBuf {
    fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .find(|it| it.is_file())
        .unwrap()
}

fn halve(bytes: &mut Vec<u8>) {
    bytes.truncate(bytes.len() / 2);
}

#[test]
fn each_damaged_or_newer_file_is_named_with_its_cure() {
    let node = Stopped::new();
    let (folder, purge) = (&node.folder, "mortise purge-chain");
    let data = folder.database().join("data.mdb");
    node.refuses(&data, |it| it.truncate(8 << 10), "the database is cut short", purge);
    node.refuses(&data, |it| it[..8 << 10].fill(1), "the database is damaged", purge);
    // Every header starts its slot with these bytes.
    let alter_headers = |bytes: &mut Vec<u8>| {
        let slot = node.last.digest.logs[0].encode();
        let places =
            Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(&slot[..5])));
        places.into_iter().for_each(|at| bytes[at + 1] ^= 1);
    };
    node.refuses(&data, alter_headers, "the database is damaged", purge);
    node.refuses(
        &folder.database().join("format"),
        |it| *it = b"999\n".into(),
        "has format 999",
        "upgrade the node",
    );

    let key = file_in(&folder.keystore());
    node.refuses(&key, halve, "is damaged", "restore it");
    let record = file_in(&folder.signing_records());
    node.refuses(&record, halve, "is damaged", "remove it only when");
    node.refuses(&record, |it| it[40] ^= 1, "is damaged", "remove it only when");
    node.refuses(&record, |it| it[0] += 1, "from a newer release", "upgrade the node");
    node.refuses(&folder.node_key(), |it| it.truncate(40), "cannot use the node key", "delete it");
    node.refuses(&folder.node_key(), halve, "cannot use the node key", "delete it");
    node.assert_resumes();
}

#[test]
fn each_folder_that_cannot_be_written_is_named() {
    let node = Stopped::new();
    let (folder, away) = (&node.folder, node.scratch.path("away"));
    // Permissions would not stop a test that runs as root.
    for path in [folder.database(), folder.keystore(), folder.signing_records()] {
        fs::rename(&path, &away).unwrap();
        fs::write(&path, "").unwrap();
        assert!(node.run("").fails_with(path.to_str().unwrap()).contains("writable"));
        fs::remove_file(&path).unwrap();
        fs::rename(&away, &path).unwrap();
    }
    node.assert_resumes();
}

#[test]
fn a_node_whose_database_cannot_grow_stops_and_loses_nothing() {
    let node = Stopped::new();
    let kib = |name| fs::metadata(node.folder.database().join(name)).unwrap().len() >> 10;
    let limit = kib("data.mdb").max(kib("lock.mdb")) + 4;
    node.run(&format!("trap '' XFSZ; ulimit -f {limit};")).fails_with("Free some space");
    node.assert_resumes();
}

#[test]
fn a_follower_whose_database_cannot_grow_blames_no_block_and_no_peer() {
    let (source, scratch) = (Node::start(&["--dev", "--runtime", COUNTER_V1]), Scratch::default());
    let follow = |shell: &str| {
        let mut command = Command::new("bash");
        command.arg("-c").arg(format!("{shell} exec \"$@\"")).arg("-").arg(binary());
        command.args(["--chain", "dev", "--runtime", COUNTER_V1, "-d", &scratch.path("node")]);
        command.args(["--bootnodes", &source.address()]);
        Node::spawn_from(command)
    };
    let follower = follow("").started();
    follower.rpc.wait_for_finality(1);
    follower.stop();
    let data = Folder::new(Path::new(&scratch.path("node")), "dev").database().join("data.mdb");
    let limit = (fs::metadata(data).unwrap().len() >> 10) + 256;
    let follower = follow(&format!("trap '' XFSZ; ulimit -f {limit};"));
    follower.wait_for_log("Free some space");
    let log = follower.log();
    assert!(!log.contains("banned") && !log.contains("Refusing"), "{log}");
    drop(follower);
    follow("").started().rpc.wait_for_finality(source.rpc.best().number);
}
