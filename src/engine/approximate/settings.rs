//! What a user can choose about an approximate engine.

use serde::{Deserialize, Serialize};

use crate::engine::species_state::Grain;
use crate::named::named_enum;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    Ode,
    TauLeap,
    ImplicitTauLeap,
    Langevin,
    Rounding,
    SlowScale,
    Hybrid,
}

named_enum! {
    /// Checkpoints hold this by its variants' names.
    #[derive(Default, Serialize, Deserialize)]
    enum HybridMethod is "hybrid method" {
        /// Rejection within fluctuation intervals; the solver restarts only when it must
        #[default]
        Ihrssa = "ihrssa",
        /// The same, but every firing and every new interval restarts the solver
        Hrssa = "hrssa",
        /// Slow propensities are held still until a species has moved by 2%
        Accelerated = "accelerated",
        /// Slow propensities are integrated, and every firing restarts the solver
        HaseltineRawlings = "haseltine-rawlings",
        /// Slow propensities are held still for each --step
        Stepped = "stepped",
    }
}

/// Whatever is absent has a default. Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub hybrid_method: Option<HybridMethod>,
    /// Labels, or numbers of rules from 1.
    pub fast: Option<Vec<String>>,
    pub rtol: Option<f64>,
    pub atol: Option<f64>,
    pub step: Option<f64>,
    pub epsilon: Option<f64>,
}

impl Scheme {
    pub(super) fn grain(self) -> Grain {
        match self {
            Self::Ode | Self::Langevin => Grain::Real,
            Self::Hybrid | Self::SlowScale => Grain::Mixed,
            Self::TauLeap | Self::ImplicitTauLeap | Self::Rounding => Grain::Whole,
        }
    }

    pub fn rounds_amounts(self) -> bool {
        self.grain() != Grain::Real
    }
}

impl Settings {
    /// The names of those that are given, as the command line spells them.
    pub fn given(&self) -> Vec<&'static str> {
        let all = [
            ("hybrid-method", self.hybrid_method.is_some()),
            ("fast", self.fast.is_some()),
            ("rtol", self.rtol.is_some()),
            ("atol", self.atol.is_some()),
            ("step", self.step.is_some()),
            ("epsilon", self.epsilon.is_some()),
        ];
        all.into_iter().filter(|&(_, is_given)| is_given).map(|(name, _)| name).collect()
    }

    /// Without those that mean nothing to this scheme, or to an exact engine.
    pub fn restricted(&self, scheme: Option<Scheme>) -> Self {
        use Scheme::{Hybrid, ImplicitTauLeap, Langevin, Ode, Rounding, SlowScale, TauLeap};
        let is = |schemes: &[Scheme]| scheme.is_some_and(|scheme| schemes.contains(&scheme));
        let is_stepped = is(&[Hybrid]) && self.hybrid_method == Some(HybridMethod::Stepped);
        let mut kept = Self::default();
        if is(&[Hybrid]) {
            kept.hybrid_method = self.hybrid_method;
        }
        if is(&[Hybrid, SlowScale]) {
            kept.fast.clone_from(&self.fast);
        }
        if is(&[Ode, Hybrid]) {
            kept.rtol = self.rtol;
            kept.atol = self.atol;
        }
        if is_stepped || is(&[Langevin, Rounding]) {
            kept.step = self.step;
        }
        if is(&[TauLeap, ImplicitTauLeap]) || is(&[Langevin]) && self.step.is_none() {
            kept.epsilon = self.epsilon;
        }
        kept
    }

    pub fn validate(&self) -> Result<(), String> {
        let limits = [
            ("rtol", self.rtol, 1e-14, 0.1),
            ("atol", self.atol, 1e-100, 1e100),
            ("step", self.step, 1e-100, 1e100),
            ("epsilon", self.epsilon, 1e-6, 0.5),
        ];
        for (name, value, least, most) in limits {
            if value.is_some_and(|value| !(least..=most).contains(&value)) {
                return Err(format!("`{name}` must lie between {least:e} and {most:?}"));
            }
        }
        Ok(())
    }

    /// How much a leap may change a propensity, as a share of it.
    pub(super) fn epsilon(&self) -> f64 {
        self.epsilon.unwrap_or(0.03)
    }
}
