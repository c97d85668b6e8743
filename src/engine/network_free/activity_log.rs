//! Exact activities, kept while a dynamic influence network is being summed.

use index_vec::{IndexVec, index_vec};

use super::NetworkFree;
use super::plan::{Channel, ChannelId, Molecularity};
use crate::model::RuleId;
use crate::syntax::Diagnostic;

#[derive(Clone, Debug)]
pub(super) struct ActivityLog {
    activities: IndexVec<ChannelId, f64>,
    /// The channels whose activity may have changed since the last listing.
    touched: Vec<ChannelId>,
}

impl ActivityLog {
    pub fn touch(&mut self, channels: &[ChannelId]) {
        self.touched.extend(channels);
    }
}

impl NetworkFree<'_> {
    pub(super) fn set_activity_log(&mut self, is_on: bool) {
        if is_on != self.activity_log.is_some() {
            self.next_draw_time = None;
            for component in self.plan.roles.indices() {
                self.mixture.matching_map.reset_band(component);
            }
            self.activity_log = is_on.then(|| self.new_activity_log());
        }
    }

    pub(super) fn new_activity_log(&mut self) -> ActivityLog {
        let mut log = ActivityLog {
            activities: index_vec![0.0; self.plan.channels.len()],
            touched: self.plan.channels.indices().collect(),
        };
        for (channel, activity) in log.activities.iter_mut_enumerated() {
            *activity = self.activity(channel);
        }
        log
    }

    /// A channel's rate times the embeddings of its parts, overlapping ones included. An infinite
    /// one counts as 0.
    pub(super) fn activity(&mut self, id: ChannelId) -> f64 {
        let model = self.model;
        let channel = &self.plan.channels[id];
        let embeddings = match channel.molecularity {
            Molecularity::Together { .. } => self.combinations(id),
            _ => model.rewrites[channel.rewrite]
                .parts
                .iter()
                .map(|part| f64::from(self.mixture.matching_map.sets[part.component].count))
                .product(),
        };
        let activity = self.own_scope().value(channel.rate(model)) * embeddings;
        if activity.is_finite() { activity } else { 0.0 }
    }

    /// What the passing of time did to rates is not the next event's doing.
    pub(super) fn log_passing_time(&mut self) {
        let Some(mut log) = self.activity_log.take() else { return };
        for &channel in &self.plan.readers.of_time {
            log.activities[channel] = self.activity(channel);
        }
        log.touched.extend(&self.plan.readers.of_time);
        self.activity_log = Some(log);
    }

    pub(super) fn activity_changes(
        &mut self,
        visit: &mut dyn FnMut(RuleId, f64, f64),
    ) -> Result<(), Diagnostic> {
        self.settle()?;
        let Some(mut log) = self.activity_log.take() else { return Ok(()) };
        let model = self.model;
        let channels = &self.plan.channels;
        let rule_of = |channel: ChannelId| channels[channel].rule(model);
        log.touched.sort_unstable();
        for touched in log.touched.chunk_by(|&a, &b| rule_of(a) == rule_of(b)) {
            // A rule's channels are adjacent.
            let rule = rule_of(touched[0]);
            let is_of_rule = |channel: &&Channel| channel.rule(model) == rule;
            let (earlier, later) = channels.raw.split_at(touched[0].index());
            let first = touched[0] - earlier.iter().rev().take_while(is_of_rule).count();
            let end = touched[0] + later.iter().take_while(is_of_rule).count();
            let before: f64 = log.activities[first..end].iter().sum();
            for &channel in touched {
                log.activities[channel] = self.activity(channel);
            }
            visit(rule, before, log.activities[first..end].iter().sum());
        }
        log.touched.clear();
        self.activity_log = Some(log);
        Ok(())
    }
}
