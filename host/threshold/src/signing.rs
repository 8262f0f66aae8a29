//! Drives the signatory of the active sharing, while this node has a share of it.

use crate::{
    Holder,
    participant::Held,
    proofs::{self, Newest},
    signatory::{Action, Message, Signatory},
    view::{self, View, Views},
};
use bytes::Bytes;
use codec::{DecodeAll, Encode};
use mortise_api::chain_key::Submission;
use mortise_driver::blocking;
use mortise_link::{Link, Offence, ValidatorMessage};
use mortise_primitives::Commitment;
use std::sync::Arc;
use tokio::{
    sync::{mpsc, watch},
    time::Instant,
};

/// The most messages that are handled before the finalized block is looked at again.
const BATCH: usize = 256;

#[derive(Clone)]
pub(crate) struct Task {
    pub(crate) holder: Holder,
    pub(crate) link: Arc<dyn Link>,
    pub(crate) newest: Newest,
}

impl Task {
    pub(crate) async fn run(
        self,
        mut views: Views,
        held: watch::Receiver<Vec<Arc<Held>>>,
        mut inbox: mpsc::Receiver<ValidatorMessage>,
    ) {
        let mut signatory = None;
        loop {
            let (mut view, mut messages) = (None, Vec::new());
            tokio::select! {
                biased;
                Ok(()) = views.changed() => view = views.borrow_and_update().clone(),
                1.. = inbox.recv_many(&mut messages, BATCH) => {}
                else => return,
            }
            if let Some(view) = &view {
                signatory = Self::for_active(signatory, view, &held.borrow());
            }
            let Some(mut machine) = signatory else { continue };
            let task = self.clone();
            signatory = blocking(move || {
                task.step(&mut machine, view.as_deref(), messages);
                Some(machine)
            })
            .await;
        }
    }

    fn for_active(old: Option<Signatory>, view: &View, held: &[Arc<Held>]) -> Option<Signatory> {
        let active = view.status.active.as_ref()?;
        old.filter(|old| old.held.round == active.round).or_else(|| {
            let held = held.iter().find(|held| held.round == active.round)?;
            Signatory::new(view.commitment.genesis, active, held.clone())
        })
    }

    fn step(&self, machine: &mut Signatory, view: Option<&View>, messages: Vec<ValidatorMessage>) {
        let (chain, now) = (self.holder.signer.chain(), Instant::now().into_std());
        if let Some(view) = view {
            machine.on_final(now, view.commitment, view.status.draw);
        }
        let is_final = |claim: &Commitment| {
            chain.is_final(claim.block).unwrap_or(false)
                && view::commitment(chain, &claim.block.hash) == Some(*claim)
        };
        for ValidatorMessage { peer, validator, message } in messages {
            match Message::decode_all(&mut &message[..]) {
                Ok(message) => machine.on_message(now, (validator, message), is_final),
                // A later release may sign other things.
                Err(_) => self.link.report(peer, Offence::Wasteful("an unknown chain key share")),
            }
        }
        for action in std::mem::take(&mut machine.actions) {
            self.perform(machine, action);
        }
    }

    fn perform(&self, machine: &Signatory, action: Action) {
        match action {
            Action::Broadcast(message) => {
                let (bytes, ours) = (Bytes::from(message.encode()), machine.held.seat);
                let others = machine.holders.iter().enumerate().filter(|(seat, _)| *seat != ours);
                others.for_each(|(_, holder)| self.link.send_to_validator(holder, bytes.clone()));
            }
            Action::Proven(proof) => proofs::offer(&self.newest, proof),
            Action::Reveal(draw, signature) => {
                self.holder.submit(Submission::Reveal(draw, signature))
            }
            Action::Distrust(seat) => {
                tracing::warn!(
                    "Holder {seat} of the chain key signs wrongly, and is no longer heard"
                )
            }
        }
    }
}
