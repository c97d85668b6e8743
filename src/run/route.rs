//! The user's choice of an engine, with its options.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::Schedule;
use crate::engine::approximate::{Scheme, Settings};
use crate::engine::ssa::MethodName;
use crate::model::{Model, Unit};
use crate::network::Limits;
use crate::syntax::Diagnostic;

/// Checkpoints hold this by its variants' names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
pub(crate) enum EngineName {
    /// The fastest exact engine for the model
    #[default]
    Auto,
    /// Exact, on individual agents
    NetworkFree,
    /// Exact, on the counts of species, which must be few enough to list
    Ssa,
    /// The rate equations, with no noise
    Ode,
    /// Many firings in each step, for abundant species
    TauLeap,
    /// The same, with long steps over fast reversible reactions
    ImplicitTauLeap,
    /// The chemical Langevin equation
    Langevin,
    /// Mean firings in fixed steps, rounded at random; it understates variance
    Rounding,
    /// Slow reactions fire exactly, and fast ones are at equilibrium
    SlowScale,
    /// Slow reactions fire exactly, and fast ones follow their rate equations
    Hybrid,
    /// Exact, on the counts of species in compartments that may change
    Compartments,
    /// Particles that diffuse and collide in space, in fixed steps
    Particles,
}

/// How to simulate. Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EngineChoice {
    pub engine: EngineName,
    pub method: Option<MethodName>,
    pub limits: Limits,
    #[serde(default)]
    pub settings: Settings,
}

/// As the command line spells it.
pub(crate) fn name_of(choice: impl ValueEnum) -> String {
    choice.to_possible_value().unwrap_or_default().get_name().to_owned()
}

/// The choice that the command line spells so.
pub(crate) fn named<T: ValueEnum>(name: &str, what: &str) -> Result<T, Diagnostic> {
    T::from_str(name, false).map_err(|_| {
        let known: Vec<_> = T::value_variants().iter().cloned().map(name_of).collect();
        Diagnostic::unplaced(format!("unknown {what} `{name}`")).help(format!("the names are {}", known.join(", ")))
    })
}

impl EngineName {
    /// A model with a space has one engine that can follow it.
    pub fn for_model(self, model: &Model) -> Self {
        if self == Self::Auto && model.space.is_some() { Self::Particles } else { self }
    }

    /// Without the settings that mean nothing to it.
    pub fn heeded(self, settings: &Settings) -> Settings {
        let step = settings.step.filter(|_| self == Self::Particles);
        let heeded = settings.restricted(self.scheme());
        Settings { step: heeded.step.or(step), ..heeded }
    }

    pub fn counts_species(self) -> bool {
        !matches!(self, Self::Auto | Self::NetworkFree | Self::Particles)
    }

    /// Nothing, for an exact engine.
    pub fn scheme(self) -> Option<Scheme> {
        match self {
            Self::Auto | Self::NetworkFree | Self::Ssa | Self::Compartments | Self::Particles => None,
            Self::Ode => Some(Scheme::Ode),
            Self::TauLeap => Some(Scheme::TauLeap),
            Self::ImplicitTauLeap => Some(Scheme::ImplicitTauLeap),
            Self::Langevin => Some(Scheme::Langevin),
            Self::Rounding => Some(Scheme::Rounding),
            Self::SlowScale => Some(Scheme::SlowScale),
            Self::Hybrid => Some(Scheme::Hybrid),
        }
    }
}

impl EngineChoice {
    /// Naming an SSA method asks for the engine that has it. An option that the engine would pass over is an error.
    pub fn new(
        engine: EngineName,
        method: Option<MethodName>,
        limits: Limits,
        settings: Settings,
    ) -> Result<Self, String> {
        let engine = match (engine, method) {
            (EngineName::Auto | EngineName::Ssa, Some(_)) => EngineName::Ssa,
            (_, Some(_)) => return Err(format!("the {} engine has no SSA method", name_of(engine))),
            (_, None) => engine,
        };
        settings.validate()?;
        let used = engine.heeded(&settings).given();
        match settings.given().into_iter().find(|option| !used.contains(option)) {
            Some(option) => {
                Err(format!("`--{option}` means nothing to the {} engine as it is set up here", name_of(engine)))
            }
            None => Ok(Self { engine, method, limits, settings }),
        }
    }

    /// By the names that the command line has for an engine and an SSA method.
    pub fn of_names(
        model: &Model,
        engine: &str,
        method: &str,
        limits: Limits,
        settings: Settings,
    ) -> Result<Self, Diagnostic> {
        let method = (method != "auto").then(|| named(method, "SSA method")).transpose()?;
        let engine: EngineName = named(engine, "engine")?;
        let engine = if method.is_some() { engine } else { engine.for_model(model) };
        Self::new(engine, method, limits, settings).map_err(Diagnostic::unplaced)
    }

    /// Whether the engine can stop after any one event.
    pub fn has_single_events(&self) -> bool {
        self.engine.scheme().is_none() && self.engine != EngineName::Particles
    }

    pub fn suits(&self, schedule: &Schedule) -> Result<(), String> {
        let is_timed = schedule.time_limit.is_finite() && schedule.period().is_none_or(|(_, unit)| unit == Unit::Time);
        let cause = match self.engine {
            EngineName::Particles if !is_timed => "fires many events in a step",
            engine if engine.scheme().is_some() && !is_timed => "has no single events to count",
            _ => return Ok(()),
        };
        Err(format!("the {} engine {cause}, so it needs a limit (`-l`) and rows in time", name_of(self.engine)))
    }
}
