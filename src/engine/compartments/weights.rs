//! Keeps the propensities, and the weight of each compartment, up to date with the state.

use super::CompartmentEngine;
use super::plan::{ChannelId, LocalLaw, LocalLawId, Reactants};
use super::store::Inside;
use crate::engine::faults;
use crate::engine::rates::{InputId, LocalRate, ONLY_SLOT, Rates, ScaledRate};
use crate::model::compartments::{Compartment, Placement};
use crate::model::expr::{Counts, Scope};
use crate::model::{CompartmentKind, CountId, MAX_COPIES, SpeciesId};
use crate::network::{Law, LawId};
use crate::syntax::{Diagnostic, Span};

/// No sum of propensities up to this is infinite.
const MAX_WEIGHT: f64 = 1e290;

/// What has changed since the weights were last right.
#[derive(Default)]
pub(super) struct Backlog {
    pub amounts: Vec<(Compartment, SpeciesId)>,
    pub local_laws: Vec<(Compartment, LocalLawId)>,
    /// In every compartment.
    pub laws: Vec<LawId>,
    /// Those in named regions that rates read.
    pub region_counts: Vec<CountId>,
    /// Some rate may have turned stale.
    pub has_stale_rates: bool,
    /// How many factors have been worked out since the event loop last looked.
    pub refreshes: usize,
    /// Some of the compartments in these lists may be gone.
    pub has_removals: bool,
    /// The compartments whose weight in each of the two samplers is out of date.
    weights: Vec<Compartment>,
    instants: Vec<Compartment>,
}

/// A count, rounded up to four significant bits.
///
/// A rate per sibling is weighed as if there were this many, and a draw of one too many is dropped.
/// A birth or a death in a large family then seldom changes the weights of the others.
pub(super) fn rounded_up(count: u32) -> u32 {
    count.next_multiple_of(1 << count.checked_ilog2().unwrap_or(0).saturating_sub(3))
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.amounts.is_empty()
            && self.local_laws.is_empty()
            && self.laws.is_empty()
            && self.region_counts.is_empty()
            && !self.has_stale_rates
    }
}

