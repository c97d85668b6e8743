//! Counts how often each rule fires.

use index_vec::{IndexVec, index_vec};

use super::Run;
use crate::model::RuleId;

/// How often each rule fired between two times.
pub(crate) struct FiringCounts {
    pub firings: IndexVec<RuleId, u64>,
    pub since: f64,
    pub time: f64,
}

impl Run<'_> {
    /// From now on, if the engine has single events. It then stops after each, which is slower.
    pub fn count_firings(&mut self) {
        if self.compiled.engine.has_single_events() {
            let since = self.position().time;
            let firings = index_vec![0; self.model.rules.len()];
            self.firing_counts = Some(FiringCounts { firings, since, time: since });
        }
    }

    pub fn take_firing_counts(&mut self) -> Option<FiringCounts> {
        self.firing_counts
            .take()
            .map(|counts| FiringCounts { time: self.position().time, ..counts })
    }

    /// How many entries the search for the next reaction looks at, on average in the present state.
    pub fn search_depth(&mut self) -> Option<f64> {
        self.engine.search_depth()
    }
}
