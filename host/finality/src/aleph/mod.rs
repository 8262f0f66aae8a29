//! The adapter around `aleph-bft`, which orders one session's proposals. No other module names it.
//!
//! The library keeps every unit of the session in memory. [`MAX_ROUND`] bounds them, and [`pace`]
//! keeps a session far below that.

mod alerts;
mod horizon;
mod keychain;
mod mirror;
mod network;
mod pace;
mod parents;
mod rejoin;
mod saver;
mod screen;
mod tasks;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

pub(crate) use screen::Screened;

use crate::{Error, backup::Backup, rules::Proposal};
use aleph_bft::{
    DataProvider, LocalIO, NodeCount, NodeIndex, OrderedUnit, Terminator, UnitFinalizationHandler,
};
use futures::channel::oneshot;
use keychain::{Blake2, Keychain};
use mortise_link::{Link, Offence};
use mortise_primitives::{BlockId, BlockNumber, Hash, Session};
use mortise_signer::Signer;
use network::Network;
use pace::Pace;
use parents::NextUnit;
use parking_lot::Mutex;
use saver::Saver;
use screen::Screen;
use std::{path::PathBuf, sync::Arc, time::Duration};
use tokio::sync::{mpsc, watch};

/// The same for every validator, since a unit above it is invalid.
const MAX_ROUND: u16 = 65_000;
/// How many messages may wait for the library before more are dropped.
const INCOMING: usize = 16_384;

type Signature = [u8; 64];
type NetworkData =
    aleph_bft::NetworkData<Blake2, Proposal, Signature, aleph_bft::SignatureSet<Signature>>;

/// A session's id, and the proposals of its next batch. Batches are the same for every validator.
pub(crate) type Batch = (u64, Vec<Proposal>);

/// All that an instance needs.
pub(crate) struct Setup {
    pub(crate) genesis: Hash,
    pub(crate) session: Arc<Session>,
    /// Our place among the session's validators.
    pub(crate) seat: usize,
    pub(crate) signer: Arc<Signer>,
    pub(crate) link: Arc<dyn Link>,
    pub(crate) backup: Backup,
    /// Where the backup is, for errors.
    pub(crate) folder: PathBuf,
    /// What the backup held.
    pub(crate) records: Vec<Vec<u8>>,
    /// Takes at most one batch a round.
    pub(crate) ordered: mpsc::UnboundedSender<Batch>,
}

/// A running instance. Dropping it asks the instance to stop.
pub(crate) struct Instance {
    screen: Screen,
    incoming: mpsc::Sender<Screened>,
    offer: watch::Sender<Offer>,
    _stop: oneshot::Sender<()>,
}

#[derive(PartialEq)]
struct Offer {
    proposal: Option<Proposal>,
    decided: BlockNumber,
}

impl Setup {
    /// The future runs the instance until it is asked to stop, or gives up.
    pub(crate) fn start(self) -> (Instance, impl Future<Output = Result<(), Error>> + Send) {
        let Self { genesis, session, seat, signer, link, backup, folder, records, ordered } = self;
        let (incoming, received) = mpsc::channel(INCOMING);
        let decided = session.first_block.saturating_sub(1);
        let (offer, offers) = watch::channel(Offer { proposal: None, decided });
        let (_stop, stop) = oneshot::channel();
        let instance =
            Instance { screen: Screen::new(session.clone(), seat), incoming, offer, _stop };

        let run = async move {
            let keychain = Keychain::new(genesis, session.clone(), seat, signer);
            let next = Arc::new(Mutex::new(NextUnit::new(&session, seat)));
            let (saver, write) = Saver::new(backup, seat, next.clone(), &records);
            let frames = saver.frames.clone();
            let network =
                Network::new(keychain.clone(), link, received, frames, next.clone(), &records);
            let loader =
                futures::io::Cursor::new(saver::units(&records).collect::<Vec<_>>().concat());
            drop(records);

            let pace = Arc::new(Mutex::new(Pace::new(&session)));
            let (size, delays) = (NodeCount(session.validators.len()), pace::delays(&pace));
            let config = aleph_bft::create_config(
                size,
                NodeIndex(seat),
                session.id,
                MAX_ROUND,
                delays,
                Duration::ZERO,
            )
            .expect("no schedule takes less than no time");
            let provider = Provider { offers, pace, next, proposed: None };
            let handler = Handler { session: session.id, ordered };
            let io = LocalIO::new_with_unit_finalization_handler(provider, handler, saver, loader);

            let (spawner, tasks) = tasks::group();
            let stop = Terminator::create_root(stop, "finality");
            let main = aleph_bft::run_session(config, io, network, keychain, spawner, stop);
            tokio::select! {
                biased;
                cause = write => Err(Error::Backup { folder, cause }),
                ended = tasks.run(main) => ended,
            }
        };
        (instance, run)
    }
}

impl Instance {
    /// Checks a message from the validator at `sender`. Only what passes can be delivered.
    pub(crate) fn screen(&mut self, sender: usize, data: &[u8]) -> Result<Screened, Offence> {
        self.screen.check(sender, data)
    }

    /// Hands over a message whose proposals are settled. If it is lost, the library asks again.
    pub(crate) fn deliver(&self, message: Screened) {
        let _ = self.incoming.try_send(message);
    }

    /// Says what this validator wants decided, if anything, and how far the session has come.
    pub(crate) fn offer(&self, proposal: Option<Proposal>, decided: BlockNumber) {
        let new = Offer { proposal, decided };
        if *self.offer.borrow() != new {
            self.offer.send_replace(new);
        }
    }
}

struct Provider {
    offers: watch::Receiver<Offer>,
    pace: Arc<Mutex<Pace>>,
    next: Arc<Mutex<NextUnit>>,
    proposed: Option<BlockId>,
}

#[async_trait::async_trait]
impl DataProvider for Provider {
    type Output = Proposal;

    /// An idle validator rests here and not in the round delay, since a new block can wake it here.
    async fn get_data(&mut self) -> Option<Proposal> {
        let rest = self.pace.lock().rest();
        if let Some(rest) = rest {
            let busy = self.offers.wait_for(|offer| offer.proposal.is_some());
            let _ = tokio::time::timeout(rest, busy).await;
        }
        let offer = self.offers.borrow();
        self.pace.lock().count_round(offer.decided, offer.proposal.is_some());
        // Each of our units is ordered in the end, so once is enough.
        let is_new = |it: &Proposal| self.proposed.replace(it.top()) != Some(it.top());
        let proposal = offer.proposal.clone().filter(is_new);
        self.next.lock().propose(proposal.clone());
        proposal
    }
}

struct Handler {
    session: u64,
    ordered: mpsc::UnboundedSender<Batch>,
}

impl UnitFinalizationHandler for Handler {
    type Data = Proposal;
    type Hasher = Blake2;

    fn batch_finalized(&mut self, batch: Vec<OrderedUnit<Proposal, Blake2>>) {
        let proposals: Vec<_> = batch.into_iter().filter_map(|unit| unit.data).collect();
        if !proposals.is_empty() {
            // Nobody listens once the node is stopping.
            let _ = self.ordered.send((self.session, proposals));
        }
    }
}
