//! Makes amounts whole when their species turn slow, without breaking a conservation law. For a
//! token, whole means a multiple of what one firing adds, so that single firings can use it up
//! exactly.
//!
//! An amount is changed only by firing fast reactions a fraction of a time. Once a species is
//! whole, Gaussian elimination leaves combinations of reactions that no longer change it.

use std::collections::BTreeMap;

use crate::engine::approximate::ode::Subsystem;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::model::SpeciesId;

/// The net gains of some reactions that fire together.
type Combination = BTreeMap<SpeciesId, f64>;

/// Rounds at random, so that the mean stays.
fn rounded(state: &mut ApproximateState, amount: f64) -> f64 {
    (amount + state.random().uniform()).floor()
}

/// The least change that the reactions make to a species, if all their changes are multiples of it.
fn quantum(system: &System, reactions: &[ReactionId], species: SpeciesId) -> Option<f64> {
    if !system.is_token(species) {
        return Some(1.0);
    }
    let changes = reactions.iter().flat_map(|&id| &system.reactions[id].changes);
    let mut gains = changes.filter(|&&(each, _)| each == species).map(|&(_, gain)| gain);
    let least = gains.clone().map(f64::abs).reduce(f64::min)?;
    let has_fixed_gains =
        system.laws.iter().flat_map(|law| &law.gains).all(|gain| gain.token != species);
    (has_fixed_gains && gains.all(|gain| (gain / least).fract() == 0.0)).then_some(least)
}

/// Fires a combination so far that a species comes to a multiple of its quantum, if no amount turns
/// negative by that.
fn fire_until_whole(
    state: &mut ApproximateState,
    pivot: &Combination,
    species: SpeciesId,
    quantum: f64,
) {
    let amount = state.amount(species);
    let steps = amount / quantum;
    let targets = [rounded(state, steps), steps.floor(), steps.ceil()];
    let candidates = targets.map(|steps| (steps * quantum - amount) / pivot[&species]);
    let is_possible = |&times: &f64| {
        pivot.iter().all(|(&each, gain)| {
            state.amount(each) + gain * times > -1e-6 || state.system.is_token(each)
        })
    };
    let times = candidates.into_iter().find(is_possible).unwrap_or(0.0);
    for (&each, gain) in pivot {
        *state.amount_mut(each) += gain * times;
    }
}

/// Subtracts from each combination so much of the pivot that it no longer changes a species.
fn eliminate(combinations: &mut Vec<Combination>, pivot: &Combination, species: SpeciesId) {
    for other in combinations.iter_mut() {
        let Some(share) = other.get(&species).map(|gain| gain / pivot[&species]) else { continue };
        for (&each, gain) in pivot {
            *other.entry(each).or_default() -= share * gain;
        }
        other.retain(|_, gain| gain.abs() > 1e-9);
    }
    combinations.retain(|each| !each.is_empty());
}

/// Makes whole the species that are `leaving` the old subsystem.
pub(super) fn make_whole(state: &mut ApproximateState, old: &Subsystem, leaving: &[SpeciesId]) {
    debug_assert!(leaving.is_sorted(), "it is searched by halving");
    let system = state.system;
    let quanta: BTreeMap<_, _> = leaving
        .iter()
        .filter_map(|&species| Some((species, quantum(system, &old.reactions, species)?)))
        .collect();
    let mut pending: Vec<_> = quanta.keys().copied().collect();
    let changes = old
        .reactions
        .iter()
        .map(|&id| system.reactions[id].changes.iter().copied().collect::<Combination>());
    let mut combinations: Vec<_> = changes
        .filter(|each| each.keys().any(|species| pending.binary_search(species).is_ok()))
        .collect();
    // A dimer comes before its monomers, which are then whole by conservation. The other way round,
    // it could be left a half.
    for (wants_unit, takes_tokens) in [(true, false), (false, false), (false, true)] {
        pending.retain(|&species| {
            if system.is_token(species) && !takes_tokens {
                return true;
            }
            let fits = |each: &&Combination| {
                each.get(&species).is_some_and(|gain| !wants_unit || gain.abs() == 1.0)
            };
            let Some(pivot) =
                combinations.iter().filter(fits).min_by_key(|each| each.len()).cloned()
            else {
                return true;
            };
            fire_until_whole(state, &pivot, species, quanta[&species]);
            eliminate(&mut combinations, &pivot, species);
            false
        });
    }
    // What is left is the solver's error.
    for &species in old.species.iter().filter(|&&species| !system.is_token(species)) {
        let amount = state.amount(species).max(0.0);
        *state.amount_mut(species) =
            if leaving.binary_search(&species).is_ok() { amount.round() } else { amount };
    }
    for (&token, quantum) in quanta.iter().filter(|&(&species, _)| system.is_token(species)) {
        let whole = (state.amount(token) / quantum).round() * quantum;
        if (whole - state.amount(token)).abs() < 1e-6 * quantum {
            *state.amount_mut(token) = whole;
        }
    }
}

