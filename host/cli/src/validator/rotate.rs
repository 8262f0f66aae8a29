//! `mortise validator rotate`.
//!
//! It keeps nothing between runs. The chain and the node's keystore say how far an earlier run got.

use super::duty::{Duty, State};
use super::survey::{self, POLL, Survey, operate};
use crate::output;
use crate::remote::{Remote, Sender};
use anyhow::{Context, bail, ensure};
use codec::DecodeAll;
use mortise_client::{At, Client};
use mortise_crypto::{Keypair, ss58};
use mortise_primitives::SessionKeys;
use serde::Deserialize;
use serde_json::json;
use std::time::Instant;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Make new keys even if the node has some that are registered and have not signed yet.
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    remote: Remote,
}

struct Rotation {
    args: Args,
    client: Client,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let rotation = Rotation { client: args.sender.connect(&args.remote).await?, args };
    let Rotation { client, args: Args { fresh, sender, remote } } = &rotation;
    ensure!(
        survey::is_validator(client).await?,
        "this node would not sign: start it with --validator"
    );
    let key = sender.signer.key(&sender.signer.secret.require()?)?;
    let controller = ss58::encode(&key.account(), client.ss58_prefix());
    rotation.catch_up().await?;
    rotation.settle(&controller).await?;

    let account = [json!(controller)];
    let stash = survey::read(client, At::Finalized, "Session", "Controllers", &account);
    let stash = stash.await?.unwrap_or(controller);
    let seal = match rotation.unfinished(&stash).await?.filter(|_| !fresh) {
        Some(seal) => {
            remote.progress(format_args!("{stash} has already registered this node's keys {seal}"));
            seal
        }
        None => rotation.register(&key, &stash).await?,
    };
    let duty = rotation.follow(&seal).await?;
    if remote.json {
        return output::json(&json!({ "seal": seal, "account": stash, "state": duty.state }));
    }
    output::line(match duty.state {
        State::Candidate => format!("Registered. The keys sign once {stash} is elected."),
        State::Registered => format!("Registered. The keys sign once {stash} joins the set."),
        _ => format!("Handed over: this node signs for {stash}, and the old keys are free."),
    })
}

