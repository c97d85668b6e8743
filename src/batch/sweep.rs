//! Runs at every combination of some variables' values.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::Finished;
use super::pool::{IsWanted, in_order};
use crate::model::{Model, Parameters};
use crate::run::{Compiled, Decimal, Schedule, SideFiles, Stream};
use crate::syntax::Diagnostic;

/// A variable and its values.
pub(crate) type Axis = (String, Vec<f64>);

/// The points of a sweep, and the runs at each. With no axis it is one point, and so an ensemble.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    /// The last varies fastest.
    pub axes: Vec<Axis>,
    /// Absent if each point has one run, whose rows are kept as they are.
    pub runs: Option<u64>,
}

impl Grid {
    pub fn points(&self) -> u64 {
        self.axes.iter().fold(1, |all: u64, (_, values)| all.saturating_mul(values.len() as u64))
    }

    pub fn runs_per_point(&self) -> u64 {
        self.runs.unwrap_or(1)
    }

    /// The runs at all points.
    pub fn total(&self) -> u64 {
        self.points().saturating_mul(self.runs_per_point())
    }

    pub fn values(&self, mut point: u64) -> Vec<f64> {
        let mut values = Vec::new();
        for (_, choices) in self.axes.iter().rev() {
            let count = choices.len() as u64;
            values.push(choices[(point % count) as usize]);
            point /= count;
        }
        values.reverse();
        values
    }
}

pub(crate) struct Sweep<'a> {
    pub grid: &'a Grid,
    pub schedule: &'a Schedule,
    /// That of the first run. Each later run has the next number.
    pub stream: Stream,
    /// The model compiled once, with the axes as its parameters. Absent if one of them shapes the
    /// model.
    pub shared: Option<&'a Compiled>,
    /// Those of reading the model, which the user has had already.
    pub known_warnings: &'a [Diagnostic],
    /// Compiles the model for a point that `shared` cannot serve.
    pub compile: &'a (dyn Fn(&[f64]) -> Result<Compiled, Diagnostic> + Sync),
}

impl Sweep<'_> {
    /// Nobody else sees the warnings of a model that was compiled for one point.
    fn own_warnings(&self, compiled: &Compiled) -> Vec<String> {
        let is_new = |warning: &&Diagnostic| {
            self.known_warnings.iter().all(|known| known.span() != warning.span())
        };
        let of_engine = compiled.warnings();
        let warnings = compiled.model.warnings.iter().filter(is_new).chain(&of_engine);
        warnings.map(|warning| warning.message().to_owned()).collect()
    }

    /// Adds to an error what repeats it.
    fn locate(&self, error: Diagnostic, place: u64) -> Diagnostic {
        let settings =
            self.grid.axes.iter().zip(self.grid.values(place / self.grid.runs_per_point()));
        let settings: String =
            settings.map(|((name, _), value)| format!("{name}={}, ", Decimal(value))).collect();
        let at = if settings.is_empty() { "" } else { "at " };
        let number = self.stream.run + place;
        error.help(format!(
            "this happened {at}{settings}in run {number} of seed {}",
            self.stream.seed
        ))
    }

    /// Simulates the runs at some places, which count from 0, on some threads.
    ///
    /// `take` gets the runs in order, and is called several times a second. False stops the sweep.
    pub fn gather(
        &self,
        places: Range<u64>,
        jobs: usize,
        files: impl for<'m> Fn(&'m Model, u64) -> Box<dyn SideFiles + 'm> + Sync,
        mut take: impl FnMut(Vec<Result<Finished, Diagnostic>>) -> bool,
    ) -> Result<(), Diagnostic> {
        let runs = self.grid.runs_per_point();
        let own_plans =
            Mutex::new(BTreeMap::<u64, Arc<OnceLock<Result<Compiled, Diagnostic>>>>::new());
        let own_plans = || own_plans.lock().unwrap_or_else(PoisonError::into_inner);
        let simulate = |place: u64, is_wanted: IsWanted| {
            let point = place / runs;
            let values = self.grid.values(point);
            let stream = Stream { run: self.stream.run + place, ..self.stream };
            let parameters = Parameters::from_vec(values.clone());
            let own_plan;
            let mut run = match self.shared.filter(|shared| shared.model.admits(&parameters)) {
                Some(shared) => shared.new_run(self.schedule, &parameters, stream)?,
                None => {
                    own_plan = own_plans().entry(point).or_default().clone();
                    let compiled = own_plan
                        .get_or_init(|| (self.compile)(&values))
                        .as_ref()
                        .map_err(Clone::clone)?;
                    let mut run = compiled.new_run(self.schedule, &Parameters::new(), stream)?;
                    run.doubts.extend(self.own_warnings(compiled));
                    run
                }
            };
            run.set_place(place % runs);
            let mut files = files(run.model(), stream.run);
            Finished::of(run, stream.run, &mut *files, is_wanted)
        };
        let located = |place, is_wanted: IsWanted| {
            simulate(place, is_wanted).map_err(|error| self.locate(error, place)).transpose()
        };
        in_order(places, jobs, located, Finished::bytes, |ready| {
            if let Some(&(place, _)) = ready.last() {
                own_plans().retain(|&point, _| point >= place / runs);
            }
            Ok(take(ready.into_iter().map(|(_, outcome)| outcome).collect()))
        })
    }
}
