//! Fills blocks with one case's call, and times their import on a node that has seen none of the
//! signatures.

use super::{
    Error, Row, Sample, prices,
    rig::{self, Population, Rig},
};
use codec::Encode;
use mortise_api::benchmarks::{Run, Sender};
use mortise_chain::{Lineage, Warrant};
use mortise_crypto::Scheme;
use mortise_primitives::{Block, DigestItem, Extrinsic};
use rayon::prelude::*;
use std::{
    cmp::Reverse,
    collections::HashMap,
    path::Path,
    time::{Duration, Instant},
};

/// The siblings that are imported, of which the median counts.
const IMPORTS: u64 = 3;
/// A little under what a signed transaction has beside its call.
const SIGNING_BYTES: usize = 100;
const UNSIGNED_VERSION: u8 = 4;

/// Which blocks to fill, and on what state.
#[derive(Clone, Debug)]
pub struct Filling {
    /// The one module to measure, if not all.
    pub module: Option<String>,
    /// Whether to fill a block for every case, or only for each module's costliest.
    pub every_case: bool,
    /// How the transactions are signed.
    pub scheme: Scheme,
    /// Funded accounts that only take up room.
    pub accounts: u32,
}

/// A block that had no room for one more of a case's transactions.
#[derive(Debug)]
#[non_exhaustive]
pub struct FullBlock {
    /// The call, as `Module.call`.
    pub call: String,
    /// The case's label.
    pub label: String,
    /// The transactions in it.
    pub transactions: usize,
    /// Those among them whose call failed.
    pub failed: usize,
    /// Its length.
    pub bytes: usize,
    /// The declared weight of its transactions.
    pub weight: Duration,
    /// From the encoded block to its state on disk.
    pub import: Duration,
    /// The length of a slot.
    pub slot: Duration,
}

/// A case at the sizes at which a block of it is expected to take longest.
struct Candidate<'a> {
    row: &'a Row,
    call: String,
    sample: &'a Sample,
    count: u32,
    block_picos: u64,
}

impl Filling {
    /// Runs with its databases in `folder`, and gives each block to `show` as it is timed.
    pub fn run(
        &self,
        blob: &[u8],
        folder: &Path,
        mut show: impl FnMut(FullBlock),
    ) -> Result<(), Error> {
        let (scheme, bystanders) = (self.scheme, self.accounts);
        let population = Population { scheme, fills_blocks: true, bystanders };
        let author = Rig::new(blob, folder, "author", population)?;
        let report = author.report(self.module.as_deref())?;
        let importer = Rig::new(blob, folder, "importer", population)?;
        let overhead = report.transactions.iter().find(|(each, _)| *each == scheme);
        let overhead = &overhead.expect("every scheme is measured").1;

        for rows in report.rows.chunk_by(|a, b| a.module == b.module) {
            let candidates = rows.iter().map(|row| candidate(&author, row, overhead));
            let candidates = candidates.collect::<Result<Vec<_>, _>>()?;
            let mut candidates = Vec::from_iter(candidates.into_iter().flatten());
            candidates.sort_by_key(|candidate| Reverse(candidate.block_picos));
            for candidate in candidates {
                let block = time(&author, &importer, &candidate);
                let block = block.map_err(|error| blame(candidate.row, error))?;
                // A call that can be made only so often may leave the costliest block to the next.
                let is_settled = block.failed == 0 && block.transactions > 1;
                show(block);
                if is_settled && !self.every_case {
                    break;
                }
            }
        }
        Ok(())
    }
}

fn blame(row: &Row, error: Error) -> Error {
    match error {
        Error::Case(why) => Error::Case(format!("{}, {:?}: {why}", row.module, row.label)),
        other => other,
    }
}

fn candidate<'a>(
    rig: &Rig,
    row: &'a Row,
    overhead: &Sample,
) -> Result<Option<Candidate<'a>>, Error> {
    let weighed = row.outcome.as_ref().map_err(|why| blame(row, Error::Case(why.clone())))?;
    let candidates = weighed.samples.iter().filter_map(|sample| {
        let bytes = (sample.transaction_bytes? + SIGNING_BYTES) as u64;
        let weight = sample.declared.saturating_add(overhead.declared).max(1);
        let count = (rig.listing.block_weight / weight)
            .min(u64::from(rig.listing.block_bytes) / bytes)
            .min(rig.callers.len() as u64);
        let each = sample.measured + overhead.measured + bytes * prices::BLOCK_BYTE;
        let call = format!("{}.{}", row.module, weighed.call.as_ref()?);
        let block_picos = each.saturating_mul(count);
        (count > 0).then_some(Candidate { row, call, sample, count: count as u32, block_picos })
    });
    Ok(candidates.max_by_key(|candidate| candidate.block_picos))
}

