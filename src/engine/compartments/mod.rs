//! Exact simulation of one network in many compartments, whose volumes and nesting may change.
//!
//! This is the enhanced multi-compartment SSA of Versari and Busi (2008).
//!
//! The `plan` lays out a record for each kind of compartment, and the `store` holds one for each
//! compartment. For each event, `event_loop` draws a time, a compartment (`sampler`), a reaction in
//! it and perhaps a destination. It changes the amounts, and `structure` carries out any transport,
//! division or merger. What has changed goes into a backlog, from which `weights` updates the
//! propensities before the next draw.

mod checkpoint;
mod event_loop;
mod plan;
mod sampler;
mod store;
mod structure;
#[cfg(test)]
mod tests;
mod weights;

use index_vec::IndexVec;

pub(crate) use checkpoint::Order;
pub(crate) use plan::Plan;

use super::rates::Rates;
use super::species_state::SpeciesState;
use super::{Complexes, Engine, Fidelity, Goal, SavedEngine, Stop};
use crate::model::compartments::{Compartment, Instance, Nesting};
use crate::model::expr::{Counts, Quantities, Scope};
use crate::model::{Change, CompartmentKind, ComponentId, Model, RuleId, repetitions};
use crate::network::LawId;
use crate::sampling::Random;
use crate::syntax::Diagnostic;

use sampler::CompartmentSampler;
use store::CompartmentStore;
use weights::Backlog;

/// The state of one run.
struct CompartmentEngine<'a> {
    plan: &'a Plan,
    /// It holds what all compartments share. Its amounts are those of the one that an intervention
    /// is working on.
    shared: SpeciesState<'a>,
    store: CompartmentStore<'a>,
    /// The rates that only `$UPDATE` can change.
    constants: IndexVec<LawId, f64>,
    /// The bounds of the others.
    rates: IndexVec<CompartmentKind, Rates<'a>>,
    /// Draws a compartment by its activity.
    timed: CompartmentSampler,
    /// Draws one by the number of infinite rules that can fire in it.
    instant: CompartmentSampler,
    backlog: Backlog,
    /// The time of the next draw, if that has been made.
    next_time: Option<f64>,
    last_event: Option<(RuleId, f64)>,
    /// The last event changed something that an intervention may look at.
    may_affect_conditions: bool,
}

impl Plan {
    /// An engine whose compartments are empty.
    pub fn engine<'a>(
        &'a self,
        model: &'a Model,
        quantities: Quantities,
        random: Random,
    ) -> Result<Box<dyn Engine + 'a>, Diagnostic> {
        Ok(Box::new(CompartmentEngine::new(model, self, self.nesting.clone(), quantities, random)?))
    }
}

impl<'a> CompartmentEngine<'a> {
    fn new(
        model: &'a Model,
        plan: &'a Plan,
        nesting: Nesting,
        quantities: Quantities,
        random: Random,
    ) -> Result<Self, Diagnostic> {
        let mut engine = Self {
            plan,
            shared: SpeciesState::new(model, &plan.network, &plan.tracking, quantities, random),
            store: CompartmentStore::new(model, plan, nesting),
            constants: IndexVec::new(),
            timed: CompartmentSampler::new(plan.layouts.len()),
            instant: CompartmentSampler::new(plan.layouts.len()),
            rates: plan.layouts.iter().map(|layout| Rates::new(&layout.rates)).collect(),
            backlog: Backlog::default(),
            next_time: None,
            last_event: None,
            may_affect_conditions: false,
        };
        engine.read_constants();
        // The last comes first, so that each kind gets its room, or is refused it, at once.
        for each in engine.store.nesting.covered(&[]).into_iter().rev() {
            if !engine.store.open(each) {
                return Err(engine.no_room(model.compartments.kinds[each.kind].span));
            }
        }
        engine.start_rates();
        engine.backlog.laws.extend(plan.network.laws.indices());
        Ok(engine)
    }

    /// Gives the rates bands round the present state, in place of any that they had.
    fn start_rates(&mut self) {
        for (kind, layout) in self.plan.layouts.iter_enumerated() {
            let mut rates = Rates::new(&layout.rates);
            rates.read_shared(&self.scope());
            self.rates[kind] = rates;
        }
        for each in self.store.nesting.covered(&[]) {
            self.with_rates(each, |rates, scope| rates.open(each.slot, scope));
        }
    }

