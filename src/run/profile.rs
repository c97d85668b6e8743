//! Measures a run instead of keeping its rows.

use std::time::{Duration, Instant};

use index_vec::{IndexVec, index_vec};

use super::{Compiled, NoFiles, Outputs, Row, Run, Schedule};
use crate::model::RuleId;
use crate::syntax::Diagnostic;

/// What happened between two rows.
pub(crate) struct Stretch {
    pub end: f64,
    pub events: u64,
    pub seconds: f64,
    /// At its end.
    pub depth: Option<f64>,
}

/// How often each rule fired between two times.
pub(crate) struct FiringCounts {
    pub firings: IndexVec<RuleId, u64>,
    pub since: f64,
    pub time: f64,
}

impl Run<'_> {
    /// From now on, if the engine has single events. It then stops after each, which is slower.
    pub fn count_firings(&mut self) {
        let since = self.position().0;
        let firings = index_vec![0; self.model.rules.len()];
        self.census = self.compiled.route.has_single_events().then_some(FiringCounts { firings, since, time: since });
    }

    pub fn take_firing_counts(&mut self) -> Option<FiringCounts> {
        self.census.take().map(|census| FiringCounts { time: self.position().0, ..census })
    }
}

impl Compiled {
    /// Goes through the stretches between the rows of a schedule, until they or the patience run out.
    pub fn stretches(&self, schedule: &Schedule, seed: u64, patience: Duration) -> Result<Vec<Stretch>, Diagnostic> {
        let mut run = self.run(schedule, seed, 0)?;
        let mut outputs = Outputs { rows: &mut |_: Row| Ok(()), files: &mut NoFiles };
        run.start(&mut outputs)?;
        let mut stretches = Vec::new();
        let started = Instant::now();
        let mut since = started;
        let mut counted = 0;
        let mut row = 1;
        loop {
            let has_ended = run.take_stop(&mut outputs)?.is_none();
            let (time, events) = run.position();
            let is_last = has_ended || started.elapsed() > patience;
            if is_last || schedule.row_time(row).is_some_and(|due| due <= time) {
                let seconds = since.elapsed().as_secs_f64();
                if stretches.last().is_none_or(|last: &Stretch| last.end < time) {
                    stretches.push(Stretch {
                        end: time,
                        events: events - counted,
                        seconds,
                        depth: run.engine.search_depth(),
                    });
                }
                since = Instant::now();
                counted = events;
                row += 1;
            }
            if is_last {
                return Ok(stretches);
            }
        }
    }

    /// Counts firings until the run ends, or has had `most_events`.
    pub fn census(&self, schedule: &Schedule, seed: u64, most_events: u64) -> Result<FiringCounts, Diagnostic> {
        let mut run = self.run(schedule, seed, 0)?;
        run.count_firings();
        let mut outputs = Outputs { rows: &mut |_: Row| Ok(()), files: &mut NoFiles };
        while run.position().1 < most_events && run.advance(&mut outputs)?.is_none() {}
        run.take_firing_counts().ok_or_else(|| Diagnostic::unplaced("this engine has no single events to count"))
    }
}