/// Prepares every round, in as many blocks as that takes. Two rigs make the same blocks.
fn stage(rig: &Rig, candidate: &Candidate) -> Result<(Lineage, Vec<Run>), Error> {
    let (mut parent, mut runs) = (rig.first.clone(), Vec::new());
    let mut builder = rig::start(&rig.chain, &parent, 1)?;
    for round in 0..candidate.count {
        if !builder.has_room() {
            parent = rig::add(&rig.chain, &parent, builder)?;
            builder = rig::start(&rig.chain, &parent, 1)?;
        }
        let Candidate { row, sample, .. } = candidate;
        runs.push(rig.prepare(&mut builder, row.case, round, &sample.sizes)?.run);
    }
    let parent = rig::add(&rig.chain, &parent, builder)?;
    rig.chain.sync()?;
    Ok((parent, runs))
}

fn transactions(rig: &Rig, runs: Vec<Run>) -> Result<Vec<Extrinsic>, Error> {
    let mut sent = HashMap::new();
    let numbered = Vec::from_iter(runs.into_iter().map(|run| match run {
        Run::Call(Sender::Signed(who), _) => {
            (run, *sent.entry(who).and_modify(|nonce| *nonce += 1).or_insert(0))
        }
        _ => (run, 0),
    }));
    let transaction = |(run, nonce)| match run {
        Run::Call(Sender::Signed(who), call) => rig.sign(&who, nonce, &call),
        Run::Call(Sender::Unsigned, call) => Ok(Extrinsic([vec![UNSIGNED_VERSION], call].concat())),
        _ => Err(Error::Case("only some of its rounds are transactions".into())),
    };
    numbered.into_par_iter().map(transaction).collect()
}

fn time(author: &Rig, importer: &Rig, candidate: &Candidate) -> Result<FullBlock, Error> {
    let (parent, runs) = stage(author, candidate)?;
    stage(importer, candidate)?;
    let is_signed = matches!(runs.first(), Some(Run::Call(Sender::Signed(_), _)));
    let offered = transactions(author, runs)?;
    let weight = candidate.sample.declared.saturating_add(author.listing.transaction_weight);
    let mut timed = Vec::new();
    for slots in 1..=IMPORTS {
        let mut builder = rig::start(&author.chain, &parent, slots)?;
        let filled = mortise_authoring::fill(&mut builder, offered.iter().cloned(), || false)?;
        let transactions = filled.succeeded + filled.failed;
        // An unsigned call may be valid only so often on one state.
        if !filled.invalid.is_empty() && (is_signed || transactions == 0) {
            let (invalid, offered) = (filled.invalid.len(), offered.len());
            return Err(Error::Case(format!(
                "{invalid} of its {offered} transactions are invalid"
            )));
        }
        let built = builder.finish()?;
        let mut header = built.header().clone();
        header.digest.logs.push(DigestItem::seal(&rig::seal(&parent, &built)?));
        let encoded = (header, built.extrinsics()).encode();
        drop(built);

        let start = Instant::now();
        let block = Block::decode_untrusted(&mut &encoded[..]).expect("the author encoded it");
        importer.chain.import(block, Warrant::Clock { now_millis: u64::MAX })?;
        importer.chain.sync()?;
        timed.push(FullBlock {
            import: start.elapsed(),
            call: candidate.call.clone(),
            label: candidate.row.label.clone(),
            transactions,
            failed: filled.failed,
            bytes: encoded.len(),
            weight: Duration::from_nanos(weight.saturating_mul(transactions as u64) / 1_000),
            slot: Duration::from_millis(parent.session.slot_millis.into()),
        });
    }
    timed.sort_by_key(|block| block.import);
    Ok(timed.swap_remove(timed.len() / 2))
}
