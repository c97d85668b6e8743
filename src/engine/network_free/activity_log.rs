//! Feeds the `ActivityLog`, while a dynamic influence network is being summed.

use super::NetworkFree;
use super::plan::{Channel, ChannelId, Molecularity, Plan};
use crate::engine::activity_log::{ActivityLog, Cause, Term, finite_activity};
use crate::model::{ComponentId, Model, RuleId};

/// A rule whose activity is a constant times two counts, as most are.
#[derive(Clone, Copy, Debug)]
pub(super) struct MassAction {
    rate: f64,
    components: [ComponentId; 2],
}

impl MassAction {
    fn of(model: &Model, plan: &Plan, rule: RuleId) -> Option<Self> {
        let &[id] = &plan.channels_of_rule[rule] else { return None };
        let channel = &plan.channels[id];
        let is_product = model.rewrites[channel.rewrite].parts.len() <= 2
            && !matches!(channel.molecularity, Molecularity::Together { .. });
        let rate = channel.constant_rate.filter(|_| is_product)?;
        Some(Self { rate, components: plan.compiled[id].components })
    }
}

impl NetworkFree<'_> {
    pub(super) fn set_activity_log(&mut self, is_on: bool) {
        self.activity_log = None;
        if is_on {
            self.start_activity_log();
        }
    }

    pub(super) fn start_activity_log(&mut self) {
        let model = self.model;
        let term = |channel: &Channel| Term {
            rule: channel.rule(model),
            parts: &model.rewrites[channel.rewrite].parts,
            rate: channel.rate(model),
        };
        let terms = self.plan.channels.iter().map(term);
        let mut log = ActivityLog::new(model, model.components.len(), terms);
        let rules = model.rules.indices();
        self.mass_actions = rules.map(|rule| MassAction::of(model, self.plan, rule)).collect();
        log.start(|rule| self.activity_of_rule(rule));
        for component in self.plan.roles.indices().filter(|&each| log.reads_count(each)) {
            let set = &mut self.mixture.matching_map.sets[component];
            set.low = set.count;
            set.high = set.count;
        }
        self.activity_log = Some(Box::new(log));
    }

    #[inline(always)]
    fn activity_of_rule(&mut self, rule: RuleId) -> f64 {
        let Some(MassAction { rate, components: [first, second] }) = self.mass_actions[rule] else {
            return self.activity_of_channels(rule);
        };
        let sets = &self.mixture.matching_map.sets;
        finite_activity(rate, f64::from(sets[first].count) * f64::from(sets[second].count))
    }

    #[inline(never)]
    fn activity_of_channels(&mut self, rule: RuleId) -> f64 {
        let mut activity = 0.0;
        for &channel in &self.plan.channels_of_rule[rule] {
            activity += self.activity(channel);
        }
        activity
    }

    fn activity(&mut self, id: ChannelId) -> f64 {
        let model = self.model;
        let sets = &self.mixture.matching_map.sets;
        let count = |component: ComponentId| f64::from(sets[component].count);
        let channel = &self.plan.channels[id];
        let parts = &model.rewrites[channel.rewrite].parts;
        let embeddings = match channel.molecularity {
            Molecularity::Together { pair, .. } => self.mixture.labels.embeddings[pair] as f64,
            _ => parts.iter().map(|part| count(part.component)).product(),
        };
        finite_activity(self.own_scope().value(channel.rate(model)), embeddings)
    }

    /// To be called just before an event or a change.
    #[inline]
    pub(super) fn log_passing_time(&mut self) {
        if let Some(mut log) = self.activity_log.take_if(|log| log.reads_time()) {
            log.pass_time(|rule| self.activity_of_rule(rule));
            self.activity_log = Some(log);
        }
    }

    /// To be called just after one, before the activities are settled. Tells whether the journal is
    /// full.
    #[inline]
    pub(super) fn log_activity_changes(&mut self, cause: Cause) -> bool {
        let Some(mut log) = self.activity_log.take() else { return false };
        for &component in &self.mixture.matching_map.past_limits {
            log.touch_count(component);
        }
        for &pair in &self.mixture.labels.changed {
            for &channel in &self.plan.pairs[pair].channels {
                log.touch_rule(self.plan.channels[channel].rule(self.model));
            }
        }
        log.record(cause, |rule| self.activity_of_rule(rule));
        self.activity_log.insert(log).is_full()
    }
}
