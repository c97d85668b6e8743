//! The covariance of some amounts, and what it does to the mean of a rate that is not linear.

use std::rc::Rc;

use nalgebra::DMatrix;

use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;
use crate::model::expr::tape::InputId;
use crate::network::LawId;

type Terms = [(SpeciesId, f64)];

/// The noise is followed this many standard deviations out.
const REACH: f64 = 4.0;

/// With more species than this, each one's noise is followed by itself: whole matrices cost the
/// cube of their number.
const MOST_DENSE: usize = 64;

/// Some species, numbered from 0.
pub(crate) struct Places {
    pub species: Vec<SpeciesId>,
    places: Vec<Option<usize>>,
    /// Whether matrices over them are whole. Otherwise each is one column, which holds its
    /// diagonal.
    pub is_dense: bool,
}

#[derive(Clone)]
pub(crate) struct Covariance {
    pub places: Rc<Places>,
    pub matrix: DMatrix<f64>,
}

/// What noise in its inputs does to a formula.
pub(crate) struct Averaging {
    /// The mean, less the value at the means.
    pub shift: f64,
    /// The width of the values that it took.
    pub width: f64,
    inputs: Vec<InputId>,
    /// The Cholesky factor of the inputs' covariance, which splits their noise into independent
    /// parts.
    factor: DMatrix<f64>,
    /// The formula's covariance with each of those parts.
    responses: Vec<f64>,
}

impl Places {
    /// The species that these reactions change, with whole matrices if they are few.
    pub fn changed_by(system: &System, reactions: impl Iterator<Item = ReactionId>) -> Rc<Self> {
        let species = system.changed_by_any(reactions);
        let is_dense = species.len() <= MOST_DENSE;
        Self::new(system, species, is_dense)
    }

    /// With whole matrices, however many the species are.
    pub fn dense(system: &System, species: Vec<SpeciesId>) -> Rc<Self> {
        Self::new(system, species, true)
    }

    fn new(system: &System, species: Vec<SpeciesId>, is_dense: bool) -> Rc<Self> {
        let mut places = vec![None; system.size + 1];
        for (place, each) in species.iter().enumerate() {
            places[each.index()] = Some(place);
        }
        Rc::new(Self { species, places, is_dense })
    }

    pub fn of(&self, species: SpeciesId) -> Option<usize> {
        self.places[species.index()]
    }

    pub fn zeros(&self) -> DMatrix<f64> {
        DMatrix::zeros(self.species.len(), if self.is_dense { self.species.len() } else { 1 })
    }

    /// Where a matrix keeps the entry of two species, if it does.
    pub fn entry(&self, row: SpeciesId, column: SpeciesId) -> Option<(usize, usize)> {
        if self.is_dense {
            self.of(row).zip(self.of(column))
        } else if row == column {
            self.of(row).map(|row| (row, 0))
        } else {
            None
        }
    }
}

impl Covariance {
    pub fn zero(places: &Rc<Places>) -> Self {
        Self { places: places.clone(), matrix: places.zeros() }
    }

    pub fn get(&self, a: SpeciesId, b: SpeciesId) -> f64 {
        self.places.entry(a, b).map_or(0.0, |entry| self.matrix[entry])
    }

    /// Of two weighted sums.
    pub fn between(&self, a: &Terms, b: &Terms) -> f64 {
        let mut sum = 0.0;
        for &(first, weight) in a.iter().filter(|&&(species, _)| self.places.of(species).is_some())
        {
            let partners = if self.places.is_dense {
                b
            } else {
                b.binary_search_by_key(&first, |&(species, _)| species)
                    .map_or(&[][..], |place| &b[place..=place])
            };
            for &(second, other) in partners {
                sum += weight * other * self.get(first, second);
            }
        }
        sum
    }

    pub fn variance(&self, sum: &Terms) -> f64 {
        self.between(sum, sum).max(0.0)
    }

    /// How far noise may take a weighted sum from its mean.
    pub fn reach(&self, sum: &Terms) -> f64 {
        REACH * self.variance(sum).sqrt()
    }

