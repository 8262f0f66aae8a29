//! The flags that size the transaction pool.

use clap::builder::RangedU64ValueParser;
use mortise_service::{PoolLimit, PoolLimits};

#[derive(clap::Args)]
pub(super) struct PoolArgs {
    /// The most ready transactions. Future ones get a quarter of each limit besides.
    #[arg(long, value_name = "COUNT", value_parser = size(), default_value_t = usual().count)]
    pool_limit: usize,
    /// The most kilobytes of ready transactions.
    #[arg(long, value_name = "COUNT", value_parser = size(), default_value_t = usual().bytes >> 10)]
    pool_kbytes: usize,
    /// The most ready transactions of one account.
    #[arg(long, value_name = "COUNT", value_parser = size(), default_value_t = usual().per_account)]
    pool_account_limit: usize,
}

impl PoolArgs {
    pub(super) fn limits(self) -> PoolLimits {
        PoolLimits::with_ready(PoolLimit {
            count: self.pool_limit,
            bytes: self.pool_kbytes.saturating_mul(1024),
            per_account: self.pool_account_limit,
        })
    }
}

fn usual() -> PoolLimit {
    PoolLimits::default().ready
}

fn size() -> RangedU64ValueParser<usize> {
    (1..=u64::from(u32::MAX)).into()
}
