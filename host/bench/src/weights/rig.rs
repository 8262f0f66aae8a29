//! The test chain that cases run on. Every case starts from its first block, on a fork of its own.

use super::{Error, signers};
use crate::metadata;
use codec::DecodeAll;
use mortise_api::{
    Call, GenesisPreset, Preset,
    benchmarks::{Halted, List, Listing, Prepare, Prepared},
};
use mortise_chain::{Builder, Built, Chain, ChainError, Genesis, GenesisRuntime, Lineage};
use mortise_client::{Metadata, Signing};
use mortise_crypto::{Keypair, Scheme};
use mortise_executor::{Counts, Executor, Fault, Tally};
use mortise_primitives::{AccountId, Extrinsic, Slot};
use mortise_state::Store;
use rayon::prelude::*;
use std::{collections::HashMap, path::Path};

/// The most that the session module takes. A runtime that refuses as many gets fewer.
const VALIDATORS: u32 = 128;
/// No case comes near the end of the first session.
const SESSION_BLOCKS: u32 = 1_000;
const ERA_BLOCKS: u64 = 256;
/// The most keys and signatures that one case may ask for.
const MAX_ANSWERS: usize = 4_096;

pub(super) const SCHEMES: [Scheme; 3] = [Scheme::Sr25519, Scheme::Ed25519, Scheme::Ecdsa];
/// The callers that every scheme has.
pub(super) const FEW_CALLERS: u32 = 4;

/// The accounts of a test chain.
#[derive(Clone, Copy)]
pub(super) struct Population {
    /// The scheme of the cases' callers.
    pub(super) scheme: Scheme,
    /// Whether there is a caller for each transaction that a block can hold.
    pub(super) fills_blocks: bool,
    /// Further funded accounts.
    pub(super) bystanders: u32,
}

pub(super) struct Rig {
    pub(super) chain: Chain,
    pub(super) listing: Listing,
    /// Block 1.
    pub(super) first: Lineage,
    /// The caller of each round.
    pub(super) callers: Vec<AccountId>,
    keys: HashMap<AccountId, Keypair>,
    metadata: Metadata,
    signing: Signing,
}

impl Rig {
    /// Starts a chain whose database is `name` in `folder`.
    pub(super) fn new(
        blob: &[u8],
        folder: &Path,
        name: &str,
        population: Population,
    ) -> Result<Self, Error> {
        let executor =
            Executor::from_environment(Some(folder.join("compiled"))).map_err(ChainError::from)?;
        let runtime = GenesisRuntime::load(&executor, blob)?;
        let listing = match runtime.call(&List) {
            Err(ChainError::Runtime { fault: Fault::UnknownMethod(_), .. }) => {
                Err(Error::NoBenchmarks)
            }
            listing => Ok(listing?),
        }?;

        let rounds = if population.fills_blocks { most_transactions(&listing) } else { 0 };
        let (mut callers, mut keys, mut funded) = (Vec::new(), HashMap::new(), Vec::new());
        for scheme in SCHEMES {
            let count = if scheme == population.scheme { rounds } else { 0 }.max(FEW_CALLERS);
            let made = (0..count).into_par_iter().map(|number| signers::caller(scheme, number));
            for key in made.collect::<Vec<_>>() {
                let account = AccountId(key.account());
                callers.extend((scheme == population.scheme).then_some(account));
                funded.push(account);
                keys.insert(account, key);
            }
        }
        let validators: Vec<_> = (0..VALIDATORS).into_par_iter().map(signers::validator).collect();
        funded.extend(validators.iter().map(|&(account, _)| account));
        funded.extend((0..population.bystanders).map(signers::bystander));

        let (sudo, session_blocks) = (Some(callers[0]), Some(SESSION_BLOCKS));
        let mut preset = Preset { validators, funded, sudo, session_blocks };
        let chain = loop {
            let settings = runtime.call(&GenesisPreset(preset.clone()))?;
            let genesis = Genesis::Settings { code: blob.into(), settings };
            let store = Store::open(&folder.join(name), None).map_err(ChainError::from)?;
            match Chain::open(store, executor.clone(), Some(&genesis)) {
                Err(ChainError::GenesisRefused(_)) if preset.validators.len() > 1 => {
                    preset.validators.truncate(preset.validators.len() / 2);
                }
                opened => break opened?,
            }
        };

        let genesis = chain.best_lineage();
        let first = add(&chain, &genesis, start(&chain, &genesis, 1)?)?;
        let metadata = Metadata::decode(&metadata::at(&chain, &first.block.hash)?)?;
        let signing = Signing {
            nonce: 0,
            tip: 1,
            genesis: genesis.block.hash,
            spec_version: runtime.version.spec_version,
            transaction_version: runtime.version.transaction_version,
            mortality: Some((ERA_BLOCKS, first.block)),
        };
        Ok(Self { chain, listing, first, callers, keys, metadata, signing })
    }

