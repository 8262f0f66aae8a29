//! `mortise validator status`.

use super::duty::{Duty, State};
use super::survey::{Held, POLL, Survey};
use crate::{output, remote::Remote};
use serde::Serialize;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Wait until the node is safe to stop.
    #[arg(long)]
    until_safe: bool,
    #[command(flatten)]
    remote: Remote,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Report<'a> {
    validator: bool,
    session: u64,
    session_last_block: u32,
    best: u32,
    finalized: u32,
    keys: Vec<Key<'a>>,
    safe_to_stop: bool,
    /// The block whose finality frees the node, if its keys have an end.
    safe_at_block: Option<u64>,
    /// Why the node cannot tell.
    doubt: Option<&'static str>,
}

#[derive(Serialize)]
struct Key<'a> {
    #[serde(flatten)]
    held: &'a Held,
    #[serde(flatten)]
    duty: Duty,
}

pub(super) async fn run(Args { until_safe, remote }: Args) -> anyhow::Result<()> {
    let client = remote.connect().await?;
    let mut shown = String::new();
    loop {
        let survey = Survey::take(&client).await?;
        let report = Report::of(&survey);
        if report.safe_to_stop || !until_safe {
            return if remote.json { output::json(&report) } else { report.print() };
        }
        let line = format!("Session {}. {}", report.session, report.verdict());
        if line != shown {
            remote.progress(&line);
            shown = line;
        }
        tokio::time::sleep(POLL).await;
    }
}

impl<'a> Report<'a> {
    fn of(survey: &'a Survey) -> Self {
        let Survey { is_validator, keys, finalized, best, doubt } = survey;
        let keys: Vec<_> =
            keys.iter().map(|held| Key { held, duty: survey.duty(&held.seal) }).collect();
        let needed = keys.iter().filter(|key| key.duty.is_needed() && !key.held.is_stopped());
        let ends: Option<Vec<_>> = needed.map(|key| key.duty.last_session).collect();
        let doubt = doubt.filter(|_| *is_validator);
        let last_session = ends.iter().flatten().max();
        Self {
            validator: *is_validator,
            session: best.session,
            session_last_block: best.last_block,
            best: best.block,
            finalized: finalized.block,
            safe_to_stop: doubt.is_none() && ends.as_ref().is_some_and(Vec::is_empty),
            safe_at_block: last_session.map(|&last| finalized.end_of(last).saturating_add(1)),
            doubt,
            keys,
        }
    }

    fn verdict(&self) -> String {
        match (self.doubt, self.safe_at_block) {
            _ if self.safe_to_stop => "Safe to stop: the chain needs nothing of this node.".into(),
            (Some(doubt), _) => format!("Not known to be safe to stop: {doubt}."),
            (None, Some(block)) => format!("Not safe to stop until block #{block} is final."),
            (None, None) if self.keys.iter().any(|key| key.duty.state == State::Holding) => {
                "Not safe to stop until the chain key has been handed on.".into()
            }
            (None, None) => "Not safe to stop: its keys are needed until they are replaced, or \
                             their account leaves the set."
                .into(),
        }
    }

    fn print(&self) -> anyhow::Result<()> {
        let Self { session, session_last_block, best, finalized, .. } = self;
        output::line(format_args!(
            "Session {session} ends at #{session_last_block}. Best #{best}, finalized #{finalized}.\n"
        ))?;
        if !self.validator {
            output::line("This node signs nothing: it runs without --validator.\n")?;
        } else if self.keys.is_empty() {
            output::line("This node has no session keys.\n")?;
        }
        for Key { held, duty } in &self.keys {
            output::line(format_args!("Seal key  {}\nState     {duty}", held.seal))?;
            if let Some(account) = &duty.account {
                output::line(format_args!("Account   {account}"))?;
            }
            if held.standing != "signing" && (duty.state != State::Unused || held.is_stopped()) {
                let reason = held.reason.as_deref().unwrap_or("the node gives no reason");
                output::line(format_args!("Standing  {}: {reason}", held.standing))?;
            }
            output::line("")?;
        }
        output::line(self.verdict())
    }
}
