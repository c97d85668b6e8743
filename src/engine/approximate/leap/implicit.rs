//! Implicit leaps (Rathinam, Petzold, Cao and Gillespie, 2003) for the fast pairs of opposite reactions that are in
//! balance (Cao, Gillespie and Petzold, 2007).
//!
//! Such a leap damps the pairs' fluctuations. So the last stretch before anyone looks at the amounts is left to
//! explicit leaps, which bring them back. That is the down-shifting.

use std::sync::Arc;

use index_vec::{IndexSlice, IndexVec};
use indexmap::IndexMap;

use super::selection::Part;
use crate::engine::approximate::flask::Flask;
use crate::engine::approximate::ode::{Field, LinearSolver, Subsystem};
use crate::engine::approximate::system::{ReactionId, System};

/// A pair is worth an implicit leap that spans this many of its times of relaxation.
const STIFF: f64 = 10.0;

/// Down-shifting takes this many, which leaves e⁻⁶ of the variance missing.
const RECOVERY: f64 = 3.0;

pub(super) struct Implicit<'a> {
    system: &'a Arc<System>,
    /// The reactions that make some change, and those that undo it.
    pairs: Vec<[Vec<ReactionId>; 2]>,
    /// For the reactions of the last implicit leap.
    equations: Option<(Vec<ReactionId>, Field, LinearSolver)>,
}

impl<'a> Implicit<'a> {
    pub fn new(system: &'a Arc<System>) -> Self {
        let mut pairs = IndexMap::<Vec<_>, [Vec<ReactionId>; 2]>::new();
        for id in system.firing().filter(|&id| system.laws[system.law_of[id]].gains.is_empty()) {
            let changes = &system.reactions[id].changes;
            let Some(sign) = changes.first().map(|change| change.1.signum()) else { continue };
            let key = changes.iter().map(|&(species, gain)| (species, (sign * gain).to_bits())).collect();
            pairs.entry(key).or_default()[usize::from(sign < 0.0)].push(id);
        }
        Self {
            system,
            pairs: pairs.into_values().filter(|sides| sides.iter().all(|side| !side.is_empty())).collect(),
            equations: None,
        }
    }

    /// A pair's rate of relaxation, if it is in balance within its own noise.
    fn relaxation(
        flask: &Flask,
        pair: &[Vec<ReactionId>; 2],
        propensities: &IndexSlice<ReactionId, [f64]>,
    ) -> Option<f64> {
        let system = flask.system;
        let [forward, backward] = pair.each_ref().map(|side| side.iter().map(|&id| propensities[id]).sum::<f64>());
        // Each side slows down as it uses up what its propensity reads.
        let of = |&id: &ReactionId| {
            let used = system.reactions[id]
                .changes
                .iter()
                .filter(|&&(species, gain)| gain < 0.0 && system.depends_on(id).any(|each| each == species));
            propensities[id] * used.map(|&(species, gain)| gain * gain / flask.amount(species)).sum::<f64>()
        };
        let rate: f64 = pair.iter().flatten().map(of).sum();
        let least = forward.min(backward);
        (rate > 0.0 && (forward - backward).abs() <= 0.05 * least + 4.0 * (rate * least).sqrt()).then_some(rate)
    }

    /// Marks the reactions to treat implicitly, and gives the length of the leap, if there are any.
    ///
    /// `time_left` runs until the amounts are next looked at. `select` gives the length that the other reactions allow.
    pub fn choose(
        &self,
        flask: &Flask,
        propensities: &IndexSlice<ReactionId, [f64]>,
        parts: &mut IndexVec<ReactionId, Part>,
        time_left: f64,
        mut select: impl FnMut(&IndexVec<ReactionId, Part>) -> f64,
    ) -> Option<f64> {
        let free = self.pairs.iter().filter(|pair| pair.iter().flatten().all(|&id| parts[id] == Part::Explicit));
        let mut balanced: Vec<_> =
            free.filter_map(|pair| Some((pair, Self::relaxation(flask, pair, propensities)?))).collect();
        balanced.iter().flat_map(|(pair, _)| pair.iter().flatten()).for_each(|&id| parts[id] = Part::Implicit);
        // A pair that is too slow for the leap becomes explicit, and may shorten it for the others.
        loop {
            let slowest = balanced.iter().map(|&(_, rate)| rate).reduce(f64::min)?;
            let longest = select(parts).min(time_left);
            let length = longest.min(time_left - RECOVERY / slowest);
            if length * slowest >= STIFF {
                return Some(length);
            }
            for (pair, _) in balanced.extract_if(.., |&mut (_, rate)| rate == slowest || rate * longest < STIFF) {
                pair.iter().flatten().for_each(|&id| parts[id] = Part::Explicit);
            }
        }
    }

    /// Replaces the mean of each implicit reaction's firings by its mean at the end of the leap. False if that has no solution.
    pub fn correct(
        &mut self,
        flask: &mut Flask,
        propensities: &IndexSlice<ReactionId, [f64]>,
        parts: &IndexSlice<ReactionId, [Part]>,
        step: f64,
        firings: &mut IndexVec<ReactionId, f64>,
    ) -> bool {
        let system = self.system;
        let reactions: Vec<_> = system.firing().filter(|&id| parts[id] == Part::Implicit).collect();
        let (_, field, solver) = match &mut self.equations {
            Some(known) if known.0 == reactions => known,
            unknown => {
                let mut field = Field::new(system, &Arc::new(Subsystem::new(system, reactions.iter().copied())), flask);
                let solver = LinearSolver::new(field.shape());
                unknown.insert((reactions.clone(), field, solver))
            }
        };
        field.adopt_settings(flask);
        field.amounts.copy_from_slice(flask.amounts());
        let (subsystem, shape) = (field.subsystem.clone(), field.shape());
        let mut variables: Vec<_> = field.variables().collect();
        let mut known = variables.clone();
        reactions.iter().for_each(|&id| firings[id] -= propensities[id] * step);
        for (id, &times) in firings.iter_enumerated() {
            let changes = system.reactions[id]
                .changes
                .iter()
                .filter_map(|&(species, gain)| Some((subsystem.place(species)?, gain)));
            changes.for_each(|(place, gain)| known[place] += gain * times);
        }
        let (mut residual, mut matrix) = (vec![0.0; known.len()], vec![0.0; shape.len()]);
        for _ in 0..20 {
            field.load(&variables, flask.window.middle());
            field.derivative(&mut residual);
            (0..known.len())
                .for_each(|place| residual[place] = known[place] + step * residual[place] - variables[place]);
            let noise = 1e-13 * step * field.fluxes.iter().sum::<f64>();
            if residual.iter().all(|error| error.abs() < 0.05 + noise) {
                for (&id, flux) in reactions.iter().zip(&field.fluxes) {
                    firings[id] = (firings[id] + step * flux + flask.vessel.random.uniform()).floor();
                }
                return true;
            }
            field.jacobian(&mut matrix);
            matrix.iter_mut().for_each(|entry| *entry *= -step);
            (0..known.len()).for_each(|place| matrix[shape.slot(place, place)] += 1.0);
            solver.factorise(&matrix);
            if !solver.solve(&mut residual, &vec![1e-6; known.len()]) {
                break;
            }
            variables
                .iter_mut()
                .zip(&residual)
                .for_each(|(amount, change)| *amount = (*amount + change).max(0.1 * *amount));
        }
        false
    }
}
