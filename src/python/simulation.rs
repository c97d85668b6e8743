//! A live run, on a thread of its own, since engines cannot move between threads and Python's objects do.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc;

use pyo3::prelude::*;

use super::Outcome;
use super::job::Job;
use super::live::Live;
use super::model::Model;
use super::options::{Flattening, Options};
use super::table::Table;
use super::waiting::{spawn, wait};

type Order = Box<dyn FnOnce(&mut Live) + Send>;

/// The thread ends when this is dropped.
#[pyclass(frozen, module = "kasim_rs._native")]
pub(super) struct Simulation(mpsc::Sender<Order>);

impl Simulation {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Live, &AtomicBool) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        wait(py, |reply| {
            // If the thread has gone, the reply is dropped, and the wait says so.
            _ = self.0.send(Box::new(move |live| reply.send(|is_dropped| work(live, is_dropped))));
            Ok(())
        })
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(py: Python, model: &Model, options: Options, flattening: Flattening) -> PyResult<Self> {
        let (sender, orders) = mpsc::channel::<Order>();
        let job = Job::new(model.0.clone(), &options, &flattening)?;
        wait(py, |reply| {
            spawn(move || {
                let compiled = match job.source.compiled(&job.reading, &job.route) {
                    Ok(compiled) => compiled,
                    Err(fault) => return reply.send(|_| Err(fault)),
                };
                match Live::new(&job, compiled.clone(), &compiled.model) {
                    Ok(mut live) => {
                        reply.send(|_| Ok(Self(sender)));
                        for order in orders {
                            order(&mut live);
                        }
                    }
                    Err(fault) => reply.send(|_| Err(fault)),
                }
            })
        })
    }

    fn position(&self, py: Python) -> PyResult<(f64, u64)> {
        self.ask(py, |live, _| Ok(live.position()))
    }

    /// This, `value` and `apply` also give the new warnings.
    fn advance(&self, py: Python, until: Option<f64>, events: Option<u64>) -> PyResult<(bool, Vec<String>)> {
        self.ask(py, move |live, is_dropped| Ok((live.advance(until, events, is_dropped)?, live.take_warnings())))
    }

    fn value(&self, py: Python, expression: String) -> PyResult<(f64, Vec<String>)> {
        self.ask(py, move |live, _| Ok((live.value(&expression)?, live.take_warnings())))
    }

    fn apply(&self, py: Python, effect: String) -> PyResult<Vec<String>> {
        self.ask(py, move |live, is_dropped| live.apply(&effect, is_dropped).map(|()| live.take_warnings()))
    }

    fn snapshot(&self, py: Python, file: Option<String>) -> PyResult<Vec<(String, u64)>> {
        self.ask(py, move |live, _| live.snapshot(file))
    }

    /// Those that have come up since they were last taken.
    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.ask(py, |live, _| Ok(live.take_warnings()))
    }

    fn table(&self, py: Python) -> PyResult<Table> {
        self.ask(py, |live, _| Ok(live.table()))
    }
}
