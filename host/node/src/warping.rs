//! A node while it warps. Its other services have not started, so what peers send them is dropped,
//! and they are told afterwards who is connected.

use crate::{ChainType, Config, Error, SyncMode};
use mortise_chain::{Chain, ChainError, Warp};
use mortise_driver::Clock;
use mortise_link::{Event, Link, Peer, Request, ValidatorMessage};
use mortise_state::StoreError;
use mortise_warp::Client;
use std::{collections::BTreeSet, sync::Arc};
use tokio::sync::{mpsc, watch};

/// [`mortise_link::Inboxes`], less the lane of the warp server, which runs from the start.
pub(crate) struct Mail {
    pub(crate) announcements: mpsc::Receiver<Event>,
    pub(crate) transactions: mpsc::Receiver<Event>,
    pub(crate) consensus: mpsc::Receiver<ValidatorMessage>,
    pub(crate) urgent: mpsc::Receiver<Request>,
    pub(crate) bulk: mpsc::Receiver<Request>,
    pub(crate) threshold: mpsc::Receiver<Request>,
    pub(crate) parachains: mpsc::Receiver<Request>,
}

/// The warp that this node should make, if any.
pub(crate) fn plan(config: &Config, chain: &Arc<Chain>) -> Result<Option<Warp>, Error> {
    if config.sync == SyncMode::Full {
        return refuse_unfinished(chain).map(|()| None);
    }
    if chain.is_archive() {
        return Err(Error::WarpArchive);
    }
    let alone = config.spec.chain_type == ChainType::Development && !config.names_peers();
    let warp = Warp::open(chain.clone())?;
    match &warp {
        None => tracing::info!("Syncing in full, not by warp: the database already has blocks"),
        Some(warp) if chain.is_warping() => {
            tracing::info!("Resuming warp sync, with {} sessions proven", warp.session().id);
        }
        Some(_) if alone => {
            tracing::info!("Syncing in full, not by warp: this development chain has no peers");
            return Ok(None);
        }
        Some(_) => tracing::info!("Starting warp sync"),
    }
    Ok(warp)
}

/// Neither going on nor starting over is what an operator without the flag has asked for.
pub(crate) fn refuse_unfinished(chain: &Chain) -> Result<(), Error> {
    if chain.is_warping() { Err(ChainError::from(StoreError::Warping).into()) } else { Ok(()) }
}

/// Warps, and leaves `mail` as if the peers had only now connected.
pub(crate) async fn run(warp: Warp, link: Arc<dyn Link>, mail: &mut Mail) -> Result<(), Error> {
    let (announcers, peers) = watch::channel(BTreeSet::new());
    let mut gossipers = BTreeSet::new();
    let mut client = std::pin::pin!(Client { warp, link, clock: Clock::System, peers }.run());
    let reached = loop {
        tokio::select! {
            reached = &mut client => break reached?,
            Some(event) = mail.announcements.recv() => {
                announcers.send_if_modified(|peers| note(peers, &event));
            }
            Some(event) = mail.transactions.recv() => {
                note(&mut gossipers, &event);
            }
            Some(_) = mail.consensus.recv() => {}
            Some(_) = mail.urgent.recv() => {}
            Some(_) = mail.bulk.recv() => {}
            Some(_) = mail.threshold.recv() => {}
            Some(_) = mail.parachains.recv() => {}
        }
    };
    match reached {
        Some(block) => tracing::info!("Warped to {block}"),
        None => tracing::info!("Syncing in full, not by warp: the chain is still young"),
    }
    rejoin(announcers.borrow().clone(), &mut mail.announcements);
    rejoin(gossipers, &mut mail.transactions);
    Ok(())
}

/// Whether the event changed who is connected.
fn note(peers: &mut BTreeSet<Peer>, event: &Event) -> bool {
    match event {
        Event::Joined(peer) => peers.insert(*peer),
        Event::Left(peer) => peers.remove(peer),
        Event::Message(..) => false,
    }
}

/// Puts the joining of `peers` in front of what `inbox` gets. The task ends with either end.
fn rejoin(peers: BTreeSet<Peer>, inbox: &mut mpsc::Receiver<Event>) {
    let (sender, rejoined) = mpsc::channel(inbox.max_capacity());
    let mut inbox = std::mem::replace(inbox, rejoined);
    tokio::spawn(async move {
        for peer in peers {
            sender.send(Event::Joined(peer)).await.ok()?;
        }
        while let Some(event) = inbox.recv().await {
            sender.send(event).await.ok()?;
        }
        Some(())
    });
}
