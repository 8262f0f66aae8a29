//! When each node announced each block. It grows by an entry a node and block, for one run.

use super::Error;
use mortise_client::Client;
use mortise_primitives::{BlockId, BlockNumber, Hash};
use std::{
    collections::BTreeMap,
    convert::Infallible,
    ops::{Range, RangeInclusive},
    time::Duration,
};
use tokio::{sync::watch, task::JoinSet, time::Instant};

const PATIENCE: Duration = Duration::from_secs(120);

/// The times from a block's authoring to its finality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Latency {
    /// The median.
    pub median: Duration,
    /// The 99th percentile, by nearest rank.
    pub p99: Duration,
    /// How many times there were: one for each block and node.
    pub samples: usize,
}

#[derive(Default)]
struct Timeline {
    /// When any node first had the block as its head.
    authored: BTreeMap<Hash, Instant>,
    highest: BlockNumber,
    /// For each node, in order.
    finalized: Vec<Vec<(BlockId, Instant)>>,
    lost: Option<String>,
}

impl Timeline {
    fn new(nodes: usize) -> Self {
        Self { finalized: vec![Vec::new(); nodes], ..Self::default() }
    }

    fn note_head(&mut self, block: BlockId, now: Instant) {
        let first = self.authored.entry(block.hash).or_insert(now);
        *first = now.min(*first);
        self.highest = self.highest.max(block.number);
    }

    /// The highest block that every node had announced as final by then.
    fn final_everywhere(&self, by: Instant) -> BlockNumber {
        let height = |blocks: &Vec<(BlockId, Instant)>| {
            blocks.iter().rfind(|(_, at)| *at <= by).map_or(0, |(block, _)| block.number)
        };
        self.finalized.iter().map(height).min().unwrap_or(0)
    }

    fn latency(&self, window: &Range<Instant>) -> Option<Latency> {
        let time = |(block, at): &(BlockId, Instant)| {
            let authored = self.authored.get(&block.hash).filter(|at| window.contains(at))?;
            Some(at.saturating_duration_since(*authored))
        };
        Latency::of(self.finalized.iter().flatten().filter_map(time).collect())
    }
}

impl Latency {
    pub(crate) fn of(mut times: Vec<Duration>) -> Option<Self> {
        times.sort();
        let samples = times.len();
        let rank = |percent: usize| Some(times[(samples * percent).div_ceil(100).checked_sub(1)?]);
        Some(Self { median: rank(50)?, p99: rank(99)?, samples })
    }
}

/// Listens to every node until it is dropped.
pub(super) struct Observer {
    timeline: watch::Sender<Timeline>,
    _listeners: JoinSet<()>,
}

impl Observer {
    pub(super) fn start(clients: Vec<Client>) -> Self {
        let timeline = watch::Sender::new(Timeline::new(clients.len()));
        let listeners = clients.into_iter().enumerate().map(|(node, client)| {
            let timeline = timeline.clone();
            async move {
                let Err(error) = listen(&client, node, &timeline).await;
                timeline.send_modify(|timeline| timeline.lost = Some(error.to_string()));
            }
        });
        Self { _listeners: listeners.collect(), timeline }
    }

    /// Waits until every node has finalized a block higher than any authored so far.
    pub(super) async fn catch_up(&self) -> Result<(), Error> {
        let mut timeline = self.timeline.subscribe();
        let number = timeline.borrow().highest + 1;
        let reached = timeline.wait_for(|timeline| {
            timeline.lost.is_some() || timeline.final_everywhere(Instant::now()) >= number
        });
        let reached = tokio::time::timeout(PATIENCE, reached).await;
        let reached = reached.or(Err(Error::Stalled { number, after: PATIENCE }))?;
        let lost = reached.expect("the observer holds a sender").lost.clone();
        lost.map_or(Ok(()), |cause| Err(Error::Lost(cause)))
    }

    /// Of the blocks that were authored in `window`.
    pub(super) fn latency(&self, window: &Range<Instant>) -> Option<Latency> {
        self.timeline.borrow().latency(window)
    }

    /// The heights that became final on the last of the nodes in `window`.
    pub(super) fn finalized_during(&self, window: &Range<Instant>) -> RangeInclusive<BlockNumber> {
        let timeline = self.timeline.borrow();
        timeline.final_everywhere(window.start) + 1..=timeline.final_everywhere(window.end)
    }
}

async fn listen(
    client: &Client,
    node: usize,
    timeline: &watch::Sender<Timeline>,
) -> Result<Infallible, mortise_client::Error> {
    let (mut best, mut finalized) = (client.best_heads().await?, client.finalized_heads().await?);
    loop {
        tokio::select! {
            biased;
            block = best.next() => {
                let (block, now) = (block?, Instant::now());
                timeline.send_modify(|timeline| timeline.note_head(block, now));
            }
            block = finalized.next() => {
                let entry = (block?, Instant::now());
                timeline.send_modify(|timeline| timeline.finalized[node].push(entry));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn block(number: u8) -> BlockId {
        BlockId { hash: Hash([number; 32]), number: number.into() }
    }

    fn millis(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    #[test]
    fn time_runs_from_the_first_sighting_to_each_nodes_finality_for_blocks_of_the_window() {
        let (start, mut timeline) = (Instant::now(), Timeline::new(2));
        let at = |time| start + millis(time);
        for (number, time) in [(1, 0), (2, 100), (2, 130), (9, 150), (3, 200)] {
            timeline.note_head(block(number), at(time));
        }
        timeline.finalized[0] = vec![(block(1), at(110)), (block(2), at(140)), (block(3), at(999))];
        timeline.finalized[1] = vec![(block(1), at(120)), (block(2), at(700))];

        let latency = Latency { median: millis(40), p99: millis(600), samples: 2 };
        assert_eq!(timeline.latency(&(at(50)..at(200))), Some(latency));
        assert_eq!(timeline.latency(&(at(140)..at(160))), None, "that fork was never final");
        assert_eq!([115, 699, 999].map(|time| timeline.final_everywhere(at(time))), [0, 1, 2]);
    }

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let (start, mut timeline) = (Instant::now(), Timeline::new(1));
        for number in 1..=200 {
            timeline.note_head(block(number), start);
            timeline.finalized[0].push((block(number), start + millis(201 - u64::from(number))));
        }
        let latency = Latency { median: millis(100), p99: millis(198), samples: 200 };
        assert_eq!(timeline.latency(&(start..start + millis(1))), Some(latency));
    }
}
