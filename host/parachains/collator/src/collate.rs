//! When to make a collation, how much to put in it, and whom to offer it to.

use crate::{Error, MakeError, Maker, Order, Parachain, Side, ration::Ration};
use mortise_api::parachains::{GetCode, GetStatus, Head, Roster, Subject, Terms};
use mortise_backing::{Ask, Flaw, Sandbox, Shelf, ask};
use mortise_chain::{ChainError, Lineage};
use mortise_driver::{Clock, blocking};
use mortise_pool::Pool;
use mortise_primitives::{BlockNumber, Extrinsic, Hash, Session, Slot};
use mortise_signer::{SignError, Signer};
use std::sync::Arc;
use tokio::task::JoinSet;

/// After this many relay blocks, a candidate that is not included gives way to a new one.
const PATIENCE_BLOCKS: BlockNumber = 4;
/// For how long transactions are taken.
const OPEN_MILLIS: u64 = 60;
/// Of a block's transactions, which leaves room for their witness.
const MAX_TRANSACTION_BYTES: usize = 1 << 20;
/// Validators refuse a block that is much further ahead of their finalized one.
const AHEAD_MILLIS: u64 = 4_000;

/// What an operator should know of a block that was not offered.
type Complaint = String;

pub(crate) struct Collator {
    workbench: Arc<Workbench>,
    /// The head that the last offer extends, and that offer.
    offered: Option<(Hash, Subject)>,
    ration: Ration,
    offers: JoinSet<Option<()>>,
}

struct Workbench {
    maker: Maker,
    relay: Side,
    pool: Arc<Pool>,
    shelf: Arc<Shelf>,
}

impl Collator {
    pub(crate) fn new(
        node: &Parachain,
        signer: Arc<Signer>,
        shelf: Arc<Shelf>,
    ) -> Result<Self, ChainError> {
        let sandbox = Sandbox::new(Some(node.compiled.clone()))?;
        let maker = Maker { chain: node.own.chain.clone(), signer, sandbox };
        let workbench =
            Workbench { maker, relay: node.relay.clone(), pool: node.pool.clone(), shelf }.into();
        Ok(Self { workbench, offered: None, ration: Ration::new(), offers: JoinSet::new() })
    }

    /// Offers a child of `head`, if one is due at the relay chain's block `at`.
    pub(crate) async fn offer(
        &mut self,
        at: Lineage,
        terms: Terms,
        head: Head,
    ) -> Result<Result<(), Complaint>, Error> {
        while self.offers.try_join_next().is_some() {}
        let now = Clock::System.now_millis().min(at.slot.start_millis.saturating_add(AHEAD_MILLIS));
        let parent = head.header.hash();
        let is_awaited = self.offered.is_some_and(|(extended, it)| {
            (extended, it.session) == (parent, at.session.id)
                && at.block.number < it.relay_parent.saturating_add(PATIENCE_BLOCKS)
        });
        let signer = &self.workbench.maker.signer;
        let used = signer.last_slot().max(head.header.digest.slot().unwrap_or_default());
        let slot = latest_slot(&head.session, used, now, |seat| {
            signer.seals_as(&head.session.validators[seat])
        });
        let Some(slot) = slot.filter(|_| !is_awaited) else { return Ok(Ok(())) };

        let (workbench, session, most) =
            (self.workbench.clone(), at.session.clone(), self.ration.next());
        let (made, tried) = blocking(move || {
            let mut tried = Vec::new();
            (workbench.make(&at, terms, head, slot, (most, &mut tried)), tried)
        })
        .await;
        let failure = match made {
            Ok(None) | Err(MakeError::Flawed(Flaw::NoCode)) => return Ok(Ok(())),
            Ok(Some((subject, roster))) => {
                self.offered = Some((parent, subject));
                self.workbench.pool.report_invalid(self.ration.passed().as_slice());
                return Ok(self.tell_group(subject, &session, &roster));
            }
            Err(MakeError::Chain(error))
                if !error.is_runtime_fault() && !matches!(error, ChainError::Blob(_)) =>
            {
                return Err(error.into());
            }
            Err(MakeError::Seal(error @ SignError::Record(_))) => return Err(error.into()),
            Err(failure) => failure,
        };
        let complaint = format!("Cannot offer a block of {} transactions: {failure}", tried.len());
        self.ration.failed(tried);
        Ok(Err(complaint))
    }

