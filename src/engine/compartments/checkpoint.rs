//! Saves the engine's state, and rebuilds it so that the run goes on exactly as it would have.

use serde::{Deserialize, Serialize};

use super::{CompartmentEngine, Plan};
use crate::engine::rates::SavedRates;
use crate::engine::{Fidelity, SavedEngine};
use crate::model::compartments::{Compartment, Nesting};
use crate::model::expr::Scope;
use crate::model::{CompartmentKind, RuleId};
use crate::syntax::{Diagnostic, Span};

/// Raise this with any change to the trajectory that a seed gives. An `Order` of another revision
/// is passed over.
const REVISION: u32 = 3;

/// The parts of the state that the compartments and their amounts do not determine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    revision: u32,
    /// For each kind of compartment.
    rates: Vec<SavedRates>,
    next_time: Option<f64>,
    last_event: Option<(u32, f64)>,
}

impl CompartmentEngine<'_> {
    /// The living, in an order that does not depend on how they came to be.
    fn slots(&self, kind: CompartmentKind) -> Vec<u32> {
        let mut slots: Vec<_> = self.store.nesting.of_kind(kind).map(|each| each.slot).collect();
        slots.sort_unstable();
        slots
    }

    fn load_rates(&mut self, saved: &[SavedRates]) -> Option<()> {
        if saved.len() != self.rates.len() {
            return None;
        }
        for (kind, saved) in self.rates.indices().zip(saved) {
            let quantities = &mut self.shared.quantities;
            let scope = Scope { model: self.shared.model, quantities, counts: &self.store };
            self.rates[kind].restore_shared(saved, &scope)?;
            for (place, slot) in self.slots(kind).into_iter().enumerate() {
                self.with_rates(Compartment { kind, slot }, |rates, scope| {
                    rates.restore_slot(slot, saved, place, scope)
                })?;
            }
        }
        Some(())
    }

    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        // The event loop would do this next, and it leaves less to save.
        self.update_weights()?;
        let order = Order {
            revision: REVISION,
            rates: self
                .rates
                .iter_enumerated()
                .map(|(kind, rates)| rates.save(self.slots(kind)))
                .collect(),
            next_time: self.next_time,
            last_event: self.last_event.map(|(rule, time)| (rule.raw(), time)),
        };
        let contents =
            |each| self.store.contents(each).map(move |(species, amount)| (each, species, amount));
        let amounts = self.store.nesting.covered(&[]).into_iter().flat_map(contents);
        let saved =
            SavedEngine::of_compartments(&self.shared, &self.store.nesting.instances(), amounts);
        Ok(SavedEngine { compartments_order: Some(order), ..saved })
    }

    pub(super) fn load(&mut self, saved: &SavedEngine) -> Option<Fidelity> {
        let model = self.shared.model;
        let plan: &Plan = self.plan;
        let listed = saved.compartments.as_ref()?;
        let nesting = Nesting::of(&model.compartments, &listed.instances())?;
        *self =
            Self::new(model, plan, nesting, self.shared.quantities.clone(), saved.random.clone())
                .ok()?;
        saved.prime(&mut self.shared)?;
        self.read_constants();
        for (compartment, species, amount) in listed.amounts(model, &plan.network)? {
            let is_count = amount >= 0.0 && amount.fract() == 0.0;
            if !is_count || !self.store.nesting.is_alive(compartment) {
                return None;
            }
            self.add(compartment, species, amount, Span::default()).ok()?;
        }
        // Every law is in the backlog, which will weigh the new amounts too.
        self.backlog.amounts.clear();
        self.start_rates();
        let Some(order) =
            saved.compartments_order.as_ref().filter(|order| order.revision == REVISION)
        else {
            return Some(Fidelity::SameDistribution);
        };
        let now = self.shared.quantities.time;
        self.load_rates(&order.rates)?;
        self.update_weights().ok()?;
        self.next_time = order.next_time;
        let is_possible =
            |time: f64| time == f64::INFINITY || time >= now && self.timed.total() > 0.0;
        if !self.next_time.is_none_or(is_possible) {
            return None;
        }
        let last_event = order.last_event.filter(|&(rule, _)| (rule as usize) < model.rules.len());
        self.last_event = last_event.map(|(rule, time)| (RuleId::from_raw(rule), time));
        Some(Fidelity::SameTrajectory)
    }
}
