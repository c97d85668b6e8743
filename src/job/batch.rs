//! Ensembles and sweeps. Any process can compute any of their runs, and one adds them up in order.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{Error, ErrorKind, Job, Outcome, Table, rendered, require};
use crate::batch::{Finished, Grid, MOST_RUNS, Sweep, SweepRows};
use crate::formats::{self, Files};
use crate::model::{LoadOptions, Model};
use crate::run::{Compiled, SideFiles};
use crate::syntax::Diagnostic;

const MOST_JOBS: usize = 4096;

pub(crate) struct Batch {
    pub job: Job,
    pub grid: Grid,
    /// The model compiled once for all points. Absent if a variable shapes it, as the size of an
    /// array does.
    pub shared: Option<Arc<Compiled>>,
}

/// The table of a batch, as its runs come in.
pub(crate) struct Collector {
    rows: SweepRows,
    table: Table,
}

fn check(grid: &Grid, job: &Job) -> Outcome<()> {
    require(grid.runs != Some(0), "`runs` must be 1 or more")?;
    for (place, (name, values)) in grid.axes.iter().enumerate() {
        let is_sound = !values.is_empty() && values.iter().all(|value| !value.is_nan());
        require(is_sound, format!("the values of `{name}` must be one or more numbers"))?;
        let is_repeated = grid.axes[..place].iter().any(|(other, _)| other == name)
            || job.own_variables().iter().any(|(other, _)| other == name);
        require(!is_repeated, format!("`{name}` is given values twice"))?;
    }
    require(
        grid.total() < MOST_RUNS,
        format!("this asks for {MOST_RUNS} runs or more, which is too many"),
    )
}

impl Batch {
    /// It fails if the model lacks one of the variables. Other faults of a sweep belong to single
    /// points.
    pub fn new(job: Job, grid: Grid) -> Outcome<Self> {
        check(&grid, &job)?;
        let mut batch = Self { job, grid, shared: None };
        let Self { job, grid, .. } = &batch;
        if grid.axes.is_empty() {
            batch.shared = Some(job.compile()?);
            return Ok(batch);
        }
        // The ends of an axis are the likeliest to be special, as 0 is.
        let typical: Vec<_> =
            grid.axes.iter().map(|(_, values)| values[values.len() / 2]).collect();
        let folded = batch.reading_at(&typical);
        let parameters = grid.axes.iter().map(|(name, _)| name.clone()).collect();
        let shared =
            job.source.compiled(&LoadOptions { parameters, ..folded.clone() }, &job.choice).ok();
        if shared.is_none()
            && let Err(rejected) = job.source.load(&folded, &[])
            && rejected.errors[0].span().is_none()
        {
            return Err(rejected.into());
        }
        batch.shared = shared;
        Ok(batch)
    }

    fn reading_at(&self, values: &[f64]) -> LoadOptions {
        let names = self.grid.axes.iter().map(|(name, _)| name.clone());
        self.job.reading.with_values(names.zip(values.iter().copied()))
    }

    pub fn model(&self) -> &Model {
        self.shared.as_ref().map_or(self.job.source.model(), |compiled| &compiled.model)
    }

    /// Simulates the runs at some places, which count from 0, on some threads.
    ///
    /// `take` gets the runs in order, and is called several times a second. False stops the batch.
    pub fn compute(
        &self,
        places: Range<u64>,
        jobs: usize,
        mut take: impl FnMut(Vec<Outcome<Finished>>) -> bool,
    ) -> Outcome<()> {
        let job = &self.job;
        let compile = |values: &[f64]| {
            let loaded = job.source.load(&self.reading_at(values), &[]);
            Compiled::new(
                &loaded.map_err(|mut rejected| rejected.errors.swap_remove(0))?,
                &job.choice,
            )
        };
        let sweep = Sweep {
            grid: &self.grid,
            schedule: &job.schedule,
            stream: job.stream,
            shared: self.shared.as_deref(),
            known_warnings: &job.source.model().warnings,
            compile: &compile,
        };
        let uuid = formats::uuid(job.stream.seed);
        let fault = |error: Diagnostic| job.source.error(ErrorKind::Run, error);
        let outcome = sweep.gather(
            places,
            jobs,
            |model, number| {
                Box::new(Files::new(model, job.place.for_run(number), uuid)) as Box<dyn SideFiles>
            },
            |ready| take(ready.into_iter().map(|run| run.map_err(fault)).collect()),
        );
        outcome.map_err(fault)
    }

