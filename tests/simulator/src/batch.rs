//! Runs a range of seeds, each in a child process, and lists those that fail.

use crate::{Options, node::Kit};
use anyhow::Result;
use parking_lot::Mutex;
use std::{
    collections::BTreeMap,
    env,
    num::NonZeroUsize,
    path::Path,
    process::{Command, ExitStatus, Stdio},
    thread,
};

/// In the line of a seed that passed, what comes before its sights.
pub(crate) const SAW: &str = "; saw ";

/// Whether every seed passed.
pub(crate) fn run(options: &Options) -> Result<bool> {
    // Nodes wait for the disk many times a block, which memory makes cheap.
    let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
    // Compiles the runtime once for all.
    Kit::new(scratch.path(), 1, 1)?;

    let (first, count) = options.seed.map_or((options.first, options.seeds), |seed| (seed, 1));
    let seeds = Mutex::new((0..count).map(|offset| first.wrapping_add(offset)));
    let (failed, sights) = (Mutex::new(Vec::new()), Mutex::new(BTreeMap::<String, u64>::new()));
    let jobs = options.jobs.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let next = || seeds.lock().next();
    let work = || {
        for seed in std::iter::from_fn(next) {
            let problem = match play(seed, scratch.path()) {
                Ok((status, said)) if status.success() => {
                    let seen = said.split_once(SAW).and_then(|(_, rest)| rest.lines().next());
                    for sight in seen.unwrap_or_default().split_whitespace() {
                        *sights.lock().entry(sight.into()).or_default() += 1;
                    }
                    continue;
                }
                Ok((_, said)) if !said.is_empty() => None,
                Ok((status, _)) => Some(status.to_string()),
                Err(error) => Some(error.to_string()),
            };
            problem.inspect(|problem| println!("seed {seed} FAILED: {problem}"));
            failed.lock().push(seed);
        }
    };
    thread::scope(|scope| (0..jobs).for_each(|_| drop(scope.spawn(work))));

    let mut failed = failed.into_inner();
    failed.sort_unstable();
    for (sight, seeds) in sights.into_inner().iter().filter(|_| count > 1) {
        println!("{seeds:>6} saw {sight}");
    }
    println!("{} of {count} seeds passed", count - failed.len() as u64);
    if !failed.is_empty() {
        println!("Failed: {failed:?}. Replay one with --seed in place of --first and --seeds.");
    }
    Ok(failed.is_empty())
}

/// Prints what the child says, and gives it too.
fn play(seed: u64, scratch: &Path) -> std::io::Result<(ExitStatus, String)> {
    // The link survives a rebuild of the program during a long batch.
    let output = Command::new("/proc/self/exe")
        .args(env::args_os().skip(1))
        .args(["--play", &seed.to_string(), "--scratch"])
        .arg(scratch)
        .stderr(Stdio::inherit())
        .output()?;
    let said = String::from_utf8_lossy(&output.stdout).into_owned();
    print!("{said}");
    Ok((output.status, said))
}
