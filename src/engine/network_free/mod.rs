//! The network-free engine of Danos, Feret, Fontana and Krivine (2007): exact, at a cost per event that does
//! not depend on the number of species.

mod activities;
mod activity_log;
mod checkpoint;
mod clashes;
mod complexes;
mod draw;
mod event_loop;
mod host;
mod lookahead;
mod machine;
mod matching_map;
mod mixture;
mod plan;
#[cfg(test)]
mod tests;
mod weights;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use checkpoint::Order;
pub(crate) use plan::Plan;

use super::{Complexes, Engine, Fidelity, Goal, SavedEngine, Stop, endless_limit, faults};
use crate::graph::Agent;
use crate::model::expr::{Quantities, Scope};
use crate::model::{Change, ComponentId, Model, RewriteId, RuleId, SiteGraph, TokenId, repetitions};
use crate::sampling::Random;
use crate::syntax::{Diagnostic, Span};
use activities::Activities;
use activity_log::Trace;
use lookahead::Lookahead;
use matching_map::MatchingMap;
use mixture::Mixture;
use plan::{ChannelId, Molecularity};

/// The state of one run.
#[derive(Clone)]
pub(crate) struct NetworkFree<'a> {
    model: &'a Model,
    plan: &'a Plan,
    quantities: Quantities,
    random: Random,
    lookahead: Lookahead,
    mixture: Mixture,
    activities: Activities,
    /// The time of the next draw, if it has been drawn.
    next_draw: Option<f64>,
    last_event: Option<(ChannelId, f64)>,
    /// The changes applied so far. Added to the events, this numbers the states.
    changes: u64,
    /// A state's number, and the clashes in it.
    streak: (u64, u32),
    /// A token that some condition reads has changed.
    token_alert: bool,
    trace: Option<Trace>,
    // Buffers, kept so that events do not allocate.
    images: Vec<Agent>,
    places: Vec<u32>,
    amounts: Vec<f64>,
}

impl<'a> NetworkFree<'a> {
    /// An engine with an empty mixture.
    pub fn new(model: &'a Model, plan: &'a Plan, quantities: Quantities, mut random: Random) -> Self {
        Self {
            model,
            plan,
            quantities,
            lookahead: Lookahead::new(&mut random),
            random,
            mixture: Mixture::new(plan),
            activities: Activities::new(plan),
            next_draw: None,
            last_event: None,
            changes: 0,
            streak: (0, 0),
            token_alert: false,
            trace: None,
            images: Vec::new(),
            places: Vec::new(),
            amounts: Vec::new(),
        }
    }

    fn own_scope(&mut self) -> Scope<'_, MatchingMap> {
        Scope { model: self.model, quantities: &mut self.quantities, counts: &self.mixture.matches }
    }

    fn set_token(&mut self, token: TokenId, value: f64, span: Span) -> Result<(), Diagnostic> {
        if value.is_nan() {
            return Err(faults::token_is_nan(self.model, token, span, self.quantities.time));
        }
        self.quantities.tokens[token] = value;
        self.activities.disturb(&self.plan.readers.of_token[token]);
        self.token_alert |= self.plan.readers.watches_token[token];
        Ok(())
    }

    /// Applies a rewrite `times` times, or until nothing matches.
    fn repeat(&mut self, rewrite: RewriteId, times: u64) -> Result<(), Diagnostic> {
        let limit = endless_limit(self.mixture.store.population());
        for done in 0..times {
            if !self.try_application(rewrite)? {
                break;
            }
            if done == limit {
                return Err(faults::endless_application(self.model.rewrites[rewrite].span, limit));
            }
        }
        Ok(())
    }

    /// False if nothing matches.
    fn try_application(&mut self, rewrite: RewriteId) -> Result<bool, Diagnostic> {
        let Some(firing) = &self.plan.applications[rewrite] else { return Ok(false) };
        let mut parts = draw::with_twins(&self.model.rewrites[rewrite].parts);
        let can_draw = parts.all(|(part, twins)| self.mixture.matches.sets[part.component].count > twins);
        Ok(can_draw && self.fire_any(firing, Molecularity::Any)?)
    }

    /// Hands the complex of `agent` to `visit`, and gives its agents in increasing order.
    fn show_complex(&mut self, agent: Agent, graph: &mut SiteGraph, visit: impl FnOnce(Complexes)) -> &[Agent] {
        let layout = &self.plan.layout;
        let store = &mut self.mixture.store;
        let members = self.mixture.search.complex(store, layout, agent);
        members.sort_unstable();
        store.extract(self.model, layout, members, graph);
        let identifiers: Vec<_> = members.iter().filter_map(|&member| store.identifier(layout, member)).collect();
        visit(Complexes { graph, copies: 1, identifiers: &identifiers, compartment: None });
        members
    }
}

