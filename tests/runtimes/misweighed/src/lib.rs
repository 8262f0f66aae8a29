//! A runtime with small blocks and no currency, for the tests of `mortise bench`.

#![no_std]
#![allow(missing_docs)]

use mortise_executive::{System, Version, export, runtime};
use mortise_framework::prelude::*;
use mortise_session::Session;
use mortise_timestamp::Timestamp;

#[derive(Debug, PartialEq, Encode, TypeInfo)]
pub enum Error {
    Refused,
}

#[derive(Module)]
#[module(benchmarks)]
pub struct Sound {
    marks: Map<(AccountId, u32), u32>,
}

#[calls]
impl Sound {
    #[call(index = 0, weight = Weight::micros(4).times(1 + u64::from(*count)))]
    pub fn mark(&self, Signed(who): Signed, count: u32) -> Outcome {
        (0..count).for_each(|number| self.marks.insert(&(who, number), &number));
        Ok(())
    }

    #[call(index = 1, weight = Weight::millis(1))]
    pub fn idle(&self, _: Signed) -> Outcome {
        Ok(())
    }
}

impl Benchmarks for Sound {
    fn benchmarks(&self, bench: &mut Bench<SoundCall>) {
        bench.call("nothing at all", |case| Ok((case.signed(), SoundCall::Idle {})));
        bench.call("new marks", |case| {
            let count = case.size("count", 0..=100) as u32;
            // The measured call must not get these keys for free.
            self.mark(Signed(case.caller()), count)?;
            Ok((case.signed(), SoundCall::Mark { count }))
        });
    }
}

#[derive(Module)]
#[module(hooks, benchmarks)]
pub struct Faulty {
    is_busy: Value<bool, OrDefault>,
    pub sound: &'static Sound,
}

#[calls]
impl Faulty {
    /// Heavy enough for a few, but not for many.
    #[call(index = 0, weight = Weight::micros(100))]
    pub fn flat(&self, who: Signed, count: u32) -> Outcome {
        self.sound.mark(who, count)
    }

    #[call(index = 1, weight = Weight::micros(100))]
    pub fn spin(&self, _: Signed, turns: u32) -> Outcome {
        (0..turns).for_each(|turn| _ = core::hint::black_box(turn));
        Ok(())
    }

    #[call(index = 2, weight = Weight::millis(1))]
    pub fn forgotten(&self, _: Signed) -> Outcome {
        Ok(())
    }

    #[call(index = 3, weight = Weight::millis(1))]
    pub fn refuse(&self, _: Signed) -> Outcome<Error> {
        Err(Error::Refused.into())
    }
}

impl Hooks for Faulty {
    fn on_finalize(&self, _: BlockNumber) {
        if self.is_busy.get() {
            _ = self.sound.mark(Signed(AccountId([0; 32])), 10);
        }
    }
}

impl Benchmarks for Faulty {
    fn benchmarks(&self, bench: &mut Bench<FaultyCall>) {
        bench.call("many marks", |case| {
            let count = case.size("count", 0..=100) as u32;
            Ok((case.signed(), FaultyCall::Flat { count }))
        });
        bench.call("no storage", |case| Ok((case.signed(), FaultyCall::Spin { turns: 1_000_000 })));
        bench.call("refused", |case| Ok((case.signed(), FaultyCall::Refuse {})));
        bench.call("stops", |_| Err("a missing thing")?);
        bench.call("panics", |_| panic!("on purpose"));
        bench.call("unsigned", |case| {
            case.sign_bls(0..0, b"")?;
            Ok((case.signed(), FaultyCall::Forgotten {}))
        });
        bench.hooks("busy", |_| {
            self.is_busy.set(&true);
            Ok(2)
        });
    }
}

runtime! {
    0 => System { max_block_weight: Weight::millis(10), max_block_bytes: 1 << 20, ss58_prefix: 42 },
    1 => Timestamp { slot_millis: 500 },
    4 => Session { blocks: 100, timestamp: &TIMESTAMP },
    20 => Sound {},
    21 => Faulty { sound: &SOUND },
}

export!(Runtime, Version { name: "misweighed", spec: 1, transaction: 1 });
