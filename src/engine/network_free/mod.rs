//! The network-free engine of Danos, Feret, Fontana and Krivine (2007): exact, at a cost per event
//! that does not depend on the number of species. Numbers such as 4.1 are those of the paper's
//! sections.
//!
//! A rule's left side falls into connected *parts*, each a copy of some *component*. A *match* is
//! an embedding of a component in the mixture, and is stored as the agent at its *root*. The `plan`
//! compiles each rule to a program, once. The state of a run is the `mixture` with its
//! `matching_map`, and the `activities` that follow from them.
//!
//! The `event_loop` then goes round these steps (4.2):
//!
//! 1. It waits for an exponential time, and chooses a *channel*, most often a whole rule, by its
//!    activity.
//! 2. `try_channel` picks a match for each part.
//! 3. The `machine` runs the rule's program: the test for a clash, the negative update, the edits,
//!    and the positive update. A rule that is not *plain* goes through `draw` and `clashes` first.
//! 4. The activities are settled, where the counts of matches have moved far enough.
//!
//! `lookahead` hands each timed draw its channel and its random bits, and fetches memory ahead.
//! `complexes` serves unary rates, and `host` is for the particles engine.

mod activities;
mod activity_log;
mod checkpoint;
mod clashes;
mod complexes;
mod draw;
mod event_loop;
mod host;
mod long_matches;
mod lookahead;
mod machine;
mod matching_map;
mod mixture;
mod plan;
#[cfg(test)]
mod tests;
mod weights;

use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use checkpoint::Order;
pub(crate) use plan::Plan;

use super::activity_log::ActivityLog;
use super::rates::{ONLY_SLOT, Rates};
use super::{
    ActivityJournal, Cause, Complexes, Engine, Fidelity, Goal, SavedEngine, Stop, endless_limit,
    faults,
};
use crate::graph::Agent;
use crate::model::expr::{Quantities, Scope};
use crate::model::{
    Change, ComponentId, Model, RewriteId, RuleId, SiteGraph, TokenId, VariableId, repetitions,
};
use crate::sampling::Random;
use crate::syntax::{Diagnostic, Span};
use activities::Activities;
use activity_log::MassAction;
use event_loop::Streak;
use lookahead::Lookahead;
use matching_map::MatchingMap;
use mixture::Mixture;
use plan::{ChannelId, Molecularity};

#[derive(Clone, Copy)]
struct Event {
    channel: ChannelId,
    time: f64,
}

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
    rates: Rates<'a>,
    /// The time of the next draw, if it has been drawn.
    next_draw_time: Option<f64>,
    last_event: Option<Event>,
    /// The changes applied so far. Added to the events, this numbers the states.
    changes: u64,
    streak: Streak,
    has_watched_token_changed: bool,
    activity_log: Option<Box<ActivityLog>>,
    /// It is made when the log starts.
    mass_actions: IndexVec<RuleId, Option<MassAction>>,
    // Buffers, kept so that events do not allocate.
    images: Vec<Agent>,
    places: Vec<u32>,
    token_gains: Vec<f64>,
}

impl<'a> NetworkFree<'a> {
    /// An engine with an empty mixture.
    pub fn new(
        model: &'a Model,
        plan: &'a Plan,
        mut quantities: Quantities,
        mut random: Random,
    ) -> Self {
        let mixture = Mixture::new(plan);
        let scope = Scope { model, quantities: &mut quantities, counts: &mixture.matching_map };
        let rates = Rates::in_one_volume(&plan.rates, &scope);
        Self {
            model,
            plan,
            quantities,
            lookahead: Lookahead::new(&mut random),
            random,
            mixture,
            activities: Activities::new(plan),
            rates,
            next_draw_time: None,
            last_event: None,
            changes: 0,
            streak: Streak::default(),
            has_watched_token_changed: false,
            activity_log: None,
            mass_actions: IndexVec::new(),
            images: Vec::new(),
            places: Vec::new(),
            token_gains: Vec::new(),
        }
    }

