//! The propensities in one state, with their derivatives and their bounds nearby.

use index_vec::{IndexVec, index_vec};

use super::formulas::Formulas;
use super::state::ApproximateState;
use super::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::model::expr::tape::{InputId, Switches};
use crate::network::LawId;

pub(super) struct Kinetics<'a> {
    pub system: &'a System,
    /// The rates of the system's varying laws, in their order.
    pub formulas: Formulas,
    pub formula_of: IndexVec<LawId, Option<usize>>,
    /// Whether each of them may have a narrow peak, a jump or a pole.
    pub is_sharp: Vec<bool>,
    /// These three are of the state that was last loaded.
    pub amounts: Vec<f64>,
    pub rates: IndexVec<LawId, f64>,
    pub slopes: Vec<Vec<(InputId, f64)>>,
}

impl<'a> Kinetics<'a> {
    pub fn new(state: &ApproximateState<'a>) -> Self {
        let system = state.system;
        let formulas =
            Formulas::of_rates(system, state.quantities(), &system.varying, Switches::None);
        let mut formula_of = index_vec![None; system.laws.len()];
        for (formula, &law) in system.varying.iter().enumerate() {
            formula_of[law] = Some(formula);
        }
        Self {
            system,
            formula_of,
            is_sharp: formulas.sharpness(),
            amounts: state.amounts().to_vec(),
            rates: state.rates.clone(),
            slopes: vec![Vec::new(); formulas.len()],
            formulas,
        }
    }

    /// Takes over what interventions can change besides amounts. True if the formulas had to be
    /// compiled again.
    pub fn adopt_settings(&mut self, state: &ApproximateState<'a>) -> bool {
        let is_stale = !self.formulas.tape.is_current(state.quantities());
        if is_stale {
            *self = Self::new(state);
        }
        self.rates.clone_from(&state.rates);
        is_stale
    }

    /// Gives the run the varying rates of its present state. What was loaded is then out of date.
    pub fn refresh(&mut self, state: &mut ApproximateState) {
        self.formulas.load(state.amounts(), state.rate_time());
        for (formula, &law) in self.system.varying.iter().enumerate() {
            state.rates[law] = self.formulas.value(formula);
        }
    }

    pub fn load(&mut self, amounts: &[f64], time: f64) {
        self.formulas.load(amounts, time);
        self.finish_loading(amounts);
    }

    /// The rest of `load`, for formulas that have just been evaluated at these amounts, as by
    /// `refresh`.
    pub fn finish_loading(&mut self, amounts: &[f64]) {
        self.amounts.copy_from_slice(amounts);
        for (formula, &law) in self.system.varying.iter().enumerate() {
            self.rates[law] = self.formulas.value(formula);
            self.formulas.slopes(formula, &mut self.slopes[formula]);
            self.slopes[formula].retain(|(_, slope)| slope.is_finite());
        }
    }

    /// A rate that is not finite is the engine's to report, and counts as 0 here.
    pub fn rate(&self, reaction: ReactionId) -> f64 {
        let rate = self.rates[self.system.law_of[reaction]];
        if rate.is_finite() { rate } else { 0.0 }
    }

    pub fn ways(&self, reaction: ReactionId) -> f64 {
        self.system.reactions[reaction].ways(&self.amounts)
    }

    pub fn propensity(&self, reaction: ReactionId) -> f64 {
        self.rate(reaction) * self.ways(reaction)
    }

    /// What one firing does, to tokens too.
    #[inline]
    pub fn changes(&self, reaction: ReactionId) -> impl Iterator<Item = (SpeciesId, f64)> {
        let law = self.system.law_of[reaction];
        let tokens = self.system.laws[law]
            .gains
            .iter()
            .map(move |gain| (gain.token, self.rates[gain.companion] / self.rates[law]));
        self.system.reactions[reaction]
            .changes
            .iter()
            .copied()
            .chain(tokens.filter(|(_, gain)| gain.is_finite()))
    }

    /// The ways to pick a reaction's reactants, leaving out those at some places.
    pub fn ways_without(&self, reaction: ReactionId, skipped: &[usize]) -> f64 {
        let reaction = &self.system.reactions[reaction];
        let mut ways = reaction.multiplicity;
        for (place, (species, taken)) in reaction.picks().enumerate() {
            if !skipped.contains(&place) {
                ways *= (self.amounts[species.index()] - taken).max(0.0);
            }
        }
        ways
    }

    /// Lists the derivatives of a propensity by the amounts. A species may come more than once.
    pub fn gradient(&self, reaction: ReactionId, mut visit: impl FnMut(SpeciesId, f64)) {
        for (place, &species) in self.system.reactions[reaction].reactants.iter().enumerate() {
            visit(species, self.rate(reaction) * self.ways_without(reaction, &[place]));
        }
        let Some(formula) = self.formula_of[self.system.law_of[reaction]] else { return };
        let ways = self.ways(reaction);
        for &(input, slope) in &self.slopes[formula] {
            for &(species, weight) in &self.formulas.terms[input] {
                visit(species, ways * slope * weight);
            }
        }
    }
}
