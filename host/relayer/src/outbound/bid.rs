//! What to offer for gas. A node replaces a waiting transaction only for one that offers a tenth more.

/// Wei for each unit of gas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Bid {
    pub(super) tip: u128,
    pub(super) most: u128,
}

impl Bid {
    /// Enough for the base fee to double.
    pub(super) fn going(base_fee: u128, tip: u128) -> Self {
        Self { tip, most: base_fee.saturating_mul(2).saturating_add(tip) }
    }

    /// The bid after `stuck` was not mined, if any was: a quarter more, but never over `ceiling`.
    pub(super) fn after(self, stuck: Option<Self>, ceiling: u128) -> Self {
        let raised = |wei: u128| wei.saturating_add(wei / 4).saturating_add(1);
        let least = stuck.map(|it| Self { tip: raised(it.tip), most: raised(it.most) });
        let least = least.unwrap_or_default();
        let most = self.most.max(least.most).min(ceiling);
        Self { tip: self.tip.max(least.tip).min(most), most }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_bid_rises_by_a_quarter_or_with_the_market_and_stops_at_the_ceiling() {
        let first = Bid::going(100, 40).after(None, 1000);
        assert_eq!(first, Bid { tip: 40, most: 240 });
        assert_eq!(Bid::going(10, 1).after(Some(first), 1000), Bid { tip: 51, most: 301 });
        assert_eq!(Bid::going(200, 1).after(Some(first), 1000), Bid { tip: 51, most: 401 });
        assert_eq!(
            Bid::going(u128::MAX, 5000).after(Some(first), 1000),
            Bid { tip: 1000, most: 1000 }
        );
    }
}