    pub(super) fn sign(
        &self,
        who: &AccountId,
        nonce: u32,
        call: &[u8],
    ) -> Result<Extrinsic, Error> {
        let unknown = || Error::Case(format!("its origin, {who}, is no round's caller"));
        let key = self.keys.get(who).ok_or_else(unknown)?;
        Ok(mortise_client::sign(&self.metadata, key, call, &Signing { nonce, ..self.signing })?)
    }

    /// Writes the state of a case into the block being built.
    pub(super) fn prepare(
        &self,
        builder: &mut Builder,
        case: u32,
        round: u32,
        sizes: &[u32],
    ) -> Result<Prepared, Error> {
        let caller = self.callers[round as usize];
        let mut prepare = Prepare { case, round, caller, sizes: sizes.into(), answers: Vec::new() };
        while prepare.answers.len() <= MAX_ANSWERS {
            match count(builder, &mut Tally::default(), &prepare)?.0 {
                Ok(prepared) => return Ok(prepared),
                Err(Halted::Wants(want)) => prepare.answers.push(signers::answer(want)?),
                Err(Halted::Failed(why)) => {
                    return Err(Error::Case(format!("it stopped at {why}")));
                }
            }
        }
        Err(Error::Case(format!("it asks for over {MAX_ANSWERS} keys and signatures")))
    }
}

/// More than any block can hold.
fn most_transactions(listing: &Listing) -> u32 {
    const LEAST_BYTES: u32 = 100;
    let by_weight = listing.block_weight / listing.transaction_weight.max(1);
    u32::try_from(by_weight).unwrap_or(u32::MAX).min(listing.block_bytes / LEAST_BYTES)
}

/// Starts a child of `parent`, this many slots after it.
pub(super) fn start(chain: &Chain, parent: &Lineage, slots: u64) -> Result<Builder, Error> {
    // Fixed, so that every run is the same, and late enough for calls that name past times.
    const LAUNCH_MILLIS: u64 = 1 << 40;
    let length = u64::from(parent.session.slot_millis);
    let start_millis = (parent.slot.start_millis.max(LAUNCH_MILLIS) / length + slots) * length;
    let slot = Slot { start_millis };
    Ok(chain.build(&parent.block.hash, slot)?)
}

/// The seal of a child of `parent`.
pub(super) fn seal(parent: &Lineage, built: &Built) -> Result<Vec<u8>, Error> {
    let author = built.header().digest.slot().ok().and_then(|slot| parent.session.author(slot));
    let author = author.ok_or_else(|| Error::TestChain("a block has no author".into()))?;
    Ok(signers::seal_key(author as u32).sign(&built.header().hash().0))
}

/// Finishes and stores a child of `parent`.
pub(super) fn add(chain: &Chain, parent: &Lineage, builder: Builder) -> Result<Lineage, Error> {
    let built = builder.finish()?;
    let seal = seal(parent, &built)?;
    let id = chain.add_built(built, &seal)?;
    Ok(chain.lineage(&id.hash).expect("nothing finalizes this chain, so no block is dropped"))
}

/// Makes `call` in the block being built. A fault of the runtime is that of the case.
pub(super) fn count<C: Call>(
    builder: &mut Builder,
    tally: &mut Tally,
    call: &C,
) -> Result<(C::Output, Counts), Error> {
    let upgraded = || Error::Case("it replaced the runtime".into());
    let instance = builder.instance().ok_or_else(upgraded)?;
    let (answer, counts) = match instance.count(tally, C::METHOD, &call.encode()) {
        Err(mortise_executor::Error::Runtime(fault)) => return Err(Error::Case(fault.to_string())),
        outcome => outcome.map_err(ChainError::from)?,
    };
    let answer = DecodeAll::decode_all(&mut &answer[..]).or(Err(ChainError::BadAnswer(C::METHOD)));
    Ok((answer?, counts))
}
