//! From files to a model, and from a model to the engine that will run it.

use std::sync::{Arc, Mutex, OnceLock};

use super::{EngineChoice, EngineName, Run, Schedule};
use crate::engine::network_free::{self, NetworkFree};
use crate::engine::{Engine, Report, approximate, compartments, particles, ssa};
use crate::model::Model;
use crate::model::expr::{Leaf, leaves};
use crate::network::{Foreign, Limits, Network, Purpose, check_fixed, expand, flatten};
use crate::sampling::Random;
use crate::syntax::Diagnostic;
use crate::syntax::tree::Reading;

/// When `auto` tries to flatten, as a number of events, and how much work it then allows.
///
/// The first try takes some 15 ms. Each later one costs about a tenth of the events before it, and if it succeeds,
/// the run changes engine there. Nothing here depends on the clock, the limit or the number of runs.
const TRIES: [(u64, u64); 4] =
    [(0, 1_000_000), (3_000_000, 3_000_000), (15_000_000, 15_000_000), (100_000_000, u64::MAX)];

/// A checked model.
#[derive(Clone, Debug)]
pub(crate) struct Loaded {
    pub model: Arc<Model>,
    /// Present if the file was a network, and no Kappa.
    pub imported: Option<(Foreign, Arc<Network>)>,
}

/// A model with all that can be worked out before a run.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub model: Arc<Model>,
    pub(super) route: EngineChoice,
    pub(super) approximate: Option<approximate::Plan>,
    pub(super) compartments: Option<compartments::Plan>,
    pub(super) particles: Option<particles::Plan>,
    /// Of all its runs so far.
    pub(super) report: Mutex<Report>,
    /// Made only if some run needs it.
    pub(super) network_free: OnceLock<Result<network_free::Plan, Diagnostic>>,
    /// The outcome of each of the `TRIES`, which all runs share.
    tries: [OnceLock<Option<ssa::Plan>>; TRIES.len()],
    /// The plan that some run has changed to.
    pub(super) successor: OnceLock<String>,
}

impl Loaded {
    /// A plain network, and the model that goes with it. That is this one, unless it has compartments.
    pub fn network(&self, limits: Limits, purpose: Purpose) -> Result<(Arc<Model>, Arc<Network>), Diagnostic> {
        if let Some((_, network)) = &self.imported {
            return Ok((self.model.clone(), network.clone()));
        }
        check_fixed(&self.model)?;
        check_mixable(&self.model)?;
        let network = flatten(&self.model, limits, purpose)?;
        match self.model.compartments.is_empty() {
            true => Ok((self.model.clone(), Arc::new(network))),
            false => expand(&self.model, &network, limits).map(|(model, network)| (Arc::new(model), Arc::new(network))),
        }
    }
}

/// Other engines can take a space for one well-mixed volume, but not one with membranes.
fn check_mixable(model: &Model) -> Result<(), Diagnostic> {
    match model.space.as_ref().filter(|_| !model.compartments.is_empty()) {
        Some(space) => {
            Err(Diagnostic::error(space.span, "only the particles engine can follow a space with membranes")
                .help("run it without `--engine`, or leave out `%space` and give each compartment a volume"))
        }
        None => Ok(()),
    }
}

/// Whether a model reads or shows something that only the network-free engine really has, or has far more cheaply.
fn needs_agents(model: &Model) -> bool {
    let reads_clashes = |leaf| leaf == Leaf::Reading(Reading::Clashes);
    let expressions =
        model.formulas().map(|formula| &formula.expr).chain(model.variables.iter().map(|each| &each.definition));
    model.shows_identifiers() || model.has_din() || expressions.flat_map(|expr| leaves(&expr.ops)).any(reads_clashes)
}

/// The most reactions with which counting species beats following this many agents.
///
/// With more, most species come and go one copy at a time, and each time the bounds of their reactions move.
pub(super) fn worthwhile_reactions(model: &Model, agents: u64) -> usize {
    (2 * model.cases.len()).max(32).max(usize::try_from(agents).unwrap_or(usize::MAX))
}

/// The agents that `%init` and one firing of each `$ADD` bring, as far as that is known before a run.
fn supplied_agents(model: &Model) -> u64 {
    model.changes().filter_map(|change| change.added_agents(model)).fold(0, u64::saturating_add)
}

