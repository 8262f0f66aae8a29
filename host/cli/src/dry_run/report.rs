//! What a dry run found.

use serde::Serialize;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    Change,
    Warning,
    /// The upgrade should not be sent.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Area {
    Runtime,
    Modules,
    Calls,
    Events,
    Errors,
    Storage,
    Constants,
    Weights,
}

#[derive(Debug, Serialize)]
pub(crate) struct Finding {
    pub(crate) level: Level,
    pub(crate) area: Area,
    /// Such as `Balances.transfer_all`.
    item: String,
    text: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.area {
            Area::Runtime => "runtime",
            Area::Modules => "module",
            Area::Calls => "call",
            Area::Events => "event",
            Area::Errors => "error",
            Area::Storage => "storage",
            Area::Constants => "constant",
            Area::Weights => "weight of",
        };
        write!(f, "{kind} {}: {}", self.item, self.text)
    }
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    /// The blocks that the new runtime built.
    pub(super) blocks: u32,
    /// How many of them took no transactions, because they switched or migrated.
    pub(super) migration_blocks: u32,
    pub(crate) findings: Vec<Finding>,
}

impl Report {
    pub(super) fn add(&mut self, level: Level, area: Area, item: &str, text: impl Into<String>) {
        self.findings.push(Finding { level, area, item: item.into(), text: text.into() });
    }

    pub(super) fn errors(&self) -> usize {
        self.findings.iter().filter(|finding| finding.level == Level::Error).count()
    }

    /// The findings under a heading for each level, the gravest last.
    pub(super) fn lines(&self) -> Vec<String> {
        let mut sorted = Vec::from_iter(&self.findings);
        sorted.sort_by_key(|finding| (finding.level, finding.area));
        let mut lines = Vec::new();
        for group in sorted.chunk_by(|one, other| one.level == other.level) {
            lines.push(format!("{:?}s:", group[0].level));
            lines.extend(group.iter().map(|finding| format!("  {finding}")));
        }
        lines
    }
}