/// A fast reaction that would make up what a species lacks, if it fired so many times.
struct Supply {
    id: ReactionId,
    times: f64,
    propensity: f64,
}

/// Brings each fast species that a slow reaction uses up to the whole molecules that it takes.
/// False if that cannot be done.
///
/// Half a complex stands for a whole one half of the time, so the busiest fast reaction that makes
/// it fires the rest.
pub(super) fn top_up_reactants(
    state: &mut ApproximateState,
    fast: &Subsystem,
    reaction: ReactionId,
) -> bool {
    let system = state.system;
    let needs = || {
        system.reactions[reaction].changes.iter().filter(|&&(species, gain)| {
            gain < 0.0 && fast.place(species).is_some() && !system.is_token(species)
        })
    };
    if needs().all(|&(species, gain)| state.amount(species) >= -gain) {
        return true;
    }
    let before = state.amounts().to_vec();
    for &(species, gain) in needs() {
        let lack = -gain - state.amount(species);
        let supply = |&id: &ReactionId| {
            let (_, made) =
                system.reactions[id].changes.iter().find(|&&(each, _)| each == species)?;
            let times = lack / made;
            let propensity = state.propensity(id).ok().filter(|&propensity| propensity > 0.0)?;
            (lack > 0.0 && times > 0.0 && state.most_firings(id, 1.0) >= times - 1e-6)
                .then_some(Supply { id, times, propensity })
        };
        let busiest = fast
            .reactions
            .iter()
            .filter_map(supply)
            .max_by(|a, b| a.propensity.total_cmp(&b.propensity));
        if let Some(Supply { id, times, .. }) = busiest {
            state.add_firings(id, times.min(state.most_firings(id, 1.0)));
            *state.amount_mut(species) = -gain;
        }
    }
    let is_enough = needs().all(|&(species, gain)| state.amount(species) >= -gain);
    if !is_enough {
        state.amounts_mut().copy_from_slice(&before);
    }
    is_enough
}

/// Makes whole the fractions of species that are not in the fast subsystem.
pub(super) fn round_leftovers(state: &mut ApproximateState, fast: Option<&Subsystem>) {
    let system = state.system;
    let is_leftover = |&species: &SpeciesId| {
        state.amount(species).fract() != 0.0
            && !system.network.species[species].is_fixed
            && fast.is_none_or(|fast| fast.place(species).is_none())
    };
    let leftovers: Vec<_> = system.network.species.indices().filter(is_leftover).collect();
    if !leftovers.is_empty() {
        let is_free = |species: SpeciesId| {
            leftovers.binary_search(&species).is_ok()
                || fast.is_some_and(|fast| fast.place(species).is_some())
        };
        let among = Subsystem::new(
            system,
            system.reaction_ids().filter(|&id| system.changed_by(id).all(is_free)),
        );
        make_whole(state, &among, &leftovers);
        for &species in &leftovers {
            *state.amount_mut(species) = state.amount(species).round();
        }
    }
}
