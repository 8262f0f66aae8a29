//! Counts each case at several sizes, and holds the declared weights against the counts' prices.

use super::{
    Error, Line, line, prices,
    rig::{self, Population, Rig},
    signers,
};
use mortise_api::{
    Applied, ApplyExtrinsics,
    benchmarks::{Run, Sender},
};
use mortise_chain::Builder;
use mortise_crypto::Scheme;
use mortise_executor::{Counts, Tally};
use mortise_primitives::AccountId;
use std::path::Path;

/// An empty `System.remark`, which every runtime has.
const REMARK: [u8; 3] = [0; 3];

/// A runtime's weights.
#[derive(Debug)]
#[non_exhaustive]
pub struct Report {
    /// Each case, in the runtime's order.
    pub rows: Vec<Row>,
    /// What a transaction costs beside its call, under each scheme.
    pub transactions: Vec<(Scheme, Sample)>,
    /// The calls that no case makes, as `Module.call`.
    pub missing: Vec<String>,
}

/// One case.
#[derive(Debug)]
#[non_exhaustive]
pub struct Row {
    /// The name of its module.
    pub module: String,
    /// Its label.
    pub label: String,
    /// What was measured, or why nothing was.
    pub outcome: Result<Weighed, String>,
    pub(super) case: u32,
}

/// A case that ran.
#[derive(Debug)]
#[non_exhaustive]
pub struct Weighed {
    /// The call that it makes, or `None` for hooks.
    pub call: Option<String>,
    /// The least linear weight, with these slopes, that covers every sample.
    pub line: Line,
    /// The first has every size at its largest.
    pub samples: Vec<Sample>,
}

/// A case at one set of sizes. Weights are in picoseconds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Sample {
    /// In the order of the line's slopes.
    pub sizes: Vec<u32>,
    /// What the runtime did.
    pub counts: Counts,
    /// The price of that.
    pub measured: u64,
    /// The weight that the runtime gave it.
    pub declared: u64,
    /// The length of the call, if a transaction can make it directly.
    pub(super) transaction_bytes: Option<usize>,
}

impl Sample {
    /// Whether the declared weight is under the measured one.
    pub fn is_too_light(&self) -> bool {
        self.declared < self.measured
    }
}

impl Weighed {
    /// The sample whose declared weight has the least to spare.
    pub fn tightest(&self) -> &Sample {
        let product = |a: &Sample, b: &Sample| u128::from(a.measured) * u128::from(b.declared);
        let tightest = self.samples.iter().max_by(|a, b| product(a, b).cmp(&product(b, a)));
        tightest.expect("a case has a sample")
    }
}

/// Measures the cases of `blob`, or of one of its modules, with a database in `folder`.
pub fn weigh(blob: &[u8], folder: &Path, module: Option<&str>) -> Result<Report, Error> {
    let population = Population { scheme: Scheme::Sr25519, fills_blocks: false, bystanders: 0 };
    Rig::new(blob, folder, "chain", population)?.report(module)
}

impl Rig {
    pub(super) fn report(&self, only: Option<&str>) -> Result<Report, Error> {
        let is_wanted = |module: &str| only.is_none_or(|only| only.eq_ignore_ascii_case(module));
        let mut rows = Vec::new();
        for (case, (module, label)) in (0..).zip(self.listing.cases.iter().cloned()) {
            if is_wanted(&module) {
                let outcome = match self.weigh_case(case) {
                    Err(Error::Case(why)) => Err(why),
                    weighed => Ok(weighed?),
                };
                rows.push(Row { module, label, outcome, case });
            }
        }
        let is_made = |module: &String, call: &String| {
            let own = rows.iter().filter(|row| row.module == *module);
            own.flat_map(|row| &row.outcome).any(|weighed| weighed.call.as_ref() == Some(call))
        };
        let calls = self.listing.calls.iter().filter(|(_, module, _)| is_wanted(module));
        let missing = calls.filter(|(_, module, call)| !is_made(module, call));
        let missing = Vec::from_iter(missing.map(|(_, module, call)| format!("{module}.{call}")));
        if let Some(only) = only.filter(|_| rows.is_empty() && missing.is_empty()) {
            return Err(Error::NoSuchModule(only.into()));
        }
        let transactions = rig::SCHEMES.map(|scheme| Ok((scheme, self.weigh_transaction(scheme)?)));
        let transactions = transactions.into_iter().collect::<Result<_, Error>>()?;
        Ok(Report { rows, transactions, missing })
    }

