//! How far a fast species may move while the slow weights are held still.

use super::BAND;
use crate::engine::approximate::sampler::Sampler;
use crate::engine::approximate::state::ApproximateState;
use crate::model::SpeciesId;
use crate::network::LawId;

/// Across a band, a rate may change as much as mass action of the third order would.
const VARIATION: f64 = 6.0 * BAND;

/// Or by so little that these firings are at stake in the whole run.
const NEGLIGIBLE: f64 = 1e-3;

const MOST_HALVINGS: u32 = 24;

/// Half the width of a species' band. It is narrow beside a peak or a switch of some slow rate that
/// reads the species.
pub(super) fn half_width(
    state: &mut ApproximateState,
    sampler: &Sampler,
    species: SpeciesId,
) -> f64 {
    let system = state.system;
    let mut half_width = BAND * state.amount(species).abs().max(0.1);
    let least = if system.is_token(species) { 0.0 } else { 0.25 };
    let mut halvings = 0;
    for &law in system.law_readers[species].iter().filter(|&&law| sampler.has_members(system, law))
    {
        while half_width > least
            && halvings < MOST_HALVINGS
            && !is_steady(state, law, species, half_width)
        {
            half_width *= 0.5;
            halvings += 1;
        }
    }
    half_width
}

fn is_steady(state: &mut ApproximateState, law: LawId, moving: SpeciesId, half_width: f64) -> bool {
    let system = state.system;
    let time = state.rate_time();
    let amounts = &state.species_state.contents.amounts;
    let input = |leaf| {
        let mut value = 0.0;
        let mut reach = 0.0;
        for (species, weight) in system.terms(leaf) {
            value += weight * amounts[species.index()];
            reach += if species == moving { (weight * half_width).abs() } else { 0.0 };
        }
        (value - reach, value + reach)
    };
    let rate = &system.laws[law].rate;
    let (low, high) = system.with_scope(amounts, &mut state.species_state.quantities, |scope| {
        scope.extremes(rate, time, time, Some(&input))
    });
    let ways = system.ways_of(law, amounts);
    let change = high - low;
    change.is_nan()
        || change.is_finite() && change <= VARIATION * high
        || ways == 0.0
        || change * ways * state.duration() <= NEGLIGIBLE
}