    /// Averages a formula, which is loaded at the means, over normal noise. A sharp one is sampled
    /// closely.
    ///
    /// Only the inputs that pass `is_noisy` move.
    pub fn average(
        &self,
        formulas: &mut Formulas,
        formula: usize,
        is_sharp: bool,
        time: f64,
        is_noisy: impl Fn(InputId) -> bool,
    ) -> Averaging {
        let moves =
            |&input: &InputId| is_noisy(input) && self.variance(&formulas.terms[input]) > 0.0;
        let inputs: Vec<_> = formulas.inputs_of(formula).filter(moves).collect();
        let factor = self.factorise(formulas, &inputs);
        let means: Vec<_> = inputs.iter().map(|&input| formulas.inputs[input]).collect();
        let at_means = formulas.value(formula);
        let mut averaging = Averaging {
            shift: 0.0,
            width: 0.0,
            responses: vec![0.0; inputs.len()],
            inputs,
            factor,
        };
        for part in (0..means.len()).filter(|&part| averaging.factor[(part, part)] > 0.0) {
            for (deviation, weight) in normal_quadrature(is_sharp) {
                for (place, &input) in averaging.inputs.iter().enumerate() {
                    let least = if formulas.is_count(input) {
                        means[place].min(0.0)
                    } else {
                        f64::NEG_INFINITY
                    };
                    formulas.inputs[input] =
                        (means[place] + deviation * averaging.factor[(place, part)]).max(least);
                }
                let change = formulas.evaluate_one(formula, time) - at_means;
                if change.is_finite() {
                    averaging.shift += weight * change;
                    averaging.responses[part] += weight * deviation * change;
                    averaging.width = averaging.width.max(2.0 * change.abs());
                }
            }
        }
        for (&input, &mean) in averaging.inputs.iter().zip(&means) {
            formulas.inputs[input] = mean;
        }
        formulas.evaluate_one(formula, time);
        averaging
    }

    /// An input that the earlier ones determine gets a column of zeros.
    fn factorise(&self, formulas: &Formulas, inputs: &[InputId]) -> DMatrix<f64> {
        let mut factor = DMatrix::zeros(inputs.len(), inputs.len());
        for (row, &input) in inputs.iter().enumerate() {
            let terms = &formulas.terms[input];
            let parts = self.parts_of(formulas, &inputs[..row], &factor, terms);
            let variance = self.variance(terms);
            let rest = variance - parts.iter().map(|part| part * part).sum::<f64>();
            factor[(row, row)] = if rest > 1e-6 * variance { rest.sqrt() } else { 0.0 };
            for (column, part) in parts.into_iter().enumerate() {
                factor[(row, column)] = part;
            }
        }
        factor
    }

    /// The covariance of a weighted sum with each independent part of the inputs' noise.
    fn parts_of(
        &self,
        formulas: &Formulas,
        inputs: &[InputId],
        factor: &DMatrix<f64>,
        sum: &Terms,
    ) -> Vec<f64> {
        let mut parts: Vec<f64> = Vec::new();
        for (row, &input) in inputs.iter().enumerate() {
            let known: f64 =
                parts.iter().enumerate().map(|(column, part)| factor[(row, column)] * part).sum();
            let rest = self.between(sum, &formulas.terms[input]) - known;
            parts.push(if factor[(row, row)] > 0.0 { rest / factor[(row, row)] } else { 0.0 });
        }
        parts
    }

    /// How much noise adds to the mean of the ways to pick a reaction's reactants.
    pub fn excess_ways(&self, kinetics: &Kinetics, reaction: ReactionId) -> f64 {
        let reactants = &kinetics.system.reactions[reaction].reactants;
        let mut excess = 0.0;
        for second in 1..reactants.len() {
            for first in 0..second {
                let rest = kinetics.ways_without(reaction, &[first, second]);
                excess += rest * self.get(reactants[first], reactants[second]);
            }
        }
        excess
    }

    /// Lists how much the noise in what a varying rate reads adds to the mean propensity of each of
    /// its reactions.
    pub fn excess_of_law(
        &self,
        kinetics: &mut Kinetics,
        law: LawId,
        time: f64,
        is_noisy: impl Fn(InputId) -> bool,
        mut visit: impl FnMut(ReactionId, f64),
    ) {
        let formula = kinetics.formula_of[law].expect("the law varies");
        let averaging = self.average(
            &mut kinetics.formulas,
            formula,
            kinetics.is_sharp[formula],
            time,
            is_noisy,
        );
        let system = kinetics.system;
        for reaction in
            system.members(law).filter(|reaction| reaction.index() < system.reaction_count)
        {
            let mut excess = averaging.shift * kinetics.ways(reaction);
            for (place, &species) in system.reactions[reaction].reactants.iter().enumerate() {
                let parts = self.parts_of(
                    &kinetics.formulas,
                    &averaging.inputs,
                    &averaging.factor,
                    &[(species, 1.0)],
                );
                let with_rate: f64 = parts
                    .iter()
                    .zip(&averaging.responses)
                    .map(|(part, response)| part * response)
                    .sum();
                excess += with_rate * kinetics.ways_without(reaction, &[place]);
            }
            visit(reaction, excess);
        }
    }
}

/// Points and weights for the mean over a standard normal variable, without the point at 0.
fn normal_quadrature(is_close: bool) -> impl Iterator<Item = (f64, f64)> {
    const POINTS: i32 = 32;
    // Gauss and Hermite's three points are exact up to the fifth power.
    let (points, spacing) =
        if is_close { (POINTS, REACH / f64::from(POINTS)) } else { (1, 3f64.sqrt()) };
    (-points..=points).filter(|&point| point != 0).map(move |point| {
        let deviation = spacing * f64::from(point);
        let density = (-0.5 * deviation * deviation).exp() / std::f64::consts::TAU.sqrt();
        (deviation, if is_close { spacing * density } else { 1.0 / 6.0 })
    })
}
