//! The rates, conditions or observables of a run, compiled to read a list of amounts.

use index_vec::{IndexVec, index_vec};

use super::system::System;
use crate::model::SpeciesId;
use crate::model::expr::tape::{Cone, InputId, SwitchId, Switches, Tape, TermId, Values};
use crate::model::expr::{Formula, Interval, Leaf, Quantities};
use crate::network::{LawId, Lists};

/// Formulas are known by their places in the list that they were compiled from.
pub(super) struct Formulas {
    pub tape: Tape,
    /// Each input as a weighted sum.
    pub terms: Lists<InputId, (SpeciesId, f64)>,
    /// The terms of the tape that all the formulas need, and those that each one needs.
    pub whole: Cone,
    pub cones: Vec<Cone>,
    /// As last loaded.
    pub inputs: IndexVec<InputId, f64>,
    pub values: Values<f64>,
    adjoints: Values<f64>,
    ranges: Values<Interval>,
}

impl Formulas {
    pub fn new<'a>(
        system: &System,
        quantities: &Quantities,
        formulas: impl IntoIterator<Item = &'a Formula>,
        switches: Switches,
    ) -> Self {
        let tape = Tape::record(&system.model, quantities, formulas, switches);
        let terms = tape
            .inputs
            .iter_enumerated()
            .flat_map(|(input, &leaf)| system.terms(leaf).map(move |term| (input, term)));
        Self {
            terms: Lists::new(tape.inputs.len(), terms),
            whole: tape.cone(tape.outputs.iter().copied()),
            cones: tape.outputs.iter().map(|&output| tape.cone([output])).collect(),
            inputs: index_vec![0.0; tape.inputs.len()],
            values: tape.values(),
            adjoints: tape.values(),
            ranges: tape.values(),
            tape,
        }
    }

    pub fn of_rates(
        system: &System,
        quantities: &Quantities,
        laws: &[LawId],
        switches: Switches,
    ) -> Self {
        Self::new(system, quantities, laws.iter().map(|&law| &system.laws[law].rate), switches)
    }

    /// The conditions of interventions and the triggers of events, as far as they read amounts.
    pub fn of_conditions(system: &System, quantities: &Quantities, switches: Switches) -> Self {
        Self::new(system, quantities, system.conditions(), switches)
    }

    pub fn len(&self) -> usize {
        self.cones.len()
    }

    /// A count is never negative, though a solver may undershoot.
    pub fn is_count(&self, input: InputId) -> bool {
        matches!(self.tape.inputs[input], Leaf::Count(_))
    }

    #[inline]
    pub fn input_at(&self, input: InputId, amounts: &[f64]) -> f64 {
        let least = if self.is_count(input) { 0.0 } else { f64::NEG_INFINITY };
        let mut sum = 0.0;
        for &(species, weight) in &self.terms[input] {
            sum += weight * amounts[species.index()].max(least);
        }
        sum
    }

    #[inline]
    pub fn load(&mut self, amounts: &[f64], time: f64) {
        for input in self.inputs.indices() {
            self.inputs[input] = self.input_at(input, amounts);
        }
        self.evaluate(time);
    }

    /// At the inputs that are loaded.
    #[inline]
    pub fn evaluate(&mut self, time: f64) {
        self.tape.evaluate(&self.whole, time, &self.inputs, &mut self.values);
    }

    /// The same for one formula alone. Others that share its parts are then out of date.
    pub fn evaluate_one(&mut self, formula: usize, time: f64) -> f64 {
        self.tape.evaluate(&self.cones[formula], time, &self.inputs, &mut self.values);
        self.value(formula)
    }

    #[inline]
    pub fn value(&self, formula: usize) -> f64 {
        self.values[self.tape.outputs[formula]]
    }

    /// Lists a formula's derivatives by its inputs, at the state that is loaded.
    pub fn slopes(&mut self, formula: usize, slopes: &mut Vec<(InputId, f64)>) {
        slopes.clear();
        let cone = &self.cones[formula];
        self.tape.differentiate(cone, &self.values, &mut self.adjoints, |input, slope| {
            slopes.push((input, slope))
        });
    }

    /// The same for any term.
    pub fn slopes_of_term(&mut self, term: TermId) -> Vec<(InputId, f64)> {
        let mut slopes = Vec::new();
        let cone = self.tape.cone([term]);
        self.tape.differentiate(&cone, &self.values, &mut self.adjoints, |input, slope| {
            slopes.push((input, slope))
        });
        slopes
    }

    /// Whether these switches are in the right modes for the state that is loaded.
    pub fn keeps_modes(&self, switches: &[SwitchId]) -> bool {
        switches.iter().all(|&switch| {
            let switch = self.tape.switch(switch);
            switch.admits(self.values[switch.argument])
        })
    }

    pub fn inputs_of(&self, formula: usize) -> impl Iterator<Item = InputId> {
        self.tape.inputs_in(&self.cones[formula])
    }

    /// The species that a formula reads. One may come several times.
    pub fn species_of(&self, formula: usize) -> impl Iterator<Item = SpeciesId> {
        self.inputs_of(formula).flat_map(|input| &self.terms[input]).map(|&(species, _)| species)
    }

    /// Whether each formula may have a narrow peak, a jump or a pole.
    pub fn sharpness(&self) -> Vec<bool> {
        let is_sharp = self.tape.sharp_terms(false);
        self.tape.outputs.iter().map(|&output| is_sharp[output]).collect()
    }

    /// Every value that a formula can take while time and its inputs stay in these intervals.
    pub fn range(
        &mut self,
        formula: usize,
        time: Interval,
        inputs: &IndexVec<InputId, Interval>,
    ) -> Interval {
        self.tape.evaluate_freely(&self.cones[formula], time, inputs, &mut self.ranges);
        self.ranges[self.tape.outputs[formula]]
    }

    /// The values that each input takes on the straight way between two lists of amounts.
    pub fn segments(&self, first: &[f64], last: &[f64]) -> IndexVec<InputId, Interval> {
        let segment = |input: InputId| {
            let first = self.input_at(input, first);
            let last = self.input_at(input, last);
            Interval::new(first.min(last), first.max(last))
        };
        self.inputs.indices().map(segment).collect()
    }

    /// An interval for each input, from the interval of its sum of species.
    pub fn input_ranges(
        &self,
        mut range: impl FnMut(InputId) -> Interval,
    ) -> IndexVec<InputId, Interval> {
        let mut clipped = |input: InputId| {
            let Interval { low, high, .. } = range(input);
            let is_positive = self.is_count(input) && self.inputs[input] >= 0.0;
            Interval::new(if is_positive { low.max(0.0) } else { low }, high)
        };
        self.inputs.indices().map(&mut clipped).collect()
    }
}
