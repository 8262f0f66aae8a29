//! The commands of `docs/validators.md`, run by a shell as their reader would.

use mortise_tests::{Network, Outcome, binary, repository, uri};
use std::process::{Command, Stdio};

/// Ends a command that would wait for ever.
const PATIENCE_SECONDS: &str = "240";

/// The shell blocks under a heading.
#[track_caller]
pub(crate) fn steps<const N: usize>(heading: &str) -> [String; N] {
    let page = std::fs::read_to_string(repository().join("docs/validators.md")).unwrap();
    let (_, rest) = page.split_once(&format!("\n## {heading}\n")).expect("the heading");
    let blocks = rest.split("\n## ").next().unwrap().split("```sh\n").skip(1);
    let blocks = blocks.map(|block| block.split("```").next().unwrap().trim().to_owned());
    Vec::from_iter(blocks).try_into().expect("the test runs every step")
}

/// Who follows the guide, and the names of the two nodes.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub(crate) controller: &'a str,
    pub(crate) old: &'a str,
    pub(crate) new: &'a str,
}

impl Reader<'_> {
    /// Runs a step that starts the new node.
    #[track_caller]
    pub(crate) fn start(self, network: &mut Network, step: &str) {
        let mut shell = self.command(network, "bash");
        shell.args(["-uc", &format!(r#"exec {step} "$@""#), "bash"]);
        network.launch(self.new, shell);
    }

    /// Runs any other step to its end.
    pub(crate) fn run(self, network: &Network, step: &str) -> Outcome {
        let mut shell = self.command(network, "timeout");
        shell.args([PATIENCE_SECONDS, "bash", "-uc", step]).stdin(Stdio::null());
        shell.output().unwrap().into()
    }

    fn command(self, network: &Network, program: &str) -> Command {
        let (mut command, scratch) = (Command::new(program), &network.scratch);
        let path = std::env::var("PATH").unwrap();
        command.env("PATH", format!("{}:{path}", binary().parent().unwrap().display()));
        command.env("SPEC", network.spec()).env("DATA", network.base_path(self.new));
        let file =
            |kind: &str, name: &str| scratch.write(&format!("{kind}-{name}"), uri(name) + "\n");
        command.env("PASSWORD", file("password", self.new));
        command.env("CONTROLLER", file("controller", self.controller));
        for (variable, name) in [("OLD", self.old), ("NEW", self.new)] {
            if let Some(node) = network.running(name) {
                command.env(variable, format!("ws://{}", node.rpc.0));
                command.env(format!("{variable}_PID"), node.id().to_string());
            }
        }
        command
    }
}