    fn tell_group(
        &mut self,
        subject: Subject,
        session: &Session,
        roster: &Roster,
    ) -> Result<(), Complaint> {
        let network = &self.workbench.relay.network;
        let members = session
            .validators
            .iter()
            .zip(0..)
            .filter(|&(_, seat)| roster.assigns(seat, subject.para, subject.relay_parent));
        let peers =
            Vec::from_iter(members.filter_map(|(validator, _)| network.peer_of(&validator.seal)));
        for &peer in &peers {
            let network = network.clone();
            self.offers.spawn(async move { ask(&*network, peer, Ask::Offer(subject)).await });
        }
        (!peers.is_empty())
            .then_some(())
            .ok_or_else(|| "No validator of this parachain is connected".into())
    }
}

impl Workbench {
    /// `None` while the parachain has no validators. `tried` gets the hashes of the transactions.
    fn make(
        &self,
        at: &Lineage,
        terms: Terms,
        head: Head,
        slot: Slot,
        (most, tried): (usize, &mut Vec<Hash>),
    ) -> Result<Option<(Subject, Roster)>, MakeError> {
        // Finality may delete the relay chain's state under these calls.
        let (relay, para, sandbox) = (&self.relay.chain, &terms.para, &self.maker.sandbox);
        let code = |hash| relay.call(&at.block.hash, &GetCode(para.id, hash)).ok().flatten();
        let named = sandbox.prepare_for(para, code);
        sandbox.retain(|hash| named.contains(hash));
        let roster = relay.call(&at.block.hash, &GetStatus).ok().and_then(|status| status.roster);
        let Some(roster) =
            roster.filter(|it| it.session == at.session.id && it.paras.contains(&para.id))
        else {
            return Ok(None);
        };
        let new_code = match para.code == head.code {
            true => None,
            false => Some(code(para.code).ok_or(Flaw::NoCode)?),
        };

        let (number, close_at) =
            (head.header.number.saturating_add(1), Clock::System.now_millis() + OPEN_MILLIS);
        let (mut room, mut oversized) = (MAX_TRANSACTION_BYTES, Vec::new());
        let fits = |transaction: &Extrinsic| {
            let bytes = transaction.0.len();
            oversized.extend((bytes > MAX_TRANSACTION_BYTES).then(|| transaction.hash()));
            room.checked_sub(bytes).map(|rest| room = rest).is_some()
        };
        let ready = self.pool.ready(head.header.id()).take(most).filter(fits);
        let ready = ready.inspect(|it| tried.push(it.hash()));
        let (relay_parent, session) = (at.block.number, at.session.clone());
        let order =
            Order { relay: relay.genesis_hash(), relay_parent, session, terms, head, new_code };
        let (collation, filled) =
            self.maker.make(order, slot, ready, || Clock::System.now_millis() >= close_at)?;
        self.pool.report_invalid(&[&filled.invalid[..], &oversized].concat());
        self.shelf.put(&collation, None);
        let (count, bytes) = (filled.succeeded + filled.failed, collation.data.len());
        tracing::debug!("Collated #{number} with {count} transactions, in {bytes} bytes");
        Ok(Some((collation.receipt.subject(), roster)))
    }
}

/// The last slot of ours that has begun, if that is after `used`.
fn latest_slot(
    session: &Session,
    used: Slot,
    now: u64,
    is_ours: impl Fn(usize) -> bool,
) -> Option<Slot> {
    let length = u64::from(session.slot_millis);
    let slots = (0..=now.checked_div(length)?)
        .rev()
        .take(session.validators.len())
        .map(|it| Slot { start_millis: it * length });
    slots.take_while(|&slot| slot > used).find(|&slot| session.author(slot).is_some_and(&is_ours))
}
