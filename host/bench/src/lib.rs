//! The transfer benchmark: one node authors blocks of signed transfers, and another, which has seen
//! none of the signatures, imports them. All of the run's transfers are held in memory.
//!
//! [`network`] measures a whole network instead, [`weights`] a runtime's calls, and [`resharing`] a
//! round of the chain key.

mod counts;
mod crowd;
mod files;
mod memory;
mod metadata;
pub mod network;
pub mod parachains;
pub mod resharing;
mod signatures;
mod transfers;
pub mod weights;

pub use counts::Counts;

use codec::Encode;
use mortise_api::{GenesisPreset, Preset, TransactionSource, ValidateTransaction};
use mortise_chain::{
    Built, Chain, ChainError, FinalizeError, Genesis, GenesisRuntime, ImportError, Warrant,
};
use mortise_crypto::{Keypair, Scheme, bls};
use mortise_executor::Executor;
use mortise_primitives::{Block, BlockId, Extrinsic, Justification};
use mortise_service::{DevAccount, REFERENCE_RUNTIME};
use mortise_state::Store;
use std::{
    path::Path,
    sync::{LazyLock, mpsc},
    thread,
    time::{Duration, Instant},
};
use transfers::Accounts;

const VALIDATED_TOGETHER: usize = 256;
/// About as many as the runtime has memory to list. Those that send or receive must be among them.
const MAX_IN_GENESIS: u32 = 1_000_000;

/// Derived once, since that takes milliseconds.
static SEAL_KEY: LazyLock<Keypair> = LazyLock::new(|| {
    Keypair::from_uri(Scheme::Ed25519, &DevAccount::Alice.uri()).expect("a dev URI is valid")
});

/// The size of a run.
#[derive(Clone, Copy, Debug)]
pub struct Workload {
    /// Funded accounts.
    pub accounts: u32,
    /// Transfers in each block.
    pub transfers: u32,
    /// Measured blocks, after one to warm up.
    pub blocks: u32,
    /// Whether every transfer pays the same account.
    pub one_receiver: bool,
}

/// What a run measured, each a second.
#[derive(Clone, Copy, Debug)]
pub struct Rates {
    /// From validated transfers to a sealed block on disk.
    pub author: f64,
    /// From encoded blocks to finalized blocks on disk.
    pub import: f64,
    /// Batch verification of sr25519 signatures alone, on all cores.
    pub signature_limit: f64,
    /// Not a rate: what each transfer takes.
    pub counts: Counts,
    /// Nor this: the peak resident MiB while importing, where the system tells.
    pub resident_mib: Option<u64>,
}

