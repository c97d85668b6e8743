//! Runs at every combination of some variables' values.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::pool::in_order;
use super::{Compiled, Decimal, EngineChoice, Finished, Loaded, MOST_RUNS, Schedule, SideFiles};
use crate::model::{Change, Input, LoadOptions, Model};
use crate::syntax::Diagnostic;

/// A variable and its values.
pub(crate) type Axis = (String, Vec<f64>);

type Prepared = Result<Compiled, Diagnostic>;

pub(crate) struct Sweep<'a> {
    pub files: &'a [Input],
    pub mixture: Option<&'a Input>,
    pub options: &'a LoadOptions,
    pub route: &'a EngineChoice,
    pub schedule: &'a Schedule,
    /// The last varies fastest.
    pub axes: &'a [Axis],
    pub seed: u64,
    /// The number of the first run. Each point has the next `runs`.
    pub first_run: u64,
    pub runs: u64,
}

impl Sweep<'_> {
    pub fn points(&self) -> u64 {
        self.axes.iter().fold(1, |all: u64, (_, values)| all.saturating_mul(values.len() as u64))
    }

    /// The runs at all points.
    pub fn total(&self) -> u64 {
        self.points().saturating_mul(self.runs)
    }

    pub fn check_size(&self) -> Result<(), String> {
        if self.total() < MOST_RUNS {
            Ok(())
        } else {
            Err(format!("this asks for {MOST_RUNS} runs or more, which is too many"))
        }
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
        options.is_stored &= self.axes.is_empty();
        options.varied.extend(names().filter(|_| is_shared));
        Loaded::new(self.files, self.mixture, &options).map_err(|mut rejected| rejected.errors.swap_remove(0))
    }

    /// The model compiled once for all points, with the variables set as each run starts.
    ///
    /// Nothing if one of them sets what has to be known sooner, as a size does, or an amount that decides the engine.
    /// It fails if the model lacks one of the variables. Other faults belong to single points.
    pub fn shared(&self) -> Result<Option<Compiled>, Diagnostic> {
        let loaded = match self.load(0, true) {
            Ok(loaded) if loaded.imported.is_none() => loaded,
            Ok(_) => return Ok(None),
            Err(_) => return self.load(0, false).err().filter(|error| error.span().is_none()).map_or(Ok(None), Err),
        };
        let is_apt = loaded.model.inits.split_at_checked(self.axes.len()).is_some_and(|(presets, rest)| {
            presets.iter().all(|change| matches!(change, Change::Update { .. }))
                && rest.iter().all(|change| !change.amount().expr.reads.settings)
        });
        Ok(is_apt.then(|| Compiled::new(&loaded, self.route).ok()).flatten())
    }

    /// Adds to an error what repeats it.
    fn locate(&self, error: Diagnostic, place: u64) -> Diagnostic {
        let settings = self.axes.iter().zip(self.values(place / self.runs));
        let settings: String = settings.map(|((name, _), value)| format!("{name}={}, ", Decimal(value))).collect();
        let at = if settings.is_empty() { "" } else { "at " };
        let number = self.first_run + place;
        error.help(format!("this happened {at}{settings}in run {number} of seed {}", self.seed))
    }

    /// Simulates the runs at some places, which count from 0, on some threads.
    ///
    /// `take` gets the runs in order, and is called several times a second. False stops the sweep.
    pub fn gather(
        &self,
        shared: Option<&Compiled>,
        (places, jobs): (Range<u64>, usize),
        files: impl for<'m> Fn(&'m Model, u64) -> Box<dyn SideFiles + 'm> + Sync,
        mut take: impl FnMut(Vec<Result<Finished, Diagnostic>>) -> bool,
    ) -> Result<(), Diagnostic> {
        let prepared = Mutex::new(BTreeMap::<u64, Arc<OnceLock<Prepared>>>::new());
        let lock = || prepared.lock().unwrap_or_else(PoisonError::into_inner);
        let work = |place: u64, is_closed: &AtomicBool| {
            let point = place / self.runs;
            let number = self.first_run + place;
            let run = |compiled: &Compiled, presets: &[f64]| {
                let mut run = compiled.run(self.schedule, self.seed, number)?;
                run.presets = presets.to_vec();
                run.set_place(place % self.runs);
                // Nobody else sees the warnings of a model that was compiled for one point.
                let warnings = shared.is_none().then(|| compiled.warnings());
                run.doubts.extend(warnings.iter().flatten().map(|warning| warning.message().to_owned()));
                Finished::of(run, number, &mut *files(&compiled.model, number), is_closed)
            };
            let own = || {
                let cell = lock().entry(point).or_default().clone();
                let compiled = cell.get_or_init(|| Compiled::new(&self.load(point, false)?, self.route));
                run(compiled.as_ref().map_err(Clone::clone)?, &[])
            };
            let outcome = shared.map_or_else(own, |compiled| run(compiled, &self.values(point)));
            outcome.map_err(|error| self.locate(error, place)).transpose()
        };
        in_order(places, jobs, work, Finished::bytes, |ready| {
            if let Some(&(place, _)) = ready.last() {
                lock().retain(|&point, _| point >= place / self.runs);
            }
            Ok(take(ready.into_iter().map(|(_, outcome)| outcome).collect()))
        })
    }
}
