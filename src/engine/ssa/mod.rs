//! Exact simulation of a reaction network, by Gillespie's algorithm and the methods that speed it
//! up.
//!
//! The `plan` turns the network into *channels*: a reaction under plain mass action is one, and all
//! the reactions of any other law form a *group*, which is one too. In the `event_loop`, one of the
//! `methods` draws the next channel and its time. Most channels change a few amounts on the
//! spot (`steps`), and any other fires through the `state`, which keeps the weights of groups. The
//! method is then told what has changed.

mod activity_log;
mod checkpoint;
mod event_loop;
mod methods;
mod plan;
mod state;
mod steps;

use std::cmp::Reverse;

use index_vec::{IndexVec, index_vec};

pub(crate) use checkpoint::Order;
pub(crate) use methods::MethodName;
pub(crate) use plan::Plan;

use super::{ActivityJournal, Cause, Complexes, Engine, Fidelity, Goal, SavedEngine, Stop};
use crate::model::expr::{Quantities, Scope};
use crate::model::{Change, ComponentId, Model, RuleId};
use crate::sampling::{Lanes, Portable, Random, Wide};
use crate::syntax::Diagnostic;
use activity_log::LawLog;
use methods::{
    Bins, Direct, Draw, FirstReaction, Linear, Logarithmic, MOST_CHANNELS, Method, NextReaction,
    Rejection, Tree, VectorDirect,
};
use plan::ChannelId;
use state::SsaState;

/// The state of one run.
struct Ssa<'a, M> {
    state: SsaState<'a>,
    /// Made at the first draw, when the initial state is whole.
    method: Option<M>,
    /// A draw that lay beyond the last goal.
    next_draw: Option<Draw>,
    last_event: Option<Draw>,
    activity_log: Option<Box<LawLog>>,
}

impl Plan {
    /// An engine with no molecules.
    pub fn engine<'a>(
        &'a self,
        model: &'a Model,
        quantities: Quantities,
        random: Random,
    ) -> Box<dyn Engine + 'a> {
        let state = SsaState::new(model, self, quantities, random);
        match self.method {
            MethodName::Direct if self.sources.len() > MOST_CHANNELS => {
                Box::new(Ssa::<Direct>::new(state))
            }
            MethodName::Direct if Wide::detect().is_some() => {
                Box::new(Ssa::<VectorDirect<Wide>>::new(state))
            }
            MethodName::Direct => Box::new(Ssa::<VectorDirect<Portable>>::new(state)),
            MethodName::FirstReaction => Box::new(Ssa::<FirstReaction>::new(state)),
            MethodName::NextReaction => Box::new(Ssa::<NextReaction>::new(state)),
            MethodName::Optimized => Box::new(Ssa::<Linear<false>>::new(state)),
            MethodName::Sorting => Box::new(Ssa::<Linear<true>>::new(state)),
            MethodName::Logarithmic => Box::new(Ssa::<Logarithmic>::new(state)),
            MethodName::Rssa => Box::new(Ssa::<Rejection<Tree>>::new(state)),
            MethodName::RssaCr => Box::new(Ssa::<Rejection<Bins>>::new(state)),
        }
    }

    /// How often each channel fires in a pre-simulation.
    ///
    /// It has a seed of its own and no interventions, so that every run of the model gets the same
    /// answer.
    fn firings(&self, model: &Model, events: u64) -> IndexVec<ChannelId, u64> {
        let quantities = Quantities::new(model, 0.0, f64::INFINITY, f64::INFINITY);
        let mut pilot =
            Ssa::<Rejection<Bins>>::new(SsaState::new(model, self, quantities, Random::new(0, 0)));
        let mut firings = index_vec![0; self.sources.len()];
        // A fault only ends the pre-simulation. If a real run meets it, that run reports it.
        for change in &model.inits {
            if pilot.apply(change).is_err() {
                return firings;
            }
        }
        for events in 1..=events {
            let goal = Goal { time: f64::INFINITY, events, watch: false };
            let Ok(Stop::Event) = pilot.advance(goal) else { break };
            let event = pilot.last_event.expect("the run has stopped at an event");
            firings[event.channel] += 1;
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
            let firings =
                self.firings(model, (100 * self.sources.len() as u64).clamp(10_000, 1_000_000));
            self.ranking.sort_by_key(|&channel| Reverse(firings[channel]));
        }
    }
}

impl<'a, M: Method> Ssa<'a, M> {
    fn new(state: SsaState<'a>) -> Self {
        Self { state, method: None, next_draw: None, last_event: None, activity_log: None }
    }
}

impl<M: Method> Engine for Ssa<'_, M> {
    fn quantities(&self) -> &Quantities {
        &self.state.mixture.quantities
    }

    fn random(&self) -> &Random {
        &self.state.mixture.random
    }

    fn scope(&mut self) -> Scope<'_> {
        self.state.mixture.scope().erased()
    }

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        self.run_to(goal)
    }

    fn is_deadlocked(&mut self) -> bool {
        // A rate that has turned faulty at the very end has done no harm, and is no deadlock
        // either.
        self.settle().is_ok() && self.state.is_dead()
    }

    fn wait(&mut self, time: f64) {
        self.state.mixture.quantities.time = time;
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        self.next_draw = None;
        let Some(log) = &mut self.activity_log else { return self.state.apply(change) };
        log.pass_time(&mut self.state.mixture);
        self.state.apply(change)?;
        log.record(Cause::Intervention, &mut self.state.mixture);
        Ok(())
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        self.last_event.map(|Draw { time, channel }| (self.state.plan.law(channel).rule, time))
    }

    fn population(&self) -> u64 {
        self.state.mixture.population()
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        self.state.mixture.contents.add_up(component) as u64
    }

    fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes)) {
        self.state.mixture.list(identifiers, visit);
    }

    fn amounts(&self) -> Option<&[f64]> {
        let contents = &self.state.mixture.contents;
        Some(&contents.amounts[..contents.network.species.len()])
    }

    fn list_new_matches(&mut self, is_wanted: bool, visit: &mut dyn FnMut(ComponentId, Complexes)) {
        self.state.mixture.list_new_matches(is_wanted, visit);
    }

    fn log_activities(&mut self, is_on: bool) {
        self.activity_log = is_on.then(|| Box::new(LawLog::start(&mut self.state.mixture)));
    }

    fn activity_journal(&mut self) -> Option<&mut ActivityJournal> {
        Some(&mut self.activity_log.as_mut()?.log.journal)
    }

    fn search_depth(&mut self) -> Option<f64> {
        self.settle().ok()?;
        let method = self.method.as_ref().expect("settling makes the method");
        let depth = method.depth(&self.state.context());
        depth.is_finite().then_some(depth)
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.saved()
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.load(saved)
    }
}
