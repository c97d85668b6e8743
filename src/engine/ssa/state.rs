//! The state that all methods share, and the firing of channels that are not plain.
//!
//! A group's weight is the bound that `rates` gives for its rate, times the ways of all its
//! reactions. Its stand-ins take that bound for their constants. A draw that lands in the excess is
//! thinned away.

use std::collections::BTreeSet;

use index_vec::IndexVec;

use super::methods::Context;
use super::plan::{ChannelId, GroupId, Kinetics, MAX_CONSTANT, Plan, SPARE, Source, is_ordinary};
use super::steps::Step;
use crate::engine::faults;
use crate::engine::rates::{ONLY_SLOT, RateId, Rates, ScaledRate, Verdict};
use crate::engine::species_state::SpeciesState;
use crate::model::expr::{Counts, Quantities};
use crate::model::{Change, ComponentId, Model};
use crate::network::Law;
use crate::sampling::{Random, SumTree};
use crate::syntax::Diagnostic;

pub(super) struct SsaState<'a> {
    pub plan: &'a Plan,
    pub mixture: SpeciesState<'a>,
    pub kinetics: IndexVec<ChannelId, Kinetics>,
    pub rates: Rates<'a>,
    groups: IndexVec<GroupId, GroupState>,
    /// The groups whose weight must be worked out again.
    stale: Vec<GroupId>,
    /// 1 for each group with an infinite rate and a reaction that can fire.
    pub instant: SumTree,
    /// How many groups have taken over from their stand-ins. Steps do not know of them.
    pub groups_without_stand_ins: usize,
    /// The rates that read only variables, and that frequent updates have given loose bounds. Their
    /// stand-ins may be plain, but must be thinned all the same.
    pub loose_settings: BTreeSet<RateId>,
    /// The channels whose constant has changed since the method was last told.
    pub changed_constants: Vec<ChannelId>,
}

struct GroupState {
    /// It carries its own reactions, and no stand-ins do.
    is_active: bool,
    is_stale: bool,
    /// The ways of each reaction, if it is active and has several.
    ways: Option<Box<SumTree>>,
}

impl<'a> SsaState<'a> {
    pub fn new(model: &'a Model, plan: &'a Plan, quantities: Quantities, random: Random) -> Self {
        let mut mixture =
            SpeciesState::new(model, &plan.network, &plan.tracking, quantities, random);
        mixture.contents.amounts.extend(SPARE);
        let state = |_| GroupState { is_active: false, is_stale: true, ways: None };
        Self {
            plan,
            rates: Rates::in_one_volume(&plan.rates, &mixture.scope()),
            mixture,
            kinetics: plan.kinetics.clone(),
            groups: plan.groups.iter().map(state).collect(),
            stale: plan.groups.indices().collect(),
            instant: SumTree::new(plan.groups.len()),
            groups_without_stand_ins: 0,
            loose_settings: BTreeSet::new(),
            changed_constants: Vec::new(),
        }
    }

    #[inline]
    pub fn now(&self) -> f64 {
        self.mixture.quantities.time
    }

    #[inline]
    pub fn events(&self) -> u64 {
        self.mixture.quantities.events
    }

