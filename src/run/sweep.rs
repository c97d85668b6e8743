//! Runs at every combination of some variables' values.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::pool::in_order;
use super::{Compiled, Finished, Loaded, Route, Schedule, SideFiles};
use crate::model::{Change, Input, LoadOptions, Model};
use crate::syntax::Diagnostic;

/// A variable and its values.
pub(crate) type Axis = (String, Vec<f64>);

type Prepared = Result<Compiled, Diagnostic>;

pub(crate) struct Sweep<'a> {
    pub files: &'a [Input],
    pub mixture: Option<&'a Input>,
    pub options: &'a LoadOptions,
    pub route: &'a Route,
    pub schedule: &'a Schedule,
    /// The last varies fastest.
    pub axes: &'a [Axis],
    pub seed: u64,
    /// The number of the first run. Each point has the next `runs`.
    pub first_run: u64,
    pub runs: u64,
    pub jobs: usize,
}

/// One run, by the number of its point.
pub(crate) type Outcome = (u64, u64, Result<Finished, Diagnostic>);

impl Sweep<'_> {
    pub fn points(&self) -> u64 {
        self.axes.iter().fold(1, |all: u64, (_, values)| all.saturating_mul(values.len() as u64))
    }

    pub fn values(&self, mut point: u64) -> Vec<f64> {
        let value = |(_, values): &Axis| {
            let count = values.len() as u64;
            (values[(point % count) as usize], point /= count).0
        };
        let mut values: Vec<_> = self.axes.iter().rev().map(value).collect();
        values.reverse();
        values
    }

    fn load(&self, point: u64, is_shared: bool) -> Result<Loaded, Diagnostic> {
        let names = || self.axes.iter().map(|(name, _)| name.clone());
        let mut options = self.options.clone();
        options.variables.extend(names().zip(self.values(point)));
        options.varied.extend(names().filter(|_| is_shared));
        Loaded::new(self.files, self.mixture, &options).map_err(|mut rejected| rejected.errors.swap_remove(0))
    }

    /// Fails if the model lacks one of the variables. Other faults belong to single points.
    pub fn check_names(&self) -> Result<(), Diagnostic> {
        self.load(0, false).err().filter(|error| error.span().is_none()).map_or(Ok(()), Err)
    }

    /// The model compiled once for all points, with the variables set as each run starts.
    ///
    /// Nothing if one of them sets what has to be known sooner, as a size does, or an amount that decides the engine.
    pub fn shared(&self) -> Option<Compiled> {
        let loaded = self.load(0, true).ok().filter(|loaded| loaded.imported.is_none())?;
        let (presets, rest) = loaded.model.inits.split_at_checked(self.axes.len())?;
        let is_preset = |change| matches!(change, &Change::Update { .. });
        let is_apt = presets.iter().all(is_preset) && rest.iter().all(|change| !change.amount().expr.reads.settings);
        is_apt.then(|| Compiled::new(&loaded, self.route).ok())?
    }

    /// `take` gets the runs in order, and is called several times a second. False stops the sweep.
    pub fn gather(
        &self,
        shared: Option<&Compiled>,
        files: impl for<'m> Fn(&'m Model, u64) -> Box<dyn SideFiles + 'm> + Sync,
        mut take: impl FnMut(Vec<Outcome>) -> bool,
    ) -> Result<(), Diagnostic> {
        let prepared = Mutex::new(BTreeMap::<u64, Arc<OnceLock<Prepared>>>::new());
        let lock = || prepared.lock().unwrap_or_else(PoisonError::into_inner);
        let point_of = |number: u64| (number - self.first_run) / self.runs;
        let work = |number: u64, is_closed: &AtomicBool| {
            let point = point_of(number);
            let run = |compiled: &Compiled, presets: &[f64]| {
                let mut run = compiled.run(self.schedule, self.seed, number)?;
                run.presets = presets.to_vec();
                Finished::of(run, number, &mut *files(&compiled.model, number), is_closed)
            };
            let own = || {
                let cell = lock().entry(point).or_default().clone();
                let compiled = cell.get_or_init(|| Compiled::new(&self.load(point, false)?, self.route));
                run(compiled.as_ref().map_err(Clone::clone)?, &[])
            };
            shared.map_or_else(own, |compiled| run(compiled, &self.values(point))).transpose()
        };
        in_order(self.first_run..self.first_run + self.points() * self.runs, self.jobs, work, |ready| {
            ready.last().into_iter().for_each(|&(number, _)| lock().retain(|&point, _| point >= point_of(number)));
            Ok(take(ready.into_iter().map(|(number, outcome)| (point_of(number), number, outcome)).collect()))
        })
    }
}
