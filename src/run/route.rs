//! The user's choice of an engine, with its options.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::Schedule;
use crate::engine::approximate::{Scheme, Settings};
use crate::engine::ssa::MethodName;
use crate::model::Unit;
use crate::network::Limits;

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
}

/// How to simulate. Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Route {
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

impl EngineName {
    /// Nothing, for an exact engine.
    pub fn scheme(self) -> Option<Scheme> {
        match self {
            Self::Auto | Self::NetworkFree | Self::Ssa | Self::Compartments => None,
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

impl Route {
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
        let used = settings.restricted(engine.scheme()).given();
        match settings.given().into_iter().find(|option| !used.contains(option)) {
            Some(option) => {
                Err(format!("`--{option}` means nothing to the {} engine as it is set up here", name_of(engine)))
            }
            None => Ok(Self { engine, method, limits, settings }),
        }
    }

    pub fn counts_species(&self) -> bool {
        !matches!(self.engine, EngineName::Auto | EngineName::NetworkFree)
    }

    pub fn suits(&self, schedule: &Schedule) -> Result<(), String> {
        let is_timed = schedule.time_limit.is_finite() && schedule.period().is_none_or(|(_, unit)| unit == Unit::Time);
        match self.engine.scheme() {
            Some(_) if !is_timed => Err(format!(
                "the {} engine has no single events to count, so it needs a limit (`-l`) and rows in time",
                name_of(self.engine)
            )),
            _ => Ok(()),
        }
    }
}
