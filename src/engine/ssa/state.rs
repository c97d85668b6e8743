//! The state that all methods share, and the firing of channels that a `Step` does not cover.
//!
//! A group's weight is its rate times the ways of all its reactions. Where the rate reads time, the
//! weight holds a bound for a window, and a draw that lands in the excess is thinned away.

use index_vec::IndexVec;

use super::methods::Context;
use super::plan::{ChannelId, GroupId, Kinetics, MAX_CONSTANT, Plan, SPARE, Source, is_ordinary};
use crate::engine::faults;
use crate::engine::species_state::SpeciesState;
use crate::model::Model;
use crate::model::expr::{Quantities, Window};
use crate::network::Law;
use crate::sampling::{Random, SumTree};
use crate::syntax::Diagnostic;

pub(super) struct SsaState<'a> {
    pub plan: &'a Plan,
    pub mixture: SpeciesState<'a>,
    pub kinetics: IndexVec<ChannelId, Kinetics>,
    pub groups: IndexVec<GroupId, GroupState>,
    /// The groups whose weight must be worked out again.
    stale: Vec<GroupId>,
    /// 1 for each group with an infinite rate and a reaction that can fire.
    pub instant: SumTree,
    /// No window ends before this.
    pub next_expiry: f64,
    /// How many groups have taken over from their stand-ins. Steps do not know of them.
    pub groups_without_stand_ins: usize,
    /// The channels whose constant has changed since the method was last told.
    pub changed_constants: Vec<ChannelId>,
}

pub(super) struct GroupState {
    /// It carries its own reactions, and no stand-ins do.
    is_active: bool,
    is_stale: bool,
    /// The ways of each reaction, if it is active and has several.
    ways: Option<Box<SumTree>>,
    /// For a rate that reads time: its window, and the length to try for the next.
    pub window: Window,
    pub width: f64,
}