    fn own_scope(&mut self) -> Scope<'_, MatchingMap> {
        Scope {
            model: self.model,
            quantities: &mut self.quantities,
            counts: &self.mixture.matching_map,
        }
    }

    /// Before a change that is no event of this engine: what was drawn or learnt in the old state
    /// no longer holds.
    fn begin_change(&mut self) {
        self.next_draw_time = None;
        self.changes += 1;
        self.activities.unmute_all();
    }

    fn set_token(&mut self, token: TokenId, value: f64, span: Span) -> Result<(), Diagnostic> {
        if value.is_nan() {
            return Err(faults::token_is_nan(self.model, token, span, self.quantities.time));
        }
        self.quantities.tokens[token] = value;
        let role = self.plan.tokens[token];
        if let Some(input) = role.input {
            self.rates.follow(ONLY_SLOT, input, value);
        }
        if let Some(log) = &mut self.activity_log {
            log.touch_token(token);
        }
        self.has_watched_token_changed |= role.is_watched;
        Ok(())
    }

    fn update(&mut self, variables: &[VariableId], value: f64) {
        self.quantities.fix(self.model, variables.iter().map(|&variable| (variable, value)));
        if let Some(log) = &mut self.activity_log {
            log.touch_variables(self.quantities.changed_variables());
        }
        let counts = &self.mixture.matching_map;
        let quantities = &mut self.quantities;
        self.rates.follow_update(&Scope { model: self.model, quantities, counts });
    }

    fn carry_out(&mut self, change: &Change) -> Result<(), Diagnostic> {
        let span = change.amount().span;
        let amount = self.own_scope().value(change.amount());
        match change {
            Change::Add { agents, .. } => {
                let copies = repetitions(amount, span)?;
                let added =
                    self.mixture.add(self.model, self.plan, &self.model.additions[*agents], copies);
                added.map_err(|_| faults::too_many_agents(span, self.quantities.time))
            }
            Change::Apply { rewrite, .. } => self.repeat(*rewrite, repetitions(amount, span)?),
            Change::Update { variables, .. } => {
                self.update(variables, amount);
                Ok(())
            }
            Change::SetToken { token, .. } => self.set_token(*token, amount, span),
            Change::AddToken { token, .. } => {
                self.set_token(*token, self.quantities.tokens[*token] + amount, span)
            }
            Change::SetSpecies { .. } => {
                let message = "the network-free engine has no list of species";
                Err(Diagnostic::error(span, message))
            }
        }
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
        let Some(compiled) = &self.plan.applications[rewrite] else { return Ok(false) };
        let mut parts = draw::with_twins(&self.model.rewrites[rewrite].parts);
        let can_draw =
            parts.all(|(part, twins)| self.mixture.matching_map.sets[part.component].count > twins);
        Ok(can_draw && self.fire_any(compiled, Molecularity::Any)?)
    }

    /// Hands the complex of `agent` to `visit`, and gives its agents in increasing order.
    fn show_complex(
        &mut self,
        agent: Agent,
        graph: &mut SiteGraph,
        visit: impl FnOnce(Complexes),
    ) -> &[Agent] {
        let layout = &self.plan.layout;
        let store = &mut self.mixture.store;
        let members = self.mixture.search.complex(store, layout, agent);
        members.sort_unstable();
        store.extract(self.model, layout, members, graph);
        let identifiers: Vec<_> =
            members.iter().filter_map(|&member| store.identifier(layout, member)).collect();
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
        self.has_no_event()
    }

    fn wait(&mut self, time: f64) {
        self.quantities.time = time;
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        self.log_passing_time();
        self.begin_change();
        self.carry_out(change)?;
        self.log_activity_changes(Cause::Intervention);
        Ok(())
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        let Event { channel, time } = self.last_event?;
        Some((self.plan.channels[channel].rule(self.model), time))
    }

    fn population(&self) -> u64 {
        self.mixture.store.population()
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        if self.plan.roles[component].membership != plan::Membership::Untracked {
            return self.mixture.matching_map.sets[component].count.into();
        }
        let layout = &self.plan.layout;
        let store = &self.mixture.store;
        let pattern = &self.model.components[component].pattern;
        let mut count = 0;
        for root in store.agents(layout) {
            self.images.clear();
            count += u64::from(store.embed(self.model, layout, pattern, root, &mut self.images));
        }
        count
    }

    fn list(&mut self, _: bool, visit: &mut dyn FnMut(Complexes)) {
        let mut graph = SiteGraph::default();
        // The members still to come of the complexes that have been shown.
        let mut shown = FxHashSet::<Agent>::default();
        let mut agent = Agent::NONE;
        while let Some(next) = self.mixture.store.next_agent(&self.plan.layout, agent) {
            agent = next;
            if !shown.remove(&agent) {
                let members = self.show_complex(agent, &mut graph, &mut *visit);
                shown.extend(&members[1..]);
            }
        }
    }

    fn list_new_matches(&mut self, is_wanted: bool, visit: &mut dyn FnMut(ComponentId, Complexes)) {
        if !is_wanted || self.mixture.log.is_empty() {
            self.mixture.log.clear();
            return;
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

    fn log_activities(&mut self, is_on: bool) {
        self.set_activity_log(is_on);
    }

    fn activity_journal(&mut self) -> Option<&mut ActivityJournal> {
        Some(&mut self.activity_log.as_mut()?.journal)
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.saved()
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.load(saved)
    }
}
