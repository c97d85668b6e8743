//! Ensembles and sweeps. Any process can compute any of their runs, and one adds them up in order.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::job::Job;
use super::model::{Model, rendered};
use super::options::{Flattening, Options, require};
use super::table::Table;
use super::waiting::aside;
use super::{Fault, Outcome};
use crate::formats::{self, Files, Layout};
use crate::run::{Axis, Compiled, Finished, SideFiles, Sweep, SweepRows};

/// A run, or the message of its failure.
type Piece = Result<Finished, String>;

struct Plan {
    job: Job,
    /// An ensemble has none.
    axes: Vec<Axis>,
    /// Absent if each point has one run, whose rows are kept as they are.
    runs: Option<u64>,
    shared: Option<Arc<Compiled>>,
}

#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Batch(Arc<Plan>);

/// The table of a batch, as its runs come in.
#[pyclass(module = "kasim_rs._native")]
pub(super) struct Collector {
    plan: Arc<Plan>,
    tally: SweepRows,
    table: Table,
}

impl Plan {
    fn sweep(&self) -> Sweep<'_> {
        let Job { source, reading, route, schedule, seed, first_run, .. } = &self.job;
        Sweep {
            files: &source.files,
            mixture: source.mixture.as_ref(),
            options: reading,
            route,
            schedule,
            axes: &self.axes,
            seed: *seed,
            first_run: *first_run,
            runs: self.runs.unwrap_or(1),
        }
    }

    /// `places` count the batch's runs from 0.
    fn compute(
        &self,
        places: Range<u64>,
        jobs: usize,
        is_dropped: &AtomicBool,
        mut take: impl FnMut(Piece) -> Outcome<()>,
    ) -> Outcome<()> {
        let job = &self.job;
        let mut taken = Ok(());
        self.sweep().gather(
            self.shared.as_deref(),
            (places, jobs),
            |model, number| {
                Box::new(Files::new(model, job.place.for_run(number), formats::uuid(job.seed))) as Box<dyn SideFiles>
            },
            |ready| {
                taken = ready.into_iter().try_for_each(|run| take(run.map_err(|error| job.fault(&error).0)));
                taken.is_ok() && !is_dropped.load(Ordering::Relaxed)
            },
        )?;
        taken
    }
}

#[pymethods]
impl Batch {
    #[new]
    fn new(
        py: Python,
        model: &Model,
        options: Options,
        flattening: Flattening,
        axes: Vec<Axis>,
        runs: Option<u64>,
    ) -> PyResult<Self> {
        let source = model.0.clone();
        aside(py, move |_| {
            require(runs != Some(0), "`runs` must be 1 or more")?;
            for (name, values) in &axes {
                let is_sound = !values.is_empty() && values.iter().all(|value| !value.is_nan());
                require(is_sound, format!("the values of `{name}` must be one or more numbers"))?;
            }
            let mut plan = Plan { job: Job::new(source, &options, &flattening)?, axes, runs, shared: None };
            let job = &plan.job;
            plan.sweep().check_size()?;
            plan.shared = match plan.axes.is_empty() {
                true => Some(job.source.compiled(&job.reading, &job.route)?),
                false => plan.sweep().shared().map_err(|error| job.fault(&error))?.map(Arc::new),
            };
            Ok(Self(Arc::new(plan)))
        })
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.job.seed
    }

    #[getter]
    fn total(&self) -> u64 {
        self.0.sweep().total()
    }

    /// All runs, in this process.
    fn gather(&self, py: Python, jobs: Option<usize>) -> PyResult<Table> {
        require(jobs.is_none_or(|jobs| (1..=4096).contains(&jobs)), "`jobs` must lie between 1 and 4096")?;
        let plan = self.0.clone();
        let mut collector = Collector::new(self);
        aside(py, move |is_dropped| {
            let jobs = jobs.unwrap_or_else(crate::run::cores);
            plan.compute(0..plan.sweep().total(), jobs, is_dropped, |piece| collector.add(piece))?;
            Ok(collector.table())
        })
    }

    /// Some runs, on one thread, for a collector of the same release. The bytes are no stored format.
    fn compute<'py>(&self, py: Python<'py>, start: u64, stop: u64) -> PyResult<Bound<'py, PyBytes>> {
        let plan = self.0.clone();
        let bytes = aside(py, move |is_dropped| {
            let mut bytes = Vec::new();
            plan.compute(start..stop.min(plan.sweep().total()), 1, is_dropped, |piece| {
                Ok(ciborium::into_writer(&piece, &mut bytes).map_err(|cause| cause.to_string())?)
            })?;
            Ok(bytes)
        })?;
        Ok(PyBytes::new(py, &bytes))
    }
}

impl Collector {
    fn add(&mut self, piece: Piece) -> Outcome<()> {
        let sweep = self.plan.sweep();
        let table = &mut self.table;
        let is_ensemble = sweep.axes.is_empty();
        match &piece {
            Ok(run) => table.printed.extend(run.printed.iter().map(|line| format!("run {}: {line}", run.number))),
            // A mean of the runs that happened not to fail would be silently biased.
            Err(message) if is_ensemble => return Err(Fault(message.clone())),
            Err(message) => table.failures.push(message.clone()),
        }
        let write = |keys: &[f64], time: f64, values: &[f64]| {
            let values = &values[..values.len() - usize::from(is_ensemble)];
            table.cells.extend(keys.iter().chain([&time]).chain(values));
        };
        Ok(self.tally.take(&sweep, piece.as_ref().ok(), write)?)
    }
}

#[pymethods]
impl Collector {
    #[new]
    fn new(batch: &Batch) -> Self {
        let plan = &batch.0;
        let model = plan.shared.as_ref().map_or(&plan.job.source.loaded.model, |compiled| &compiled.model);
        let suffixes: &[_] = if plan.runs.is_some() { &[" mean", " sd"] } else { &[""] };
        let mut columns: Vec<_> = plan.axes.iter().map(|(name, _)| name.clone()).collect();
        columns.extend(model.columns(suffixes));
        if plan.runs.is_some() && !plan.axes.is_empty() {
            columns.push("[runs]".to_owned());
        }
        let warnings = plan.shared.iter().flat_map(|each| rendered(&model.sources, &each.warnings())).collect();
        let layout = Layout::of_model(model, plan.axes.len(), plan.runs.is_some());
        let table = Table { columns, layout, seed: plan.job.seed, warnings, ..Table::default() };
        Self { plan: plan.clone(), tally: SweepRows::new(model.observables.len(), plan.runs.is_some()), table }
    }

    fn take(&mut self, py: Python, mut bytes: &[u8]) -> PyResult<()> {
        py.detach(|| {
            while !bytes.is_empty() {
                let damaged = |cause| Fault::from(format!("a worker's result is damaged: {cause}"));
                self.add(ciborium::from_reader(&mut bytes).map_err(damaged)?)?;
            }
            Ok(())
        })
    }

    fn table(&mut self) -> Table {
        self.table.warnings.extend(self.tally.notes());
        std::mem::take(&mut self.table)
    }
}
