//! Authors blocks of transfers on one node, imports them on another, and prints both rates.

mod node;
mod workload;

use std::{error::Error, iter, time::Duration};

use codec::Encode;
use sp_core::traits::{RuntimeCode, WrappedRuntimeCode};

use node::Node;
use workload::Transfer;

// The allocator that Mortise uses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [wasm, accounts, per_block, blocks] = &arguments[..] else {
        return Err("usage: peer RUNTIME.wasm ACCOUNTS TRANSFERS BLOCKS".into());
    };
    let (accounts, per_block, blocks): (usize, usize, usize) =
        (accounts.parse()?, per_block.parse()?, blocks.parse()?);
    if per_block == 0 || blocks == 0 {
        return Err("TRANSFERS and BLOCKS must be at least 1".into());
    }
    let total = per_block.saturating_mul(blocks.saturating_add(1));
    if accounts / 2 < total {
        return Err("ACCOUNTS must be at least 2 * TRANSFERS * (BLOCKS + 1)".into());
    }

    let wasm = WrappedRuntimeCode(std::fs::read(wasm)?.into());
    let code = RuntimeCode { code_fetcher: &wasm, heap_pages: None, hash: b"peer".to_vec() };
    let transfers: Vec<Transfer> = (0..total).map(Transfer::new).collect();
    let genesis = workload::genesis(&transfers, accounts);
    let (mut author, mut importer) = (Node::new(&code, &genesis), Node::new(&code, &genesis));

    let mut parent = workload::GENESIS_HASH;
    let (mut authoring, mut importing) = (Duration::ZERO, Duration::ZERO);
    for (number, transfers) in (1u32..).zip(transfers.chunks(per_block)) {
        let signed = transfers.iter().map(|transfer| transfer.sign(number - 1, parent));
        let extrinsics = iter::once(workload::timestamp(number)).chain(signed).collect();
        let touched = || transfers.iter().flat_map(Transfer::storage_keys);

        author.warm(touched());
        let (block, authored) = author.author(number, parent, extrinsics);
        importer.warm(touched());
        let imported = importer.import(&block.encode());
        assert_eq!(importer.root(), block.header.state_root, "import must reach the author's root");
        parent = block.header.hash();

        eprintln!("block {number}: authored in {authored:.1?}, imported in {imported:.1?}");
        // The first block is the warm-up, in which the runtime is compiled.
        if number > 1 {
            authoring += authored;
            importing += imported;
        }
    }

    let rate = |spent: Duration| (per_block * blocks) as f64 / spent.as_secs_f64();
    let (author_per_s, import_per_s) = (rate(authoring), rate(importing));
    println!(r#"{{"author_per_s": {author_per_s:.0}, "import_per_s": {import_per_s:.0}}}"#);
    Ok(())
}
