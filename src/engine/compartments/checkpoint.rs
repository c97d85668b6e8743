//! Saves the engine's state, and rebuilds it so that the run goes on exactly as it would have.

use serde::{Deserialize, Serialize};

use super::plan::LocalLawId;
use super::weights::RateWindow;
use super::{CompartmentEngine, Plan};
use crate::engine::{Fidelity, SavedEngine};
use crate::model::RuleId;
use crate::model::compartments::{Compartment, Nesting};
use crate::syntax::{Diagnostic, Span};

/// Raise this with any change to the trajectory that a seed gives. An `Order` of another revision
/// is passed over.
const REVISION: u32 = 2;

/// The parts of the state that the compartments and their amounts do not determine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Order {
    revision: u32,
    /// A `RateWindow` for each rate that reads time, in each compartment.
    windows: Vec<[f64; 3]>,
    next_time: Option<f64>,
    last_event: Option<(u32, f64)>,
}

impl CompartmentEngine<'_> {
    fn windowed(&self) -> Vec<(Compartment, LocalLawId)> {
        let local_laws = |each: Compartment| {
            self.plan.layouts[each.kind].local_laws.indices().map(move |local| (each, local))
        };
        let all = self.store.nesting.covered(&[]).into_iter().flat_map(local_laws);
        all.filter(|&(compartment, local)| self.window(compartment, local).is_some()).collect()
    }

    pub(super) fn saved(&mut self) -> Result<SavedEngine, Diagnostic> {
        // The event loop would do this next, and it leaves less to save.
        self.update_weights()?;
        let order = Order {
            revision: REVISION,
            windows: self
                .windowed()
                .into_iter()
                .filter_map(|(each, local)| self.window(each, local))
                .map(RateWindow::to_array)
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
        let Some(order) =
            saved.compartments_order.as_ref().filter(|order| order.revision == REVISION)
        else {
            return Some(Fidelity::SameDistribution);
        };
        self.update_weights().ok()?;
        let windowed = self.windowed();
        let now = self.shared.quantities.time;
        if windowed.len() != order.windows.len() {
            return None;
        }
        for ((compartment, local), &numbers) in windowed.into_iter().zip(&order.windows) {
            let window = RateWindow::from_array(numbers);
            let is_sound = window.bound >= 0.0 && window.end >= now && window.next_width >= 0.0;
            if !is_sound {
                return None;
            }
            self.set_window(compartment, local, window).ok()?;
        }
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
