//! Evaluates the rate equations and their analytic Jacobian. In them, A + A has the flux k A²,
//! unless A is counted and no variable: then it is k A (A - 1).

use std::sync::Arc;

use index_vec::IndexVec;

use super::sparse::Shape;
use super::subsystem::{Subsystem, Term};
use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::System;
use crate::model::SpeciesId;
use crate::model::expr::tape::{SwitchId, Switches};
use crate::network::LawId;

/// No reactant is at this place.
const SKIP_NONE: usize = usize::MAX;

/// A law whose rate gave no meaningful flux.
#[derive(Clone, Copy)]
pub(crate) struct Fault {
    pub law: LawId,
    pub rate: f64,
}

/// The right side of the rate equations. It has its own copy of the amounts, so that trial values
/// never reach the run.
pub(crate) struct VectorField {
    pub system: Arc<System>,
    pub subsystem: Arc<Subsystem>,
    pub amounts: Vec<f64>,
    time: f64,
    /// The varying rates, in the subsystem's order.
    pub(in crate::engine::approximate) formulas: Formulas,
    /// What becomes a switch in them, and the switches that they have.
    wanted: Switches,
    pub switches: Vec<SwitchId>,
    rates: IndexVec<LawId, f64>,
    /// The greatest value that each varying rate has had.
    peaks: Vec<f64>,
    pub fluxes: Vec<f64>,
    /// The diagonal of the last Jacobian that a solver took.
    linearised: Vec<f64>,
    pub fault: Option<Fault>,
}

impl VectorField {
    /// For whoever evaluates the rates as they are written.
    pub fn new(system: &Arc<System>, subsystem: &Arc<Subsystem>, state: &ApproximateState) -> Self {
        Self::with_switches(system, subsystem, state, Switches::None)
    }

    pub fn with_switches(
        system: &Arc<System>,
        subsystem: &Arc<Subsystem>,
        state: &ApproximateState,
        wanted: Switches,
    ) -> Self {
        let formulas =
            Formulas::of_rates(system, state.quantities(), &subsystem.varying_laws(), wanted);
        Self {
            system: system.clone(),
            subsystem: subsystem.clone(),
            amounts: state.amounts().to_vec(),
            time: state.now(),
            switches: formulas.tape.switches_in(&formulas.whole).collect(),
            formulas,
            wanted,
            rates: state.rates.clone(),
            peaks: vec![0.0; system.laws.len()],
            fluxes: vec![0.0; subsystem.terms.len()],
            linearised: Vec::new(),
            fault: None,
        }
    }

    /// Takes over what interventions can change besides amounts. True if the formulas had to be
    /// compiled again.
    pub fn adopt_settings(&mut self, state: &ApproximateState) -> bool {
        self.rates.clone_from(&state.rates);
        let quantities = state.quantities();
        if self.formulas.tape.is_current(quantities) {
            return false;
        }
        self.formulas = Formulas::of_rates(
            &self.system,
            quantities,
            &self.subsystem.varying_laws(),
            self.wanted,
        );
        self.switches = self.formulas.tape.switches_in(&self.formulas.whole).collect();
        true
    }

    pub fn variables(&self) -> impl Iterator<Item = f64> {
        self.subsystem.species.iter().map(|species| self.amounts[species.index()])
    }

    pub fn set_variables(&mut self, variables: &[f64]) {
        for (species, &amount) in self.subsystem.species.iter().zip(variables) {
            self.amounts[species.index()] = amount;
        }
    }

    /// Moves to a state, and works out the rates there.
    pub fn load(&mut self, variables: &[f64], time: f64) {
        self.set_variables(variables);
        self.time = time;
        self.reload();
    }

    /// Works out the rates again, in the same state.
    pub fn reload(&mut self) {
        self.formulas.load(&self.amounts, self.time);
        let mut sum = 0.0;
        for (formula, varying) in self.subsystem.varying.iter().enumerate() {
            self.rates[varying.law] = self.formulas.value(formula);
            sum += self.rates[varying.law];
        }
        if !sum.is_finite() && !self.keeps_modes() {
            self.release_undefined_rates();
        }
    }

    /// Past its switch, the arm that is held may have no value, as in `x > 0 [?] [sqrt] x [:] 0`.
    #[cold]
    fn release_undefined_rates(&mut self) {
        let formulas = &self.formulas;
        let mut free = formulas.values.clone();
        formulas.tape.evaluate_freely(&formulas.whole, self.time, &formulas.inputs, &mut free);
        for (varying, &output) in self.subsystem.varying.iter().zip(&formulas.tape.outputs) {
            if !self.rates[varying.law].is_finite() {
                self.rates[varying.law] = free[output];
            }
        }
    }

    /// Whether every switch is in the right mode for the state that is loaded.
    pub fn keeps_modes(&self) -> bool {
        self.formulas.keeps_modes(&self.switches)
    }

    pub fn is_sliding(&self) -> bool {
        self.switches.iter().any(|&switch| self.formulas.tape.switch(switch).mode.is_sliding())
    }

