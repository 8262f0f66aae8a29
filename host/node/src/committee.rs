//! Tells a full node's network who the validators are, so that it passes on their addresses ahead of
//! made-up ones. On a validator, finality does this.

use mortise_chain::{Chain, ChainError};
use mortise_driver::blocking;
use mortise_link::Link;
use std::{sync::Arc, time::Duration};

/// The next session is known a whole session ahead, so there is no hurry.
const PERIOD: Duration = Duration::from_secs(1);

/// Runs until the chain cannot be read.
pub(crate) async fn follow(chain: Arc<Chain>, link: Arc<dyn Link>) -> ChainError {
    loop {
        let reader = chain.clone();
        let sessions = blocking(move || {
            let current = reader.finalized_lineage().session;
            reader.session_after(&current).map(|next| (current, next))
        });
        match sessions.await {
            Ok((current, next)) => {
                let all =
                    current.validators.iter().chain(next.iter().flat_map(|it| &it.validators));
                link.set_validators(all.map(|validator| validator.seal).collect());
            }
            Err(error) => return error,
        }
        tokio::time::sleep(PERIOD).await;
    }
}