impl<'a> SsaState<'a> {
    pub fn new(model: &'a Model, plan: &'a Plan, quantities: Quantities, random: Random) -> Self {
        let mut mixture =
            SpeciesState::new(model, &plan.network, &plan.tracking, quantities, random);
        mixture.contents.amounts.extend(SPARE);
        let state = |_| GroupState {
            is_active: false,
            is_stale: true,
            ways: None,
            window: Window::NONE,
            width: 1.0,
        };
        Self {
            plan,
            mixture,
            kinetics: plan.kinetics.clone(),
            groups: plan.groups.iter().map(state).collect(),
            stale: plan.groups.indices().collect(),
            instant: SumTree::new(plan.groups.len()),
            next_expiry: f64::INFINITY,
            groups_without_stand_ins: 0,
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

    pub fn mark_stale(&mut self, groups: &[GroupId]) {
        for &group in groups {
            if !self.groups[group].is_stale {
                self.groups[group].is_stale = true;
                self.stale.push(group);
            }
        }
    }

    pub fn is_settled(&self) -> bool {
        self.stale.is_empty()
            && self.mixture.journal.is_empty()
            && self.changed_constants.is_empty()
    }

    /// Notes what the journal means for groups. Its species are left for the method to read.
    pub fn read_journal(&mut self) {
        let plan = self.plan;
        for place in 0..self.mixture.journal.species.len() {
            let species = self.mixture.journal.species[place];
            for &(sum, _) in &plan.tracking.sums_of[species] {
                self.mark_stale(&plan.readers_of_sum[sum]);
            }
            for &(group, index) in &plan.members[species] {
                let reaction = &self.law(group).reactions[index as usize];
                let state = &mut self.groups[group];
                if state.is_active {
                    if let Some(ways) = &mut state.ways {
                        ways.set(index as usize, reaction.ways(&self.mixture.contents.amounts));
                    }
                    self.mark_stale(&[group]);
                }
            }
        }
        while let Some(token) = self.mixture.journal.tokens.pop() {
            self.mark_stale(&plan.readers_of_token[token]);
        }
        if self.mixture.journal.settings {
            self.mixture.journal.settings = false;
            self.mark_stale(&plan.readers_of_settings);
        }
    }

    /// Brings the weights of groups up to date.
    pub fn settle(&mut self) -> Result<(), Diagnostic> {
        while let Some(group) = self.stale.pop() {
            self.groups[group].is_stale = false;
            self.choose_carrier(group);
            self.refresh(group)?;
        }
        Ok(())
    }

    fn set_constant(&mut self, channel: ChannelId, constant: f64) {
        let old = std::mem::replace(&mut self.kinetics[channel].constant, constant);
        if old != constant {
            self.changed_constants.push(channel);
        }
    }

    /// Gives a group's reactions to its stand-ins if they can carry them, and else to the group
    /// itself.
    fn choose_carrier(&mut self, group: GroupId) {
        let law = self.law(group);
        let was_active = self.groups[group].is_active;
        let mut is_active = true;
        if let Some(stand_ins) = &self.plan.groups[group].stand_ins {
            let rate = self.mixture.scope().value(&law.rate);
            is_active = !is_ordinary(law, rate);
            self.groups_without_stand_ins =
                self.groups_without_stand_ins + usize::from(is_active) - usize::from(was_active);
            // The stand-ins of a group that stays active are at 0 already.
            if !(is_active && was_active) {
                for (place, reaction) in law.reactions.iter().enumerate() {
                    let constant = if is_active { 0.0 } else { rate * reaction.multiplicity };
                    self.set_constant(stand_ins.start + place, constant);
                }
            }
        }
        if is_active != was_active {
            let tree = || {
                let mut tree = SumTree::new(law.reactions.len());
                tree.set_all(
                    law.reactions
                        .iter()
                        .map(|each| each.ways(&self.mixture.contents.amounts))
                        .enumerate(),
                );
                Box::new(tree)
            };
            self.groups[group].ways = (is_active && law.reactions.len() > 1).then(tree);
            self.groups[group].is_active = is_active;
        }
    }

    /// In how many ways a group's reactions can fire, or 0 while stand-ins carry them.
    pub fn ways(&self, group: GroupId) -> f64 {
        match &self.groups[group] {
            GroupState { is_active: false, .. } => 0.0,
            GroupState { ways: Some(tree), .. } => tree.total(),
            _ => self.law(group).reactions[0].ways(&self.mixture.contents.amounts),
        }
    }

    fn rate(&mut self, group: GroupId) -> Result<f64, Diagnostic> {
        let law = self.law(group);
        let rate = self.mixture.scope().value(&law.rate);
        if rate >= 0.0 {
            return Ok(rate);
        }
        Err(faults::invalid_rate(self.mixture.model, law.rule, law.rate.span, rate, self.now()))
    }

    fn refresh(&mut self, group: GroupId) -> Result<(), Diagnostic> {
        let formula = &self.law(group).rate;
        let ways = self.ways(group);
        // A rate such as |B()| / |A()| may be undefined while nothing can fire.
        let rate = if ways > 0.0 { self.rate(group)? } else { 0.0 };
        let mut window = Window { bound: rate, ..Window::NONE };
        if ways > 0.0 && formula.expr.reads.time {
            window = self.mixture.scope().next_window(formula, ways, &mut self.groups[group].width);
        }
        self.weigh(group, window)
    }

    /// Sets a group's weight from a bound on its rate.
    pub fn weigh(&mut self, group: GroupId, window: Window) -> Result<(), Diagnostic> {
        self.groups[group].window = window;
        self.next_expiry = self.next_expiry.min(window.end);
        self.instant.set(group.index(), f64::from(window.bound.is_infinite()));
        let weight = if window.bound.is_infinite() || window.bound == 0.0 {
            0.0
        } else {
            window.bound * self.ways(group)
        };
        if weight > MAX_CONSTANT || self.ways(group).is_infinite() && window.bound > 0.0 {
            return Err(faults::activity_overflows(self.law(group).rate.span));
        }
        self.set_constant(self.plan.groups[group].channel, weight);
        Ok(())
    }

    /// Moves the clock to the next end of a window.
    pub fn expire(&mut self) {
        let now = std::mem::replace(&mut self.next_expiry, f64::INFINITY);
        self.mixture.quantities.time = now;
        for &group in &self.plan.readers_of_time {
            match self.groups[group].window.end {
                end if end <= now => self.mark_stale(&[group]),
                end => self.next_expiry = self.next_expiry.min(end),
            }
        }
    }

    /// Whether a draw of this channel is thinned away.
    pub fn thins(&mut self, channel: ChannelId) -> Result<bool, Diagnostic> {
        match self.plan.sources[channel] {
            Source::Group(group) if self.law(group).rate.expr.reads.time => Ok(self.rate(group)?
                <= self.mixture.random.uniform() * self.groups[group].window.bound),
            _ => Ok(false),
        }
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
        self.mark_stale(&self.plan.readers_of_events);
        Ok(())
    }

    /// Whether a settled state can never change.
    pub fn is_dead(&self) -> bool {
        self.instant.total() == 0.0
            && self.groups.iter().all(|state| state.window.end.is_infinite())
            && self
                .kinetics
                .iter()
                .all(|kinetics| kinetics.propensity(&self.mixture.contents.amounts) == 0.0)
    }
}
