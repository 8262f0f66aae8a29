//! How the pool's own work grows when it is ten times fuller.
//!
//! The chain is scripted and validation is a few lookups, so that the runtime's cost, which does not
//! depend on the pool, hides nothing. The two pools take turns, and each figure is a median.

use codec::{Decode, Encode};
use mortise_api::{TransactionSource, ValidTransaction};
use mortise_chain::ChainEvent;
use mortise_pool::{Ledger, Limit, Limits, Pool, PoolError, Watcher};
use mortise_primitives::{AccountId, BlockId, Extrinsic, Hash};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::broadcast;

const SIZES: [u32; 2] = [6_000, 60_000];
/// Fixed, so that each account's chain of nonces grows with the pool.
const ACCOUNTS: u32 = 200;
const ROUNDS: usize = 101;
/// The transactions in each measurement, and in each block.
const BATCH: u32 = 500;
const JOBS: [&str; 5] = [
    "A watched submission",
    "A submission that replaces a lowest nonce",
    "A submission that evicts",
    "A block of 500 from the pool",
    "A block of 500 that the pool lacks",
];

/// Each block is final at once. A block's hash holds its number.
#[derive(Default)]
struct Script(Mutex<Head>);

#[derive(Default)]
struct Head {
    number: u32,
    body: Vec<Extrinsic>,
    nonces: HashMap<u32, u32>,
}

fn transaction(account: u32, nonce: u32, priority: u64) -> Extrinsic {
    // As long as a transfer.
    Extrinsic((account, nonce, priority, [0u8; 128]).encode())
}

fn fields(transaction: &Extrinsic) -> (u32, u32, u64) {
    Decode::decode(&mut &transaction.0[..]).expect("`transaction` made it")
}

fn padded(number: u32) -> [u8; 32] {
    std::array::from_fn(|index| number.to_le_bytes().get(index).copied().unwrap_or(0))
}

impl Script {
    fn add(&self, body: Vec<Extrinsic>) {
        let head = &mut *self.0.lock();
        head.nonces.extend(body.iter().map(fields).map(|(account, nonce, _)| (account, nonce + 1)));
        (head.number, head.body) = (head.number + 1, body);
    }

    fn next_nonce(&self, account: u32) -> u32 {
        self.0.lock().nonces.get(&account).copied().unwrap_or(0)
    }
}

impl Ledger for Script {
    fn best(&self) -> BlockId {
        let number = self.0.lock().number;
        BlockId { hash: Hash(padded(number)), number }
    }

    fn finalized(&self) -> BlockId {
        self.best()
    }

    fn pending(&self) -> Vec<BlockId> {
        Vec::new()
    }

    fn slot(&self) -> Duration {
        Duration::from_millis(250)
    }

    fn subscribe(&self) -> broadcast::Receiver<ChainEvent> {
        broadcast::channel(1).1
    }

    fn parent(&self, _: Hash) -> Result<Hash, PoolError> {
        Ok(Hash(padded(self.0.lock().number - 1)))
    }

    fn body(&self, _: Hash) -> Result<Vec<Extrinsic>, PoolError> {
        Ok(self.0.lock().body.clone())
    }

    fn spec_version(&self, _: Hash) -> Result<u32, PoolError> {
        Ok(1)
    }

    fn validate(
        &self,
        _: Hash,
        _: TransactionSource,
        transaction: &Extrinsic,
    ) -> Result<ValidTransaction, PoolError> {
        let (account, nonce, priority) = fields(transaction);
        let tag = |nonce: u32| (AccountId(padded(account)), nonce).encode();
        let requires = Vec::from_iter((nonce > self.next_nonce(account)).then(|| tag(nonce - 1)));
        let provides = vec![tag(nonce)];
        Ok(ValidTransaction { priority, requires, provides, longevity: 1 << 20, propagate: true })
    }
}

/// A pool that is full, and watched throughout.
struct Subject {
    chain: Arc<Script>,
    pool: Arc<Pool>,
    watchers: Vec<Watcher>,
    size: u32,
    sent: u32,
    /// Each serves once, as a new account or as a higher priority.
    fresh: u32,
}

impl Subject {
    fn new(size: u32) -> Self {
        let (chain, count) = (Arc::new(Script::default()), size as usize);
        let limits = Limits::with_ready(Limit { count, bytes: 1 << 30, per_account: count });
        let pool = Pool::over(chain.clone(), limits, None).expect("it has no journal");
        let mut this = Self { chain, pool, watchers: Vec::new(), size, sent: 0, fresh: ACCOUNTS };
        this.refill(size);
        this
    }

    fn refill(&mut self, count: u32) {
        for turn in self.sent..self.sent + count {
            let next = transaction(turn % ACCOUNTS, turn / ACCOUNTS, 1);
            self.watchers.push(self.pool.submit_and_watch(next).expect("there is room"));
        }
        self.sent += count;
    }

    fn fresh(&mut self) -> std::ops::Range<u32> {
        self.fresh += BATCH;
        self.fresh - BATCH..self.fresh
    }

    fn block(&self, body: Vec<Extrinsic>) -> Duration {
        self.chain.add(body);
        timed(|| self.pool.settle().expect("the script has every block"))
    }

    /// Each of [`JOBS`], after which the pool is as full as before.
    fn round(&mut self) -> [Duration; 5] {
        assert_eq!(self.pool.len(), self.size as usize);
        let (pool, chain) = (self.pool.clone(), self.chain.clone());
        let submit = |transaction| pool.submit(transaction).expect("it outbids");
        let lowest = |fresh: u32| {
            let account = fresh % ACCOUNTS;
            transaction(account, chain.next_nonce(account), fresh.into())
        };
        let replacements = self.fresh().map(lowest);
        let replace = timed(|| replacements.for_each(|each| _ = submit(each)));

        let from_the_pool = self.block(pool.ready(chain.best()).take(BATCH as usize).collect());
        let from_elsewhere = self.fresh().map(|account| transaction(account, 0, 1)).collect();
        let from_elsewhere = self.block(from_elsewhere);
        let add = timed(|| self.refill(BATCH));

        let newcomers = self.fresh().map(|account| transaction(account, 0, 2));
        let mut hashes = Vec::new();
        let evict = timed(|| hashes.extend(newcomers.map(submit)));
        assert_eq!((pool.len(), pool.remove(&hashes).len()), (self.size as usize, BATCH as usize));
        self.restore_the_evicted();
        [add / BATCH, replace / BATCH, evict / BATCH, from_the_pool, from_elsewhere]
    }

    fn restore_the_evicted(&self) {
        for turn in self.sent - 2 * BATCH..self.sent {
            // Those that were not evicted are refused as known.
            _ = self.pool.submit(transaction(turn % ACCOUNTS, turn / ACCOUNTS, 1));
        }
    }
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

fn main() {
    let mut subjects = SIZES.map(Subject::new);
    let rounds = Vec::from_iter((0..ROUNDS).map(|_| subjects.each_mut().map(Subject::round)));
    println!("{:44}{:>12}{:>12}{:>8}", "Transactions in the pool", SIZES[0], SIZES[1], "Ratio");
    for (job, name) in JOBS.iter().enumerate() {
        let [small, large] = [0, 1].map(|size| {
            let mut times = Vec::from_iter(rounds.iter().map(|round| round[size][job]));
            times.sort();
            times[ROUNDS / 2]
        });
        println!("{name:44}{small:>12.1?}{large:>12.1?}{:>8.2}", large.div_duration_f64(small));
    }
    println!("A logarithm grows by {:.2}", f64::from(SIZES[1]).ln() / f64::from(SIZES[0]).ln());
}
