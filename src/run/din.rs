//! Dynamic influence networks: how firing one rule changes the activity of another.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::FileName;
use crate::engine::Engine;
use crate::model::{DinKind, RuleId};
use crate::sampling::SumTree;
use crate::syntax::Diagnostic;

/// Rules are numbered from 1, and 0 stands for interventions. Checkpoints hold this by its field
/// names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Din {
    pub file: FileName,
    pub kind: DinKind,
    pub start: f64,
    /// How often each rule fired.
    pub hits: Vec<u64>,
    /// For each rule, the summed change to each rule that it changed.
    sums: Vec<BTreeMap<usize, f64>>,
}

impl Din {
    pub fn new(file: FileName, kind: DinKind, start: f64, rules: usize) -> Self {
        Self { file, kind, start, hits: vec![0; rules + 1], sums: vec![BTreeMap::new(); rules + 1] }
    }

    pub fn fits(&self, rules: usize) -> bool {
        self.hits.len() == rules + 1
            && self.sums.len() == rules + 1
            && self.sums.iter().flat_map(BTreeMap::keys).all(|&to| to <= rules)
    }

    /// A rule's influence on others. As in KaSim, an absolute one is a sum, and the others are
    /// means over its firings.
    pub fn influences(&self, from: usize) -> impl Iterator<Item = (usize, f64)> {
        let divisor =
            if self.kind == DinKind::Absolute { 1.0 } else { self.hits[from].max(1) as f64 };
        self.sums[from]
            .iter()
            .filter(|(_, sum)| **sum != 0.0)
            .map(move |(&to, sum)| (to, sum / divisor))
    }
}

/// Feeds the networks that are open from an engine's activities.
pub(super) struct Meter {
    activities: SumTree,
    changes: Vec<(RuleId, f64, f64)>,
}

impl Meter {
    pub fn new(rules: usize) -> Self {
        Self { activities: SumTree::new(rules), changes: Vec::new() }
    }

    /// Puts the changes since the last reading down to `cause`, or with none to an intervention.
    pub fn read(
        &mut self,
        engine: &mut dyn Engine,
        cause: Option<RuleId>,
        dins: &mut [Din],
    ) -> Result<(), Diagnostic> {
        self.changes.clear();
        engine.list_activity_changes(&mut |rule, before, after| {
            self.changes.push((rule, before, after))
        })?;
        for &(rule, before, _) in &self.changes {
            self.activities.set(rule.index(), before);
        }
        let old_total = self.activities.total();
        for &(rule, _, after) in &self.changes {
            self.activities.set(rule.index(), after);
        }
        let share = |activity: f64, total: f64| if total > 0.0 { activity / total } else { 0.0 };
        let from = cause.map_or(0, |rule| rule.index() + 1);
        for din in dins {
            din.hits[from] += 1;
            for &(rule, before, after) in
                self.changes.iter().filter(|(_, before, after)| before != after)
            {
                *din.sums[from].entry(rule.index() + 1).or_default() += match din.kind {
                    DinKind::Relative if before != 0.0 => (after - before) / before,
                    DinKind::Relative | DinKind::Absolute => after - before,
                    DinKind::Probability => {
                        share(after, self.activities.total()) - share(before, old_total)
                    }
                };
            }
        }
        Ok(())
    }
}
