//! Exact simulation of a reaction network, by Gillespie's algorithm and the methods that speed it up.

mod activity_log;
mod checkpoint;
mod event_loop;
mod methods;
mod plan;
mod state;

use std::cmp::Reverse;

use index_vec::{IndexVec, index_vec};

pub(crate) use checkpoint::Order;
pub(crate) use methods::MethodName;
pub(crate) use plan::Plan;

use super::{Complexes, Engine, Fidelity, Goal, SavedEngine, Stop};
use crate::model::expr::{Quantities, Scope};
use crate::model::{Change, ComponentId, Model, RuleId};
use crate::sampling::{Lanes, Portable, Random, Wide};
use crate::syntax::Diagnostic;
use methods::{
    Bins, Direct, FirstReaction, Linear, Logarithmic, MOST_CHANNELS, Method, NextReaction, Rejection, Tree,
    VectorDirect,
};
use plan::ChannelId;
use state::Reactor;

/// The state of one run.
struct Ssa<'a, M> {
    reactor: Reactor<'a>,
    /// Made at the first draw, when the initial state is whole.
    method: Option<M>,
    /// The next draw's time and channel, if it has been made.
    next_draw: Option<(f64, ChannelId)>,
    last_event: Option<(ChannelId, f64)>,
    trace: Option<activity_log::Trace>,
}

impl Plan {
    /// An engine with no molecules.
    pub fn engine<'a>(&'a self, model: &'a Model, quantities: Quantities, random: Random) -> Box<dyn Engine + 'a> {
        let reactor = Reactor::new(model, self, quantities, random);
        match self.method {
            MethodName::Direct if self.sources.len() > MOST_CHANNELS => Box::new(Ssa::<Direct>::new(reactor)),
            MethodName::Direct if Wide::detect().is_some() => Box::new(Ssa::<VectorDirect<Wide>>::new(reactor)),
            MethodName::Direct => Box::new(Ssa::<VectorDirect<Portable>>::new(reactor)),
            MethodName::FirstReaction => Box::new(Ssa::<FirstReaction>::new(reactor)),
            MethodName::NextReaction => Box::new(Ssa::<NextReaction>::new(reactor)),
            MethodName::Optimized => Box::new(Ssa::<Linear<false>>::new(reactor)),
            MethodName::Sorting => Box::new(Ssa::<Linear<true>>::new(reactor)),
            MethodName::Logarithmic => Box::new(Ssa::<Logarithmic>::new(reactor)),
            MethodName::Rssa => Box::new(Ssa::<Rejection<Tree>>::new(reactor)),
            MethodName::RssaCr => Box::new(Ssa::<Rejection<Bins>>::new(reactor)),
        }
    }

    /// How often each channel fires in a pre-simulation.
    ///
    /// It has a seed of its own and no interventions, so that every run of the model gets the same answer.
    fn firings(&self, model: &Model, events: u64) -> IndexVec<ChannelId, u64> {
        let quantities = Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY);
        let mut pilot = Ssa::<Rejection<Bins>>::new(Reactor::new(model, self, quantities, Random::new(0, 0)));
        let mut firings = index_vec![0; self.sources.len()];
        // A fault only ends the pre-simulation. If a real run meets it, that run reports it.
        if model.inits.iter().all(|change| pilot.apply(change).is_ok()) {
            for events in 1..=events {
                match (pilot.advance(Goal { time: f64::INFINITY, events, watch: false }), pilot.last_event) {
                    (Ok(Stop::Event), Some((channel, _))) => firings[channel] += 1,
                    _ => break,
                }
            }
        }
        firings
    }

    pub(super) fn firings_by_rule(&self, model: &Model) -> IndexVec<RuleId, u64> {
        let mut by_rule = index_vec![0; model.rules.len()];
        for (channel, firings) in self.firings(model, 200_000).iter_enumerated() {
            by_rule[self.law(channel).rule] += firings;
        }
        by_rule
    }

    /// Puts the busiest channels first, if the method searches in a fixed order.
    pub fn rank(&mut self, model: &Model) {
        if self.method == MethodName::Optimized {
            let firings = self.firings(model, (100 * self.sources.len() as u64).clamp(10_000, 1_000_000));
            self.ranking.sort_by_key(|&channel| Reverse(firings[channel]));
        }
    }
}

impl<'a, M: Method> Ssa<'a, M> {
    fn new(reactor: Reactor<'a>) -> Self {
        Self { reactor, method: None, next_draw: None, last_event: None, trace: None }
    }
}

impl<M: Method> Engine for Ssa<'_, M> {
    fn quantities(&self) -> &Quantities {
        &self.reactor.vessel.quantities
    }

    fn random(&self) -> &Random {
        &self.reactor.vessel.random
    }

    fn scope(&mut self) -> Scope<'_> {
        self.reactor.vessel.scope().erased()
    }

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        self.run_to(goal)
    }

    fn is_deadlocked(&mut self) -> bool {
        // A rate that has turned faulty at the very end has done no harm, and is no deadlock either.
        self.settle().is_ok() && self.reactor.is_dead()
    }

    fn wait(&mut self, time: f64) {
        self.reactor.vessel.quantities.time = time;
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        if let Some(trace) = &mut self.trace {
            trace.begin(&mut self.reactor.vessel);
        }
        self.next_draw = None;
        self.reactor.vessel.apply(change)
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        self.last_event.map(|(channel, time)| (self.reactor.plan.law(channel).rule, time))
    }

    fn population(&self) -> u64 {
        self.reactor.vessel.population()
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        self.reactor.vessel.contents.add_up(component) as u64
    }

    fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes)) {
        self.reactor.vessel.list(identifiers, visit);
    }

    fn list_new_matches(&mut self, is_wanted: bool, visit: &mut dyn FnMut(ComponentId, Complexes)) {
        self.reactor.vessel.list_new_matches(is_wanted, visit);
    }

    fn trace_activities(&mut self, is_on: bool) {
        self.trace = self.trace.take().or_else(|| Some(activity_log::Trace::default())).filter(|_| is_on);
    }

    fn list_activity_changes(&mut self, visit: &mut dyn FnMut(RuleId, f64, f64)) -> Result<(), Diagnostic> {
        if let Some(trace) = &mut self.trace {
            trace.end(&mut self.reactor.vessel, visit);
        }
        Ok(())
    }

    fn search_depth(&mut self) -> Option<f64> {
        self.settle().ok()?;
        Some(self.method.as_ref()?.depth(&self.reactor.core())).filter(|depth| depth.is_finite())
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.saved()
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.load(saved)
    }
}
