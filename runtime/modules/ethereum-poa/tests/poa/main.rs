//! The light client on generated chains.

mod aura;
mod clique;
mod forks;
mod voting;

use mortise_ethereum::{Address, BlockId, LightClient};
use mortise_ethereum_poa::{
    Checkpoint, Engine, Error, EthereumPoa, EthereumPoaConfig, Import, Validators,
};
use mortise_ethereum_testkit::{Block, Key};
use mortise_framework::{Failure, Waiver, prelude::*};
use mortise_testkit::{ALICE, TestChain};

/// The time on this chain, in seconds.
const NOW: u64 = 2_000;

struct Bridge {
    chain: TestChain,
    client: &'static EthereumPoa,
}

fn addresses(keys: &[Key]) -> Validators {
    Vec::from_iter(keys.iter().map(|key| key.address())).try_into().unwrap()
}

fn checkpoint(keys: &[Key]) -> Checkpoint {
    Checkpoint { block: Block::default().id(), timestamp: 0, step: 0, validators: addresses(keys) }
}

fn own(result: Outcome<Error>) -> Result<(), Error> {
    result.map_err(|failure| match failure {
        Failure::Own(error) => error,
        Failure::Other(error) => panic!("{error:?}"),
    })
}

impl Bridge {
    fn unstarted(kept_blocks: u32) -> Self {
        let mut chain = TestChain::dev();
        chain.jump_to(NOW * 1000);
        let client = chain.install(EthereumPoaConfig { kept_blocks, timestamp: chain.timestamp() });
        Self { chain, client }
    }

    fn new(engine: Engine, keys: &[Key]) -> Self {
        let mut bridge = Self::unstarted(1024);
        bridge.start(engine, checkpoint(keys)).unwrap();
        bridge
    }

    fn call(&mut self, call: impl FnOnce(&EthereumPoa) -> Outcome<Error>) -> Result<(), Error> {
        own(self.chain.transact(|| call(self.client)))
    }

    fn start(&mut self, engine: Engine, checkpoint: Checkpoint) -> Result<(), Error> {
        self.call(|client| client.start(Root, engine, checkpoint))
    }

    /// Imports the blocks with their receipts, and answers the weight that was waived.
    fn import_all(&mut self, blocks: &[Block]) -> Result<Option<Weight>, Error> {
        let import = |block: &Block| {
            let receipts = block.receipts.iter().map(|it| it.clone().try_into().unwrap());
            Import {
                header: block.header.clone(),
                receipts: Vec::from_iter(receipts).try_into().unwrap(),
            }
        };
        let headers = Vec::from_iter(blocks.iter().map(import)).try_into().unwrap();
        let mut waived = None;
        self.call(|client| {
            let (result, waiver) = Waiver::collect(|| client.import(Signed(ALICE), headers));
            waived = waiver.map(|waiver| waiver.weight);
            result
        })?;
        Ok(waived)
    }

    fn import(&mut self, block: &Block) -> Result<(), Error> {
        self.import_all(std::slice::from_ref(block)).map(drop)
    }

    fn finalized(&mut self) -> BlockId {
        self.chain.run(|| self.client.finalized()).unwrap()
    }

    fn best(&mut self) -> BlockId {
        self.chain.run(|| self.client.best()).unwrap()
    }

    fn validators_after(&mut self, block: &Block) -> Vec<Address> {
        let branch = self.chain.run(|| self.client.branch(&block.hash)).unwrap();
        branch.seats.iter().map(|seat| seat.address).collect()
    }
}
