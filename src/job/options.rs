//! How to simulate, as a front end gives it: by names, and unchecked.

use std::path::PathBuf;

use super::{Error, ErrorKind, Outcome, require};
use crate::engine::approximate::Settings;
use crate::model::Model;
use crate::named::Named;
use crate::network::Limits;
use crate::run::{EngineChoice, EngineName, Request, Schedule};
use crate::syntax::{Diagnostic, Syntax};

/// Whatever is absent comes from the model's `%def` lines, or has a default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub request: Request,
    pub seed: Option<u64>,
    pub first_run: u64,
    /// These follow the ones that the model was read with.
    pub variables: Vec<(String, f64)>,
    pub engine: Option<String>,
    pub ssa_method: Option<String>,
    /// It takes the place of the one in `settings`.
    pub hybrid_method: Option<String>,
    pub settings: Settings,
    pub flattening: Flattening,
    /// Where the model's effects write.
    pub directory: PathBuf,
    pub allows_any_path: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Flattening {
    pub max_species: Option<u32>,
    pub max_reactions: Option<u32>,
    pub max_size: Option<u32>,
}

pub(super) fn named<T: Named>(name: &str) -> Outcome<T> {
    T::named(name).ok_or_else(|| {
        let known: Vec<_> = T::ALL.iter().map(|each| each.names[0]).collect();
        let error = Diagnostic::unplaced(format!("unknown {} `{name}`", T::WHAT));
        Error::unplaced(
            ErrorKind::Options,
            error.help(format!("the names are {}", known.join(", "))),
        )
    })
}

pub(crate) fn syntax_of(version: i64) -> Outcome<Syntax> {
    match version {
        3 => Ok(Syntax::Kappa3),
        4 => Ok(Syntax::Kappa4),
        _ => Err(Error::of_options("`syntax` must be 3 or 4")),
    }
}

pub(super) fn check_variables(variables: &[(String, f64)]) -> Outcome<()> {
    match variables.iter().find(|(_, value)| value.is_nan()) {
        Some((name, _)) => Err(Error::of_options(format!("the value of `{name}` is not a number"))),
        None => Ok(()),
    }
}

impl Flattening {
    pub(super) fn limits(self) -> Outcome<Limits> {
        let species = Limits::MOST_SPECIES;
        let reactions = Limits::MOST_REACTIONS;
        require(
            self.max_species <= Some(species),
            format!("`max_species` may be at most {species}"),
        )?;
        require(
            self.max_reactions <= Some(reactions),
            format!("`max_reactions` may be at most {reactions}"),
        )?;
        Ok(Limits::given(self.max_species, self.max_reactions, self.max_size))
    }
}

impl Options {
    pub(super) fn choice(&self, model: &Model) -> Outcome<EngineChoice> {
        let method =
            self.ssa_method.as_deref().filter(|&name| name != "auto").map(named).transpose()?;
        let mut engine = self.engine.as_deref().map_or(Ok(EngineName::Auto), named)?;
        if method.is_none() {
            engine = engine.for_model(model);
        }
        let mut settings = self.settings.clone();
        if let Some(name) = &self.hybrid_method {
            settings.hybrid_method = Some(named(name)?);
        }
        EngineChoice::new(engine, method, self.flattening.limits()?, settings)
            .map_err(Error::of_options)
    }

    pub(super) fn schedule(&self, model: &Model) -> Outcome<Schedule> {
        if let Some(times) = &self.request.times {
            require(self.request.period.is_none(), "give `times` or `period`, and not both")?;
            require(!times.is_empty(), "`times` is empty")?;
        }
        Schedule::new(&self.request, &model.settings).map_err(Error::of_options)
    }
}
