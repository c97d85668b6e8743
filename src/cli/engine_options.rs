//! The options that say how to simulate.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};

use super::values::{choice, names, number, unquoted};
use crate::engine::approximate::{HybridMethod, Settings};
use crate::engine::ssa::MethodName;
use crate::job::Flattening;
use crate::network::Limits;

#[derive(Args, Default)]
#[command(next_help_heading = "Approximate engines")]
pub(super) struct AccuracyArguments {
    /// How the hybrid engine finds slow firings [default: ihrssa]
    #[arg(long, value_name = "NAME", value_parser = choice::<HybridMethod>())]
    hybrid_method: Option<HybridMethod>,

    /// The fast rules of hybrid and slow-scale, by label or by number [default: chosen]
    #[arg(long, value_name = "LABEL,...", value_delimiter = ',')]
    fast: Option<Vec<String>>,

    /// The solver's relative tolerance [default: 1e-7; for hybrid 1e-4]
    #[arg(long, value_name = "X", value_parser = number)]
    rtol: Option<f64>,

    /// The solver's absolute tolerance [default: 1e-9 of 1 or of the least initial amount; for
    /// hybrid 1e-3]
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
        let fast = self
            .fast
            .as_ref()
            .map(|names| names.iter().map(|name| unquoted(name.trim())).collect());
        Settings { hybrid_method, fast, rtol, atol, step, epsilon }
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Flattening")]
pub(super) struct LimitArguments {
    /// The most species to list [default: 100000]
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(..=i64::from(Limits::MOST_SPECIES))
    )]
    max_species: Option<u32>,

    /// The most reactions to list [default: 500000]
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u32).range(..=i64::from(Limits::MOST_REACTIONS))
    )]
    max_reactions: Option<u32>,

    /// The most agents in one complex [default: 200]
    #[arg(long, value_name = "N")]
    max_size: Option<u32>,
}

impl LimitArguments {
    pub fn flattening(&self) -> Flattening {
        let &Self { max_species, max_reactions, max_size } = self;
        Flattening { max_species, max_reactions, max_size }
    }
}

pub(super) fn ssa_methods() -> PossibleValuesParser {
    let auto = PossibleValue::new("auto").help("The fastest for the network's size");
    PossibleValuesParser::new(std::iter::once(auto).chain(names::<MethodName>()))
}
