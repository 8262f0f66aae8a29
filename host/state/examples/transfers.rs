//! The storage work of full blocks of transfers, with no runtime and no signatures.
//!
//! Run as `transfers ACCOUNTS TRANSFERS BLOCKS`. It writes to a temporary directory.

use std::error::Error;
use std::time::{Duration, Instant};

use mortise_state::{BlockId, NewBlock, Store};
use mortise_trie::Overlay;
use rand::prelude::*;

/// The node's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const REPORT_BLOCKS: u32 = 100;

/// As long as an account's key, and as spread out.
fn account(index: u64) -> Vec<u8> {
    let mut key = vec![7; 80];
    SmallRng::seed_from_u64(index).fill(&mut key[32..]);
    key
}

fn block(number: u32, transfers: u64, state: Overlay) -> Result<NewBlock, Box<dyn Error>> {
    let hash = |number: u32| SmallRng::seed_from_u64(number.into()).random();
    Ok(NewBlock {
        id: BlockId { hash: hash(number), number },
        parent: hash(number.wrapping_sub(1)),
        header: vec![0; 300],
        body: vec![0; 145 * transfers as usize],
        state: state.into_update()?,
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    let numbers: Vec<u64> =
        std::env::args().skip(1).map(|n| n.parse()).collect::<Result<_, _>>()?;
    let [accounts @ 1..=u64::MAX, transfers, blocks] = numbers[..] else {
        return Err("usage: transfers ACCOUNTS TRANSFERS BLOCKS".into());
    };
    let directory = tempfile::tempdir()?;
    let store = Store::open(directory.path(), None)?;
    let mut genesis = Overlay::new(store.empty_state());
    (0..accounts).for_each(|index| genesis.set(account(index), vec![0; 80]));
    let genesis = block(0, 0, genesis)?;
    let mut best = genesis.id.hash;
    store.insert(genesis)?;

    let mut rng = SmallRng::seed_from_u64(0);
    let mut spent = [Duration::ZERO; 3];
    for number in 1..=blocks.try_into()? {
        let start = Instant::now();
        let mut state = Overlay::new(store.state(&best)?);
        state.clear(b"events");
        for _ in 0..transfers {
            state.start_transaction();
            for _ in 0..2 {
                let key = account(rng.random_range(0..accounts));
                let mut value = state.get(&key)?.ok_or("an account is missing")?;
                rng.fill(&mut value[..16]);
                state.set(key, value);
                state.append(b"events", &[0; 100])?;
            }
            state.commit_transaction()?;
        }
        let executed = Instant::now();
        let block = block(number, transfers, state)?;
        let hashed = Instant::now();
        best = block.id.hash;
        store.insert(block)?;
        if number % 4 == 0 {
            store.finalize(&best, vec![0; 200])?;
        }
        let times = [executed - start, hashed - executed, hashed.elapsed()];
        spent.iter_mut().zip(times).for_each(|(total, time)| *total += time);

        if number % REPORT_BLOCKS == 0 {
            let [access, root, write] = std::mem::take(&mut spent).map(|time| time / REPORT_BLOCKS);
            let file = directory.path().join("data.mdb").metadata()?.len() >> 20;
            println!(
                "{number}: access {access:.1?}, root {root:.1?}, write {write:.1?}, {file} MiB"
            );
        }
    }
    Ok(())
}
