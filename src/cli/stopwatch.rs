//! Measures a run instead of keeping its rows.

use std::time::{Duration, Instant};

use crate::job::Job;
use crate::model::Parameters;
use crate::run::{Compiled, FiringCounts, NoFiles, Outputs, Position, Row};
use crate::syntax::Diagnostic;

/// What happened between two rows.
pub(super) struct Stretch {
    pub end: f64,
    pub events: u64,
    pub seconds: f64,
    /// At its end.
    pub depth: Option<f64>,
}

/// Goes through the stretches between the rows of a job, until they or the patience run out.
pub(super) fn stretches(
    job: &Job,
    compiled: &Compiled,
    patience: Duration,
) -> Result<Vec<Stretch>, Diagnostic> {
    let mut run = compiled.new_run(&job.schedule, &Parameters::new(), job.stream)?;
    let mut outputs = Outputs { rows: &mut |_: Row| Ok(()), files: &mut NoFiles };
    run.start(&mut outputs)?;
    let mut stretches = Vec::new();
    let started = Instant::now();
    let mut since = started;
    let mut counted = 0;
    let mut row = 1;
    loop {
        let has_ended = run.take_stop(&mut outputs)?.is_none();
        let Position { time, events } = run.position();
        let is_last = has_ended || started.elapsed() > patience;
        if is_last || job.schedule.row_time(row).is_some_and(|due| due <= time) {
            let seconds = since.elapsed().as_secs_f64();
            if stretches.last().is_none_or(|last: &Stretch| last.end < time) {
                stretches.push(Stretch {
                    end: time,
                    events: events - counted,
                    seconds,
                    depth: run.search_depth(),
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

/// Counts firings on an exact engine until the run ends, or has had `most_events`.
pub(super) fn count_firings(
    job: &Job,
    compiled: &Compiled,
    most_events: u64,
) -> Result<FiringCounts, Diagnostic> {
    let mut run = compiled.new_run(&job.schedule, &Parameters::new(), job.stream)?;
    run.count_firings();
    let mut outputs = Outputs { rows: &mut |_: Row| Ok(()), files: &mut NoFiles };
    while run.position().events < most_events && run.advance(&mut outputs)?.is_none() {}
    Ok(run.take_firing_counts().expect("an exact engine has single events"))
}
