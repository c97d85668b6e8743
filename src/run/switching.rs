//! What `auto` does with rules in one volume: it counts species where that pays, and else follows
//! the agents.

use std::sync::{Arc, OnceLock};

use crate::engine::{network_free, ssa};
use crate::model::expr::{Leaf, leaves};
use crate::model::{InitialValues, Model, Parameters};
use crate::network::{Limits, Network, Purpose, flatten};
use crate::syntax::Diagnostic;
use crate::syntax::tree::Reading;

/// A try at flattening.
struct Try {
    /// The count of events at which it is made.
    events: u64,
    work: u64,
}

/// The first try takes up to 15 ms. Each later one costs about a tenth of the events before it, and
/// if it succeeds, the run changes engine there. Nothing here depends on the clock, the limit or
/// the number of runs.
const TRIES: [Try; 4] = [
    Try { events: 0, work: 1_000_000 },
    Try { events: 3_000_000, work: 3_000_000 },
    Try { events: 15_000_000, work: 15_000_000 },
    Try { events: 100_000_000, work: u64::MAX },
];

/// Species are found long before they are worked on. Rules that find this many more than their own
/// number will hardly be done within the work of the first try, so it ends there.
const FIRST_SPECIES: usize = 1000;

/// Up to this many reactions, the direct method beats following agents, however few those are.
const FEW_REACTIONS: usize = 48;

/// In a larger network the two engines are as fast with 8 to 100 agents for each reaction, the more
/// where most agents are idle. With this many, neither has measured over 1.3 times the other.
const AGENTS_PER_REACTION: u64 = 16;

/// Its plans are made when a run first needs them. They are the same whichever run that is.
#[derive(Debug)]
pub(super) struct Switching {
    model: Arc<Model>,
    limits: Limits,
    network_free: OnceLock<Result<network_free::Plan, Diagnostic>>,
    outcomes: [OnceLock<Option<ssa::Plan>>; TRIES.len()],
}

/// Whether a model reads or shows something that only the network-free engine really has, or has
/// far more cheaply.
pub(super) fn needs_agents(model: &Model) -> bool {
    let reads_clashes = |leaf| leaf == Leaf::Reading(Reading::Clashes);
    let expressions = model
        .formulas()
        .map(|formula| &formula.expr)
        .chain(model.variables.iter().map(|each| &each.definition));
    model.shows_identifiers()
        || model.has_din()
        || expressions.flat_map(|expr| leaves(&expr.ops)).any(reads_clashes)
}

/// The most reactions with which counting species beats following this many agents.
///
/// With more, most species come and go one copy at a time, and each time the bounds of their
/// reactions move.
pub(super) fn worthwhile_reactions(model: &Model, agents: u64) -> usize {
    let crowded = usize::try_from(agents / AGENTS_PER_REACTION).unwrap_or(usize::MAX);
    (2 * model.cases.len()).max(FEW_REACTIONS).max(crowded)
}

/// The agents that `%init` and one firing of each `$ADD` bring, as far as that is known before a
/// run.
pub(super) fn supplied_agents(model: &Model, parameters: &Parameters) -> u64 {
    let mut initial = (!model.parameters.is_empty()).then(|| InitialValues::new(model, parameters));
    let mut agents = 0u64;
    for change in model.changes() {
        let amount = match &mut initial {
            Some(initial) => initial.value(change.amount()),
            None => change.amount().expr.constant,
        };
        agents = agents.saturating_add(change.added_agents_at(model, amount).unwrap_or(0));
    }
    agents
}

/// Those of effects too, as the limit on flattening counts them.
fn listed_reactions(network: &Network) -> usize {
    network.reaction_count() + network.applications.iter().map(Vec::len).sum::<usize>()
}

impl Switching {
    pub fn new(model: &Arc<Model>, limits: Limits) -> Result<Self, Diagnostic> {
        let switching = Self {
            model: model.clone(),
            limits,
            network_free: OnceLock::new(),
            outcomes: Default::default(),
        };
        if switching.flat_plan(0, supplied_agents(model, &Parameters::new())).is_none() {
            switching.network_free()?;
        }
        Ok(switching)
    }

    pub fn network_free(&self) -> Result<&network_free::Plan, Diagnostic> {
        self.network_free
            .get_or_init(|| network_free::Plan::new(&self.model))
            .as_ref()
            .map_err(Clone::clone)
    }

    /// The most reactions that a try is worth, for a run that is supplied with so many agents.
    fn most_reactions(&self, number: usize, agents: u64) -> usize {
        let model = &self.model;
        let can_grow = || {
            !model.interventions.is_empty()
                || model.rewrites.iter().any(|each| !each.created.is_empty())
        };
        if number > 0 && can_grow() { usize::MAX } else { worthwhile_reactions(model, agents) }
    }

    fn flatten(&self, number: usize) -> Option<ssa::Plan> {
        let model = &self.model;
        let mut limits = Limits { work: Some(TRIES[number].work), ..self.limits };
        if number == 0 {
            // A polymer shows itself by its size long before its costly complexes have used up the
            // work.
            limits.size = limits.size.min(40);
            limits.species = limits.species.min(FIRST_SPECIES + model.cases.len());
        }
        // With parameters, each run has its own supply, and judges the network for itself.
        if model.parameters.is_empty() {
            let agents = supplied_agents(model, &Parameters::new());
            limits.reactions = limits.reactions.min(self.most_reactions(number, agents));
        }
        let network = flatten(model, limits, Purpose::Simulation).ok()?;
        ssa::Plan::new(model, Arc::new(network), None).ok()
    }

    /// The plan that a run may use after this many events, if it is supplied with so many agents.
    pub fn flat_plan(&self, events: u64, agents: u64) -> Option<&ssa::Plan> {
        (0..TRIES.len()).take_while(|&number| TRIES[number].events <= events).find_map(|number| {
            let plan = self.outcomes[number].get_or_init(|| self.flatten(number)).as_ref()?;
            (listed_reactions(&plan.network) <= self.most_reactions(number, agents)).then_some(plan)
        })
    }

    /// The first count of events, after `events`, at which a network-free run may change engine.
    pub fn next_try(&self, events: u64) -> Option<u64> {
        let is_open = |&number: &usize| {
            TRIES[number].events > events && !matches!(self.outcomes[number].get(), Some(None))
        };
        (0..TRIES.len()).find(is_open).map(|number| TRIES[number].events)
    }
}
