//! Keyword arguments, as the dictionaries that `_options.py` describes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;

use super::model::Model;
use crate::engine::approximate::Settings;
use crate::job::{self, Error, Job, Outcome, syntax_of};
use crate::model::{LoadOptions, Unit};
use crate::run::Request;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Reading {
    variables: Option<BTreeMap<String, f64>>,
    syntax: Option<i64>,
    rescale: Option<f64>,
    divide_by_symmetries: Option<bool>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Flattening {
    max_species: Option<u32>,
    max_reactions: Option<u32>,
    max_size: Option<u32>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct Options {
    limit: Option<f64>,
    period: Option<f64>,
    times: Option<Vec<f64>>,
    unit: Option<String>,
    start: Option<f64>,
    seed: Option<u64>,
    first_run: Option<u64>,
    variables: Option<BTreeMap<String, f64>>,
    directory: Option<PathBuf>,
    allow_any_path: Option<bool>,
    engine: Option<String>,
    ssa_method: Option<String>,
    hybrid_method: Option<String>,
    fast: Option<Vec<String>>,
    rtol: Option<f64>,
    atol: Option<f64>,
    step: Option<f64>,
    epsilon: Option<f64>,
}

impl Reading {
    pub fn options(self) -> Outcome<LoadOptions> {
        Ok(LoadOptions {
            syntax: self.syntax.map(syntax_of).transpose()?,
            variables: self.variables.into_iter().flatten().collect(),
            divides_by_symmetries: self.divide_by_symmetries.unwrap_or(false),
            rescale: self.rescale,
            ..LoadOptions::default()
        })
    }
}

impl From<Flattening> for job::Flattening {
    fn from(Flattening { max_species, max_reactions, max_size }: Flattening) -> Self {
        Self { max_species, max_reactions, max_size }
    }
}

impl Options {
    pub fn job(self, model: &Model, flattening: Flattening) -> Outcome<Job> {
        let Self { limit, period, times, start, fast, rtol, atol, step, epsilon, .. } = self;
        let unit = match self.unit.as_deref() {
            None | Some("time") => Unit::Time,
            Some("event" | "events") => Unit::Event,
            Some(other) => {
                return Err(Error::of_options(format!(
                    "unknown unit `{other}`; the names are time and event"
                )));
            }
        };
        let options = job::Options {
            request: Request { unit, limit, period, times, start, ..Request::default() },
            seed: self.seed,
            first_run: self.first_run.unwrap_or(0),
            variables: self.variables.into_iter().flatten().collect(),
            engine: self.engine,
            ssa_method: self.ssa_method,
            hybrid_method: self.hybrid_method,
            settings: Settings { hybrid_method: None, fast, rtol, atol, step, epsilon },
            flattening: flattening.into(),
            directory: self.directory.unwrap_or_default(),
            allows_any_path: self.allow_any_path.unwrap_or(false),
        };
        Job::new(model.0.clone(), &options)
    }
}
