//! What a checkpoint must hold of bands and bounds, for a run to go on exactly as it would have.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::band::InputBand;
use super::{InputId, LocalRate, ONLY_SLOT, Rates, Slot, Status};
use crate::model::expr::{Counts, Scope};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedRates {
    shared_bands: Vec<[f64; 6]>,
    /// For each compartment, in the order that the engine gave.
    slots: Vec<SavedSlot>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct SavedSlot {
    bands: Vec<[f64; 6]>,
    /// For each rate: whether it is bounded, whether it is followed, and its waste.
    statuses: Vec<(bool, bool, f32)>,
    /// For each rate that reads time: its bounds, the end of its window, and the next width.
    windows: Vec<[f64; 4]>,
}

impl Rates<'_> {
    /// No rate is stale.
    pub fn save(&self, slots: impl IntoIterator<Item = Slot>) -> SavedRates {
        assert!(self.stale.is_empty(), "an engine settles before it saves");
        let shared = &self.inputs[..self.graph.shared_inputs];
        SavedRates {
            shared_bands: shared.iter().map(|input| input.band.to_array()).collect(),
            slots: slots.into_iter().map(|slot| self.save_slot(slot)).collect(),
        }
    }

    fn save_slot(&self, slot: Slot) -> SavedSlot {
        let mut saved = SavedSlot::default();
        for (input, _) in self.graph.inputs().skip(self.graph.shared_inputs) {
            saved.bands.push(self.input(slot, input).band.to_array());
        }
        for (rate, compiled) in self.graph.rates.iter_enumerated() {
            let state = self.state(LocalRate { slot, rate });
            saved.statuses.push((state.status == Status::Bounded, state.is_followed, state.waste));
            if compiled.formula.expr.reads.time {
                saved.windows.push([state.low, state.high, state.end, state.width]);
            }
        }
        saved
    }

    /// To be called before `restore_slot`. `None` if the bands do not fit the inputs.
    pub fn restore_shared<C: Counts + ?Sized>(
        &mut self,
        saved: &SavedRates,
        scope: &Scope<C>,
    ) -> Option<()> {
        self.restore_bands(ONLY_SLOT, 0..self.graph.shared_inputs, &saved.shared_bands, scope)
    }

    fn restore_bands<C: Counts + ?Sized>(
        &mut self,
        slot: Slot,
        inputs: Range<usize>,
        bands: &[[f64; 6]],
        scope: &Scope<C>,
    ) -> Option<()> {
        if bands.len() != inputs.len() {
            return None;
        }
        for (id, &numbers) in inputs.map(InputId::new).zip(bands) {
            let input = self.graph.input(id);
            let band = InputBand::from_array(numbers)?;
            match input.value(scope) {
                Some(value) if band.holds(value) || value.is_nan() && !band.is_wide() => {
                    self.input_mut(slot, id).band = band;
                }
                Some(_) => return None,
                None => {}
            }
        }
        Some(())
    }

    /// Loads a compartment that has just been opened, from its `place` among those that were saved.
    pub fn restore_slot<C: Counts + ?Sized>(
        &mut self,
        slot: Slot,
        saved: &SavedRates,
        place: usize,
        scope: &mut Scope<C>,
    ) -> Option<()> {
        let graph = self.graph;
        let saved = saved.slots.get(place).filter(|saved| saved.statuses.len() == graph.len())?;
        self.restore_bands(slot, graph.shared_inputs..graph.inputs().len(), &saved.bands, scope)?;
        self.forget_values();
        let mut windows = saved.windows.iter();
        for (rate, &(is_bounded, is_followed, waste)) in graph.rates.indices().zip(&saved.statuses)
        {
            let local = LocalRate { slot, rate };
            if graph.rates[rate].formula.expr.reads.time {
                self.restore_window(local, is_bounded, *windows.next()?, scope.quantities.time)?;
                self.set_followed(local, is_followed);
            } else if is_bounded {
                // The bands decide the rest.
                self.bound_afresh(local, 1.0, scope);
            } else {
                self.set_followed(local, is_followed);
            }
            self.state_mut(local).waste = Some(waste).filter(|waste| *waste >= 0.0)?;
        }
        Some(())
    }

    fn restore_window(
        &mut self,
        local: LocalRate,
        is_bounded: bool,
        [low, high, end, width]: [f64; 4],
        now: f64,
    ) -> Option<()> {
        let is_sound = 0.0 <= low && low <= high && end >= now && width > 0.0;
        if !is_sound {
            return None;
        }
        let state = self.state_mut(local);
        state.low = low;
        state.high = high;
        state.width = width;
        if is_bounded {
            state.status = Status::Bounded;
            self.set_end(local, end);
        }
        Some(())
    }
}