/// Why a run measured nothing.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error(
        "this run needs {0} accounts: two for each transfer, the warm-up block's too. At most {MAX_IN_GENESIS} can take part"
    )]
    TooFewAccounts(u128),
    #[error("only {succeeded} of a block's {offered} transfers fitted and succeeded")]
    Incomplete { succeeded: usize, offered: usize },
    #[error("a transfer is invalid: {0}")]
    Invalid(#[from] mortise_api::TransactionValidityError),
    #[error("cannot copy or uncache the database: {0}")]
    Copy(#[from] std::io::Error),
    #[error(transparent)]
    Client(#[from] mortise_client::Error),
    #[error(transparent)]
    Chain(#[from] ChainError),
    #[error(transparent)]
    Import(#[from] ImportError),
    #[error(transparent)]
    Finalize(#[from] FinalizeError),
}

/// A block as it would arrive from a peer, with the justification that would follow it.
struct Authored {
    id: BlockId,
    encoded: Vec<u8>,
    justification: Justification,
}

/// Whether a node has read its state into memory before it is measured.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    Ready,
    Cold,
}

impl Workload {
    /// Runs with its databases in `folder`, telling `progress` of each stage.
    pub fn run(self, folder: &Path, progress: impl Fn(&str)) -> Result<Rates, Error> {
        self.measure(folder, Start::Ready, progress)
    }

    /// As [`Self::run`], but the importer starts as after a reboot, with nothing cached, and its first
    /// block is timed too.
    #[doc(hidden)]
    pub fn run_cold(self, folder: &Path, progress: impl Fn(&str)) -> Result<Rates, Error> {
        self.measure(folder, Start::Cold, progress)
    }

    fn measure(self, folder: &Path, start: Start, progress: impl Fn(&str)) -> Result<Rates, Error> {
        let senders = u128::from(self.transfers) * (u128::from(self.blocks) + 1);
        let listed = self.accounts.min(MAX_IN_GENESIS);
        if 2 * senders > u128::from(listed) {
            return Err(Error::TooFewAccounts(2 * senders));
        }
        progress("Making accounts and the genesis");
        let mut accounts = Accounts::new(listed, senders as u32);
        accounts.one_receiver = self.one_receiver;
        let executor =
            || Executor::from_environment(Some(folder.join("compiled"))).map_err(ChainError::from);
        let genesis = genesis(&executor()?, &accounts)?;
        // Each node has its own executor, and so its own memory of checked signatures.
        let open = |name| {
            let is_made = folder.join(name).exists();
            let store = Store::open(&folder.join(name), None)?;
            Chain::open(store, executor()?, (!is_made).then_some(&genesis))
        };
        if self.accounts > listed {
            progress("Adding the other accounts");
            crowd::add(&open("author")?, accounts.ids[0], listed..self.accounts)?;
            files::copy(&folder.join("author"), &folder.join("importer"))?;
        }

        let author = open("author")?;
        wait_for_preload(&author);
        let few = accounts.transfers(&author, 0..self.transfers.min(VALIDATED_TOGETHER as u32))?;
        let counts = counts::count(&author, author.best_lineage().next_slot(), &few)?;
        progress("Authoring");
        let mut authoring = Duration::ZERO;
        let mut blocks = Vec::new();
        for index in 0..=self.blocks {
            let first = index * self.transfers;
            let (block, time) =
                author_block(&author, accounts.transfers(&author, first..first + self.transfers)?)?;
            authoring += if index == 0 { Duration::ZERO } else { time };
            blocks.push(block);
        }
        drop(author);

        progress("Starting a second node");
        if start == Start::Cold {
            drop(open("importer")?);
            files::uncache(&folder.join("importer"))?;
            if !files::can_uncache(folder)? {
                progress("This run is not cold: that takes Linux, and a folder on a disk");
            }
        }
        let importer = open("importer")?;
        match start {
            Start::Ready => wait_for_preload(&importer),
            Start::Cold => drop(importer.preload()),
        }
        progress("Importing");
        let (warm_up, timed) = blocks.split_at(usize::from(start == Start::Ready));
        import_blocks(&importer, warm_up)?;
        let (importing, resident_mib) = memory::peak_during(|| import_blocks(&importer, timed));
        drop(importer);

        progress("Checking signatures alone");
        let rate = |blocks, time: Duration| f64::from(self.transfers) * blocks / time.as_secs_f64();
        Ok(Rates {
            author: rate(f64::from(self.blocks), authoring),
            import: rate(timed.len() as f64, importing?),
            signature_limit: signatures::limit(),
            counts,
            resident_mib,
        })
    }
}

fn wait_for_preload(chain: &Chain) {
    if let Some(thread) = chain.preload() {
        thread.join().expect("reading ahead does not panic");
    }
}

fn genesis(executor: &Executor, accounts: &Accounts) -> Result<Genesis, ChainError> {
    let preset =
        Preset { funded: accounts.ids.clone(), ..mortise_service::Preset::Dev.participants() };
    let settings =
        GenesisRuntime::load(executor, REFERENCE_RUNTIME)?.call(&GenesisPreset(preset))?;
    Ok(Genesis::Settings { code: REFERENCE_RUNTIME.to_vec(), settings })
}

fn author_block(chain: &Chain, transfers: Vec<Extrinsic>) -> Result<(Authored, Duration), Error> {
    let parent = chain.best_lineage();
    let at = parent.block.hash;
    let source = TransactionSource::External;
    for batch in transfers.chunks(VALIDATED_TOGETHER) {
        let calls = batch.iter().cloned();
        let calls = calls.map(|transaction| ValidateTransaction { source, transaction, at });
        for verdict in chain.call_all(&at, calls)? {
            verdict??;
        }
    }
    let slot = parent.next_slot();
    let offered = transfers.len();

    let start = Instant::now();
    let mut builder = chain.build(&at, slot)?;
    let succeeded =
        mortise_authoring::fill(&mut builder, transfers.into_iter(), || false)?.succeeded;
    let id = seal_and_store(chain, builder.finish()?)?;
    chain.sync()?;
    let time = start.elapsed();

    if succeeded != offered {
        return Err(Error::Incomplete { succeeded, offered });
    }
    let encoded = chain.block(&id.hash)?.expect("the block was just stored").encode();
    Ok((Authored { id, encoded, justification: finalize(chain, id)? }, time))
}

fn seal_and_store(chain: &Chain, built: Built) -> Result<BlockId, Error> {
    let seal = SEAL_KEY.sign(&built.header().hash().0);
    Ok(chain.add_built(built, &seal)?)
}

fn finalize(chain: &Chain, block: BlockId) -> Result<Justification, Error> {
    let key = bls::Secret::from_uri(&DevAccount::Alice.uri()).expect("a dev URI is valid");
    let commitment = chain.commitment(&block.hash)?.expect("the block is not final yet");
    let session = chain.finalized_lineage().session;
    let justification = Justification::aggregate(&session, &[0], key.sign(&commitment.message()));
    chain.finalize(&block.hash, &justification)?;
    Ok(justification)
}

/// Imports as a node does, with finality following on a thread of its own. An import succeeds only
/// by reaching the author's state root, and so the author's outcome for every transfer.
fn import_blocks(chain: &Chain, blocks: &[Authored]) -> Result<Duration, Error> {
    let start = Instant::now();
    thread::scope(|scope| {
        let (imported, to_finalize) = mpsc::sync_channel::<&Authored>(16);
        let finality = scope.spawn(move || {
            to_finalize
                .iter()
                .try_for_each(|each| chain.finalize(&each.id.hash, &each.justification))
        });
        for authored in blocks {
            let block = Block::decode_untrusted(&mut authored.encoded.as_slice());
            let warrant = Warrant::Clock { now_millis: mortise_driver::Clock::System.now_millis() };
            chain.import(block.expect("the author encoded it"), warrant)?;
            if imported.send(authored).is_err() {
                break;
            }
        }
        drop(imported);
        finality.join().expect("finalizing does not panic")?;
        Ok(start.elapsed())
    })
}
