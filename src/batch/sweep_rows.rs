//! Turns the runs of a sweep, as they come in order, into its rows.

use super::statistics::Doubts;
use super::{Finished, Grid, Statistics};
use crate::run::{Schedule, Work};

pub(crate) struct SweepRows {
    observables: usize,
    /// Absent if each point has one run, whose rows are written as they are.
    statistics: Option<Statistics>,
    pub done: u64,
    pub work: Work,
    /// Says how many runs of the last point ended in a deadlock.
    pub deadlock_note: Option<String>,
    cut_short: u64,
    doubts: Doubts,
}

impl SweepRows {
    pub fn new(observables: usize, is_averaged: bool) -> Self {
        let statistics = is_averaged.then(|| Statistics::new(observables));
        Self {
            observables,
            statistics,
            done: 0,
            work: Work::default(),
            deadlock_note: None,
            cut_short: 0,
            doubts: Doubts::default(),
        }
    }

    /// Takes the next run, or nothing if it failed. `write` gets each row's variables, time and
    /// cells.
    pub fn take(
        &mut self,
        grid: &Grid,
        schedule: &Schedule,
        run: Option<&Finished>,
        mut write: impl FnMut(&[f64], f64, &[f64]),
    ) -> Result<(), String> {
        let values = grid.values(self.done / grid.runs_per_point());
        self.done += 1;
        if let Some(run) = run {
            if run.last_values().len() != self.observables {
                return Err(
                    "these variables change the columns of the table, so they cannot be swept"
                        .to_owned(),
                );
            }
            self.doubts.add(&run.doubts);
            self.work.absorb(&run.work);
            match &mut self.statistics {
                Some(statistics) => run.add_to(statistics),
                None => {
                    for row in run.rows() {
                        write(&values, row.time, row.values);
                    }
                }
            }
        }
        if let Some(statistics) =
            self.statistics.as_mut().filter(|_| self.done.is_multiple_of(grid.runs_per_point()))
        {
            let whole = std::mem::replace(statistics, Statistics::new(self.observables));
            self.deadlock_note = whole.deadlock_note();
            self.cut_short += if schedule.is_ends_only() { 0 } else { whole.cut_short };
            for (time, mut cells) in whole.rows(schedule) {
                cells.push(whole.runs as f64);
                write(&values, time, &cells);
            }
        }
        Ok(())
    }

    /// What the reader of the table should know.
    pub fn notes(&self) -> Vec<String> {
        let early = (self.cut_short > 0).then(|| {
            format!(
                "warning: {} of the runs ended early; in later rows, each counts with its last \
                 values",
                self.cut_short
            )
        });
        self.doubts.warnings().chain(early).collect()
    }
}
