//! What the engines that are not exact tell of their runs.

use std::collections::BTreeSet;

use crate::model::RuleId;

/// What runs have to say of how they went. Those of an ensemble add up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    /// Of the solver, or leaps.
    pub steps: u64,
    /// The length of the particles engine's steps.
    pub step: f64,
    pub stiff_steps: u64,
    pub restarts: u64,
    pub exact_events: u64,
    pub partitions: u64,
    /// The rules that had a fast reaction at some time.
    pub fast: BTreeSet<RuleId>,
    /// Reasons to distrust the result.
    pub doubts: BTreeSet<String>,
}

impl Report {
    pub fn absorb(&mut self, other: Report) {
        self.steps += other.steps;
        self.step = self.step.max(other.step);
        self.stiff_steps += other.stiff_steps;
        self.restarts += other.restarts;
        self.exact_events += other.exact_events;
        self.partitions += other.partitions;
        self.fast.extend(other.fast);
        self.doubts.extend(other.doubts);
    }
}