    /// Whether some reaction was last seen using up a variable at a pace that does not depend on
    /// it.
    pub fn is_drained(&self, species: SpeciesId) -> bool {
        let row = self.subsystem.place(species).expect("it is a variable");
        self.subsystem.rows[row].iter().any(|&(place, gain)| {
            let reaction = self.subsystem.reactions[place as usize];
            gain * self.fluxes[place as usize] < 0.0
                && self.system.depends_on(reaction).all(|each| each != species)
        })
    }

    /// About how much arithmetic one evaluation takes.
    pub fn size(&self) -> usize {
        self.fluxes.len() + self.formulas.whole.terms().len()
    }

    /// A reaction's flux at a rate of 1, without the reactant at the place `skipped`.
    fn mass_action(&self, place: usize, skipped: usize) -> f64 {
        let reaction = &self.system.reactions[self.subsystem.reactions[place]];
        let factors =
            reaction.reactants.iter().enumerate().filter(|&(position, _)| position != skipped);
        factors.fold(reaction.multiplicity, |all, (position, &species)| {
            let amount = self.amounts[species.index()];
            match reaction.reactants[..position]
                .iter()
                .filter(|&&earlier| earlier == species)
                .count()
            {
                taken @ 1..
                    if self.system.counts_molecules && self.subsystem.place(species).is_none() =>
                {
                    all * (amount - taken as f64).max(0.0)
                }
                _ => all * amount,
            }
        })
    }

    pub fn derivative(&mut self, out: &mut [f64]) {
        let subsystem = &*self.subsystem;
        let amounts = &self.amounts[..];
        let mut total = 0.0;
        for (flux, &Term { multiplicity, law, reactants: [a, b] }) in
            self.fluxes.iter_mut().zip(&subsystem.terms)
        {
            *flux = self.rates[law] * multiplicity * amounts[a.index()] * amounts[b.index()];
        }
        for &place in &subsystem.irregular {
            self.fluxes[place] =
                self.rates[subsystem.terms[place].law] * self.mass_action(place, SKIP_NONE);
        }
        for (row, out) in out.iter_mut().enumerate() {
            *out = weighted_sum(&subsystem.rows[row], &self.fluxes);
            total += *out;
        }
        if !total.is_finite() || subsystem.varying.iter().any(|each| self.is_negative(each.law)) {
            self.repair(out);
        }
    }

    /// A rate that tends to 0, as that of logistic growth does, may pass it by the solver's error.
    /// So may one that slides, or whose switch is held for a step that will be cut short.
    fn is_negative(&self, law: LawId) -> bool {
        self.rates[law] < -1e-3 * self.peaks[law.index()]
            && !self.system.laws[law].may_be_negative
            && self.keeps_modes()
            && !self.slides_in(law)
    }

    fn slides_in(&self, law: LawId) -> bool {
        let tape = &self.formulas.tape;
        let formula = self.subsystem.varying.iter().position(|varying| varying.law == law);
        formula.is_some_and(|formula| {
            tape.switches_in(&self.formulas.cones[formula])
                .any(|switch| tape.switch(switch).mode.is_sliding())
        })
    }

    /// Notes the rates of the state that is loaded, which is no mere trial.
    pub fn accept(&mut self) {
        for law in self.subsystem.varying.iter().map(|each| each.law) {
            self.peaks[law.index()] = self.peaks[law.index()].max(self.rates[law]);
        }
    }

    /// Whether some rate is faulty where it matters. `derivative` looks only at those that vary, or
    /// when a flux is not finite.
    pub fn find_fault(&mut self) {
        for (place, &Term { law, .. }) in self.subsystem.terms.iter().enumerate() {
            let rate = self.rates[law];
            if !rate.is_finite() || self.is_negative(law) {
                // A rate such as |B()| / |A()| may be undefined while nothing can fire.
                if self.fault.is_none() && self.mass_action(place, SKIP_NONE) > 0.0 {
                    self.fault = Some(Fault { law, rate });
                }
                self.fluxes[place] = 0.0;
            }
        }
    }

    /// A huge slope makes a solver step back from a trial state that has no meaning, where NaN
    /// could make it panic.
    #[cold]
    fn repair(&mut self, out: &mut [f64]) {
        const HUGE: f64 = 1e130;
        let earlier = self.fault.take();
        self.find_fault();
        for (row, out) in out.iter_mut().enumerate() {
            let slope = weighted_sum(&self.subsystem.rows[row], &self.fluxes);
            *out = if self.fault.is_none() && slope.abs() < HUGE { slope } else { HUGE };
        }
        // The mildest is the nearest to the true state.
        self.fault = self
            .fault
            .into_iter()
            .chain(earlier)
            .min_by(|a, b| a.rate.abs().total_cmp(&b.rate.abs()));
    }

