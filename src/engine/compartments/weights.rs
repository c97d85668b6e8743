//! Keeps the propensities, and the weight of each compartment, up to date with the state.

use super::CompartmentEngine;
use super::plan::{ChannelId, LocalLaw, LocalLawId, Reactants, WINDOW};
use super::store::Inside;
use crate::engine::faults;
use crate::model::compartments::{Compartment, Placement};
use crate::model::expr::{Scope, Window};
use crate::model::{MAX_COPIES, SpeciesId};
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
    /// Some of the compartments in these lists may be gone.
    pub has_removals: bool,
    /// The compartments whose weight in each of the two samplers is out of date.
    weights: Vec<Compartment>,
    instants: Vec<Compartment>,
}

/// A stretch of time in which a rate that reads time stays under a bound.
#[derive(Clone, Copy)]
pub(super) struct RateWindow {
    pub bound: f64,
    pub end: f64,
    /// The length to try for the next.
    pub next_width: f64,
}

impl RateWindow {
    /// In this form it lies in a record, and in a checkpoint.
    pub fn to_array(self) -> [f64; 3] {
        [self.bound, self.end, self.next_width]
    }

    pub fn from_array([bound, end, next_width]: [f64; 3]) -> Self {
        Self { bound, end, next_width }
    }
}

/// The end of a window, as a key that sorts by time.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Expiry {
    /// The time, as an integer of the same order.
    rank: i64,
    pub compartment: Compartment,
    pub local: LocalLawId,
}

impl Expiry {
    fn new(time: f64, compartment: Compartment, local: LocalLawId) -> Self {
        let bits = time.to_bits() as i64;
        Self { rank: if bits < 0 { bits ^ i64::MAX } else { bits }, compartment, local }
    }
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
        self.amounts.is_empty() && self.local_laws.is_empty() && self.laws.is_empty()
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
        let backlog = &mut self.backlog;
        let store = &self.store;
        for &(compartment, species) in &backlog.amounts {
            let readers = &plan.layouts[compartment.kind].rate_readers[species];
            backlog.local_laws.extend(readers.iter().map(|&local| (compartment, local)));
            for &region_count in &plan.region_counts_of_species[species] {
                let region = &self.shared.model.compartments.region_count(region_count).region;
                if region.as_ref().is_some_and(|region| region.contains(compartment)) {
                    backlog.laws.extend(&plan.readers_of_region_count[region_count]);
                }
            }
        }
        if backlog.has_removals {
            backlog.has_removals = false;
            backlog.amounts.retain(|&(compartment, _)| store.nesting.is_alive(compartment));
            backlog.local_laws.retain(|&(compartment, _)| store.nesting.is_alive(compartment));
        }
        // Factors come first, since an old one may be undefined where there was nothing to act on.
        if !(backlog.laws.is_empty() && backlog.local_laws.is_empty()) {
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
        if !law.rate.expr.reads.time {
            let rate = if destination_count > 0.0 {
                self.inside(compartment, |scope| scope.value(&law.rate))
            } else {
                0.0
            };
            return self.set_factor(compartment, local, rate * destination_count);
        }
        let ways = self.store.scaled(
            compartment,
            local.power,
            destination_count * self.ways(compartment, id).sum::<f64>(),
        );
        let mut width = self.window(compartment, id).expect("the rate reads time").next_width;
        let mut window = Window::NONE;
        if ways > 0.0 {
            self.rate(compartment, law)?;
            width = if width > 0.0 { width } else { 1.0 };
            window =
                self.inside(compartment, |scope| scope.next_window(&law.rate, ways, &mut width));
        }
        self.set_window(
            compartment,
            id,
            RateWindow { bound: window.bound, end: window.end, next_width: width },
        )
    }

    /// `None`, unless the law's rate reads time.
    pub(super) fn window(&self, compartment: Compartment, id: LocalLawId) -> Option<RateWindow> {
        let place = self.local_law(compartment, id).factor? as usize;
        if !self.law(compartment, id).rate.expr.reads.time {
            return None;
        }
        let numbers = &self.store.record(compartment)[place..][WINDOW];
        Some(RateWindow::from_array(numbers.try_into().expect("a window is three numbers")))
    }

    pub(super) fn close_window(&mut self, compartment: Compartment, id: LocalLawId) {
        if let Some(window) = self.window(compartment, id) {
            self.expiries.remove(&Expiry::new(window.end, compartment, id));
        }
    }

    pub(super) fn set_window(
        &mut self,
        compartment: Compartment,
        id: LocalLawId,
        window: RateWindow,
    ) -> Result<(), Diagnostic> {
        let local = self.local_law(compartment, id);
        let law = self.law(compartment, id);
        self.close_window(compartment, id);
        if window.end.is_finite() {
            self.expiries.insert(Expiry::new(window.end, compartment, id), window.end);
        }
        let place = local.factor.expect("a rate that reads time has a factor") as usize;
        self.store.record_mut(compartment)[place..][WINDOW].copy_from_slice(&window.to_array());
        let factor = if window.bound > 0.0 {
            window.bound * f64::from(self.destination_count(compartment, law))
        } else {
            0.0
        };
        self.set_factor(compartment, local, factor)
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
