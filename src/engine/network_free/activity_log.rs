//! Feeds the `ActivityLog`, while a dynamic influence network is being summed.

use super::NetworkFree;
use super::plan::{Channel, ChannelId, Molecularity};
use crate::engine::activity_log::{ActivityLog, Cause, Term, finite_activity};
use crate::model::{ComponentId, RuleId};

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
        log.start(|rule| self.activity_of_rule(rule));
        for component in self.plan.roles.indices().filter(|&each| log.reads_count(each)) {
            let set = &mut self.mixture.matching_map.sets[component];
            set.low = set.count;
            set.high = set.count;
        }
        self.activity_log = Some(Box::new(log));
    }

    #[inline]
    fn activity_of_rule(&mut self, rule: RuleId) -> f64 {
        let mut activity = 0.0;
        for &channel in &self.plan.channels_of_rule[rule] {
            activity += self.activity(channel);
        }
        activity
    }

    #[inline]
    fn activity(&mut self, id: ChannelId) -> f64 {
        let model = self.model;
        let compiled = &self.plan.compiled[id];
        let sets = &self.mixture.matching_map.sets;
        let count = |component: ComponentId| f64::from(sets[component].count);
        if let Some(rate) = compiled.mass_action_rate {
            let [first, second] = compiled.components;
            return finite_activity(rate, count(first) * count(second));
        }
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
