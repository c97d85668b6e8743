//! Many runs on many threads, gathered in order so that the result does not depend on the threads.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Statistics;
use super::pool::{IsWanted, in_order};
use crate::model::Parameters;
use crate::run::{Compiled, Ending, Outputs, Reason, Row, Run, Schedule, SideFiles, Stream, Work};
use crate::syntax::Diagnostic;

/// The most numbers in the table of one run of an ensemble, which is held in memory.
const MAX_CELLS: usize = 20_000_000;

/// The same for what it prints without a file.
const MAX_PRINTED_BYTES: usize = 200_000_000;

/// The numbers of runs lie below twice this, so that a float holds them.
pub(crate) const MOST_RUNS: u64 = 1 << 48;

pub(crate) struct Ensemble<'a> {
    pub compiled: &'a Compiled,
    pub schedule: &'a Schedule,
    pub seed: u64,
    /// The numbers of the runs.
    pub runs: Range<u64>,
    pub jobs: usize,
}

/// One run's results.
#[derive(Serialize, Deserialize)]
pub(crate) struct Finished {
    pub number: u64,
    pub ending: Ending,
    pub printed: Vec<String>,
    /// Reasons to distrust it.
    pub doubts: BTreeSet<String>,
    /// Only a summary reads this, and none is made of runs that came from other processes.
    #[serde(skip)]
    pub work: Work,
    /// Row after row, each the time and then the observables, and last the same for the end of the
    /// run.
    cells: Vec<f64>,
    is_scheduled: Vec<bool>,
}

/// Is told of each run in order, on the caller's thread.
pub(crate) trait Supervisor {
    fn finished(&mut self, run: &Finished);

    /// Called several times a second. False stops the ensemble, with the runs so far.
    fn goes_on(&mut self, statistics: &Statistics) -> bool;
}

fn bytes_of(lines: &[String]) -> usize {
    lines.iter().map(|line| size_of::<String>() + line.len()).sum()
}

impl Finished {
    /// Takes a run to its end. `None`, if it is no longer wanted.
    pub(super) fn of(
        mut run: Run,
        number: u64,
        files: &mut dyn SideFiles,
        is_wanted: IsWanted,
    ) -> Result<Option<Self>, Diagnostic> {
        let mut cells = Vec::new();
        let mut is_scheduled = Vec::new();
        let mut rows = |row: Row| {
            cells.push(row.time);
            cells.extend_from_slice(row.values);
            is_scheduled.push(row.is_scheduled);
            if cells.len() > MAX_CELLS {
                return Err(Diagnostic::unplaced(format!(
                    "the table of an ensemble may hold at most {MAX_CELLS} numbers"
                ))
                .help("use a longer period"));
            }
            Ok(())
        };
        let mut outputs = Outputs { rows: &mut rows, files };
        let mut printed = Vec::new();
        let mut printed_bytes = 0;
        while is_wanted() {
            let ending = run.advance(&mut outputs)?;
            let lines = outputs.files.take_printed();
            printed_bytes += bytes_of(&lines);
            printed.extend(lines);
            if printed_bytes > MAX_PRINTED_BYTES {
                let message = format!(
                    "a run of an ensemble may print at most {} MB",
                    MAX_PRINTED_BYTES / 1_000_000
                );
                return Err(Diagnostic::unplaced(message)
                    .help("send `$PRINT` to a file, with `> \"FILE\"`"));
            }
            if let Some(ending) = ending {
                cells.push(ending.time);
                cells.extend_from_slice(run.values());
                let Run { doubts, work, .. } = run;
                return Ok(Some(Finished {
                    number,
                    ending,
                    printed,
                    doubts,
                    work,
                    cells,
                    is_scheduled,
                }));
            }
        }
        Ok(None)
    }

    pub(super) fn bytes(outcome: &Result<Self, Diagnostic>) -> usize {
        outcome.as_ref().map_or(0, |run| size_of_val(&run.cells[..]) + bytes_of(&run.printed))
    }

    fn width(&self) -> usize {
        self.cells.len() / (self.is_scheduled.len() + 1)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.cells.chunks(self.width()).zip(&self.is_scheduled).map(|(cells, &is_scheduled)| Row {
            time: cells[0],
            values: &cells[1..],
            is_scheduled,
        })
    }

    /// The observables at the end of the run.
    pub fn last_values(&self) -> &[f64] {
        &self.cells[self.cells.len() - self.width() + 1..]
    }

    pub fn add_to(&self, statistics: &mut Statistics) {
        let rows = self
            .cells
            .chunks(self.width())
            .zip(&self.is_scheduled)
            .filter(|(_, is_scheduled)| **is_scheduled);
        statistics
            .add(rows.map(|(cells, _)| cells), &self.cells[self.cells.len() - self.width()..]);
        statistics.events += self.ending.events;
        statistics.cut_short += u64::from(self.ending.reason != Reason::Limit);
        statistics.deadlocked += u64::from(self.ending.dead_since.is_some());
        statistics.doubts.add(&self.doubts);
    }
}

impl Ensemble<'_> {
    /// Adds to `statistics` the runs that it does not have yet. `files` gives each run its place
    /// for side files.
    pub fn gather<F: SideFiles>(
        &self,
        statistics: &mut Statistics,
        files: impl Fn(u64) -> F + Sync,
        supervisor: &mut impl Supervisor,
    ) -> Result<Work, Diagnostic> {
        let simulate = |number, is_wanted: IsWanted| {
            let finish = |mut run: Run| {
                run.set_place(number - self.runs.start);
                Finished::of(run, number, &mut files(number), is_wanted)
            };
            let stream = Stream { seed: self.seed, run: number };
            self.compiled
                .new_run(self.schedule, &Parameters::new(), stream)
                .and_then(finish)
                .transpose()
        };
        let mut work = Work::default();
        in_order(
            self.runs.start + statistics.runs..self.runs.end,
            self.jobs,
            simulate,
            Finished::bytes,
            |ready| {
                for (number, outcome) in ready {
                    let run = outcome.map_err(|error| {
                        error.help(format!("this happened in run {number} of seed {}", self.seed))
                    })?;
                    run.add_to(statistics);
                    work.absorb(&run.work);
                    supervisor.finished(&run);
                }
                Ok(supervisor.goes_on(statistics))
            },
        )?;
        Ok(work)
    }
}
