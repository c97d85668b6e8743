//! What `auto` does with compartments that stay as they are: it writes the network out for each and
//! takes the `ssa` engine, where that pays.

use std::sync::Arc;

use super::Run;
use super::compiled::Plan;
use super::switching::supplied_agents;
use crate::engine::ssa;
use crate::model::{Model, Parameters};
use crate::network::{Limits, Network, expand};
use crate::syntax::Diagnostic;

/// Up to this many reactions, or this many copies of any network, `ssa` is no slower than the
/// compartments engine, however few the molecules.
const FEW_REACTIONS: usize = 4096;
const FEW_COPIES: usize = 8;

/// A larger network needs this many agents for each reaction. With fewer, most species come and go
/// one copy at a time, and each time the bounds of their reactions move.
const AGENTS_PER_REACTION: u64 = 4;

/// Where volumes follow the contents, `ssa` works out each rate of a compartment at each change of
/// its volume, which the compartments engine never does. So `ssa` is as fast only for this many.
const FEW_REACTIONS_IN_CHANGING_VOLUMES: usize = 48;

/// The most reactions with which the expanded network is the faster.
fn worthwhile_reactions(model: &Model, flat: &Network) -> usize {
    let is_diluted = flat.laws.iter().any(|law| law.volume_power(model) > 0);
    if is_diluted && !model.compartments.bulks.is_empty() {
        return FEW_REACTIONS_IN_CHANGING_VOLUMES;
    }
    let crowded = supplied_agents(model, &Parameters::new()) / AGENTS_PER_REACTION;
    let crowded = usize::try_from(crowded).unwrap_or(usize::MAX);
    FEW_REACTIONS.max(FEW_COPIES * flat.reaction_count()).max(crowded)
}

/// The expanded model and its plan, if they pay.
pub(super) fn expanded_plan(
    model: &Model,
    flat: &Network,
    limits: Limits,
) -> Option<(Arc<Model>, ssa::Plan)> {
    let most = worthwhile_reactions(model, flat);
    let limits = Limits {
        reactions: limits.reactions.min(most),
        species: limits.species.min(most.max(FEW_REACTIONS)),
        ..limits
    };
    // Each compartment counts as a species, and listing millions of them takes long.
    if model.compartments.initial.len() > limits.species {
        return None;
    }
    let (model, network) = expand(model, flat, limits).ok()?;
    let plan = ssa::Plan::new(&model, Arc::new(network), None).ok()?;
    Some((Arc::new(model), plan))
}

impl Run<'_> {
    /// If the engine's error is about a rate of an expanded network, adds where that is at fault.
    pub(super) fn name_compartment(&mut self, error: Diagnostic) -> Diagnostic {
        let Plan::Ssa(plan) = &self.compiled.plan else { return error };
        let Some(homes) = &plan.network.homes else { return error };
        let amounts = self.engine.amounts().expect("the ssa engine counts species").to_vec();
        for (law, &home) in plan.network.laws.iter().zip(&homes.laws) {
            let can_fire = law.reactions.iter().any(|reaction| reaction.ways(&amounts) > 0.0);
            if can_fire && error.span() == Some(law.rate.span) {
                let rate = self.engine.scope().value(&law.rate);
                if rate < 0.0 || rate.is_nan() {
                    let name = self.model.compartments.label(home);
                    return error.help(format!("that is its value in `{name}`"));
                }
            }
        }
        error
    }
}
