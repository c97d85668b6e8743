//! Whether noise could tip an amount over to another stable state, which no linear equation
//! foresees.

use super::{Covariance, Linearisation};
use crate::engine::approximate::kinetics::Kinetics;
use crate::model::SpeciesId;

/// In standard deviations, the fluctuations after which the amount must still be pulled back.
const FLUCTUATIONS: [f64; 6] = [-4.0, -3.0, -2.0, 2.0, 3.0, 4.0];

/// An amount whose own reactions pull back less than this share of a fluctuation only follows the
/// noise of others.
const OWN_SHARE: f64 = 0.25;

fn drift(kinetics: &Kinetics, species: SpeciesId) -> f64 {
    let mut sum = 0.0;
    for id in kinetics.system.reaction_ids() {
        for (_, gain) in kinetics.changes(id).filter(|&(each, _)| each == species) {
            sum += gain * kinetics.propensity(id);
        }
    }
    sum
}

/// A species, among those that `matter`, that some fluctuation of the usual size would leave
/// drifting further away.
///
/// `kinetics` is left in some other state than the `means`.
pub(super) fn find(
    kinetics: &mut Kinetics,
    linearisation: &Linearisation,
    noise: &Covariance,
    means: &[f64],
    time: f64,
    matters: impl Fn(SpeciesId) -> bool,
) -> Option<SpeciesId> {
    let all = &noise.places.species;
    let mut amounts = means.to_vec();
    for (place, &species) in all.iter().enumerate().filter(|&(_, &species)| matters(species)) {
        let spread = noise.matrix[(place, place)].sqrt();
        // Where all amounts are likeliest to be, given that this one is one deviation up.
        let direction = noise.matrix.column(place) / spread;
        let pull = -linearisation.jacobian.row(place).tr_dot(&direction);
        let is_held =
            pull > 0.0 && pull > OWN_SHARE * linearisation.jacobian[(place, place)].abs() * spread;
        if !is_held {
            continue;
        }
        kinetics.load(means, time);
        let at_means = drift(kinetics, species);
        for fluctuation in FLUCTUATIONS {
            for (each, shift) in all.iter().zip(&direction) {
                amounts[each.index()] = means[each.index()] + fluctuation * shift;
            }
            if all.iter().any(|each| amounts[each.index()] < 0.0 && means[each.index()] >= 0.0) {
                continue;
            }
            kinetics.load(&amounts, time);
            if (drift(kinetics, species) - at_means) * fluctuation > 0.0 {
                return Some(species);
            }
        }
    }
    None
}
