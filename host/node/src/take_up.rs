//! What a node checks of its chain before it follows it.

use crate::Error;
use mortise_chain::Chain;
use mortise_finality::Solo;
use mortise_signer::Signer;
use std::sync::Arc;

/// Says where the chain stands, and checks that a validator can go on from there.
pub(crate) fn take_up(
    chain: &Arc<Chain>,
    signer: Option<&Arc<Signer>>,
    knows_peers: bool,
) -> Result<(), Error> {
    if let Some(signer) = signer {
        refuse_late_override(chain, signer)?;
    }
    chain.finalize_anchor()?;
    let (best, finalized) = (chain.best(), chain.finalized());
    tracing::info!("Best {best}, finalized {finalized}");
    // The runtime that an override replaces may be past loading.
    if !chain.overrides().iter().any(|each| each.after == best && each.code.is_some()) {
        let runtime = chain.runtime_version(&best.hash)?;
        tracing::info!("Runtime {:?}, version {}", runtime.spec_name, runtime.spec_version);
    }
    if let Some(last) = chain.overrides().iter().next_back() {
        tracing::info!("The chain spec overrides what follows {}", last.after);
    }
    chain.rehearse_override()?;
    let Some(signer) = signer else { return Ok(()) };
    let session = chain.best_lineage().session;
    if !session.validators.iter().any(|each| signer.has_keys_of(each)) {
        tracing::warn!(
            "The keystore lacks the seal and BLS keys of any current validator; \
             add them with `mortise key insert`"
        );
    }
    // A sole validator that has lost blocks it signed must stop before it authors in their place,
    // unless a peer may bring them back while its key is held.
    if knows_peers {
        return Ok(());
    }
    Ok(Solo { chain: chain.clone(), signer: signer.clone() }.catch_up()?)
}

/// A block that this validator committed to may be final on a node that it has not heard from.
fn refuse_late_override(chain: &Chain, signer: &Signer) -> Result<(), Error> {
    let committed = signer.last_committed();
    let Some(header) = chain.header(&committed.hash)? else { return Ok(()) };
    let Ok(progress) = header.digest.progress() else { return Ok(()) };
    let mut later =
        chain.overrides().iter().filter(|each| each.after.number >= progress.first_block);
    let Some(anchor) = later.find(|each| each.session.is_some()).map(|each| each.after) else {
        return Ok(());
    };
    let is_kept = match chain.lineage(&anchor.hash) {
        Some(_) => chain.descends(&anchor.hash, committed)?,
        // It is long final, or still to come.
        None => anchor.number > committed.number || anchor == committed,
    };
    is_kept.then_some(()).ok_or(Error::OverrideBelowCommitment { anchor, committed })
}
