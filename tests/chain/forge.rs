//! A dev chain in this process, for making blocks that a running node never would.

use codec::Encode;
use mortise_chain::{Built, Chain};
use mortise_crypto::{Keypair, Scheme, bls};
use mortise_primitives::{Block, BlockId, DigestItem, Extrinsic, Hash, Justification, Slot};
use mortise_service::{ChainSpec, Folder, Preset, THREAD_STACK_BYTES, open_chain};
use mortise_tests::{Scratch, Wallet};
use std::{path::Path, sync::Arc, thread};

pub(crate) struct Forge {
    pub(crate) chain: Arc<Chain>,
    pub(crate) wallet: Wallet,
    pub(crate) scratch: Scratch,
}

/// Runs a test on a new dev chain, on a thread with the stack that a runtime needs.
pub(crate) fn with_forge(runtime: Option<&str>, test: impl FnOnce(Forge) + Send) {
    with_forge_of(Preset::Dev.spec(runtime.map(|path| std::fs::read(path).unwrap())), test)
}

pub(crate) fn with_forge_of(spec: ChainSpec, test: impl FnOnce(Forge) + Send) {
    let open = || {
        let scratch = Scratch::default();
        let folder = Folder::new(Path::new(&scratch.path("forge")), &spec.id);
        let chain = Arc::new(open_chain(&spec, &folder, None).unwrap());
        let genesis = chain.genesis_hash();
        let wallet =
            Wallet::new(genesis, |name, input| chain.call_raw(&genesis, name, input).unwrap());
        test(Forge { chain, wallet, scratch })
    };
    thread::scope(|scope| {
        thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn_scoped(scope, open).unwrap();
    })
}

/// The `number`th slot of 1970, long past by any clock.
pub(crate) fn slot(number: u64) -> Slot {
    Slot { start_millis: number * 250 }
}

pub(crate) fn sealed_by(uri: &str, mut block: Block) -> Block {
    let seal = Keypair::from_uri(Scheme::Ed25519, uri).unwrap().sign(&block.header.hash().0);
    block.header.digest.logs.push(DigestItem::seal(&seal));
    block
}

impl Forge {
    pub(crate) fn build(&self, parent: Hash, slot: Slot, transactions: &[Extrinsic]) -> Built {
        let mut builder = self.chain.build(&parent, slot).unwrap();
        mortise_authoring::fill(&mut builder, transactions.iter().cloned(), || false).unwrap();
        builder.finish().unwrap()
    }

    /// A valid block that is neither sealed nor stored.
    pub(crate) fn draft(&self, parent: Hash, slot: Slot, transactions: &[Extrinsic]) -> Block {
        let built = self.build(parent, slot, transactions);
        Block { header: built.header().clone(), extrinsics: built.extrinsics().to_vec() }
    }

    /// Builds, seals and stores a block.
    pub(crate) fn add(&self, parent: Hash, slot: Slot, transactions: &[Extrinsic]) -> BlockId {
        let built = self.build(parent, slot, transactions);
        let key = Keypair::from_uri(Scheme::Ed25519, "//Alice").unwrap();
        let seal = key.sign(&built.header().hash().0);
        self.chain.add_built(built, &seal).unwrap()
    }

    pub(crate) fn block(&self, id: BlockId) -> Block {
        self.chain.block(&id.hash).unwrap().unwrap()
    }

    pub(crate) fn justify(&self, uri: &str, block: BlockId) -> Justification {
        let message = self.chain.commitment(&block.hash).unwrap().unwrap().message();
        let signature = bls::Secret::from_uri(uri).unwrap().sign(&message);
        Justification::aggregate(&self.chain.finalized_lineage().session, &[0], signature)
    }

    /// A file for `import-blocks`, written from the documented format.
    pub(crate) fn archive(&self, entries: &[(Block, Option<Justification>)]) -> Vec<u8> {
        let mut file = (b"mortise-blocks", 1u8, self.chain.genesis_hash()).encode();
        for (block, justification) in entries {
            let entry = (block, justification.as_ref().map(Encode::encode)).encode();
            file.extend((entry.len() as u32).to_le_bytes());
            file.extend(entry);
        }
        file.extend([0; 4]);
        file
    }
}
