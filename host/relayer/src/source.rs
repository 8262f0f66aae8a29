//! The Mortise chain whose finality and messages are relayed. What would be paid for is checked first.

use crate::Error;
use alloy_primitives::Bytes;
use codec::{DecodeAll, Encode};
use mortise_client::{At, Client};
use mortise_light::{Signed, outbox::Message};
use mortise_primitives::{BlockNumber, Commitment, Hash, Justification, Session};
use serde_json::json;

pub(crate) struct Source {
    pub(crate) client: Client,
}

/// Two commitments of one session that cannot both be true.
pub(crate) struct Conflict {
    pub(crate) session: Session,
    pub(crate) sides: [(Commitment, Justification); 2],
}

impl Source {
    /// Connects, unless `kept` has a connection.
    pub(crate) async fn at<'a>(url: &str, kept: &'a mut Option<Self>) -> Result<&'a Self, Error> {
        match kept {
            Some(source) => Ok(source),
            None => Ok(kept.insert(Self { client: Client::connect(url).await? })),
        }
    }

    /// The session of a light client that has this id and last block.
    pub(crate) async fn session(&self, id: u64, finalized: BlockNumber) -> Result<Session, Error> {
        // One that was told of a session's last block may not have been handed over.
        for number in [finalized, finalized.saturating_sub(1)] {
            let session = self.client.session_after(number).await?;
            if session.id == id {
                return Ok(session);
            }
        }
        // One that governance started with a forced session.
        let first = self.client.header(At::Number(finalized.saturating_add(1))).await?;
        let forced = first.digest.forced_session().ok().flatten().filter(|it| it.id == id);
        forced.map(|it| it.session()).ok_or(Error::Unconfirmed(finalized))
    }

    /// Checks what a light client has accepted. It answers evidence if that can be shown to be false,
    /// and fails if the node is too far behind to tell.
    pub(crate) async fn audit(
        &self,
        claim: (Commitment, Justification),
    ) -> Result<Option<Conflict>, Error> {
        let (number, tip) = (claim.0.block.number, self.client.block(At::Finalized).await?.number);
        let header = self.client.header(At::Number(number.min(tip))).await?;
        if Commitment::of(self.client.genesis(), &header) == Ok(claim.0) {
            return Ok(None);
        }
        let conflict = self.conflict(claim, tip).await?;
        match &conflict {
            Some(it) => {
                tracing::error!("Session {} signed two commitments that conflict", it.session.id)
            }
            None if number > tip => return Err(Error::Unconfirmed(number)),
            None => {
                tracing::error!("The bridge believes a false block {number}, and nothing proves it")
            }
        }
        Ok(conflict)
    }

    /// A block that `session` finalized, with its commitment, and the next session if it is the last.
    pub(crate) async fn verified(
        &self,
        number: BlockNumber,
        session: &Session,
    ) -> Result<(Signed, Commitment, Option<Session>), Error> {
        let signed = self.client.signed(number).await?;
        let signed = signed.ok_or(mortise_client::Error::NoJustification(number))?;
        let verified = signed.verify(self.client.genesis(), session);
        let (commitment, next) = verified.map_err(mortise_client::Error::from)?;
        Ok((signed, commitment, next))
    }

    async fn conflict(
        &self,
        claim: (Commitment, Justification),
        tip: BlockNumber,
    ) -> Result<Option<Conflict>, Error> {
        let number = claim.0.block.number.min(tip);
        let session = self.client.session_after(number.saturating_sub(1)).await?;
        if claim.1.verify(&claim.0, &session).is_err() {
            return Ok(None);
        }
        for number in [number, tip.min(session.last_block)] {
            let Some(Signed { header, justification }) = self.client.signed(number).await? else {
                continue;
            };
            let Ok(own) = Commitment::of(self.client.genesis(), &header) else { continue };
            let is_fork = own.block.number == claim.0.block.number && own != claim.0;
            if is_fork || own.next_session != claim.0.next_session {
                return Ok(Some(Conflict { session, sides: [claim, (own, justification)] }));
            }
        }
        Ok(None)
    }

    /// How many messages a destination was sent, and the root that the last final block commits to.
    pub(crate) async fn outbox(&self, destination: Hash) -> Result<(u64, Hash), Error> {
        let header = self.client.header(At::Finalized).await?;
        let keys = [json!(destination.to_string())];
        let count =
            self.client.storage("Messages", "Nonces", &keys, At::Hash(header.hash())).await?;
        let root = header.digest.progress().map(|progress| progress.outbound_root);
        Ok((
            count.as_u64().ok_or(Error::Incompatible("Messages".into()))?,
            root.unwrap_or_default(),
        ))
    }

    /// A message and its path, if it is under this root.
    pub(crate) async fn prove(
        &self,
        destination: Hash,
        nonce: u64,
        root: Hash,
    ) -> Result<Option<(Message, Vec<Hash>)>, Error> {
        let params = json!(["Messages_prove", Bytes::from((destination, nonce, root).encode())]);
        let answer: Bytes = self.client.request("state_call", params).await?;
        let proven = Option::<(Message, Vec<Hash>)>::decode_all(&mut &answer[..]);
        let proven = proven.or(Err(Error::Incompatible("Messages_prove".into())))?;
        if proven.as_ref().is_some_and(|(message, path)| message.root(path) != root) {
            return Err(Error::answer("message", "its path does not lead to the root"));
        }
        Ok(proven)
    }
}
