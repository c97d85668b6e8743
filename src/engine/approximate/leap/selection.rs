//! How long a leap may be.
//!
//! The first two bounds are those of Cao, Gillespie and Petzold (2006), on the mean and the spread
//! of each species' change. They allow any length near a balance, where a leap longer than the time
//! of relaxation inflates the variance. So two more keep it to a share of that time: one for each
//! species by itself, and one for feedback through others.

use index_vec::{IndexVec, index_vec};

use super::Treatment;
use super::motion::{InputEffects, Leap, Motion};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::system::ReactionId;
use crate::model::SpeciesId;

/// In units of epsilon, the share of a time of relaxation that a leap may take. At 0.18, the
/// variance is 0.1% off.
const RELAXATION: f64 = 6.0;

/// The same for the bound on all modes at once, which is about twice too cautious.
const FEEDBACK: f64 = 12.0;

/// Noise may move a propensity this many times as far as drift, since its errors do not add up.
const NOISE_LEEWAY: f64 = 3.0;

pub(super) struct LengthSelector {
    epsilon: f64,
    leeway: f64,
    /// The highest order of the propensities that read each species.
    orders: IndexVec<SpeciesId, f64>,
    pub motions: IndexVec<SpeciesId, Motion>,
    /// How fast each species answers a change in itself.
    relaxations: IndexVec<SpeciesId, f64>,
    /// How much faster each would change if all amounts were to grow or shrink, in the worst way,
    /// by a factor of e.
    sensitivities: IndexVec<SpeciesId, f64>,
    /// The same for each varying rate.
    rate_sensitivities: Vec<f64>,
}

impl LengthSelector {
    pub fn new(kinetics: &Kinetics, epsilon: f64) -> Self {
        let system = kinetics.system;
        let order = |species: SpeciesId| {
            let of_readers =
                system.readers[species].iter().map(|&id| system.reactions[id].reactants.len());
            of_readers.chain(system.law_readers[species].first().map(|_| 2)).max().unwrap_or(0)
                as f64
        };
        Self {
            epsilon,
            leeway: NOISE_LEEWAY,
            orders: system.species().map(order).collect(),
            motions: index_vec![Motion::default(); system.size],
            relaxations: index_vec![0.0; system.size],
            sensitivities: index_vec![0.0; system.size],
            rate_sensitivities: vec![0.0; kinetics.formulas.len()],
        }
    }

    /// For an engine whose steps have next to no noise.
    pub fn ignore_noise(&mut self) {
        self.leeway = f64::MAX;
    }

    pub fn measure(&mut self, leap: &Leap) {
        let Leap { kinetics, propensities, treatments } = *leap;
        let system = kinetics.system;
        self.motions.raw.fill(Motion::default());
        self.relaxations.raw.fill(0.0);
        self.sensitivities.raw.fill(0.0);
        for (sum, slopes) in self.rate_sensitivities.iter_mut().zip(&kinetics.slopes) {
            *sum = slopes
                .iter()
                .map(|&(input, slope)| (slope * kinetics.formulas.inputs[input]).abs())
                .sum();
        }
        for (id, &propensity) in
            propensities.iter_enumerated().filter(|&(id, _)| treatments[id] != Treatment::Implicit)
        {
            self.add_relaxation(kinetics, id, propensity);
            if treatments[id] == Treatment::Critical || propensity == 0.0 {
                continue;
            }
            let mut sensitivity = propensity * system.reactions[id].reactants.len() as f64;
            if let Some(formula) = kinetics.formula_of[system.law_of[id]] {
                sensitivity += self.rate_sensitivities[formula] * kinetics.ways(id);
            }
            for (species, gain) in kinetics.changes(id) {
                self.motions[species].add(gain, propensity);
                self.sensitivities[species] += gain.abs() * sensitivity;
            }
        }
    }

    #[inline]
    fn add_relaxation(&mut self, kinetics: &Kinetics, id: ReactionId, propensity: f64) {
        let reaction = &kinetics.system.reactions[id];
        let rate = kinetics.rate(id) * reaction.multiplicity;
        let amount = |species: SpeciesId| kinetics.amounts[species.index()];
        for &(species, gain) in &reaction.changes {
            let slope = match reaction.reactants[..] {
                // These hold even while the species is absent.
                [only] if only == species => rate,
                [a, b] if a != b && (a == species || b == species) => {
                    rate * amount(if a == species { b } else { a })
                }
                ref reactants if gain < 0.0 || reactants.contains(&species) => {
                    propensity * gain.abs() / amount(species).abs().max(gain.abs().min(1.0))
                }
                _ => continue,
            };
            self.relaxations[species] += (gain * slope).abs();
        }
    }

    fn moving(&self) -> impl Iterator<Item = SpeciesId> {
        self.orders
            .indices()
            .filter(|&species| self.motions[species].variance > 0.0 && self.orders[species] > 0.0)
    }

    /// The longest leap that changes no gentle propensity by more than about epsilon of it.
    pub fn length(&mut self, leap: &Leap, effects: &InputEffects) -> f64 {
        self.measure(leap);
        let kinetics = leap.kinetics;
        let mut length = f64::INFINITY;
        for species in self.moving() {
            let motion = self.motions[species];
            let allowed = self.epsilon * kinetics.amounts[species.index()].abs();
            length = length
                .min(motion.time_to_move(allowed / self.orders[species], self.leeway))
                .min(RELAXATION * self.epsilon / self.relaxations[species])
                .min(FEEDBACK * allowed.max(motion.quantum) / self.sensitivities[species]);
        }
        // A rate such as 1 - |A()| / 1000 can be far more sensitive than mass action.
        for (formula, slopes) in
            kinetics.slopes.iter().enumerate().filter(|&(formula, _)| !kinetics.is_sharp[formula])
        {
            let rate = kinetics.formulas.value(formula);
            for &(input, slope) in slopes.iter().filter(|&&(_, slope)| slope != 0.0) {
                let motion = effects.motion(input, &kinetics.formulas.terms[input], leap);
                length = length
                    .min(motion.time_to_move((self.epsilon * rate / slope).abs(), self.leeway));
            }
        }
        length
    }

    /// The species that were moving when last measured, with their rates of relaxation.
    pub fn relaxations(&self) -> impl Iterator<Item = (SpeciesId, f64)> {
        self.moving().map(|species| (species, self.relaxations[species]))
    }
}
