//! The activity map (4.1), and keeping it up to date.
//!
//! An activity is an upper bound: it counts padding, clashes and, for a rate that reads time, the
//! greatest rate in a window. A draw that lands in the excess moves the clock and changes nothing,
//! so the process stays exact.

use index_vec::{IndexVec, index_vec};

use super::NetworkFree;
use super::draw::with_twins;
use super::plan::{ChannelId, Member, Molecularity, Plan};
use super::weights::Weights;
use crate::engine::faults;
use crate::graph::prefetch;
use crate::model::expr::Window;
use crate::sampling::SumTree;
use crate::syntax::Diagnostic;

#[derive(Clone, Debug)]
pub(super) struct Activities {
    /// Finite activities.
    pub timed: Weights,
    /// 1 for each channel with an infinite rate and a match.
    pub instant: SumTree,
    pub states: IndexVec<ChannelId, ChannelState>,
    /// The channels whose activity must be worked out again.
    pub stale: Vec<ChannelId>,
    is_stale: IndexVec<ChannelId, bool>,
    /// Channels that are known to have no true event in the present state.
    pub muted: Vec<ChannelId>,
    /// No window ends before this.
    pub next_expiry: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ChannelState {
    pub is_muted: bool,
    /// The last state, by its number, in which the channel was seen to have a true event.
    pub verified_in: u64,
    /// For a rate that reads time: its window, and the length to try for the next.
    pub window: Window,
    pub width: f64,
}

impl Activities {
    pub fn new(plan: &Plan) -> Self {
        let channels = plan.channels.len();
        let state = ChannelState {
            is_muted: false,
            verified_in: u64::MAX,
            window: Window::NONE,
            width: 1.0,
        };
        Self {
            timed: Weights::new(plan),
            instant: SumTree::new(channels),
            states: index_vec![state; channels],
            stale: plan.channels.indices().collect(),
            is_stale: index_vec![true; channels],
            muted: Vec::new(),
            next_expiry: f64::INFINITY,
        }
    }

    #[inline]
    pub fn mark_stale(&mut self, channels: &[ChannelId]) {
        for &channel in channels {
            if !self.is_stale[channel] {
                self.is_stale[channel] = true;
                self.stale.push(channel);
            }
        }
    }

    pub fn mute(&mut self, channel: ChannelId) {
        self.states[channel].is_muted = true;
        self.muted.push(channel);
        self.mark_stale(&[channel]);
    }

    pub fn unmute_all(&mut self) {
        while let Some(channel) = self.muted.pop() {
            self.states[channel].is_muted = false;
            self.mark_stale(&[channel]);
        }
    }

    /// Marks the channels whose window has ended.
    pub fn expire(&mut self, plan: &Plan, now: f64) {
        self.next_expiry = f64::INFINITY;
        for &channel in &plan.readers.of_time {
            match self.states[channel].window.end {
                end if end <= now => self.mark_stale(&[channel]),
                end => self.next_expiry = self.next_expiry.min(end),
            }
        }
    }
}

/// How far a count may move before activities follow it. A random walk takes the square of this in
/// steps to go that far, and this many places of each list are misses.
fn padding(count: u32) -> u32 {
    if count < 16 { 3 * count / 8 } else { 3 * count.isqrt() / 2 }
}

/// Whether `padding` could have left this bound over this count.
pub(super) fn is_narrow(count: u32, high: u32) -> bool {
    high <= count.saturating_mul(3)
}

impl NetworkFree<'_> {
    #[inline]
    pub(super) fn is_unsettled(&self) -> bool {
        self.mixture.matching_map.out_of_band.len()
            | self.activities.stale.len()
            | self.mixture.labels.changed.len()
            != 0
    }

    /// Brings the activities up to date: gives a new band to each count that has left its own, and
    /// refreshes the channels that this or anything else has made stale.
    pub(super) fn settle(&mut self) -> Result<(), Diagnostic> {
        while let Some(component) = self.mixture.matching_map.out_of_band.pop() {
            let role = &self.plan.roles[component];
            let set = &mut self.mixture.matching_map.sets[component];
            let slack = if role.is_exact {
                0
            } else if role.channels.is_empty() {
                // No activity follows this count.
                u32::MAX
            } else if self.activity_log.is_some() {
                0
            } else {
                padding(set.count)
            };
            set.low = set.count.saturating_sub(slack);
            set.high = set.count.saturating_add(slack);
            set.padded = set.high;
            for channel in &role.channels {
                prefetch(&self.plan.compiled.raw, channel.index());
            }
            self.activities.mark_stale(&role.channels);
        }
        while let Some(pair) = self.mixture.labels.changed.pop() {
            self.activities.mark_stale(&self.plan.pairs[pair].channels);
        }
        while let Some(channel) = self.activities.stale.pop() {
            self.activities.is_stale[channel] = false;
            self.refresh(channel)?;
        }
        Ok(())
    }

