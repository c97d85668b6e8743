//! Keyword arguments, as the dictionaries that `_options.py` describes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pyo3::prelude::*;

use super::Outcome;
use crate::engine::approximate::Settings;
use crate::model::{LoadOptions, Model, Unit};
use crate::network::Limits;
use crate::run::{EngineChoice, Request, Schedule, named};
use crate::syntax::Syntax;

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
    pub seed: Option<u64>,
    pub first_run: Option<u64>,
    variables: Option<BTreeMap<String, f64>>,
    pub directory: Option<PathBuf>,
    engine: Option<String>,
    ssa_method: Option<String>,
    hybrid_method: Option<String>,
    fast: Option<Vec<String>>,
    rtol: Option<f64>,
    atol: Option<f64>,
    step: Option<f64>,
    epsilon: Option<f64>,
}

pub(super) fn require(condition: bool, message: impl Into<String>) -> Outcome<()> {
    if condition { Ok(()) } else { Err(message.into().into()) }
}

fn assignments(variables: &Option<BTreeMap<String, f64>>) -> Outcome<Vec<(String, f64)>> {
    let checked = |(name, &value): (&String, &f64)| {
        require(!value.is_nan(), format!("the value of `{name}` is not a number")).map(|()| (name.clone(), value))
    };
    variables.iter().flatten().map(checked).collect()
}

impl Reading {
    pub fn options(&self) -> Outcome<LoadOptions> {
        let is_sound = |factor: f64| factor >= 0.0 && factor.is_finite();
        require(self.rescale.is_none_or(is_sound), "`rescale` must be finite and 0 or more")?;
        require(matches!(self.syntax, None | Some(3 | 4)), "`syntax` must be 3 or 4")?;
        Ok(LoadOptions {
            adds_variables: false,
            syntax: self.syntax.map(|version| if version == 3 { Syntax::Kappa3 } else { Syntax::Kappa4 }),
            variables: assignments(&self.variables)?,
            divides_by_symmetries: self.divide_by_symmetries.unwrap_or(false),
            rescale: self.rescale,
            // The limit on agents is checked once the engine is known.
            counts_species: true,
            ..LoadOptions::default()
        })
    }
}

impl Flattening {
    pub fn limits(&self) -> Outcome<Limits> {
        let species = Limits::MOST_SPECIES;
        let reactions = Limits::MOST_REACTIONS;
        require(self.max_species <= Some(species), format!("`max_species` may be at most {species}"))?;
        require(self.max_reactions <= Some(reactions), format!("`max_reactions` may be at most {reactions}"))?;
        Ok(Limits::given(self.max_species, self.max_reactions, self.max_size))
    }
}

impl Options {
    pub fn route(&self, model: &Model, limits: Limits) -> Outcome<EngineChoice> {
        let &Self { rtol, atol, step, epsilon, .. } = self;
        let hybrid_method = self.hybrid_method.as_ref().map(|name| named(name, "hybrid method")).transpose()?;
        let settings = Settings { hybrid_method, fast: self.fast.clone(), rtol, atol, step, epsilon };
        let [engine, method] = [&self.engine, &self.ssa_method].map(|name| name.as_deref().unwrap_or("auto"));
        Ok(EngineChoice::of_names(model, engine, method, limits, settings)?)
    }

    pub fn reading(&self, base: &LoadOptions, route: &EngineChoice) -> Outcome<LoadOptions> {
        let variables = [base.variables.clone(), assignments(&self.variables)?].concat();
        let is_stored = base.is_stored && variables.len() == base.variables.len();
        Ok(LoadOptions { variables, is_stored, counts_species: route.engine.counts_species(), ..base.clone() })
    }

    pub fn schedule(&self, model: &Model) -> Outcome<Schedule> {
        let unit = match self.unit.as_deref() {
            None | Some("time") => Unit::Time,
            Some("event" | "events") => Unit::Event,
            Some(other) => Err(format!("unknown unit `{other}`; the names are time and event"))?,
        };
        require(self.times.is_none() || self.period.is_none(), "give `times` or `period`, and not both")?;
        require(self.times.as_ref().is_none_or(|times| !times.is_empty()), "`times` is empty")?;
        let &Self { limit, period, start, .. } = self;
        let request = Request { unit, limit, period, times: self.times.clone(), start, ..Request::default() };
        Ok(Schedule::new(&request, &model.settings)?)
    }
}