    /// Lists the terms of the Jacobian as row, column and value, always in the same order.
    fn partials(&mut self, mut visit: impl FnMut(usize, usize, f64)) {
        let system = &*self.system;
        let subsystem = &*self.subsystem;
        let mut visit = |row, column, value: f64| {
            visit(row, column, if value.is_finite() { value } else { 0.0 })
        };
        let rows = |place: usize| subsystem.changes(system, subsystem.reactions[place]);
        for (place, &id) in subsystem.reactions.iter().enumerate() {
            for (position, &reactant) in system.reactions[id].reactants.iter().enumerate() {
                let Some(column) = subsystem.place(reactant) else { continue };
                let slope =
                    self.rates[subsystem.terms[place].law] * self.mass_action(place, position);
                for (row, gain) in rows(place) {
                    visit(row, column, gain * slope);
                }
            }
        }
        // A rate that varies adds its own slopes, times the net gains of its reactions at a rate of
        // 1.
        let mut net_gains =
            vec![0.0; if subsystem.varying.is_empty() { 0 } else { subsystem.species.len() }];
        let mut slopes = Vec::new();
        for (formula, varying) in
            subsystem.varying.iter().enumerate().filter(|(_, each)| !each.rows.is_empty())
        {
            for &row in &varying.rows {
                net_gains[row] = 0.0;
            }
            for place in varying.reactions.clone() {
                let ways = self.mass_action(place, SKIP_NONE);
                for (row, gain) in rows(place) {
                    net_gains[row] += gain * ways;
                }
            }
            self.formulas.slopes(formula, &mut slopes);
            // The shape is shared by all runs, so an input that a setting has folded away keeps its
            // entries.
            for leaf in system.inputs(varying.law) {
                let known =
                    slopes.iter().find(|&&(input, _)| self.formulas.tape.inputs[input] == leaf);
                let slope = known.map_or(0.0, |&(_, slope)| slope);
                for (species, weight) in system.terms(leaf) {
                    let Some(column) = subsystem.place(species) else { continue };
                    for &row in &varying.rows {
                        visit(row, column, net_gains[row] * slope * weight);
                    }
                }
            }
        }
    }

    fn entries(&mut self) -> Vec<(usize, usize)> {
        let mut entries = Vec::new();
        self.partials(|row, column, _| entries.push((row, column)));
        entries
    }

    pub fn shape(&mut self) -> Arc<Shape> {
        self.subsystem.clone().jacobian(|| self.entries()).shape.clone()
    }

    /// In the order of the shape.
    pub fn jacobian(&mut self, values: &mut [f64]) {
        let subsystem = self.subsystem.clone();
        let mut slots = subsystem.jacobian(|| self.entries()).slots.iter();
        let mut diagonal = vec![0.0; subsystem.species.len()];
        values.fill(0.0);
        self.partials(|row, column, value| {
            let slot = *slots.next().expect("the terms are always the same");
            values[slot as usize] += value;
            if row == column {
                diagonal[row] += value;
            }
        });
        if !subsystem.varying.is_empty() {
            self.linearised = diagonal;
        }
    }

    /// I - hJ, for an implicit Euler step of length h, in the order of the shape.
    pub fn implicit_matrix(&mut self, step: f64, values: &mut [f64]) {
        self.jacobian(values);
        for value in values.iter_mut() {
            *value *= -step;
        }
        let shape = self.shape();
        for place in 0..shape.size() {
            values[shape.slot(place, place)] += 1.0;
        }
    }

    /// Whether the last Jacobian was far stiffer than the present one, for a step of this length.
    ///
    /// Newton's corrections are then too small, and pass both for convergence and for accuracy
    /// while slow change is lost.
    pub fn has_softened(&mut self, step: f64) -> bool {
        let diagonal = self.diagonal();
        self.linearised
            .iter()
            .zip(diagonal)
            .any(|(old, new)| 1.0 + step * old.abs() > 4.0 * (1.0 + step * new.abs()))
    }

    fn diagonal(&mut self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.subsystem.species.len()];
        self.partials(|row, column, value| {
            diagonal[row] += if row == column { value } else { 0.0 }
        });
        diagonal
    }

    /// How much each variable's slope can change if each variable is off by its error.
    pub fn slope_errors(&mut self, errors: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; errors.len()];
        self.partials(|row, column, value| sums[row] += value.abs() * errors[column]);
        sums
    }

    /// As a list of rows.
    pub fn dense_jacobian(&mut self, values: &mut [f64]) {
        let size = self.subsystem.species.len();
        values.fill(0.0);
        self.partials(|row, column, value| values[row * size + column] += value);
    }

    /// The Jacobian's greatest diagonal entry, which is of the order of its fastest mode.
    pub fn stiffness(&mut self) -> f64 {
        self.diagonal().into_iter().fold(0.0, |most, entry| entry.abs().max(most))
    }
}

/// Four running sums let a long row go on without waiting for each addition.
#[inline]
fn weighted_sum(row: &[(u32, f64)], fluxes: &[f64]) -> f64 {
    let (fours, rest) = row.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for four in fours {
        for (sum, &(place, gain)) in sums.iter_mut().zip(four) {
            *sum += gain * fluxes[place as usize];
        }
    }
    rest.iter().fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, &(place, gain)| {
        sum + gain * fluxes[place as usize]
    })
}