    #[inline]
    pub fn context(&mut self) -> Context<'_> {
        Context {
            amounts: &mut self.mixture.contents.amounts,
            kinetics: &self.kinetics.raw,
            plan: self.plan,
            random: &mut self.mixture.random,
            now: self.mixture.quantities.time,
        }
    }

    fn law(&self, group: GroupId) -> &'a Law {
        &self.plan.network.laws[self.plan.groups[group].law]
    }

    fn mark_stale(&mut self, group: GroupId) {
        if !self.groups[group].is_stale {
            self.groups[group].is_stale = true;
            self.stale.push(group);
        }
    }

    #[inline]
    pub fn is_settled(&self) -> bool {
        self.stale.len() | self.rates.stale_count() | self.changed_constants.len() == 0
            && self.mixture.journal.is_empty()
    }

    pub fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        self.mixture.apply(change)?;
        if matches!(change, Change::Update { .. }) {
            self.rates.follow_update(&self.mixture.scope());
        }
        Ok(())
    }

    #[inline]
    fn follow_sum(&mut self, sum: ComponentId) {
        if let Some(input) = self.plan.listeners_of_sum[sum].input {
            self.rates.follow(ONLY_SLOT, input, self.mixture.contents.count(sum));
        }
    }

    /// Notes what the journal means for groups. Its species are left for the method to read.
    pub fn read_journal(&mut self) {
        let plan = self.plan;
        for place in 0..self.mixture.journal.species.len() {
            let species = self.mixture.journal.species[place];
            for &(sum, _) in &plan.tracking.sums_of[species] {
                self.follow_sum(sum);
            }
            for &(group, index) in &plan.members[species] {
                let reaction = &self.law(group).reactions[index as usize];
                let state = &mut self.groups[group];
                if state.is_active {
                    if let Some(ways) = &mut state.ways {
                        ways.set(index as usize, reaction.ways(&self.mixture.contents.amounts));
                    }
                    self.mark_stale(group);
                }
            }
        }
        while let Some(token) = self.mixture.journal.tokens.pop() {
            if let Some(input) = plan.listeners_of_token[token].input {
                self.rates.follow(ONLY_SLOT, input, self.mixture.quantities.tokens[token]);
            }
        }
        self.mixture.journal.settings = false;
    }

    /// Brings the weights of groups up to date.
    pub fn settle(&mut self) -> Result<(), Diagnostic> {
        self.rates.forget_values();
        // Bounding one rate may narrow a band that others were bounded over.
        loop {
            while let Some(stale) = self.rates.pop_stale() {
                for &group in &self.plan.groups_of_rate[stale.rate] {
                    self.mark_stale(group);
                }
            }
            if self.stale.is_empty() {
                return Ok(());
            }
            while let Some(group) = self.stale.pop() {
                self.groups[group].is_stale = false;
                self.refresh(group)?;
            }
        }
    }

    fn set_constant(&mut self, channel: ChannelId, constant: f64) {
        let old = std::mem::replace(&mut self.kinetics[channel].constant, constant);
        if old != constant {
            self.changed_constants.push(channel);
        }
    }

    fn bound(&mut self, group: GroupId, ways: f64) -> f64 {
        let ScaledRate { rate, scale } = self.plan.groups[group].rate;
        scale * self.rates.bound(rate.into(), ways, &mut self.mixture.scope())
    }

    fn refresh(&mut self, group: GroupId) -> Result<(), Diagnostic> {
        let was_active = self.groups[group].is_active;
        let is_active = !self.offer_to_stand_ins(group);
        if is_active != was_active {
            self.set_active(group, is_active);
        }
        if is_active || was_active { self.weigh(group) } else { Ok(()) }
    }

    /// Gives a group's reactions to its stand-ins. False if it has none that can carry them.
    fn offer_to_stand_ins(&mut self, group: GroupId) -> bool {
        let planned = &self.plan.groups[group];
        let Some(stand_ins) = &planned.stand_ins else { return false };
        let law = self.law(group);
        let bound = self.bound(group, 1.0);
        let is_carried = is_ordinary(law, bound);
        // The stand-ins of a group that stays active are at 0 already.
        if is_carried || !self.groups[group].is_active {
            for (place, reaction) in law.reactions.iter().enumerate() {
                let constant = if is_carried { bound * reaction.multiplicity } else { 0.0 };
                self.set_constant(stand_ins.start + place, constant);
            }
        }
        if !law.rate.expr.reads.mixture {
            let rate = planned.rate.rate;
            if self.rates.is_thinned(rate.into()) {
                self.loose_settings.insert(rate);
            } else {
                self.loose_settings.remove(&rate);
            }
        }
        is_carried
    }

    fn set_active(&mut self, group: GroupId, is_active: bool) {
        let reactions = &self.law(group).reactions;
        let tree = || {
            let mut tree = SumTree::new(reactions.len());
            let amounts = &self.mixture.contents.amounts;
            tree.set_all(reactions.iter().map(|each| each.ways(amounts)).enumerate());
            Box::new(tree)
        };
        self.groups[group].ways = (is_active && reactions.len() > 1).then(tree);
        self.groups[group].is_active = is_active;
        if self.plan.groups[group].stand_ins.is_some() {
            let count = &mut self.groups_without_stand_ins;
            *count = if is_active { *count + 1 } else { *count - 1 };
        }
    }

    /// In how many ways a group's reactions can fire, or 0 while stand-ins carry them.
    fn ways(&self, group: GroupId) -> f64 {
        match &self.groups[group] {
            GroupState { is_active: false, .. } => 0.0,
            GroupState { ways: Some(tree), .. } => tree.total(),
            _ => self.law(group).reactions[0].ways(&self.mixture.contents.amounts),
        }
    }

    #[cold]
    fn rate(&mut self, law: &Law) -> Result<f64, Diagnostic> {
        let rate = self.mixture.scope().value(&law.rate);
        if rate >= 0.0 {
            return Ok(rate);
        }
        Err(faults::invalid_rate(self.mixture.model, law.rule, law.rate.span, rate, self.now()))
    }

    /// Sets the weight of a group's own channel.
    fn weigh(&mut self, group: GroupId) -> Result<(), Diagnostic> {
        let ways = self.ways(group);
        let mut bound = self.bound(group, ways);
        if bound.is_nan() || bound < 0.0 {
            bound = self.rate(self.law(group))?;
        }
        self.instant.set(group.index(), f64::from(bound.is_infinite()));
        let weight = if bound.is_infinite() || bound == 0.0 { 0.0 } else { bound * ways };
        if weight > MAX_CONSTANT || ways.is_infinite() && bound > 0.0 {
            return Err(faults::activity_overflows(self.law(group).rate.span));
        }
        self.set_constant(self.plan.groups[group].channel, weight);
        Ok(())
    }

    /// Moves the clock to the next end of a window.
    pub fn expire(&mut self) {
        self.mixture.quantities.time = self.rates.next_expiry();
        self.rates.expire(self.now());
    }

    /// Whether a draw of this channel is thinned away.
    #[inline]
    pub fn thins(&mut self, channel: ChannelId) -> Result<bool, Diagnostic> {
        let Some(&Some(rate)) = self.plan.rate_of.get(channel) else { return Ok(false) };
        let Some(threshold) = self.rates.screen(rate.into(), &mut self.mixture.random) else {
            return Ok(false);
        };
        let verdict = self.rates.test(rate.into(), threshold, &mut self.mixture.scope());
        if verdict == Verdict::Invalid {
            self.rate(self.plan.law(channel))?;
        }
        Ok(verdict != Verdict::Kept)
    }

    /// Loose settings slow every event, and not only their own. So their bands are charged for
    /// that, and close when the updates cease.
    #[inline]
    pub fn charge_loose_settings(&mut self) {
        const EVENTS_PER_CHARGE: u64 = 64;
        const NANOSECONDS_PER_EVENT: f64 = 20.0;
        if self.loose_settings.is_empty() || !self.events().is_multiple_of(EVENTS_PER_CHARGE) {
            return;
        }
        let waste = EVENTS_PER_CHARGE as f64 * NANOSECONDS_PER_EVENT;
        let share = waste / self.loose_settings.len() as f64;
        for &rate in &self.loose_settings {
            self.rates.add_waste(rate.into(), share, &self.mixture.scope());
        }
    }

    /// Fires a channel by its step, and leaves the journal alone. Tells whether it changed a sum
    /// that an intervention looks at.
    #[inline]
    pub fn fire_step(&mut self, channel: ChannelId, step: &Step) -> bool {
        let plan = self.plan;
        step.apply(&mut self.mixture.contents.amounts);
        let mut is_watched = false;
        for &(sum, gain) in &plan.steps.moved_sums[channel] {
            if let Some(kept) = &mut self.mixture.contents.kept[sum] {
                *kept += gain;
            }
            self.follow_sum(sum);
            is_watched |= plan.listeners_of_sum[sum].is_watched;
        }
        self.mixture.quantities.events += 1;
        is_watched
    }

    pub fn fire(&mut self, channel: ChannelId) -> Result<(), Diagnostic> {
        let model = self.mixture.model;
        let law = self.plan.law(channel);
        let index = match self.plan.sources[channel] {
            Source::Reaction(_, index) => index as usize,
            Source::Group(group) => self.groups[group]
                .ways
                .as_ref()
                .map_or(0, |ways| ways.choose(self.mixture.random.uniform())),
        };
        let span = law.rewrite.map_or(law.rate.span, |rewrite| model.rewrites[rewrite].span);
        self.mixture.fire(&law.reactions[index], 1.0, law.tokens(model), span)?;
        self.mixture.quantities.events += 1;
        self.rates.follow_events();
        Ok(())
    }

    /// Whether a settled state can never change.
    pub fn is_dead(&self) -> bool {
        self.instant.total() == 0.0
            && self.rates.next_expiry().is_infinite()
            && self
                .kinetics
                .iter()
                .all(|kinetics| kinetics.propensity(&self.mixture.contents.amounts) == 0.0)
    }
}
