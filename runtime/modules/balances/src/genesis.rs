//! The first balances.

use crate::Balances;
use alloc::format;
use mortise_framework::prelude::*;

/// The first balances.
#[derive(Default, Encode, Decode, TypeInfo)]
pub struct BalancesGenesis {
    /// Each account with its free balance.
    pub balances: Vec<(AccountId, Balance)>,
}

impl Genesis for Balances {
    type Genesis = BalancesGenesis;

    fn preset(&self, preset: &Preset) -> BalancesGenesis {
        let plenty = self.existential_deposit.saturating_mul(1 << 20).max(1 << 60);
        BalancesGenesis { balances: preset.funded.iter().map(|&who| (who, plenty)).collect() }
    }

    fn genesis(&self, settings: BalancesGenesis) -> Result<(), GenesisError> {
        let mut issuance = self.total_issuance.get();
        for (who, amount) in settings.balances {
            ensure!(
                amount >= self.minimum(),
                format!("{who} has less than the existential deposit")
            );
            issuance = issuance.checked_add(amount).ok_or("the balances overflow in sum")?;
            mortise_system::update_account(&who, |balance| {
                ensure!(balance.free == 0, format!("{who} is listed twice"));
                balance.free = amount;
                Ok::<_, GenesisError>(())
            })?;
        }
        self.total_issuance.set(&issuance);
        Ok(())
    }
}
