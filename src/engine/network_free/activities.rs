//! The activities of channels, and keeping them up to date.
//!
//! An activity is an upper bound: it counts padding, clashes and, for a rate that reads time, the greatest rate
//! in a window. A draw that lands in the excess moves the clock and changes nothing, so the process stays exact.

use index_vec::{IndexVec, index_vec};

use super::NetworkFree;
use super::draw::with_twins;
use super::plan::{ChannelId, Molecularity, Plan, Seat};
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
    pub verified: u64,
    /// For a rate that reads time: its window, and the length to try for the next.
    pub window: Window,
    pub width: f64,
}

impl Activities {
    pub fn new(plan: &Plan) -> Self {
        let channels = plan.channels.len();
        let state = ChannelState { is_muted: false, verified: u64::MAX, window: Window::NONE, width: 1.0 };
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
    pub fn disturb(&mut self, channels: &[ChannelId]) {
        for &channel in channels {
            if !std::mem::replace(&mut self.is_stale[channel], true) {
                self.stale.push(channel);
            }
        }
    }

    pub fn mute(&mut self, channel: ChannelId) {
        self.states[channel].is_muted = true;
        self.muted.push(channel);
        self.disturb(&[channel]);
    }

    pub fn unmute_all(&mut self) {
        while let Some(channel) = self.muted.pop() {
            self.states[channel].is_muted = false;
            self.disturb(&[channel]);
        }
    }

    /// Marks the channels whose window has ended.
    pub fn expire(&mut self, plan: &Plan, now: f64) {
        self.next_expiry = f64::INFINITY;
        for &channel in &plan.readers.of_time {
            match self.states[channel].window.end {
                end if end <= now => self.disturb(&[channel]),
                end => self.next_expiry = self.next_expiry.min(end),
            }
        }
    }
}

/// How far a count may move before activities follow it. A random walk takes the square of this in steps to
/// go that far, and this many places of each list are misses.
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
        self.mixture.matches.strayed.len() | self.activities.stale.len() | self.mixture.labels.changed.len() != 0
    }

    /// Brings the activities up to date with the state.
    pub(super) fn settle(&mut self) -> Result<(), Diagnostic> {
        while let Some(component) = self.mixture.matches.strayed.pop() {
            let role = &self.plan.roles[component];
            let set = &mut self.mixture.matches.sets[component];
            let slack = match (role.is_exact, role.channels.is_empty()) {
                (false, true) => u32::MAX,
                (false, false) if self.trace.is_none() => padding(set.count),
                _ => 0,
            };
            set.low = set.count.saturating_sub(slack);
            set.high = set.count.saturating_add(slack);
            set.padded = set.high;
            for channel in &role.channels {
                prefetch(&self.plan.firings.raw, channel.index());
            }
            self.activities.disturb(&role.channels);
        }
        while let Some(pair) = self.mixture.labels.changed.pop() {
            self.activities.disturb(&self.plan.pairs[pair].channels);
        }
        while let Some(channel) = self.activities.stale.pop() {
            self.activities.is_stale[channel] = false;
            self.refresh(channel)?;
        }
        Ok(())
    }

    /// The number of draws that a channel's activity counts.
    pub(super) fn draws(&self, id: ChannelId) -> f64 {
        let channel = &self.plan.channels[id];
        let firing = &self.plan.firings[id];
        let sets = &self.mixture.matches.sets;
        if let Molecularity::Together { pair, .. } = channel.molecularity {
            return self.mixture.labels.weights[pair].total();
        }
        let parts = || &self.model.rewrites[channel.rewrite].parts;
        if firing.is_plain || parts().len() <= 2 {
            return firing.components.map(|component| f64::from(sets[component].padded)).iter().product();
        }
        with_twins(parts())
            .map(|(part, twins)| f64::from(sets[part.component].count.saturating_sub(twins)))
            .fold(1.0, |all, each| (all * each).max(0.0))
    }

    fn refresh(&mut self, id: ChannelId) -> Result<(), Diagnostic> {
        let channel = &self.plan.channels[id];
        let firing = &self.plan.firings[id];
        let sets = &self.mixture.matches.sets;
        let is_muted = !self.activities.muted.is_empty() && self.activities.states[id].is_muted;
        if let (Some(rate), false) = (firing.lone_rate, is_muted) {
            let [first, second] = firing.components.map(|component| f64::from(sets[component].padded));
            self.activities.timed.set(id, rate * (first * second));
        } else if let (Some(seat), Some(rate)) = (channel.seat, channel.plain_rate) {
            let count = |part: usize| f64::from(sets[firing.components[part]].padded);
            let share = if is_muted { 0.0 } else { rate * count(1 - seat.common) };
            self.activities.timed.set_member(seat, share, count(seat.common));
        } else {
            let draws = if is_muted { 0.0 } else { self.draws(id) };
            let rate = channel.plain_rate.map_or_else(|| self.bound_rate(id, draws), Ok)?;
            self.weigh(id, rate, draws);
        }
        if let Some(trace) = &mut self.trace {
            match channel.seat {
                Some(Seat { family, place: 0, .. }) => trace.touch(&self.plan.families[family]),
                _ => trace.touch(&[id]),
            }
        }
        if self.activities.timed.total().is_finite() {
            return Ok(());
        }
        Err(faults::activity_overflows(channel.rate(self.model).span))
    }

    pub(super) fn weigh(&mut self, id: ChannelId, rate: f64, draws: f64) {
        if self.plan.channels[id].plain_rate.is_none() {
            self.activities.instant.set(id.index(), f64::from(rate.is_infinite() && draws > 0.0));
        }
        self.activities.timed.set(id, if rate.is_infinite() || rate == 0.0 { 0.0 } else { rate * draws });
    }

    /// The rate, or a bound on it that holds until the channel's window ends.
    fn bound_rate(&mut self, id: ChannelId, draws: f64) -> Result<f64, Diagnostic> {
        let formula = self.plan.channels[id].rate(self.model);
        self.activities.states[id].window = Window::NONE;
        // A rate such as |B()| / |A()| may be undefined while nothing matches.
        let Some(rate) = (draws > 0.0).then(|| self.rate(id)).transpose()?.flatten() else { return Ok(0.0) };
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

    /// A channel's rate now. Nothing if it is negative or NaN but the channel has no true event.
    pub(super) fn rate(&mut self, id: ChannelId) -> Result<Option<f64>, Diagnostic> {
        let model = self.model;
        let channel = &self.plan.channels[id];
        let rate = self.own_scope().value(channel.rate(model));
        if rate >= 0.0 {
            return Ok(Some(rate));
        }
        if self.has_event(&self.plan.firings[id], channel.molecularity)? {
            return Err(faults::invalid_rate(
                model,
                model.cases[channel.case].rule,
                channel.rate(model).span,
                rate,
                self.quantities.time,
            ));
        }
        self.activities.mute(id);
        Ok(None)
    }
}
