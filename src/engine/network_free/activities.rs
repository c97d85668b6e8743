//! The activity map (4.1), and keeping it up to date.
//!
//! An activity is an upper bound: it counts padding and clashes, and takes a rate that changes at
//! the bound that `rates` gives. A draw that lands in the excess moves the clock and changes
//! nothing, so the process stays exact.

use index_vec::{IndexVec, index_vec};

use super::NetworkFree;
use super::draw::with_twins;
use super::plan::{ChannelId, Common, FamilyId, GREATEST_RATE, Member, Molecularity, Plan};
use super::weights::Weights;
use crate::engine::faults;
use crate::engine::rates::{Input, ONLY_SLOT, RateId, ScaledRate};
use crate::graph::prefetch;
use crate::model::ComponentId;
use crate::model::expr::Scope;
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
    /// Whether a family's members have leaves of their own for now, since the rate that they share
    /// is no ordinary number.
    is_disbanded: IndexVec<FamilyId, bool>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ChannelState {
    pub is_muted: bool,
    /// The last state, by its number, in which the channel was seen to have a true event.
    pub verified_in: u64,
}

impl Activities {
    pub fn new(plan: &Plan) -> Self {
        let channels = plan.channels.len();
        Self {
            timed: Weights::new(plan),
            instant: SumTree::new(channels),
            states: index_vec![ChannelState { is_muted: false, verified_in: u64::MAX }; channels],
            stale: plan.channels.indices().collect(),
            is_stale: index_vec![true; channels],
            muted: Vec::new(),
            is_disbanded: index_vec![false; plan.families.len()],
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

    fn mark_followers_stale(&mut self, plan: &Plan, rate: RateId) {
        for &channel in &plan.followers_of_rate[rate] {
            match plan.channels[channel].member {
                Some(Member { family, .. }) if self.is_disbanded[family] => {
                    self.mark_stale(&plan.families[family]);
                }
                _ => self.mark_stale(&[channel]),
            }
        }
    }

    pub fn mute(&mut self, channel: ChannelId) {
        self.states[channel].is_muted = true;
        self.muted.push(channel);
        self.mark_stale(&[channel]);
    }

    #[inline]
    pub fn unmute_all(&mut self) {
        while let Some(channel) = self.muted.pop() {
            self.states[channel].is_muted = false;
            self.mark_stale(&[channel]);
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
        self.mixture.matching_map.past_limits.len()
            | self.activities.stale.len()
            | self.mixture.labels.changed.len()
            | self.rates.stale_count()
            != 0
    }

    /// Brings the activities up to date: follows each count that has passed its limits, and
    /// refreshes the channels that this or anything else has made stale.
    pub(super) fn settle(&mut self) -> Result<(), Diagnostic> {
        while let Some(component) = self.mixture.matching_map.past_limits.pop() {
            self.follow_count(component);
        }
        while let Some(pair) = self.mixture.labels.changed.pop() {
            self.activities.mark_stale(&self.plan.pairs[pair].channels);
        }
        if self.activities.stale.len() | self.rates.stale_count() == 0 {
            return Ok(());
        }
        let refreshed = self.refresh_stale();
        self.activities.timed.commit();
        self.tighten_limits();
        refreshed?;
        if self.activities.timed.total().is_finite() { Ok(()) } else { Err(self.overflow()) }
    }

    /// After the rates have been at work, and before any count changes.
    #[inline]
    pub(super) fn tighten_limits(&mut self) {
        while let Some(input) = self.rates.pop_tightened() {
            if let Input::Count(component) = self.plan.rates.input(input) {
                self.set_limits(component);
            }
        }
    }

    #[inline]
    fn refresh_stale(&mut self) -> Result<(), Diagnostic> {
        self.rates.forget_values();
        // Bounding one rate may narrow a band that others were bounded over.
        loop {
            while let Some(stale) = self.rates.pop_stale() {
                self.activities.mark_followers_stale(self.plan, stale.rate);
            }
            while let Some(channel) = self.activities.stale.pop() {
                self.activities.is_stale[channel] = false;
                self.refresh(channel)?;
            }
            if self.rates.stale_count() == 0 {
                return Ok(());
            }
        }
    }

    /// Blames the channel with the greatest activity.
    #[cold]
    fn overflow(&self) -> Diagnostic {
        let weight = |&id: &ChannelId| self.activities.timed.of(self.plan, id).abs();
        let heaviest = self.plan.channels.indices().max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let channel = &self.plan.channels[heaviest.expect("some channel has an activity")];
        faults::activity_overflows(channel.rate(self.model).span)
    }

    /// Gives a count new padding if it has left its band, tells the rates of it, and sets its
    /// limits again.
    #[inline]
    fn follow_count(&mut self, component: ComponentId) {
        let role = &self.plan.roles[component];
        let set = &mut self.mixture.matching_map.sets[component];
        if set.count < set.floor || set.count > set.padded {
            let slack = if role.is_exact {
                0
            } else if role.channels.is_empty() {
                // No activity follows this count.
                u32::MAX
            } else {
                padding(set.count)
            };
            set.floor = set.count.saturating_sub(slack);
            set.padded = set.count.saturating_add(slack);
            for channel in &role.channels {
                prefetch(&self.plan.compiled.raw, channel.index());
            }
            self.activities.mark_stale(&role.channels);
        }
        if let Some(input) = role.input {
            self.rates.follow(ONLY_SLOT, input, set.count.into());
        }
        self.set_limits(component);
    }

    #[inline]
    fn set_limits(&mut self, component: ComponentId) {
        let [low, high] = self.widest_limits(component);
        let set = &mut self.mixture.matching_map.sets[component];
        debug_assert!((low..=high).contains(&set.count), "all have heard of the present count");
        set.low = low;
        set.high = high;
    }

    /// The range in which nothing needs to hear of a count.
    #[inline(always)]
    pub(super) fn widest_limits(&self, component: ComponentId) -> [u32; 2] {
        let role = &self.plan.roles[component];
        let set = &self.mixture.matching_map.sets[component];
        let is_logged = self.activity_log.as_ref().is_some_and(|log| log.reads_count(component));
        if role.is_watched || is_logged {
            return [set.count; 2];
        }
        match role.input.map(|input| self.rates.quiet_range(ONLY_SLOT, input)) {
            None => [set.floor, set.padded],
            Some(None) => [set.count; 2],
            Some(Some((least, most))) => {
                [set.floor.max(least.ceil() as u32), set.padded.min(most as u32)]
            }
        }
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
    #[inline]
    fn refresh(&mut self, id: ChannelId) -> Result<(), Diagnostic> {
        let channel = &self.plan.channels[id];
        let compiled = &self.plan.compiled[id];
        let sets = &self.mixture.matching_map.sets;
        let is_muted = !self.activities.muted.is_empty() && self.activities.states[id].is_muted;
        let padded = |part: usize| f64::from(sets[compiled.components[part]].padded);
        if let Some(rate) = compiled.mass_action_rate
            && !is_muted
        {
            self.activities.timed.set(id, rate * (padded(0) * padded(1)));
        } else if let Some(member @ Member { common: Common::Part(common), .. }) = channel.member {
            let rate = channel.constant_rate.expect("a part is common only to constant rates");
            let share = if is_muted { 0.0 } else { rate * padded(1 - common) };
            self.activities.timed.set_share(member, share);
            self.activities.timed.set_common(member.family, padded(common));
        } else {
            let draws = if is_muted { 0.0 } else { self.combinations(id) };
            match (channel.constant_rate, channel.member) {
                (Some(rate), _) => self.activities.timed.set(id, rate * draws),
                (None, Some(member)) => self.weigh_by_common_rate(id, member, draws)?,
                (None, None) => self.weigh_by_own_rate(id, draws)?,
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn weigh_by_own_rate(&mut self, id: ChannelId, draws: f64) -> Result<(), Diagnostic> {
        let ScaledRate { rate, scale } = self.plan.scaled_rate(id);
        let mut bound = scale * self.bound(rate, draws);
        if bound.is_nan() || bound < 0.0 {
            bound = self.rate(id)?.unwrap_or(0.0);
        }
        let is_instant = bound.is_infinite();
        self.activities.instant.set(id.index(), f64::from(is_instant));
        self.activities.timed.set(id, if is_instant || bound == 0.0 { 0.0 } else { bound * draws });
        Ok(())
    }

    /// For a member of a family whose rates differ only by their scale.
    #[inline(never)]
    fn weigh_by_common_rate(
        &mut self,
        id: ChannelId,
        member: Member,
        draws: f64,
    ) -> Result<(), Diagnostic> {
        let ScaledRate { rate, scale } = self.plan.scaled_rate(id);
        let family = member.family;
        let shares = self.activities.timed.set_share(member, scale * draws);
        let bound = self.bound(rate, shares);
        let is_disbanded = !(0.0..GREATEST_RATE).contains(&bound);
        self.activities.timed.set_common(family, if is_disbanded { 0.0 } else { bound });
        let was_disbanded =
            std::mem::replace(&mut self.activities.is_disbanded[family], is_disbanded);
        match (was_disbanded, is_disbanded) {
            (false, false) => {}
            (true, true) => self.weigh_by_own_rate(id, draws)?,
            (false, true) => self.activities.mark_stale(&self.plan.families[family]),
            (true, false) => {
                for &channel in &self.plan.families[family] {
                    self.activities.instant.set(channel.index(), 0.0);
                    self.activities.timed.set(channel, 0.0);
                }
            }
        }
        Ok(())
    }

    pub(super) fn bound(&mut self, rate: RateId, matches: f64) -> f64 {
        let counts = &self.mixture.matching_map;
        let scope = &mut Scope { model: self.model, quantities: &mut self.quantities, counts };
        self.rates.bound(rate.into(), matches, scope)
    }

    /// A channel's rate now. `None` if it is negative or NaN but the channel has no true event.
    #[cold]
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
