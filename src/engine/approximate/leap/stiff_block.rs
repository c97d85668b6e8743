//! Whether some fast pairs that share species may be leapt over together.
//!
//! An implicit leap puts them at their equilibrium and damps their noise. That is right only if all
//! their modes die away, and if nothing responds to that noise.

use index_vec::IndexVec;
use nalgebra::DMatrix;

use super::bounds::Bounds;
use crate::engine::approximate::formulas::Formulas;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::noise::{Covariance, Linearisation, Places, slowest_decay};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::expr::Interval;
use crate::model::expr::tape::InputId;

/// If curvature moves an equilibrium by this share of its spread, the noise is far from normal, and
/// may even escape.
const SKEW: f64 = 0.1;

/// In units of epsilon: the share by which noise may change a mean propensity, and by which a leap
/// may move an amount.
const CURVATURE: f64 = 1.0 / 3.0;
const DRIFT: f64 = 2.0;

pub(super) struct BlockCheck<'e, 'a> {
    pub state: &'e ApproximateState<'a>,
    pub kinetics: &'e mut Kinetics<'a>,
    pub bounds: &'e mut Bounds,
    pub epsilon: f64,
    pub watches: bool,
}

/// Plain binding and conversion use up all that they read, so they have no feedback to make them
/// unstable.
fn is_plain(system: &System, id: ReactionId) -> bool {
    let reaction = &system.reactions[id];
    let is_used =
        |&reactant| reaction.changes.iter().any(|&(each, gain)| each == reactant && gain < 0.0);
    !system.laws[system.law_of[id]].rate.expr.reads.mixture
        && reaction.reactants.iter().all(is_used)
}

impl BlockCheck<'_, '_> {
    /// The rate of a block's slowest mode, if the block may be leapt over. `slowest_pair` is that
    /// of its pairs alone.
    pub fn slowest_mode(&mut self, reactions: &[ReactionId], slowest_pair: f64) -> Option<f64> {
        let system = self.state.system;
        let places = Places::changed_by(system, reactions.iter().copied());
        let linearisation = Linearisation::new(&places, self.kinetics, reactions.iter().copied());
        let slowest = if places.is_dense {
            slowest_decay(linearisation.jacobian.clone())?.min(slowest_pair)
        } else if reactions.iter().all(|&id| is_plain(system, id)) {
            slowest_pair
        } else {
            return None;
        };
        let noise = linearisation.stationary(self.kinetics, reactions, slowest);
        let stays_present = places
            .species
            .iter()
            .all(|&each| noise.reach(&[(each, 1.0)]) <= self.state.amount(each).abs());
        let excesses = self.excesses(&noise);
        let is_linear = excesses.iter_enumerated().all(|(id, excess)| {
            excess.abs() <= CURVATURE * self.epsilon * self.kinetics.propensity(id)
                || excess.abs() * self.state.duration() <= CURVATURE * self.epsilon
        });
        if !stays_present || !is_linear || self.is_within_reach_of_a_switch(&noise) {
            return None;
        }
        let mut forcing = DMatrix::zeros(places.species.len(), 1);
        for &id in reactions {
            for (each, gain) in self.kinetics.changes(id) {
                forcing[places.of(each).expect("the block changes it")] += gain * excesses[id];
            }
        }
        let shifts = linearisation.stationary_shift(forcing, slowest);
        let is_normal = places
            .species
            .iter()
            .zip(shifts.iter())
            .all(|(&each, shift)| shift * shift <= SKEW * SKEW * noise.get(each, each));
        is_normal.then_some(slowest)
    }

    /// How much the noise adds to each mean propensity.
    fn excesses(&mut self, noise: &Covariance) -> IndexVec<ReactionId, f64> {
        let system = self.state.system;
        let mut excesses: IndexVec<_, _> = system
            .reaction_ids()
            .map(|id| self.kinetics.rate(id) * noise.excess_ways(self.kinetics, id))
            .collect();
        for &law in &system.varying {
            if system.read_by(law).any(|species| noise.places.of(species).is_some()) {
                noise.excess_of_law(
                    self.kinetics,
                    law,
                    self.state.now(),
                    |_| true,
                    |id, excess| excesses[id] += excess,
                );
            }
        }
        excesses
    }

    fn is_within_reach_of_a_switch(&mut self, noise: &Covariance) -> bool {
        let now = self.state.now();
        let ranges = |formulas: &Formulas| {
            formulas.input_ranges(|input: InputId| {
                let value = formulas.inputs[input];
                // An event that is this rare at one look is still likely in the many times of
                // relaxation of a run.
                let reach = 1.5 * noise.reach(&formulas.terms[input]);
                let reach =
                    if reach > 1e-3 { reach + DRIFT * self.epsilon * value.abs() } else { 0.0 };
                Interval::new(value - reach, value + reach)
            })
        };
        let is_moved =
            |formulas: &Formulas, formula: usize, ranges: &IndexVec<InputId, Interval>| {
                formulas.inputs_of(formula).any(|input| ranges[input].width() > 0.0)
            };
        let rate_ranges = ranges(&self.kinetics.formulas);
        for formula in 0..self.kinetics.formulas.len() {
            if self.kinetics.is_sharp[formula]
                && is_moved(&self.kinetics.formulas, formula, &rate_ranges)
            {
                let range =
                    self.kinetics.formulas.range(formula, Interval::new(now, now), &rate_ranges);
                let is_mild = range.is_bounded() && range.width() <= 0.5 * range.magnitude();
                if !is_mild
                    && !self.bounds.is_steady(self.kinetics, formula, range, self.state.duration())
                {
                    return true;
                }
            }
        }
        let conditions = &mut self.bounds.conditions;
        conditions.load(self.state.amounts(), now);
        let condition_ranges = ranges(conditions);
        let rest_of_run = Interval::new(now, self.state.limit);
        self.watches
            && (0..conditions.len()).any(|condition| {
                is_moved(conditions, condition, &condition_ranges)
                    && conditions.range(condition, rest_of_run, &condition_ranges).point().is_none()
            })
    }
}
