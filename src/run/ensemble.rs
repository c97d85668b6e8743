//! Many runs on many threads, gathered in order so that the result does not depend on the threads.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError, mpsc};
use std::time::Duration;

use super::{Compiled, Ending, Outputs, Reason, Row, Schedule, SideFiles, Statistics};
use crate::syntax::Diagnostic;

/// The most numbers in the table of one run of an ensemble, which is held in memory.
const MAX_CELLS: usize = 20_000_000;

/// How many runs each thread may be ahead of the first that is unfinished.
const LEAD: u64 = 32;

pub(crate) struct Ensemble<'a> {
    pub compiled: &'a Compiled,
    pub schedule: &'a Schedule,
    pub seed: u64,
    /// The numbers of the runs.
    pub runs: Range<u64>,
    pub jobs: usize,
}

/// One run's results.
pub(crate) struct Finished {
    pub number: u64,
    pub ending: Ending,
    pub printed: Vec<String>,
    /// Row after row, each the time and then the observables, and last the same for the end of the run.
    cells: Vec<f64>,
    is_scheduled: Vec<bool>,
}

/// Is told of each run in order, on the caller's thread.
pub(crate) trait Supervisor {
    fn finished(&mut self, run: &Finished);

    /// Called several times a second. False stops the ensemble, with the runs so far.
    fn goes_on(&mut self, statistics: &Statistics) -> bool;
}

impl Finished {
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

    fn add_to(&self, statistics: &mut Statistics) {
        let rows = self.cells.chunks(self.width()).zip(&self.is_scheduled).filter(|(_, is_scheduled)| **is_scheduled);
        statistics.add(rows.map(|(cells, _)| cells), &self.cells[self.cells.len() - self.width()..]);
        statistics.events += self.ending.events;
        statistics.cut_short += u64::from(self.ending.reason != Reason::Limit);
        statistics.deadlocked += u64::from(self.ending.dead_since.is_some());
    }
}

/// Hands out run numbers, and holds threads back so that results do not pile up behind a slow run.
struct Queue {
    next: AtomicU64,
    gathered: Mutex<u64>,
    moved: Condvar,
    is_closed: AtomicBool,
}

impl Queue {
    fn take(&self, end: u64, lead: u64) -> Option<u64> {
        let number = self.next.fetch_add(1, Ordering::Relaxed);
        let is_open = || number < end && !self.is_closed.load(Ordering::Relaxed);
        let gathered = self.gathered.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.moved.wait_while(gathered, |gathered| is_open() && number - *gathered >= lead));
        is_open().then_some(number)
    }

    fn report(&self, gathered: u64) {
        *self.gathered.lock().unwrap_or_else(PoisonError::into_inner) = gathered;
        self.moved.notify_all();
    }
}

impl Ensemble<'_> {
    /// Adds to `statistics` the runs that it does not have yet. `files` gives each run its place for side files.
    pub fn gather<F: SideFiles>(
        &self,
        statistics: &mut Statistics,
        files: impl Fn(u64) -> F + Sync,
        supervisor: &mut impl Supervisor,
    ) -> Result<(), Diagnostic> {
        let first = self.runs.start + statistics.runs;
        let queue =
            Queue { next: first.into(), gathered: first.into(), moved: Condvar::new(), is_closed: false.into() };
        let jobs = (self.jobs as u64).min(self.runs.end.saturating_sub(first));
        let (sender, receiver) = mpsc::channel();
        std::thread::scope(|scope| {
            let (queue, files) = (&queue, &files);
            let started = (0..jobs).try_for_each(|_| {
                let sender = sender.clone();
                let work = move || {
                    while let Some(number) = queue.take(self.runs.end, LEAD * jobs) {
                        if let Some(outcome) = self.run(number, &mut files(number), &queue.is_closed).transpose() {
                            _ = sender.send((number, outcome));
                        }
                    }
                };
                std::thread::Builder::new().spawn_scoped(scope, work).map(drop)
            });
            drop(sender);
            let started =
                started.map_err(|cause| Diagnostic::unplaced(format!("cannot start {jobs} threads: {cause}")));
            let outcome = started.and_then(|()| self.collect(statistics, queue, &receiver, supervisor));
            queue.is_closed.store(true, Ordering::Relaxed);
            queue.report(first);
            outcome
        })
    }

    fn collect(
        &self,
        statistics: &mut Statistics,
        queue: &Queue,
        results: &mpsc::Receiver<(u64, Result<Finished, Diagnostic>)>,
        supervisor: &mut impl Supervisor,
    ) -> Result<(), Diagnostic> {
        let mut early = BTreeMap::new();
        while statistics.runs < self.runs.end - self.runs.start && supervisor.goes_on(statistics) {
            match results.recv_timeout(Duration::from_millis(50)) {
                Ok(result) => early.extend(std::iter::once(result).chain(results.try_iter())),
                Err(mpsc::RecvTimeoutError::Timeout) => continue,
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    return Err(Diagnostic::unplaced("a thread of the ensemble ended early"));
                }
            }
            while let Some((number, outcome)) = early.remove_entry(&(self.runs.start + statistics.runs)) {
                let run = outcome.map_err(|error: Diagnostic| {
                    error.help(format!("this happened in run {number} of seed {}", self.seed))
                })?;
                run.add_to(statistics);
                supervisor.finished(&run);
            }
            queue.report(self.runs.start + statistics.runs);
        }
        Ok(())
    }

    /// Nothing, if the ensemble was stopped first.
    fn run(
        &self,
        number: u64,
        files: &mut dyn SideFiles,
        is_closed: &AtomicBool,
    ) -> Result<Option<Finished>, Diagnostic> {
        let (mut cells, mut is_scheduled) = (Vec::new(), Vec::new());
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
        let mut run = self.compiled.run(self.schedule, self.seed, number)?;
        let mut outputs = Outputs { rows: &mut rows, files };
        while !is_closed.load(Ordering::Relaxed) {
            if let Some(ending) = run.advance(&mut outputs)? {
                cells.push(ending.time);
                cells.extend_from_slice(run.values());
                return Ok(Some(Finished { number, ending, printed: files.take_printed(), cells, is_scheduled }));
            }
        }
        Ok(None)
    }
}
