mod invariants;
mod polymers;
mod semantics;

use super::{NetworkFree, Plan};
use crate::engine::{Engine, Goal, Stop};
use crate::graph::Agent;
use crate::model::expr::Quantities;
use crate::model::{Model, SiteGraph};
use crate::sampling::Random;

impl<'a> NetworkFree<'a> {
    fn initial(model: &'a Model, plan: &'a Plan, seed: u64) -> Self {
        let mut engine = Self::new(
            model,
            plan,
            Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY),
            Random::new(seed, 0),
        );
        for change in model.inits.iter() {
            engine.apply(change).unwrap();
        }
        engine
    }

    /// False at a deadlock.
    fn step(&mut self) -> bool {
        let goal = Goal { time: f64::INFINITY, events: self.quantities.events + 1, watch: false };
        std::iter::repeat_with(|| self.advance(goal).unwrap()).find(|&stop| stop != Stop::Pause)
            == Some(Stop::Event)
    }

    /// The whole mixture, and the agent that each of its nodes stands for.
    fn graph(&self) -> (SiteGraph, Vec<Agent>) {
        let agents: Vec<_> = self.mixture.store.agents(&self.plan.layout).collect();
        let mut graph = SiteGraph::default();
        self.mixture.store.extract(self.model, &self.plan.layout, &agents, &mut graph);
        (graph, agents)
    }
}
