//! Exact activities, kept while a dynamic influence network is being summed.

use index_vec::{IndexVec, index_vec};

use super::NetworkFree;
use super::plan::{ChannelId, Molecularity};
use crate::model::RuleId;
use crate::syntax::Diagnostic;

#[derive(Clone, Debug)]
pub(super) struct Trace {
    activities: IndexVec<ChannelId, f64>,
    touched: Vec<ChannelId>,
}

impl Trace {
    pub fn touch(&mut self, channels: &[ChannelId]) {
        self.touched.extend(channels);
    }
}

impl NetworkFree<'_> {
    pub(super) fn set_tracing(&mut self, is_on: bool) {
        if is_on != self.trace.is_some() {
            self.next_draw = None;
            for component in self.plan.roles.indices() {
                self.mixture.matches.stray(component);
            }
            self.trace = is_on.then(|| self.fresh_trace());
        }
    }

    pub(super) fn fresh_trace(&mut self) -> Trace {
        let mut trace = Trace {
            activities: index_vec![0.0; self.plan.channels.len()],
            touched: self.plan.channels.indices().collect(),
        };
        for (channel, activity) in trace.activities.iter_mut_enumerated() {
            *activity = self.activity(channel);
        }
        trace
    }

    /// A channel's rate times the embeddings of its parts, overlapping ones included. An infinite one counts as 0.
    pub(super) fn activity(&mut self, id: ChannelId) -> f64 {
        let model = self.model;
        let channel = &self.plan.channels[id];
        let embeddings = match channel.molecularity {
            Molecularity::Together { .. } => self.draws(id),
            _ => model.rewrites[channel.rewrite]
                .parts
                .iter()
                .map(|part| f64::from(self.mixture.matches.sets[part.component].count))
                .product(),
        };
        Some(self.own_scope().value(channel.rate(model)) * embeddings)
            .filter(|activity| activity.is_finite())
            .unwrap_or(0.0)
    }

    /// What the passing of time did to rates is not the next event's doing.
    pub(super) fn trace_time(&mut self) {
        let Some(mut trace) = self.trace.take() else { return };
        for &channel in &self.plan.readers.of_time {
            trace.activities[channel] = self.activity(channel);
        }
        trace.touched.extend(&self.plan.readers.of_time);
        self.trace = Some(trace);
    }

    pub(super) fn activity_changes(&mut self, visit: &mut dyn FnMut(RuleId, f64, f64)) -> Result<(), Diagnostic> {
        self.settle()?;
        let Some(mut trace) = self.trace.take() else { return Ok(()) };
        let model = self.model;
        let channels = &self.plan.channels;
        let rule_of = |channel: ChannelId| model.cases[channels[channel].case].rule;
        trace.touched.sort_unstable();
        for touched in trace.touched.chunk_by(|&a, &b| rule_of(a) == rule_of(b)) {
            // A rule's channels are adjacent.
            let rule = rule_of(touched[0]);
            let [first, end] = [rule, rule + 1].map(|rule| {
                ChannelId::new(channels.raw.partition_point(|channel| model.cases[channel.case].rule < rule))
            });
            let before: f64 = trace.activities[first..end].iter().sum();
            for &channel in touched {
                trace.activities[channel] = self.activity(channel);
            }
            visit(rule, before, trace.activities[first..end].iter().sum());
        }
        trace.touched.clear();
        self.trace = Some(trace);
        Ok(())
    }
}