    /// The number of draws that a channel's activity counts.
    pub(super) fn combinations(&self, id: ChannelId) -> f64 {
        let channel = &self.plan.channels[id];
        let compiled = &self.plan.compiled[id];
        let sets = &self.mixture.matching_map.sets;
        if let Molecularity::Together { pair, .. } = channel.molecularity {
            return self.mixture.labels.weights[pair].total();
        }
        let parts = || &self.model.rewrites[channel.rewrite].parts;
        if compiled.is_plain || parts().len() <= 2 {
            return compiled
                .components
                .map(|component| f64::from(sets[component].padded))
                .iter()
                .product();
        }
        let mut draws = 1.0f64;
        for (part, twins) in with_twins(parts()) {
            let choices = f64::from(sets[part.component].count.saturating_sub(twins));
            // An overflow times no choice is NaN, which this makes 0.
            draws = (draws * choices).max(0.0);
        }
        draws
    }

    /// Works out a channel's activity again.
    fn refresh(&mut self, id: ChannelId) -> Result<(), Diagnostic> {
        let channel = &self.plan.channels[id];
        let compiled = &self.plan.compiled[id];
        let sets = &self.mixture.matching_map.sets;
        let is_muted = !self.activities.muted.is_empty() && self.activities.states[id].is_muted;
        if let Some(rate) = compiled.mass_action_rate
            && !is_muted
        {
            let [first, second] =
                compiled.components.map(|component| f64::from(sets[component].padded));
            self.activities.timed.set(id, rate * (first * second));
        } else if let Some(member) = channel.member {
            let rate = channel.constant_rate.expect("a family has only constant rates");
            let count = |part: usize| f64::from(sets[compiled.components[part]].padded);
            let share = if is_muted { 0.0 } else { rate * count(1 - member.common_part) };
            self.activities.timed.set_member(member, share, count(member.common_part));
        } else {
            let draws = if is_muted { 0.0 } else { self.combinations(id) };
            let rate = match channel.constant_rate {
                Some(rate) => rate,
                None => self.bound_rate(id, draws)?,
            };
            self.weigh(id, rate, draws);
        }
        if let Some(log) = &mut self.activity_log {
            match channel.member {
                // The first member follows the common count for all.
                Some(Member { family, place: 0, .. }) => log.touch(&self.plan.families[family]),
                _ => log.touch(&[id]),
            }
        }
        if self.activities.timed.total().is_finite() {
            return Ok(());
        }
        Err(faults::activity_overflows(channel.rate(self.model).span))
    }

    /// Sets the activity of a channel that is in no family.
    pub(super) fn weigh(&mut self, id: ChannelId, rate: f64, draws: f64) {
        if self.plan.channels[id].constant_rate.is_none() {
            self.activities.instant.set(id.index(), f64::from(rate.is_infinite() && draws > 0.0));
        }
        self.activities
            .timed
            .set(id, if rate.is_infinite() || rate == 0.0 { 0.0 } else { rate * draws });
    }

    /// The rate, or a bound on it that holds until the channel's window ends.
    fn bound_rate(&mut self, id: ChannelId, draws: f64) -> Result<f64, Diagnostic> {
        let formula = self.plan.channels[id].rate(self.model);
        self.activities.states[id].window = Window::NONE;
        // A rate such as |B()| / |A()| may be undefined while nothing matches.
        if draws == 0.0 {
            return Ok(0.0);
        }
        let Some(rate) = self.rate(id)? else { return Ok(0.0) };
        if !formula.expr.reads.time {
            return Ok(rate);
        }
        let mut width = self.activities.states[id].width;
        let window = self.own_scope().next_window(formula, draws, &mut width);
        self.activities.states[id].window = window;
        self.activities.states[id].width = width;
        self.activities.next_expiry = self.activities.next_expiry.min(window.end);
        Ok(window.bound)
    }

    /// A channel's rate now. `None` if it is negative or NaN but the channel has no true event.
    pub(super) fn rate(&mut self, id: ChannelId) -> Result<Option<f64>, Diagnostic> {
        let model = self.model;
        let channel = &self.plan.channels[id];
        let rate = self.own_scope().value(channel.rate(model));
        if rate >= 0.0 {
            return Ok(Some(rate));
        }
        if self.has_event(&self.plan.compiled[id], channel.molecularity)? {
            let span = channel.rate(model).span;
            return Err(faults::invalid_rate(
                model,
                channel.rule(model),
                span,
                rate,
                self.quantities.time,
            ));
        }
        self.activities.mute(id);
        Ok(None)
    }
}