    fn weigh_case(&self, case: u32) -> Result<Weighed, Error> {
        let prepared = self.prepare(&mut rig::start(&self.chain, &self.first, 1)?, case, 0, &[])?;
        let call = match &prepared.run {
            Run::Call(_, call) => self.listing.calls.iter().find(|it| call.starts_with(&it.0)),
            Run::Hooks(..) => None,
        };
        let points = line::points(&prepared.sizes).into_iter();
        let samples =
            points.map(|sizes| self.sample(case, sizes)).collect::<Result<Vec<_>, _>>()?;
        let costs = Vec::from_iter(samples.iter().map(|it| (&it.sizes[..], it.measured)));
        let line = Line::over(&prepared.sizes, &costs);
        Ok(Weighed { call: call.map(|(_, _, name)| name.clone()), line, samples })
    }

    fn sample(&self, case: u32, sizes: Vec<u32>) -> Result<Sample, Error> {
        let (mut builder, mut tally) = (rig::start(&self.chain, &self.first, 1)?, Tally::default());
        // The transaction itself pays for its sender's account, and for the keys that all touch.
        self.remarks(&mut builder, &mut tally, &self.callers[..1])?;
        let run = self.prepare(&mut builder, case, 0, &sizes)?.run;
        let (answer, counts) = rig::count(&mut builder, &mut tally, &run)?;
        let declared = answer.map_err(|why| Error::Case(format!("its call failed with {why}")))?;
        let transaction_bytes = match run {
            Run::Call(Sender::Signed(_) | Sender::Unsigned, call) => Some(call.len()),
            _ => None,
        };
        Ok(Sample { sizes, counts, measured: prices::price(&counts), declared, transaction_bytes })
    }

    /// What one more remark adds to a batch, less the remark itself.
    fn weigh_transaction(&self, scheme: Scheme) -> Result<Sample, Error> {
        let caller = |number| AccountId(signers::caller(scheme, number).account());
        let callers = Vec::from_iter((0..rig::FEW_CALLERS).map(caller));
        let (mut builder, mut tally) = (rig::start(&self.chain, &self.first, 1)?, Tally::default());
        self.remarks(&mut builder, &mut tally, &callers[..1])?;
        let one = self.remarks(&mut builder, &mut tally, &callers[1..2])?;
        let two = self.remarks(&mut builder, &mut tally, &callers[2..])?;
        let remark = Run::Call(Sender::Signed(callers[0]), REMARK.into());
        let remark = prices::price(&rig::count(&mut builder, &mut tally, &remark)?.1);
        let measured = two.saturating_sub(one + remark) + prices::EXTRINSIC;
        Ok(Sample { measured, declared: self.listing.transaction_weight, ..Sample::default() })
    }

    /// Applies a remark from each of `senders`, and answers the price.
    fn remarks(
        &self,
        builder: &mut Builder,
        tally: &mut Tally,
        senders: &[AccountId],
    ) -> Result<u64, Error> {
        let remarks = senders.iter().map(|who| self.sign(who, 0, &REMARK));
        let remarks = ApplyExtrinsics(remarks.collect::<Result<_, _>>()?);
        let (verdicts, counts) = rig::count(builder, tally, &remarks)?;
        match verdicts.iter().find(|verdict| **verdict != Ok(Applied::Succeeded)) {
            Some(verdict) => Err(Error::TestChain(format!("a funded remark gives {verdict:?}"))),
            None => Ok(prices::price(&counts)),
        }
    }
}