impl<'a> CompartmentEngine<'a> {
    pub(super) fn local_law(&self, compartment: Compartment, id: LocalLawId) -> &'a LocalLaw {
        &self.plan.layouts[compartment.kind].local_laws[id]
    }

    pub(super) fn law(&self, compartment: Compartment, id: LocalLawId) -> &'a Law {
        &self.plan.network.laws[self.local_law(compartment, id).law]
    }

    pub(super) fn placement(&self, law: &Law) -> &'a Placement {
        &self.shared.model.rules[law.rule].placement
    }

    /// Evaluates formulas as they read inside a compartment.
    pub(super) fn inside<T>(
        &mut self,
        compartment: Compartment,
        work: impl FnOnce(&mut Scope<Inside>) -> T,
    ) -> T {
        let counts = &Inside { store: &self.store, compartment };
        work(&mut Scope {
            model: self.shared.model,
            quantities: &mut self.shared.quantities,
            counts,
        })
    }

    /// The same, with the rates of the compartment's kind at hand.
    #[inline]
    pub(super) fn with_rates<T>(
        &mut self,
        compartment: Compartment,
        work: impl FnOnce(&mut Rates, &mut Scope<Inside>) -> T,
    ) -> T {
        let counts = &Inside { store: &self.store, compartment };
        let quantities = &mut self.shared.quantities;
        let rates = &mut self.rates[compartment.kind];
        let result = work(rates, &mut Scope { model: self.shared.model, quantities, counts });
        self.backlog.has_stale_rates |= rates.stale_count() > 0;
        result
    }

    #[inline]
    pub(super) fn add(
        &mut self,
        to: Compartment,
        species: SpeciesId,
        gain: f64,
        span: Span,
    ) -> Result<(), Diagnostic> {
        self.backlog.amounts.push((to, species));
        self.may_affect_conditions |= self.plan.is_watched[species];
        match self.store.add(to, species, gain) {
            total if total < MAX_COPIES as f64 => Ok(()),
            total => Err(faults::invalid_amount("", total, span, self.shared.quantities.time)),
        }
    }

    /// Works through the backlog: first the rates, then the propensities, and then the weights of
    /// the compartments.
    pub(super) fn update_weights(&mut self) -> Result<(), Diagnostic> {
        let plan = self.plan;
        self.follow_amounts();
        if self.backlog.has_removals {
            let backlog = &mut self.backlog;
            let nesting = &self.store.nesting;
            backlog.has_removals = false;
            backlog.amounts.retain(|&(compartment, _)| nesting.is_alive(compartment));
            backlog.local_laws.retain(|&(compartment, _)| nesting.is_alive(compartment));
        }
        // Factors come first, since an old one may be undefined where there was nothing to act on.
        // Bounding one rate may narrow a band that others were bounded over.
        while self.backlog.has_stale_rates
            || !(self.backlog.laws.is_empty() && self.backlog.local_laws.is_empty())
        {
            self.refresh_stale()?;
        }
        for place in 0..self.backlog.amounts.len() {
            let (compartment, species) = self.backlog.amounts[place];
            for &channel in &plan.layouts[compartment.kind].readers[species] {
                self.weigh(compartment, channel)?;
            }
            if self.backlog.weights.last() != Some(&compartment) {
                self.backlog.weights.push(compartment);
            }
        }
        self.backlog.amounts.clear();
        while let Some(compartment) = self.backlog.weights.pop() {
            let weight = self.shares(compartment).sum();
            if weight > MAX_WEIGHT {
                return Err(self.too_small(compartment));
            }
            self.timed.set(compartment, weight);
        }
        self.backlog.instants.dedup();
        while let Some(compartment) = self.backlog.instants.pop() {
            self.instant.set(compartment, self.instants(compartment).count() as f64);
        }
        debug_assert!(self.backlog.is_empty(), "an update leaves no more to update");
        Ok(())
    }

    /// Tells the rates of the counts and volumes that the backlog's amounts have changed.
    #[inline]
    fn follow_amounts(&mut self) {
        let plan = self.plan;
        for place in 0..self.backlog.amounts.len() {
            let (compartment, species) = self.backlog.amounts[place];
            let layout = &plan.layouts[compartment.kind];
            for &input in &layout.inputs_of_species[species] {
                self.follow_local_input(compartment, input);
            }
            let windowed = &layout.windowed_laws[species];
            self.backlog.local_laws.extend(windowed.iter().map(|&local| (compartment, local)));
            for &count in &plan.region_counts_of_species[species] {
                let region = &self.shared.model.compartments.region_count(count).region;
                if region.as_ref().is_some_and(|region| region.contains(compartment))
                    && !self.backlog.region_counts.contains(&count)
                {
                    self.backlog.region_counts.push(count);
                }
            }
        }
        while let Some(count) = self.backlog.region_counts.pop() {
            let value = self.store.region_count(count);
            self.follow_shared_input(&plan.inputs_of_region_count[count], value);
        }
    }

    fn follow_local_input(&mut self, compartment: Compartment, id: InputId) {
        if self.backlog.has_removals && !self.store.nesting.is_alive(compartment) {
            return;
        }
        let input = self.plan.layouts[compartment.kind].rates.input(id);
        self.with_rates(compartment, |rates, scope| {
            rates.follow(compartment.slot, id, input.value(scope).expect("a count has a value"));
        });
    }

    /// `inputs` are what one token or count is to each kind.
    pub(super) fn follow_shared_input(
        &mut self,
        inputs: &[(CompartmentKind, InputId)],
        value: f64,
    ) {
        for &(kind, input) in inputs {
            self.rates[kind].follow(ONLY_SLOT, input, value);
            self.backlog.has_stale_rates |= self.rates[kind].stale_count() > 0;
        }
    }

    #[cold]
    fn too_small(&self, compartment: Compartment) -> Diagnostic {
        let compartments = &self.shared.model.compartments;
        let volume = self.store.volume(compartment);
        let name = compartments.label(compartment);
        let time = self.shared.quantities.time;
        let message = format!(
            "at time {time}, the activity in `{name}`, of volume {volume:e}, \
             is too large to represent"
        );
        Diagnostic::error(compartments.kinds[compartment.kind].span, message)
    }

    /// The activity of each order of reaction. A change of volume changes nothing else.
    #[inline]
    pub(super) fn shares(&self, compartment: Compartment) -> impl Iterator<Item = f64> + Clone {
        let record = self.store.record(compartment);
        let orders = &self.plan.layouts[compartment.kind].orders;
        orders
            .iter()
            .map(move |order| self.store.scaled(compartment, order.power, order.tree.total(record)))
    }

    /// The ways of each reaction of a law.
    pub(super) fn ways(
        &self,
        compartment: Compartment,
        local: LocalLawId,
    ) -> impl Iterator<Item = f64> + Clone {
        let record = self.store.record(compartment);
        self.law(compartment, local).reactions.iter().map(|reaction| reaction.ways(record))
    }

    /// The laws that fire at once, since their rate is infinite.
    pub(super) fn instants(&self, compartment: Compartment) -> impl Iterator<Item = LocalLawId> {
        let record = self.store.record(compartment);
        let is_instant = move |&(id, local): &(LocalLawId, &LocalLaw)| {
            local.factor.map_or(self.constants[local.law], |place| record[place as usize])
                == f64::INFINITY
                && self.ways(compartment, id).any(|ways| ways > 0.0)
        };
        self.plan.layouts[compartment.kind]
            .local_laws
            .iter_enumerated()
            .filter(is_instant)
            .map(|(id, _)| id)
    }

    fn refresh_stale(&mut self) -> Result<(), Diagnostic> {
        let plan = self.plan;
        let backlog = &mut self.backlog;
        backlog.has_stale_rates = false;
        for (kind, rates) in self.rates.iter_mut_enumerated() {
            rates.forget_values();
            while let Some(LocalRate { slot, rate }) = rates.pop_stale() {
                let compartment = Compartment { kind, slot };
                if self.store.nesting.is_alive(compartment) {
                    let users = plan.layouts[kind].laws_of_rate[rate].iter();
                    backlog.local_laws.extend(users.map(|&local| (compartment, local)));
                }
            }
        }
        backlog.laws.sort_unstable();
        backlog.laws.dedup();
        for law in backlog.laws.drain(..) {
            for &(kind, local) in &plan.local_laws[law] {
                backlog.local_laws.extend(
                    self.store.nesting.of_kind(kind).map(|compartment| (compartment, local)),
                );
            }
        }
        backlog.local_laws.sort_unstable();
        backlog.local_laws.dedup();
        backlog.refreshes += backlog.local_laws.len();
        while let Some((compartment, local)) = self.backlog.local_laws.pop() {
            self.refresh(compartment, local)?;
        }
        Ok(())
    }

    pub(super) fn rate(&mut self, compartment: Compartment, law: &Law) -> Result<f64, Diagnostic> {
        match self.inside(compartment, |scope| scope.value(&law.rate)) {
            rate if rate >= 0.0 => Ok(rate),
            rate => {
                let model = self.shared.model;
                let time = self.shared.quantities.time;
                let error = faults::invalid_rate(model, law.rule, law.rate.span, rate, time);
                Err(error.help(format!(
                    "that is its value in `{}`",
                    model.compartments.label(compartment)
                )))
            }
        }
    }

    /// How many times a rule's rate counts here: once or not at all, or for each destination and
    /// some to spare.
    pub(super) fn destination_count(&self, compartment: Compartment, law: &Law) -> u32 {
        let placement = self.placement(law);
        if !placement.covers(compartment) {
            return 0;
        }
        let Some(destination) = &placement.destination else { return 1 };
        let targets = self.store.nesting.targets(compartment, destination);
        if targets.len() == 0 {
            0
        } else {
            targets.len() + rounded_up(targets.group_size) - targets.group_size
        }
    }

    /// Works out a law's factor in a compartment again.
    fn refresh(&mut self, compartment: Compartment, id: LocalLawId) -> Result<(), Diagnostic> {
        let local = self.local_law(compartment, id);
        let law = self.law(compartment, id);
        if local.factor.is_none() {
            if self.instant.total() > 0.0 {
                self.backlog.instants.push(compartment);
            }
            return self.weigh_all(compartment, local);
        }
        let destination_count = f64::from(self.destination_count(compartment, law));
        let rate = match local.rate {
            Some(scaled) => self.bound(compartment, id, scaled, destination_count)?,
            None => self.constants[local.law],
        };
        let factor = if destination_count > 0.0 { rate * destination_count } else { 0.0 };
        self.set_factor(compartment, local, factor)
    }

    /// A bound on a law's rate. One that is negative or NaN is left for `weigh` to judge.
    fn bound(
        &mut self,
        compartment: Compartment,
        id: LocalLawId,
        ScaledRate { rate, scale }: ScaledRate,
        destination_count: f64,
    ) -> Result<f64, Diagnostic> {
        let law = self.law(compartment, id);
        let reads_time = law.rate.expr.reads.time;
        let mut matches = destination_count;
        if reads_time {
            let ways = matches * self.ways(compartment, id).sum::<f64>();
            matches = self.store.scaled(compartment, self.local_law(compartment, id).power, ways);
        }
        let local = LocalRate { slot: compartment.slot, rate };
        let bound = self.with_rates(compartment, |rates, scope| rates.bound(local, matches, scope));
        if reads_time && (bound.is_nan() || bound < 0.0) {
            self.rate(compartment, law)?;
        }
        Ok(scale * bound)
    }

    fn set_factor(
        &mut self,
        compartment: Compartment,
        local: &LocalLaw,
        factor: f64,
    ) -> Result<(), Diagnostic> {
        let place = local.factor.expect("only a law that has a factor is given one") as usize;
        let old = std::mem::replace(&mut self.store.record_mut(compartment)[place], factor);
        if old == factor {
            return Ok(());
        }
        if old == f64::INFINITY {
            self.backlog.instants.push(compartment);
        }
        self.weigh_all(compartment, local)
    }

    fn weigh_all(&mut self, compartment: Compartment, local: &LocalLaw) -> Result<(), Diagnostic> {
        if self.backlog.weights.last() != Some(&compartment) {
            self.backlog.weights.push(compartment);
        }
        for channel in local.channels() {
            self.weigh(compartment, channel)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn weigh(&mut self, compartment: Compartment, id: ChannelId) -> Result<(), Diagnostic> {
        let layout = &self.plan.layouts[compartment.kind];
        let record = self.store.record_mut(compartment);
        let channel = &layout.channels[id];
        let law = &self.plan.network.laws[channel.law];
        let order = &layout.orders[channel.order as usize];
        let factor =
            channel.factor.map_or(self.constants[channel.law], |place| record[place as usize]);
        let amount = |species: SpeciesId| record[species.index()];
        let ways = match channel.reactants {
            Reactants::One(only) => channel.multiplicity * amount(only),
            Reactants::Two(a, b) => {
                channel.multiplicity * amount(a) * (amount(b) - f64::from(a == b)).max(0.0)
            }
            Reactants::Other => law.reactions[channel.reaction as usize].ways(record),
        };
        let weight = factor * ways;
        let is_sound = (0.0..=MAX_WEIGHT).contains(&weight);
        order.tree.set(
            record,
            id.index() - order.first.index(),
            if is_sound { weight } else { 0.0 },
        );
        if is_sound { Ok(()) } else { self.weigh_improper(compartment, law, factor, ways) }
    }

    /// A weight that is no proper number is that of an infinite rule, or an error, or of no matter.
    #[cold]
    fn weigh_improper(
        &mut self,
        compartment: Compartment,
        law: &Law,
        factor: f64,
        ways: f64,
    ) -> Result<(), Diagnostic> {
        if factor == f64::INFINITY {
            self.backlog.instants.push(compartment);
        } else if ways > 0.0 {
            // A rate such as |B()| / |A()| may be undefined while nothing can fire.
            self.rate(compartment, law)?;
            return Err(faults::activity_overflows(law.rate.span));
        }
        Ok(())
    }
}