    /// All runs, in this process, unless nobody waits for them any more.
    pub fn gather(
        &self,
        jobs: Option<usize>,
        keeps_each_run: bool,
        is_dropped: &AtomicBool,
    ) -> Outcome<Table> {
        let jobs = jobs.unwrap_or_else(|| crate::system::cores().min(MOST_JOBS));
        require(
            (1..=MOST_JOBS).contains(&jobs),
            format!("`jobs` must lie between 1 and {MOST_JOBS}"),
        )?;
        let mut collector = Collector::new(self, keeps_each_run);
        let mut added = Ok(());
        self.compute(0..self.grid.total(), jobs, |ready| {
            for run in ready {
                added = collector.add(self, run);
                if added.is_err() {
                    return false;
                }
            }
            !is_dropped.load(Ordering::Relaxed)
        })?;
        added.map(|()| collector.finish())
    }
}

impl Collector {
    pub fn new(batch: &Batch, keeps_each_run: bool) -> Self {
        let model = batch.model();
        let seed = batch.job.stream.seed;
        let is_averaged = batch.grid.runs.is_some();
        let mut keys: Vec<_> = batch.grid.axes.iter().map(|(name, _)| name.as_str()).collect();
        let mut table = Table::of_model(model, &keys, is_averaged, seed);
        if let Some(compiled) = &batch.shared {
            table.warnings = rendered(&model.sources, &compiled.warnings());
        }
        table.warnings.extend(batch.job.table_warnings());
        if keeps_each_run {
            keys.push("run");
            let mut each_run = Table::of_model(model, &keys, false, seed);
            each_run.layout.has_runs = keys.len() == 1;
            table.each_run = Some(Box::new(each_run));
        }
        Self { rows: SweepRows::new(model.observables.len(), is_averaged), table }
    }

    /// Takes the next run of the batch.
    pub fn add(&mut self, batch: &Batch, run: Outcome<Finished>) -> Outcome<()> {
        let Batch { job, grid, .. } = batch;
        let table = &mut self.table;
        let is_ensemble = grid.axes.is_empty();
        match &run {
            Ok(run) => {
                table.printed.extend_from_slice(&run.printed);
                table.printing_runs.resize(table.printed.len(), run.number);
                if let Some(each_run) = &mut table.each_run {
                    let keys = grid.values(self.rows.done / grid.runs_per_point());
                    for row in run.rows() {
                        each_run.cells.extend(
                            keys.iter().chain(&[run.number as f64, row.time]).chain(row.values),
                        );
                    }
                }
            }
            // A mean of the runs that happened not to fail would be silently biased.
            Err(error) if is_ensemble => return Err(error.clone()),
            Err(error) => table.failures.push(error.clone()),
        }
        let write = |keys: &[f64], time: f64, values: &[f64]| {
            // Only a sweep has the last column, which counts the runs.
            let values = &values[..values.len() - usize::from(is_ensemble)];
            table.cells.extend(keys.iter().chain([&time]).chain(values));
        };
        self.rows.take(grid, &job.schedule, run.as_ref().ok(), write).map_err(Error::of_options)?;
        if is_ensemble {
            table.deadlock_note = self.rows.deadlock_note.take();
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Table {
        if let Some(first) = self.table.failures.first() {
            let count = self.table.failures.len();
            let lost = format!(
                "the table leaves out the runs that failed, {count} in all; the first:\n{first}"
            );
            self.table.warnings.insert(0, format!("warning: {lost}"));
        }
        self.table.warnings.extend(self.rows.notes());
        std::mem::take(&mut self.table)
    }
}