    fn read_constants(&mut self) {
        let laws = &self.plan.network.laws;
        let mut scope = self.shared.scope();
        self.constants = laws
            .iter()
            .map(|law| if law.rate.expr.reads.varies() { 0.0 } else { scope.value(&law.rate) })
            .collect();
    }

    /// Notes what has happened to tokens and variables.
    fn read_journal(&mut self) {
        while let Some(token) = self.shared.journal.tokens.pop() {
            let value = self.shared.quantities.tokens[token];
            self.follow_shared_input(&self.plan.inputs_of_token[token], value);
            self.may_affect_conditions = true;
        }
        if self.shared.journal.settings {
            self.shared.journal.settings = false;
            self.follow_update();
        }
    }

    /// After an `$UPDATE`. Only a rate that has changed costs a visit to each compartment.
    fn follow_update(&mut self) {
        let quantities = &mut self.shared.quantities;
        let mut scope = Scope { model: self.shared.model, quantities, counts: &self.store };
        for &law in &self.plan.readers_of_settings {
            let rate = scope.value(&self.plan.network.laws[law].rate);
            if std::mem::replace(&mut self.constants[law], rate) != rate {
                self.backlog.laws.push(law);
            }
        }
        for rates in &mut self.rates {
            rates.follow_update(&scope);
            self.backlog.has_stale_rates |= rates.stale_count() > 0;
        }
    }

    /// Copies the contents of one compartment to the shared state, changes them there, and copies
    /// the differences back.
    fn apply_inside(
        &mut self,
        compartment: Compartment,
        change: &Change,
        amount: f64,
    ) -> Result<(), Diagnostic> {
        let species = self.plan.network.species.len();
        self.shared.contents.amounts.copy_from_slice(&self.store.record(compartment)[..species]);
        self.shared.apply_amount(change, amount)?;
        while let Some(species) = self.shared.journal.species.pop() {
            let gain = self.shared.contents.amounts[species.index()]
                - self.store.record(compartment)[species.index()];
            if gain != 0.0 {
                self.add(compartment, species, gain, change.amount().span)?;
            }
        }
        Ok(())
    }
}

impl Engine for CompartmentEngine<'_> {
    fn quantities(&self) -> &Quantities {
        &self.shared.quantities
    }

    fn random(&self) -> &Random {
        &self.shared.random
    }

    fn scope(&mut self) -> Scope<'_> {
        Scope {
            model: self.shared.model,
            quantities: &mut self.shared.quantities,
            counts: &self.store,
        }
    }

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        self.run_to(goal)
    }

    fn is_deadlocked(&mut self) -> bool {
        self.update_weights().is_ok()
            && self.timed.total() == 0.0
            && self.instant.total() == 0.0
            && self.next_expiry().is_infinite()
    }

    fn wait(&mut self, time: f64) {
        self.shared.quantities.time = time;
    }

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic> {
        let amount = self.scope().value(change.amount());
        let span = change.amount().span;
        self.next_time = None;
        match change {
            Change::Add { agents, regions, .. } => {
                let copies = repetitions(amount, span)? as f64;
                let complexes = &self.plan.network.additions[*agents];
                for compartment in self.store.nesting.covered(regions) {
                    for &species in complexes {
                        self.add(compartment, species, copies, span)?;
                    }
                }
            }
            Change::Apply { regions, .. } => {
                let compartments = self.store.nesting.covered(regions);
                for each in compartments {
                    self.apply_inside(each, change, amount)?;
                }
            }
            _ => self.shared.apply_amount(change, amount)?,
        }
        self.read_journal();
        Ok(())
    }

    fn last_event(&self) -> Option<(RuleId, f64)> {
        self.last_event
    }

    fn population(&self) -> u64 {
        let sizes = self.plan.network.forms.iter().map(|form| form.len() as f64);
        sizes.zip(&self.store.totals).map(|(size, copies)| size * copies).sum::<f64>() as u64
    }

    fn count_afresh(&mut self, component: ComponentId) -> u64 {
        self.store.count(component) as u64
    }

    fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes)) {
        for compartment in self.store.nesting.covered(&[]) {
            for (species, copies) in self.store.contents(compartment) {
                self.shared.show(species, copies as u64, Some(compartment), identifiers, visit);
            }
        }
    }

    fn compartments(&self) -> Option<Vec<Instance>> {
        Some(self.store.nesting.instances())
    }

    fn save(&mut self) -> Result<SavedEngine, Diagnostic> {
        self.saved()
    }

    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        self.load(saved)
    }
}
