//! The user's choice of an engine, with its options.

use serde::{Deserialize, Serialize};

use super::{Schedule, support};
use crate::engine::approximate::{Scheme, Settings};
use crate::engine::ssa::MethodName;
use crate::model::{Demand, Feature, Model, Unit};
use crate::named::{Named, named_enum};
use crate::network::Limits;
use crate::syntax::Diagnostic;

named_enum! {
    /// Checkpoints hold this by its variants' names.
    #[derive(Default, Serialize, Deserialize)]
    enum EngineName is "engine" {
        /// The fastest exact engine for the model
        #[default]
        Auto = "auto",
        /// Exact, on individual agents
        NetworkFree = "network-free",
        /// Exact, on the counts of species, which must be few enough to list
        Ssa = "ssa",
        /// The rate equations, with no noise
        Ode = "ode",
        /// Many firings in each step, for abundant species
        TauLeap = "tau-leap",
        /// The same, with long steps over fast reversible reactions
        ImplicitTauLeap = "implicit-tau-leap",
        /// The chemical Langevin equation
        Langevin = "langevin",
        /// Mean firings in fixed steps, rounded at random; it understates variance
        Rounding = "rounding",
        /// Slow reactions fire exactly, and fast ones are at equilibrium
        SlowScale = "slow-scale",
        /// Slow reactions fire exactly, and fast ones follow their rate equations
        Hybrid = "hybrid",
        /// Exact, on the counts of species in compartments that may change
        Compartments = "compartments",
        /// Particles that diffuse and collide in space, in fixed steps
        Particles = "particles",
    }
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

    /// Whether it can stop after any one event.
    pub fn has_single_events(self) -> bool {
        support::supports(self, Feature::SingleEvents)
    }

    pub fn suits(self, schedule: &Schedule) -> Result<(), Diagnostic> {
        let is_timed = schedule.time_limit.is_finite()
            && schedule.period().is_none_or(|(_, unit)| unit == Unit::Time);
        if is_timed {
            Ok(())
        } else {
            support::check(self, &[Demand { feature: Feature::SingleEvents, span: None }])
        }
    }

    /// `None`, for an exact engine.
    pub fn scheme(self) -> Option<Scheme> {
        match self {
            Self::Auto | Self::NetworkFree | Self::Ssa | Self::Compartments | Self::Particles => {
                None
            }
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
    /// Naming an SSA method asks for the engine that has it. An option that the engine would pass
    /// over is an error.
    pub fn new(
        engine: EngineName,
        method: Option<MethodName>,
        limits: Limits,
        settings: Settings,
    ) -> Result<Self, String> {
        let engine = match (engine, method) {
            (EngineName::Auto | EngineName::Ssa, Some(_)) => EngineName::Ssa,
            (_, Some(_)) => return Err(format!("the {} engine has no SSA method", engine.name())),
            (_, None) => engine,
        };
        settings.validate()?;
        let used = engine.heeded(&settings).given();
        match settings.given().into_iter().find(|option| !used.contains(option)) {
            Some(option) => Err(format!(
                "`--{option}` means nothing to the {} engine as it is set up here",
                engine.name()
            )),
            None => Ok(Self { engine, method, limits, settings }),
        }
    }
}
