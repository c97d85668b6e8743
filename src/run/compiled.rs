//! From a model to the plan of the engine that will run it, and from a plan to a run.

use std::sync::Arc;

use super::expansion::expanded_plan;
use super::switching::{Switching, needs_agents, supplied_agents};
use super::{EngineChoice, EngineName, Loaded, Run, Schedule, support};
use crate::engine::network_free::{self, NetworkFree};
use crate::engine::{Engine, approximate, compartments, particles, ssa};
use crate::model::{Demand, Model, Parameters};
use crate::network::{Purpose, flatten};
use crate::sampling::Random;
use crate::syntax::Diagnostic;

/// A model with all that can be worked out before a run. No run changes its meaning, so any number
/// can share it.
#[derive(Debug)]
pub(crate) struct Compiled {
    /// That of the plan, which may be plainer than the one that was read.
    pub model: Arc<Model>,
    pub(super) engine: EngineName,
    pub(super) plan: Plan,
}

#[derive(Debug)]
pub(super) enum Plan {
    NetworkFree(Box<network_free::Plan>),
    Ssa(Box<ssa::Plan>),
    Auto(Box<Switching>),
    Compartments(Box<compartments::Plan>),
    Approximate(Box<approximate::Plan>),
    Particles(Box<particles::Plan>),
}

/// One of the streams of random numbers that a seed gives.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream {
    pub seed: u64,
    pub run: u64,
}

/// The engine whose plan a choice comes to. `Auto` stays only where a run may change engine. Where
/// it comes to `Compartments`, the size of the network may yet make that `Ssa`.
fn resolve(model: &Model, demands: &[Demand], chosen: EngineName) -> EngineName {
    let takes_all = |engine| demands.iter().all(|demand| support::supports(engine, demand.feature));
    let engine = match chosen.for_model(model) {
        EngineName::Auto if !takes_all(EngineName::NetworkFree) => EngineName::Compartments,
        EngineName::Auto if needs_agents(model) => EngineName::NetworkFree,
        engine => engine,
    };
    // In a single volume, the compartments engine comes to the plain SSA.
    if engine == EngineName::Compartments && model.compartments.is_empty() {
        EngineName::Ssa
    } else {
        engine
    }
}

impl Compiled {
    pub fn new(loaded: &Loaded, choice: &EngineChoice) -> Result<Self, Diagnostic> {
        let demands = loaded.features();
        if choice.engine == EngineName::Auto {
            support::check(EngineName::Auto, &demands)?;
        }
        let mut engine = resolve(&loaded.model, &demands, choice.engine);
        support::check(engine, &demands)?;

        let mut model = loaded.model.clone();
        let plan = match engine {
            EngineName::Auto => Plan::Auto(Switching::new(&model, choice.limits)?.into()),
            EngineName::NetworkFree => Plan::NetworkFree(network_free::Plan::new(&model)?.into()),
            EngineName::Compartments => {
                let network = flatten(&model, choice.limits, Purpose::Simulation)?;
                let may_expand = choice.engine == EngineName::Auto
                    && support::check(EngineName::Ssa, &demands).is_ok();
                match may_expand.then(|| expanded_plan(&model, &network, choice.limits)).flatten() {
                    Some((expanded, plan)) => {
                        engine = EngineName::Ssa;
                        model = expanded;
                        Plan::Ssa(plan.into())
                    }
                    None => Plan::Compartments(
                        compartments::Plan::new(&model, Arc::new(network)).into(),
                    ),
                }
            }
            EngineName::Particles => {
                let space = model.space.as_ref().expect("a model without a space has been refused");
                let plan = particles::Plan::new(&model, space, choice.settings.step)?;
                model = plan.model.clone();
                Plan::Particles(plan.into())
            }
            _ => {
                let network;
                (model, network) = loaded.network(choice.limits, Purpose::Simulation)?;
                if let Some(scheme) = engine.scheme() {
                    Plan::Approximate(
                        approximate::Plan::new(&model, network, scheme, &choice.settings)?.into(),
                    )
                } else {
                    let mut plan = ssa::Plan::new(&model, network, choice.method)?;
                    plan.rank(&model);
                    Plan::Ssa(plan.into())
                }
            }
        };
        Ok(Self { model, engine, plan })
    }

    /// A run, before its initial state is built.
    pub fn new_run<'a>(
        &'a self,
        schedule: &'a Schedule,
        parameters: &Parameters,
        stream: Stream,
    ) -> Result<Run<'a>, Diagnostic> {
        self.engine.suits(schedule)?;
        let model = &*self.model;
        let random = Random::new(stream.seed, stream.run);
        let quantities = schedule.quantities(model, parameters);
        let mut flat_plan = None;
        let engine: Box<dyn Engine> = match &self.plan {
            Plan::NetworkFree(plan) => Box::new(NetworkFree::new(model, plan, quantities, random)),
            Plan::Ssa(plan) => plan.engine(model, quantities, random),
            Plan::Auto(switching) => {
                flat_plan = switching.flat_plan(0, supplied_agents(model, parameters));
                match flat_plan {
                    Some(plan) => plan.engine(model, quantities, random),
                    None => Box::new(NetworkFree::new(
                        model,
                        switching.network_free()?,
                        quantities,
                        random,
                    )),
                }
            }
            Plan::Compartments(plan) => plan.engine(model, quantities, random)?,
            Plan::Approximate(plan) => plan.engine(quantities, random, schedule.time_limit)?,
            Plan::Particles(plan) => plan.engine(
                quantities,
                random,
                schedule.time_limit,
                schedule.period().map(|(period, _)| period),
            ),
        };
        let mut run = Run::new(self, schedule, parameters, engine);
        run.note_first_engine(flat_plan);
        Ok(run)
    }
}