impl Rotation {
    /// Keys handed to a node that is behind would miss their slots.
    async fn catch_up(&self) -> anyhow::Result<()> {
        let (start, mut shown) = (Instant::now(), None);
        while let Some(doubt) = survey::doubt(&self.client).await? {
            ensure!(
                start.elapsed() < self.args.sender.patience(),
                "the node is not ready: {doubt}"
            );
            if shown.replace(doubt) != Some(doubt) {
                self.args.remote.progress(format_args!("Waiting for the node: {doubt}"));
            }
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }

    /// Waits until all that the controller has sent is final, an interrupted run's call among it.
    async fn settle(&self, controller: &str) -> anyhow::Result<()> {
        let (start, account) = (Instant::now(), [json!(controller)]);
        let mut shown = false;
        loop {
            let next: u64 = self.client.request("system_accountNextIndex", json!(account)).await?;
            let stored = self.client.storage("System", "Account", &account, At::Finalized).await?;
            if stored["nonce"].as_u64().unwrap_or(0) >= next {
                return Ok(());
            }
            let patient = start.elapsed() < self.args.sender.patience();
            ensure!(patient, "the controller has transactions that are not final");
            if !std::mem::replace(&mut shown, true) {
                self.args.remote.progress("Waiting for the controller's earlier transactions");
            }
            tokio::time::sleep(POLL).await;
        }
    }

    /// The keys of an earlier run: on this node, registered, and yet to finalize a block.
    async fn unfinished(&self, stash: &str) -> anyhow::Result<Option<String>> {
        let survey = Survey::take(&self.client).await?;
        let ours = survey.finalized.registered.iter().find(|seat| seat.account == stash);
        let usable =
            |seal: &String| survey.keys.iter().any(|it| it.seal == *seal && !it.is_stopped());
        let seal = ours.map(|seat| seat.seal.clone()).filter(usable);
        Ok(seal.filter(|seal| !has_taken_over(&survey, seal)))
    }

    async fn register(&self, controller: &Keypair, stash: &str) -> anyhow::Result<String> {
        #[derive(Deserialize)]
        struct Made {
            keys: String,
            proof: String,
        }
        let Self { client, args: Args { sender, remote, .. } } = self;
        let (metadata, terms) = (client.metadata(At::Best).await?, sender.terms(remote, client)?);
        let can_set = metadata.module("Session")?.calls.iter().any(|call| call.name == "set_keys");
        ensure!(can_set, "this runtime has no Session.set_keys: upgrade it first");

        let owner = json!([to_hex(&controller.account())]);
        let Made { keys, proof } = operate(client, "author_rotateKeysWithOwner", owner).await?;
        let keys = hex::decode(keys.trim_start_matches("0x")).ok();
        let keys = keys.and_then(|bytes| SessionKeys::decode_all(&mut &bytes[..]).ok());
        let keys = keys.context("the node's new keys are malformed")?;
        let seal = to_hex(&keys.seal);
        remote.progress(format_args!("Made keys {seal} for {stash}"));
        self.wait_until_held(&seal).await?;

        let keys = json!({ "seal": seal, "bls": to_hex(&keys.bls), "proof": to_hex(&keys.proof) });
        let call = metadata.call("Session", "set_keys", &[keys, proof.into()])?;
        let outcome = sender.send(remote, client, controller, &call, terms).await?;
        if let Some(failure) = outcome.failure() {
            bail!("the chain refused the keys: {failure}");
        }
        Ok(seal)
    }

    /// No seat is handed to keys before the node's signer has taken them up.
    async fn wait_until_held(&self, seal: &str) -> anyhow::Result<()> {
        let start = Instant::now();
        while !survey::held(&self.client).await?.iter().any(|held| held.seal == seal) {
            ensure!(start.elapsed() < self.args.sender.patience(), "the node lacks its new keys");
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }

    /// Ends when the keys have finalized a block, or have no seat to wait for.
    async fn follow(&self, seal: &str) -> anyhow::Result<Duty> {
        let (mut shown, mut moved) = (String::new(), (0, Instant::now()));
        loop {
            let survey = Survey::take(&self.client).await?;
            let (duty, best) = (survey.duty(seal), &survey.best);
            if let Some(held) = survey.keys.iter().find(|it| it.seal == seal && it.is_stopped()) {
                let reason = held.reason.as_deref().unwrap_or("it gives no reason");
                bail!("the node will not sign with the new keys: {reason}");
            }
            let line = match (duty.state, duty.first_session) {
                (State::Unused, _) => bail!("other keys have been registered in place of these"),
                (State::Candidate | State::Registered, _) => return Ok(duty),
                _ if has_taken_over(&survey, seal) => return Ok(duty),
                (_, Some(first)) => format!(
                    "Session {}: the new keys sign from session {first}, which starts at #{}",
                    best.session,
                    best.end_of(first.saturating_sub(1)).saturating_add(1)
                ),
                _ => format!("Session {}: the new keys sign. Waiting for finality", best.session),
            };
            if line != shown {
                self.args.remote.progress(&line);
                shown = line;
            }
            if survey.finalized.block > moved.0 {
                moved = (survey.finalized.block, Instant::now());
            }
            ensure!(
                moved.1.elapsed() < self.args.sender.patience(),
                "finality has stopped at #{}. Keep the old node running, and run this again",
                moved.0
            );
            tokio::time::sleep(POLL).await;
        }
    }
}

fn has_taken_over(Survey { finalized, .. }: &Survey, seal: &str) -> bool {
    finalized.seats(seal).any(|(session, _)| session == finalized.session)
}

fn to_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}
