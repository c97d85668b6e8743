//! A live run, on a thread of its own, since engines cannot move between threads and Python's
//! objects do.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc;

use pyo3::prelude::*;

use super::model::Model;
use super::options::{Flattening, Options};
use super::table::Table;
use super::waiting::{spawn, wait};
use crate::job::{Live, Outcome};
use crate::run::Position;

type Order = Box<dyn FnOnce(&mut Served) + Send>;

/// What the thread holds.
struct Served {
    live: Live,
    /// How many of the run's warnings Python has had.
    warned: usize,
}

/// The thread ends when this is dropped.
#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Simulation(mpsc::Sender<Order>);

impl Simulation {
    fn serve(
        py: Python,
        start: impl FnOnce() -> Outcome<Served> + Send + 'static,
    ) -> PyResult<Self> {
        let (sender, orders) = mpsc::channel::<Order>();
        wait(py, |reply| {
            spawn(move || match start() {
                Ok(mut served) => {
                    reply.send(|_| Ok(Self(sender)));
                    for order in orders {
                        order(&mut served);
                    }
                }
                Err(error) => reply.send(|_| Err(error)),
            })
        })
    }

    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Served, &AtomicBool) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        wait(py, |reply| {
            // If the thread has gone, the reply is dropped, and the wait says so.
            _ = self
                .0
                .send(Box::new(move |served| reply.send(|is_dropped| work(served, is_dropped))));
            Ok(())
        })
    }

    /// Also gives the warnings that have come up since they were last given.
    fn ask_and_warn<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Live, &AtomicBool) -> Outcome<T> + Send + 'static,
    ) -> PyResult<(T, Vec<String>)> {
        self.ask(py, |Served { live, warned }, is_dropped| {
            let answer = work(live, is_dropped)?;
            let warnings = live.table().warnings[*warned..].to_vec();
            *warned += warnings.len();
            Ok((answer, warnings))
        })
    }
}

/// A species' text, its copies and its size.
type SpeciesFields = (String, u64, usize);

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, model: &Model, options: Options, flattening: Flattening) -> PyResult<Self> {
        let job = options.job(model, flattening)?;
        Self::serve(py, move || Ok(Served { live: Live::new(&job)?, warned: 0 }))
    }

    fn copy(&self, py: Python, seed: Option<u64>) -> PyResult<Self> {
        let (saved, warned) = self.ask(py, |served, _| Ok((served.live.save()?, served.warned)))?;
        Self::serve(py, move || Ok(Served { live: saved.resume(seed)?, warned }))
    }

    fn position(&self, py: Python) -> PyResult<(f64, u64)> {
        let Position { time, events } = self.ask(py, |served, _| Ok(served.live.position()))?;
        Ok((time, events))
    }

    fn advance(
        &self,
        py: Python,
        until: Option<f64>,
        events: Option<u64>,
    ) -> PyResult<(bool, Vec<String>)> {
        self.ask_and_warn(py, move |live, is_dropped| live.advance(until, events, is_dropped))
    }

    fn value(&self, py: Python, expression: String) -> PyResult<(f64, Vec<String>)> {
        self.ask_and_warn(py, move |live, _| live.value(&expression))
    }

    fn apply(&self, py: Python, effect: String) -> PyResult<Vec<String>> {
        let ((), warnings) =
            self.ask_and_warn(py, move |live, is_dropped| live.apply(&effect, is_dropped))?;
        Ok(warnings)
    }

    fn snapshot(
        &self,
        py: Python,
        file: Option<String>,
    ) -> PyResult<(Vec<SpeciesFields>, Vec<String>)> {
        let (species, warnings) = self.ask_and_warn(py, move |live, _| live.snapshot(file))?;
        Ok((
            species.into_iter().map(|each| (each.text, each.copies, each.size)).collect(),
            warnings,
        ))
    }

    fn table(&self, py: Python) -> PyResult<Table> {
        let (mut table, warnings) = self.ask_and_warn(py, |live, _| Ok(live.table().clone()))?;
        table.warnings = warnings;
        Ok(Table(table))
    }
}