impl Compiled {
    pub fn new(loaded: &Loaded, route: &EngineChoice) -> Result<Self, Diagnostic> {
        let model = &loaded.model;
        let route = &EngineChoice { engine: route.engine.for_model(model), ..route.clone() };
        let mut compiled = Self {
            model: model.clone(),
            route: route.clone(),
            approximate: None,
            compartments: None,
            particles: None,
            report: Mutex::default(),
            network_free: OnceLock::new(),
            tries: Default::default(),
            successor: OnceLock::new(),
        };
        if route.engine == EngineName::Particles {
            let error = || {
                Diagnostic::unplaced("the particles engine needs a model with a `%space`")
                    .help("leave out `--engine`, or give a Kappa model a `%space`")
            };
            let plan = particles::Plan::new(model, model.space.as_ref().ok_or_else(error)?, route.settings.step)?;
            compiled.model = plan.model.clone();
            compiled.tries = std::array::from_fn(|_| None.into());
            return Ok(Self { particles: Some(plan), ..compiled });
        }
        check_mixable(model)?;
        if let Some(scheme) = route.engine.scheme() {
            let (model, network) = loaded.network(route.limits, Purpose::Simulation)?;
            compiled.approximate = Some(approximate::Plan::new(&model, network, scheme, &route.settings)?);
            compiled.model = model;
            compiled.tries = std::array::from_fn(|_| None.into());
            return Ok(compiled);
        }
        if let Some(first) = model.compartments.kinds.first().filter(|_| route.engine != EngineName::Ssa) {
            if route.engine == EngineName::NetworkFree {
                let error = Diagnostic::error(first.span, "the network-free engine has no compartments");
                return Err(error.help("leave out `--engine`, or pass `--engine compartments`"));
            }
            let network = flatten(model, route.limits, Purpose::Simulation)?;
            compiled.compartments = Some(compartments::Plan::new(model, Arc::new(network)));
            compiled.tries = std::array::from_fn(|_| None.into());
            return Ok(compiled);
        }
        match (route.engine, &loaded.imported) {
            (EngineName::NetworkFree, Some((format, _))) => {
                let message = format!("the network-free engine runs Kappa rules, and this is {}", format.description());
                return Err(Diagnostic::unplaced(message).help("leave out `--engine`, or pass `--engine ssa`"));
            }
            // In a single volume, the compartments engine comes to the plain SSA.
            (EngineName::Ssa | EngineName::Compartments, _) | (EngineName::Auto, Some(_)) => {
                let (model, network) = loaded.network(route.limits, Purpose::Simulation)?;
                let mut plan = ssa::Plan::new(&model, network, route.method)?;
                plan.rank(&model);
                compiled.model = model;
                compiled.tries[0] = Some(plan).into();
            }
            (EngineName::Auto, None) if !needs_agents(model) => {}
            _ => compiled.tries = std::array::from_fn(|_| None.into()),
        }
        if compiled.attempt(0).is_none() {
            compiled.network_free = Ok(network_free::Plan::new(model)?).into();
        }
        Ok(compiled)
    }

    pub(super) fn attempt(&self, number: usize) -> Option<&ssa::Plan> {
        let plan = || {
            let mut limits = Limits { work: Some(TRIES[number].1), ..self.route.limits };
            let can_grow =
                !self.model.interventions.is_empty() || self.model.rewrites.iter().any(|each| !each.created.is_empty());
            // A polymer shows itself by its size long before its costly complexes have used up the work.
            limits.size = limits.size.min(if number == 0 { 40 } else { usize::MAX });
            if number == 0 || !can_grow {
                limits.reactions =
                    limits.reactions.min(worthwhile_reactions(&self.model, supplied_agents(&self.model)));
            }
            let network = flatten(&self.model, limits, Purpose::Simulation).ok()?;
            ssa::Plan::new(&self.model, Arc::new(network), None).ok()
        };
        self.tries[number].get_or_init(plan).as_ref()
    }

    /// The first count of events, after `events`, at which a network-free run may change engine.
    pub(super) fn next_try(&self, events: u64) -> Option<u64> {
        let is_open = |number: &usize| TRIES[*number].0 > events && !matches!(self.tries[*number].get(), Some(None));
        (0..TRIES.len()).find(is_open).map(|number| TRIES[number].0)
    }

    /// The plan that a run may use after this many events.
    pub(super) fn flat_plan(&self, events: u64) -> Option<&ssa::Plan> {
        (0..TRIES.len()).filter(|&number| TRIES[number].0 <= events).find_map(|number| self.attempt(number))
    }

    pub(super) fn network_free<'a>(
        &'a self,
        schedule: &Schedule,
        random: Random,
    ) -> Result<Box<dyn Engine + 'a>, Diagnostic> {
        let plan =
            self.network_free.get_or_init(|| network_free::Plan::new(&self.model)).as_ref().map_err(Clone::clone)?;
        Ok(Box::new(NetworkFree::new(&self.model, plan, schedule.quantities(&self.model), random)))
    }

    /// Run `number` of a seed, before its initial state is built.
    pub fn run<'a>(&'a self, schedule: &'a Schedule, seed: u64, number: u64) -> Result<Run<'a>, Diagnostic> {
        let random = Random::new(seed, number);
        let quantities = schedule.quantities(&self.model);
        self.route.suits(schedule).map_err(Diagnostic::unplaced)?;
        let engine = if let Some(plan) = &self.approximate {
            plan.engine(quantities, random, schedule.time_limit)?
        } else if let Some(plan) = &self.compartments {
            plan.engine(&self.model, quantities, random)?
        } else if let Some(plan) = &self.particles {
            plan.engine(quantities, random, schedule.time_limit, schedule.period().map(|(period, _)| period))
        } else if let Some(plan) = self.attempt(0) {
            plan.engine(&self.model, quantities, random)
        } else {
            self.network_free(schedule, random)?
        };
        Ok(Run::new(self, schedule, engine))
    }
}
