//! Dynamic influence networks: how firing one rule changes the activity of another.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::FileName;
use crate::engine::{ActivityChange, Cause, Engine};
use crate::model::DinKind;
use crate::sampling::SumTree;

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
    sums: Vec<IndexMap<usize, f64, FxBuildHasher>>,
}

impl Din {
    pub fn new(file: FileName, kind: DinKind, start: f64, rules: usize) -> Self {
        Self {
            file,
            kind,
            start,
            hits: vec![0; rules + 1],
            sums: vec![IndexMap::default(); rules + 1],
        }
    }

    pub fn fits(&self, rules: usize) -> bool {
        self.hits.len() == rules + 1
            && self.sums.len() == rules + 1
            && self.sums.iter().flat_map(IndexMap::keys).all(|&to| to <= rules)
    }

    /// A rule's influence on others. As in KaSim, an absolute one is a sum, and the others are
    /// means over its firings.
    pub fn influences(&self, from: usize) -> impl Iterator<Item = (usize, f64)> {
        let divisor =
            if self.kind == DinKind::Absolute { 1.0 } else { self.hits[from].max(1) as f64 };
        let sums = self.sums[from].iter().filter(|(_, sum)| **sum != 0.0);
        let mut influences: Vec<_> = sums.map(|(&to, sum)| (to, sum / divisor)).collect();
        influences.sort_unstable_by_key(|&(to, _)| to);
        influences.into_iter()
    }

    /// `totals` are those of all activities, before and after.
    fn add(&mut self, from: usize, changes: &[ActivityChange], totals: [f64; 2]) {
        let share = |activity: f64, total: f64| if total > 0.0 { activity / total } else { 0.0 };
        self.hits[from] += 1;
        let sums = &mut self.sums[from];
        // A rule mostly changes the same others in the same order, so the next entry is tried first.
        let mut next = 0;
        for &ActivityChange { rule, before, after } in changes {
            if before == after {
                continue;
            }
            let to = rule.index() + 1;
            if sums.get_index(next).is_none_or(|(&other, _)| other != to) {
                let entry = sums.entry(to);
                next = entry.index();
                entry.or_default();
            }
            sums[next] += match self.kind {
                DinKind::Relative if before != 0.0 => (after - before) / before,
                DinKind::Relative | DinKind::Absolute => after - before,
                DinKind::Probability => share(after, totals[1]) - share(before, totals[0]),
            };
            next += 1;
        }
    }
}

/// Feeds the networks that are open from an engine's activities.
pub(super) struct Meter {
    /// They are kept only for a network of probabilities.
    activities: SumTree,
}

impl Meter {
    pub fn new(rules: usize) -> Self {
        Self { activities: SumTree::new(rules) }
    }

    /// Adds all that has happened since the last reading. The engine has started its log afresh
    /// since the last network was opened.
    pub fn read(&mut self, engine: &mut dyn Engine, dins: &mut [Din]) {
        let Some(journal) = engine.activity_journal() else { return };
        let needs_totals = dins.iter().any(|din| din.kind == DinKind::Probability);
        journal.drain(|cause, changes| {
            let totals = if needs_totals { self.totals(changes) } else { [f64::NAN; 2] };
            let from = match cause {
                Cause::Start => return,
                Cause::Intervention => 0,
                Cause::Rule(rule) => rule.index() + 1,
            };
            for din in &mut *dins {
                din.add(from, changes, totals);
            }
        });
    }

    /// Before and after. Time may have moved an activity since its last change.
    fn totals(&mut self, changes: &[ActivityChange]) -> [f64; 2] {
        self.activities.set_all(changes.iter().map(|each| (each.rule.index(), each.before)));
        let before = self.activities.total();
        self.activities.set_all(changes.iter().map(|each| (each.rule.index(), each.after)));
        [before, self.activities.total()]
    }
}
