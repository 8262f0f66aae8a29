//! Runs a range of seeds, each in a child process, and lists those that fail.

use crate::{Options, node::Kit};
use anyhow::Result;
use parking_lot::Mutex;
use std::{env, num::NonZeroUsize, path::Path, process::Command, thread};

/// Whether every seed passed.
pub(crate) fn run(options: &Options) -> Result<bool> {
    // Nodes wait for the disk many times a block, which memory makes cheap.
    let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
    // Compiles the runtime once for all.
    Kit::new(scratch.path(), 1, 1)?;

    let (first, count) = options.seed.map_or((options.first, options.seeds), |seed| (seed, 1));
    let seeds = Mutex::new((0..count).map(|offset| first.wrapping_add(offset)));
    let failed = Mutex::new(Vec::new());
    let jobs = options.jobs.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let next = || seeds.lock().next();
    let work = || {
        for seed in std::iter::from_fn(next) {
            let problem = match play(seed, scratch.path()) {
                Ok(status) if status.success() => continue,
                // The child has said why.
                Ok(status) if status.code() == Some(1) => None,
                Ok(status) => Some(status.to_string()),
                Err(error) => Some(error.to_string()),
            };
            problem.inspect(|problem| println!("seed {seed} FAILED: {problem}"));
            failed.lock().push(seed);
        }
    };
    thread::scope(|scope| (0..jobs).for_each(|_| drop(scope.spawn(work))));

    let mut failed = failed.into_inner();
    failed.sort_unstable();
    println!("{} of {count} seeds passed", count - failed.len() as u64);
    if !failed.is_empty() {
        println!("Failed: {failed:?}. Replay one with --seed in place of --first and --seeds.");
    }
    Ok(failed.is_empty())
}

fn play(seed: u64, scratch: &Path) -> std::io::Result<std::process::ExitStatus> {
    // The link survives a rebuild of the program during a long batch.
    Command::new("/proc/self/exe")
        .args(env::args_os().skip(1))
        .args(["--play", &seed.to_string(), "--scratch"])
        .arg(scratch)
        .status()
}
