//! The options that say how to simulate.

use std::sync::LazyLock;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::arguments::{number, unquoted};
use crate::engine::approximate::{HybridMethod, Settings};
use crate::engine::ssa::MethodName;
use crate::network::Limits;

#[derive(Args, Default)]
#[command(next_help_heading = "Approximate engines")]
pub(super) struct AccuracyArguments {
    /// How the hybrid engine finds slow firings [default: ihrssa]
    #[arg(long, value_name = "NAME")]
    hybrid_method: Option<HybridMethod>,

    /// The fast rules of hybrid and slow-scale, by label or by number [default: chosen]
    #[arg(long, value_name = "LABEL,...", value_delimiter = ',')]
    fast: Option<Vec<String>>,

    /// The solver's relative tolerance [default: 1e-7; for hybrid 1e-4]
    #[arg(long, value_name = "X", value_parser = number)]
    rtol: Option<f64>,

    /// The solver's absolute tolerance [default: 1e-9 of 1 or of the least initial amount; for hybrid 1e-3]
    #[arg(long, value_name = "X", value_parser = number)]
    atol: Option<f64>,

    /// The step of particles, rounding, langevin and the stepped hybrid method [default: chosen]
    #[arg(long, value_name = "X", value_parser = number)]
    step: Option<f64>,

    /// How much a leap may change a propensity, as a share of it [default: 0.03]
    #[arg(long, value_name = "X", value_parser = number)]
    epsilon: Option<f64>,
}

impl AccuracyArguments {
    pub fn settings(&self) -> Settings {
        let &Self { hybrid_method, rtol, atol, step, epsilon, .. } = self;
        let fast = self.fast.as_ref().map(|names| names.iter().map(|name| unquoted(name.trim())).collect());
        Settings { hybrid_method, fast, rtol, atol, step, epsilon }
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Flattening")]
pub(super) struct LimitArguments {
    /// The most species to list [default: 100000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(Limits::MOST_SPECIES)))]
    max_species: Option<u32>,

    /// The most reactions to list [default: 500000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(Limits::MOST_REACTIONS)))]
    max_reactions: Option<u32>,

    /// The most agents in one complex [default: 200]
    #[arg(long, value_name = "N")]
    max_size: Option<u32>,
}

/// An SSA method, or none for `auto`.
#[derive(Clone, Copy, Default)]
pub(super) struct MethodChoice(pub Option<MethodName>);

impl ValueEnum for MethodChoice {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<MethodChoice>> = LazyLock::new(|| {
            std::iter::once(None)
                .chain(MethodName::value_variants().iter().copied().map(Some))
                .map(MethodChoice)
                .collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        self.0.map_or(Some(PossibleValue::new("auto").help("The fastest for the network's size")), |name| {
            name.to_possible_value()
        })
    }
}

impl LimitArguments {
    pub fn limits(&self) -> Limits {
        Limits::given(self.max_species, self.max_reactions, self.max_size)
    }
}
