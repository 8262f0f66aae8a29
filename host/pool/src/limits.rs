//! How much the pool holds.

/// Each queue has its own limit, so neither can crowd out the other.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// For transactions that can go in the next block.
    pub ready: Limit,
    /// For transactions that wait for one which the pool lacks.
    pub future: Limit,
}

/// The most that one queue holds.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// In transactions.
    pub count: usize,
    /// In bytes of transactions and their tags.
    pub bytes: usize,
    /// In transactions of one account.
    pub per_account: usize,
}

impl Limits {
    /// With a future queue that is a quarter of the ready one.
    pub fn with_ready(ready: Limit) -> Self {
        let [count, bytes, per_account] =
            [ready.count, ready.bytes, ready.per_account].map(|limit| limit.div_ceil(4));
        Self { ready, future: Limit { count, bytes, per_account } }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::with_ready(Limit { count: 65_536, bytes: 64 << 20, per_account: 16_384 })
    }
}
