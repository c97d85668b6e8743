//! A model with its options settled.

use std::sync::Arc;

use super::model::Source;
use super::options::{Flattening, Options, require};
use super::{Fault, Outcome};
use crate::formats::Place;
use crate::model::LoadOptions;
use crate::run::{EngineChoice, MOST_RUNS, Schedule, choose_seed};
use crate::syntax::Diagnostic;

pub(super) struct Job {
    pub source: Arc<Source>,
    pub reading: LoadOptions,
    pub route: EngineChoice,
    pub schedule: Schedule,
    pub seed: u64,
    pub first_run: u64,
    pub place: Place,
}

impl Job {
    pub fn new(source: Arc<Source>, options: &Options, flattening: &Flattening) -> Outcome<Self> {
        let model = &source.loaded.model;
        let route = options.route(model, flattening.limits()?)?;
        let schedule = options.schedule(model)?;
        route.suits(&schedule)?;
        let first_run = options.first_run.unwrap_or(0);
        require(first_run < MOST_RUNS, format!("`first_run` must be below {MOST_RUNS}"))?;
        Ok(Self {
            reading: options.reading(&source.options, &route)?,
            place: Place::new(options.directory.clone().unwrap_or_default(), false, source.paths.clone()),
            seed: choose_seed(options.seed, model),
            route,
            schedule,
            first_run,
            source,
        })
    }

    pub fn fault(&self, error: &Diagnostic) -> Fault {
        Fault::new(&self.source.loaded.model.sources, error)
    }
}
