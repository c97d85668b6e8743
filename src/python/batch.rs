//! Ensembles and sweeps, in this process or spread over others.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::{Deserialize, Serialize};

use super::model::Model;
use super::options::{Flattening, Options};
use super::table::Table;
use super::waiting::aside;
use crate::batch::{Axis, Finished, Grid};
use crate::job::{self, Error, ErrorKind, Message};

#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Batch(Arc<job::Batch>);

#[pyclass(module = "kasim_rs._native")]
pub(super) struct Collector {
    batch: Arc<job::Batch>,
    collector: job::Collector,
}

/// How the message of a failed run travels from a worker.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Message")]
struct MessageFields {
    text: String,
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
    plain: String,
    coloured: String,
}

#[derive(Serialize, Deserialize)]
enum Piece {
    Finished(Box<Finished>),
    Failed(#[serde(with = "MessageFields")] Message),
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
        let job = options.job(model, flattening)?;
        aside(py, move |_| Ok(Self(Arc::new(job::Batch::new(job, Grid { axes, runs })?))))
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.job.stream.seed
    }

    #[getter]
    fn total(&self) -> u64 {
        self.0.grid.total()
    }

    /// All runs, in this process.
    fn gather(&self, py: Python, jobs: Option<usize>, keeps_each_run: bool) -> PyResult<Table> {
        let batch = self.0.clone();
        aside(py, move |is_dropped| batch.gather(jobs, keeps_each_run, is_dropped).map(Table))
    }

    /// Some runs, on one thread, for a collector of the same release. The bytes are no stored
    /// format.
    fn compute<'py>(
        &self,
        py: Python<'py>,
        start: u64,
        stop: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let batch = self.0.clone();
        let bytes = aside(py, move |is_dropped| {
            let mut bytes = Vec::new();
            batch.compute(start..stop.min(batch.grid.total()), 1, |ready| {
                for run in ready {
                    let piece = match run {
                        Ok(run) => Piece::Finished(Box::new(run)),
                        Err(error) => Piece::Failed(error.messages()[0].clone()),
                    };
                    ciborium::into_writer(&piece, &mut bytes).expect("memory takes any write");
                }
                !is_dropped.load(Ordering::Relaxed)
            })?;
            Ok(bytes)
        })?;
        Ok(PyBytes::new(py, &bytes))
    }
}

#[pymethods]
impl Collector {
    #[new]
    fn new(batch: &Batch, keeps_each_run: bool) -> Self {
        Self { batch: batch.0.clone(), collector: job::Collector::new(&batch.0, keeps_each_run) }
    }

    fn take(&mut self, py: Python, mut bytes: &[u8]) -> PyResult<()> {
        let taken = py.detach(|| {
            while !bytes.is_empty() {
                let damaged =
                    |cause| Error::of_run(format!("a worker's result is damaged: {cause}"));
                let run = match ciborium::from_reader(&mut bytes).map_err(damaged)? {
                    Piece::Finished(run) => Ok(*run),
                    Piece::Failed(message) => {
                        Err(Error::of_messages(ErrorKind::Run, vec![message]))
                    }
                };
                self.collector.add(&self.batch, run)?;
            }
            Ok::<(), Error>(())
        });
        Ok(taken?)
    }

    fn table(&mut self) -> Table {
        Table(self.collector.finish())
    }
}