impl Engine for NetworkFree<'_> {
    fn quantities(&self) -> &Quantities {
        &self.quantities
    }

    fn random(&self) -> &Random {
        &self.random
    }

    fn scope(&mut self) -> Scope<'_> {
        self.own_scope().erased()
    }

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        self.run_to(goal)
    }

    fn is_deadlocked(&mut self) -> bool {
        self.is_dead()
    }

    fn wait(&mut self, time: f64) {
        self.quantities.time = time;
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        self.trace_time();
        self.next_draw = None;
        self.changes += 1;
        self.activities.unmute_all();
        let span = change.amount().span;
        let amount = self.own_scope().value(change.amount());
        match change {
            Change::Add { agents, .. } => {
                let added =
                    self.mixture.add(self.model, self.plan, &self.model.additions[*agents], repetitions(amount, span)?);
                added.map_err(|_| faults::too_many_agents(span, self.quantities.time))
            }
            Change::Apply { rewrite, .. } => self.repeat(*rewrite, repetitions(amount, span)?),
            Change::Update { variables, .. } => {
                self.quantities.fix(self.model, variables.iter().map(|&variable| (variable, amount)));
                self.activities.disturb(&self.plan.readers.of_settings);
                Ok(())
            }
            Change::SetToken { token, .. } => self.set_token(*token, amount, span),
            Change::AddToken { token, .. } => self.set_token(*token, self.quantities.tokens[*token] + amount, span),
            Change::SetSpecies { .. } => Err(Diagnostic::error(span, "the network-free engine has no list of species")),
        }
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        self.last_event.map(|(channel, time)| (self.model.cases[self.plan.channels[channel].case].rule, time))
    }

    fn population(&self) -> u64 {
        self.mixture.store.population()
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        if self.plan.roles[component].membership != plan::Membership::Untracked {
            return self.mixture.matches.sets[component].count.into();
        }
        let layout = &self.plan.layout;
        let store = &self.mixture.store;
        let pattern = &self.model.components[component].pattern;
        let is_root =
            |&root: &Agent| (self.images.clear(), store.embed(self.model, layout, pattern, root, &mut self.images)).1;
        store.agents(layout).filter(is_root).count() as u64
    }

    fn list(&mut self, _: bool, visit: &mut dyn FnMut(Complexes)) {
        let mut graph = SiteGraph::default();
        // The members still to come of the complexes that have been shown.
        let mut shown = FxHashSet::<Agent>::default();
        let mut agent = Agent::NONE;
        while let Some(next) = self.mixture.store.next_agent(&self.plan.layout, agent) {
            agent = next;
            if !shown.remove(&agent) {
                shown.extend(&self.show_complex(agent, &mut graph, &mut *visit)[1..]);
            }
        }
    }

    fn list_new_matches(&mut self, is_wanted: bool, visit: &mut dyn FnMut(ComponentId, Complexes)) {
        if !is_wanted || self.mixture.log.is_empty() {
            return self.mixture.log.clear();
        }
        let log = std::mem::take(&mut self.mixture.log);
        // A match that an event drops and finds again is not new.
        let mut balances: FxHashMap<_, i32> = FxHashMap::default();
        for &(component, root, gain) in &log {
            *balances.entry((component, root)).or_default() += if gain { 1 } else { -1 };
        }
        let mut graph = SiteGraph::default();
        for (component, root, _) in log {
            if balances.remove(&(component, root)) == Some(1) {
                self.show_complex(root, &mut graph, |complex| visit(component, complex));
            }
        }
    }

    fn trace_activities(&mut self, is_on: bool) {
        self.set_tracing(is_on);
    }

    fn list_activity_changes(&mut self, visit: &mut dyn FnMut(RuleId, f64, f64)) -> Result<(), Diagnostic> {
        self.activity_changes(visit)
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.saved()
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.load(saved)
    }
}
