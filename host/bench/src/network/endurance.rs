//! One validator under a long, steady stream of transfers, with its memory and files noted on the way.
//!
//! Each second's transfers are signed just before they are sent, so a run may be of any length.

use super::timeline::Observer;
use super::{Error, MAX_ACCOUNTS, connect, load, on_testnet, tally};
use crate::{memory, transfers::Accounts};
use mortise_client::At;
use mortise_service::Folder;
use mortise_testnet::{Config, Node};
use std::{fs, io, mem, path::Path, path::PathBuf, time::Duration};
use tokio::time::Instant;

/// Together they keep the count of a run's transfers within a `u32`.
pub(super) const MAX_SECONDS: u32 = 86_400;
pub(super) const MAX_RATE: u32 = 40_000;
const SAMPLES: u32 = 12;
/// How far the load may fall behind its rate, and how long the last transfers may take.
const MAX_LAG: Duration = Duration::from_secs(30);

/// The shape of a long run.
#[derive(Clone, Debug)]
pub struct Endurance {
    /// The `mortise` binary.
    pub binary: PathBuf,
    /// Transfers sent each second.
    pub rate: u32,
    /// Funded accounts. Half of them take turns to pay one of the other half.
    pub accounts: u32,
    /// How long to go on.
    pub seconds: u32,
}

/// What the node takes at one moment.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Footprint {
    /// Since the load began.
    pub seconds: u32,
    /// Its resident memory without mapped files, where the system tells: the median of a reading
    /// each second since the last footprint.
    pub memory_mib: Option<u64>,
    /// All its files.
    pub files_mib: u64,
    /// The part of them that is the transfers themselves, which no node deletes.
    pub transfers_mib: u64,
    /// The part that is the kept states.
    pub state_mib: u64,
}

impl Endurance {
    /// Shows `sample` up to twelve footprints, as they are taken. It fails if the node falls behind
    /// or a checked transfer does not succeed. Parts of it block, as in [`super::Workload::run`].
    pub async fn run(
        &self,
        progress: impl Fn(&str),
        sample: impl Fn(Footprint),
    ) -> Result<(), Error> {
        let fits = (1..=MAX_SECONDS).contains(&self.seconds)
            && (1..=MAX_RATE).contains(&self.rate)
            && (2..=MAX_ACCOUNTS).contains(&self.accounts);
        if !fits {
            return Err(Error::EnduranceSize);
        }
        let accounts = Accounts::new(self.accounts, self.accounts / 2);
        let mut config = Config::new(self.binary.clone(), 1);
        config.funded = accounts.ids.clone();
        on_testnet(&config, progress, async |nodes| self.load(nodes, &accounts, sample).await).await
    }

    async fn load(
        &self,
        nodes: &[Node],
        accounts: &Accounts,
        sample: impl Fn(Footprint),
    ) -> Result<(), Error> {
        let clients = connect(nodes).await?;
        let before = tally::Start::read(&clients[0], accounts).await?;
        let (start, mut bytes, mut readings) = (Instant::now(), 0, Vec::new());
        for second in 1..=self.seconds {
            let indexes = (second - 1) * self.rate..second * self.rate;
            let transfers = load::sign(&clients[0], accounts, indexes, 1).await?;
            bytes += transfers[0].iter().map(load::Transfer::bytes).sum::<u64>();
            let latest = start + Duration::from_secs(second.into()) + MAX_LAG;
            let sent = load::send(&clients, transfers, self.rate, start..latest).await?;
            if sent.accepted != u64::from(self.rate) {
                return Err(Error::Overloaded(second));
            }
            readings.extend(memory::mib(&nodes[0].pid.to_string(), "RssAnon:"));
            if (self.seconds - second).is_multiple_of(self.seconds.div_ceil(SAMPLES)) {
                let mut readings = mem::take(&mut readings);
                readings.sort_unstable();
                sample(Footprint {
                    seconds: second,
                    memory_mib: readings.get(readings.len() / 2).copied(),
                    files_mib: bytes_under(&nodes[0].base_path)? >> 20,
                    transfers_mib: bytes >> 20,
                    state_mib: state_bytes(&nodes[0].base_path)? >> 20,
                });
            }
        }

        let included = before.checked_of(self.seconds * self.rate, accounts.senders);
        let (observer, end) = (Observer::start(connect(nodes).await?), Instant::now() + MAX_LAG);
        loop {
            observer.catch_up().await?;
            let last = clients[0].block(At::Finalized).await?.number;
            match before.succeeded(&clients[0], last).await? {
                succeeded if succeeded == included.into() => return Ok(()),
                succeeded if Instant::now() > end => {
                    return Err(Error::Failed { succeeded, included });
                }
                _ => {}
            }
        }
    }
}

fn state_bytes(base_path: &Path) -> Result<u64, Error> {
    let of_chain = |chain: io::Result<fs::DirEntry>| {
        let folder = Folder::new(base_path, &chain?.file_name().to_string_lossy());
        Ok(mortise_state::state_bytes(&folder.database()).map_err(io::Error::other)?)
    };
    fs::read_dir(base_path.join("chains"))?.map(of_chain).sum()
}

fn bytes_under(path: &Path) -> io::Result<u64> {
    match fs::symlink_metadata(path) {
        Ok(it) if it.is_dir() => fs::read_dir(path)?.map(|it| bytes_under(&it?.path())).sum(),
        Ok(file) => Ok(file.len()),
        // The node replaces some small files while it runs.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(0),
        Err(error) => Err(error),
    }
}
