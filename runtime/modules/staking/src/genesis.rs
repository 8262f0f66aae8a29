//! The first state, at genesis or on a running chain that gains the module by an upgrade.

use crate::{RewardDestination, Staking};
use alloc::format;
use mortise_framework::prelude::*;
use mortise_session::{MAX_HISTORY, MAX_VALIDATORS};

const MINIMUM_VALIDATOR_COUNT: u32 = 3;
/// An offence in a session's last block can be reported only in a later session.
const LEAST_BONDING_DURATION: u32 = 2;
/// For a test chain that shortens its sessions, so as not to wait.
const SHORT_BONDING_DURATION: u32 = 8;

/// The rules of elections, and the first bonds.
#[derive(Encode, Decode, TypeInfo)]
pub struct StakingGenesis {
    /// Whether validators are elected, with the first ones as candidates. Otherwise, or if none of
    /// those has a bond, they are a list that root edits.
    pub elections: bool,
    /// The most validators that are elected: no fewer than the first.
    pub validator_count: u32,
    /// The size under which the set does not shrink. More than the first validators counts as those.
    pub minimum_validator_count: u32,
    /// For how many sessions an offence can be reported, and unbonded funds stay at stake.
    pub bonding_duration: u32,
    /// What each of the first validators bonds, as far as it has the funds. Other accounts bond
    /// nothing.
    pub bonds: Vec<(AccountId, Balance)>,
}

impl Default for StakingGenesis {
    fn default() -> Self {
        Self {
            elections: false,
            validator_count: MAX_VALIDATORS as u32,
            minimum_validator_count: MINIMUM_VALIDATOR_COUNT,
            bonding_duration: SHORT_BONDING_DURATION,
            bonds: Vec::new(),
        }
    }
}

impl Staking {
    fn usual_bonding_duration(&self) -> u32 {
        self.default_bonding_duration.clamp(LEAST_BONDING_DURATION, MAX_HISTORY)
    }

    /// The list stays fixed. Its validators have no bonds yet, so anybody could outbid them.
    pub(crate) fn join_running_chain(&self) {
        let validators = self.session.wanted().len() as u32;
        self.minimum_validator_count.set(&validators.clamp(1, MINIMUM_VALIDATOR_COUNT));
        self.validator_count.set(&validators.max(1));
        self.set_bonding_duration(self.usual_bonding_duration());
        self.current_era.set(&self.session.current_index());
        self.switch_elections(false);
    }

    fn set_bonding_duration(&self, sessions: u32) {
        self.bonding_duration.set(&sessions);
        self.session.remember(sessions);
    }
}

impl Genesis for Staking {
    type Genesis = StakingGenesis;

    fn preset(&self, preset: &Preset) -> StakingGenesis {
        let bond = self.min_validator_bond.saturating_mul(10);
        StakingGenesis {
            elections: true,
            // An empty seat costs only the least bond, and a third of the seats can stop the chain.
            validator_count: preset.validators.len() as u32,
            minimum_validator_count: MINIMUM_VALIDATOR_COUNT,
            bonding_duration: match preset.session_blocks {
                Some(_) => SHORT_BONDING_DURATION,
                None => self.usual_bonding_duration(),
            },
            bonds: preset.validators.iter().map(|&(account, _)| (account, bond)).collect(),
        }
    }

    fn genesis(&self, settings: StakingGenesis) -> Result<(), GenesisError> {
        let StakingGenesis { validator_count: most, bonding_duration: sessions, .. } = settings;
        let validators = self.session.validators();
        ensure!(!validators.is_empty(), "`Session` must be in an earlier row");
        let least = settings.minimum_validator_count.min(validators.len() as u32);
        self.set_counts(least, most).map_err(|_| {
            format!("1 to {MAX_VALIDATORS} validators can be elected, not {least} to {most}")
        })?;
        ensure!(
            most as usize >= validators.len(),
            format!("`validator_count` is {most}, under the {} first validators", validators.len()),
        );
        ensure!(
            (LEAST_BONDING_DURATION..=MAX_HISTORY).contains(&sessions),
            format!(
                "bonds last {LEAST_BONDING_DURATION} to {MAX_HISTORY} sessions, not {sessions}"
            ),
        );
        self.set_bonding_duration(sessions);
        for (stash, most) in settings.bonds.into_iter().filter(|(who, _)| validators.contains(who))
        {
            ensure!(!self.bonded.contains(&stash), format!("{stash} is listed twice"));
            let amount = most.min(self.bondable(&stash));
            if amount >= self.least_balance() {
                let opened = self.open(stash, amount, RewardDestination::Staked);
                opened.map_err(|error| format!("{stash} cannot bond: {error:?}"))?;
            }
        }
        // Anybody could outbid validators that have nothing at stake.
        let has_bonds = validators.iter().any(|who| self.bonded.contains(who));
        self.switch_elections(settings.elections && has_bonds);
        Ok(())
    }
}
