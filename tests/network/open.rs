//! A `local` network that any node may join, knowing only Alice's address.

use mortise_tests::{Node, VALIDATORS};

pub(crate) struct OpenNetwork {
    pub(crate) validators: Vec<Node>,
    chain: Vec<String>,
}

impl OpenNetwork {
    /// `flags` are those that make the chain, which every node gets.
    pub(crate) fn start(flags: &[&str]) -> Self {
        let chain = ["--chain", "local"].iter().chain(flags).map(|&flag| flag.into()).collect();
        let mut this = Self { validators: Vec::new(), chain };
        this.validators.push(this.spawn(&["--tmp", VALIDATORS[0]]).started());
        let others: Vec<_> = VALIDATORS[1..].iter().map(|name| this.join(&[name])).collect();
        this.validators.extend(others.into_iter().map(Node::started));
        this
    }

    pub(crate) fn alice(&self) -> &Node {
        &self.validators[0]
    }

    /// Spawns a node of this chain that knows nobody.
    pub(crate) fn spawn(&self, flags: &[&str]) -> Node {
        let chain = self.chain.iter().map(String::as_str);
        Node::spawn(&chain.chain(flags.iter().copied()).collect::<Vec<_>>())
    }

    /// Spawns a node with Alice as its bootnode.
    pub(crate) fn join(&self, flags: &[&str]) -> Node {
        self.spawn(&[&["--tmp", "--bootnodes", &self.alice().address()], flags].concat())
    }

    /// Waits until `node` has finalized a block that does not exist yet, and Alice has the same one.
    #[track_caller]
    pub(crate) fn assert_in_step(&self, node: &Node) {
        let finalized = node.rpc.wait_for_finality(self.alice().rpc.best().number + 1);
        self.alice().rpc.wait_for_finality(finalized.number);
        assert_eq!(self.alice().rpc.hash_at(finalized.number), finalized.hash());
    }
}
