//! Implicit leaps (Rathinam, Petzold, Cao and Gillespie, 2003) for the fast pairs of opposite
//! reactions that are in balance (Cao, Gillespie and Petzold, 2007).
//!
//! Such a leap damps the pairs' fluctuations. So the last stretch before anyone looks at the
//! amounts is left to explicit leaps, which bring them back. That is the down-shifting.

use std::sync::Arc;

use index_vec::{IndexSlice, IndexVec};
use indexmap::IndexMap;

use super::Treatment;
use super::stiff_block::BlockCheck;
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::ode::{LinearSolver, Subsystem, VectorField};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};

/// A pair is worth an implicit leap that spans this many of its times of relaxation.
const STIFF: f64 = 10.0;

/// Down-shifting takes this many, which leaves e⁻⁶ of the variance missing.
const RECOVERY: f64 = 3.0;

/// The share by which a leap may move an amount to its balance, beyond its noise and at most.
const IMBALANCE: f64 = 0.03;
const MOST_IMBALANCE: f64 = 0.3;

/// The explicit leaps to make before pairs that were turned down are examined again.
const RETRY_AFTER: u32 = 64;

/// The reactions that make some change, and those that undo it.
type Pair = [Vec<ReactionId>; 2];

/// A pair in balance, by its place, and the rate at which it relaxes.
#[derive(Clone, Copy)]
struct Candidate {
    pair: usize,
    rate: f64,
}

pub(super) struct Implicit<'a> {
    system: &'a Arc<System>,
    pairs: Vec<Pair>,
    /// The explicit leaps to make before the pairs are examined again.
    pub retry_after: u32,
    /// For the reactions of the last implicit leap.
    equations: Option<Equations>,
}

/// The rate equations of the reactions that are treated implicitly.
struct Equations {
    reactions: Vec<ReactionId>,
    field: VectorField,
    solver: LinearSolver,
}

impl Equations {
    fn new(system: &Arc<System>, reactions: Vec<ReactionId>, state: &ApproximateState) -> Self {
        let subsystem = Arc::new(Subsystem::new(system, reactions.iter().copied()));
        let mut field = VectorField::new(system, &subsystem, state);
        let solver = LinearSolver::new(field.shape());
        Self { reactions, field, solver }
    }

    /// Solves x = known + step f(x) by Newton's method, from the field's amounts, and leaves the
    /// field with the fluxes at x. False if that fails.
    fn solve(&mut self, known: &[f64], step: f64, time: f64) -> bool {
        let Self { field, solver, .. } = self;
        let mut variables: Vec<_> = field.variables().collect();
        let mut residual = vec![0.0; known.len()];
        let mut matrix = vec![0.0; field.shape().len()];
        for _ in 0..20 {
            field.load(&variables, time);
            field.derivative(&mut residual);
            for place in 0..known.len() {
                residual[place] = known[place] + step * residual[place] - variables[place];
            }
            let noise = 1e-13 * step * field.fluxes.iter().sum::<f64>();
            if residual.iter().all(|error| error.abs() < 0.05 + noise) {
                return true;
            }
            field.implicit_matrix(step, &mut matrix);
            solver.factorise(&matrix);
            if !solver.solve(&mut residual, &vec![1e-6; known.len()]) {
                return false;
            }
            for (amount, change) in variables.iter_mut().zip(&residual) {
                *amount = (*amount + change).max(0.1 * *amount);
            }
        }
        false
    }
}

impl<'a> Implicit<'a> {
    pub fn new(system: &'a Arc<System>) -> Self {
        let mut pairs = IndexMap::<Vec<_>, Pair>::new();
        for id in
            system.reaction_ids().filter(|&id| system.laws[system.law_of[id]].gains.is_empty())
        {
            let changes = &system.reactions[id].changes;
            let Some(sign) = changes.first().map(|(_, gain)| gain.signum()) else { continue };
            let key =
                changes.iter().map(|&(species, gain)| (species, (sign * gain).to_bits())).collect();
            pairs.entry(key).or_default()[usize::from(sign < 0.0)].push(id);
        }
        Self {
            system,
            pairs: pairs
                .into_values()
                .filter(|sides| sides.iter().all(|side| !side.is_empty()))
                .collect(),
            retry_after: 0,
            equations: None,
        }
    }

    /// A pair's rate of relaxation, if it does relax and is near its balance. A pair that feeds
    /// itself does not.
    fn relaxation(kinetics: &Kinetics, pair: &Pair) -> Option<f64> {
        let changes = &kinetics.system.reactions[pair[0][0]].changes;
        let mut rate = 0.0;
        for (side, sign) in pair.iter().zip([-1.0, 1.0]) {
            for &id in side {
                kinetics.gradient(id, |species, slope| {
                    if let Some(&(_, gain)) = changes.iter().find(|&&(each, _)| each == species) {
                        rate += sign * gain * slope;
                    }
                });
            }
        }
        let [forward, backward] =
            pair.each_ref().map(|side| side.iter().map(|&id| kinetics.propensity(id)).sum::<f64>());
        // All three are in firings.
        let distance = (forward - backward).abs() / rate;
        let spread = (forward.min(backward) / rate).sqrt();
        let most_firings =
            changes.iter().map(|&(species, gain)| (kinetics.amounts[species.index()] / gain).abs());
        let most_firings = most_firings.fold(f64::INFINITY, f64::min);
        (rate > 0.0
            && distance
                <= (4.0 * spread + IMBALANCE * most_firings).min(MOST_IMBALANCE * most_firings))
        .then_some(rate)
    }

    fn mark(
        &self,
        candidate: Candidate,
        treatment: Treatment,
        treatments: &mut IndexVec<ReactionId, Treatment>,
    ) {
        for &id in self.pairs[candidate.pair].iter().flatten() {
            treatments[id] = treatment;
        }
    }

    /// Marks the reactions to treat implicitly, and gives the length of the leap, if there are any.
    ///
    /// `time_left` runs until the amounts are next looked at. `select` gives the length that the
    /// other reactions allow.
    pub fn choose(
        &mut self,
        check: &mut BlockCheck,
        treatments: &mut IndexVec<ReactionId, Treatment>,
        time_left: f64,
        mut select: impl FnMut(&BlockCheck, &IndexVec<ReactionId, Treatment>) -> f64,
    ) -> Option<f64> {
        if self.retry_after > 0 {
            self.retry_after -= 1;
            return None;
        }
        let mut candidates = Vec::new();
        for (place, pair) in self.pairs.iter().enumerate() {
            if pair.iter().flatten().all(|&id| treatments[id] == Treatment::Explicit)
                && let Some(rate) = Self::relaxation(check.kinetics, pair)
            {
                candidates.push(Candidate { pair: place, rate });
                self.mark(Candidate { pair: place, rate }, Treatment::Implicit, treatments);
            }
        }
        self.keep_the_stiff(&mut candidates, treatments, time_left, |treatments| {
            select(check, treatments)
        })?;
        // Pairs that share species have slower modes than any one of them, and may drive each other
        // apart.
        let reactions: Vec<_> = self
            .system
            .reaction_ids()
            .filter(|&id| treatments[id] == Treatment::Implicit)
            .collect();
        for block in Subsystem::blocks(self.system, &reactions) {
            let is_inside = |candidate: &Candidate| {
                block.binary_search(&self.pairs[candidate.pair][0][0]).is_ok()
            };
            let slowest_pair = candidates
                .iter()
                .filter(|each| is_inside(each))
                .map(|each| each.rate)
                .fold(f64::INFINITY, f64::min);
            let slowest = check.slowest_mode(&block, slowest_pair);
            for candidate in candidates.iter_mut().filter(|each| is_inside(each)) {
                candidate.rate = slowest.unwrap_or(0.0);
            }
        }
        let length = self.keep_the_stiff(&mut candidates, treatments, time_left, |treatments| {
            select(check, treatments)
        });
        self.retry_after = if length.is_none() { RETRY_AFTER } else { 0 };
        length
    }

    /// A pair that is too slow for the leap becomes explicit, and may shorten it for the others.
    /// Gives its length.
    fn keep_the_stiff(
        &self,
        candidates: &mut Vec<Candidate>,
        treatments: &mut IndexVec<ReactionId, Treatment>,
        time_left: f64,
        mut select: impl FnMut(&IndexVec<ReactionId, Treatment>) -> f64,
    ) -> Option<f64> {
        loop {
            let slowest = candidates.iter().map(|candidate| candidate.rate).reduce(f64::min)?;
            let longest = select(treatments).min(time_left);
            let length = longest.min(time_left - RECOVERY / slowest);
            if length * slowest >= STIFF {
                return Some(length);
            }
            for candidate in candidates
                .extract_if(.., |each| each.rate == slowest || each.rate * longest < STIFF)
            {
                self.mark(candidate, Treatment::Explicit, treatments);
            }
        }
    }

    /// Replaces the mean of each implicit reaction's firings by its mean at the end of the leap.
    /// False if that has no solution.
    pub fn correct(
        &mut self,
        state: &mut ApproximateState,
        propensities: &IndexSlice<ReactionId, [f64]>,
        treatments: &IndexSlice<ReactionId, [Treatment]>,
        step: f64,
        firings: &mut IndexVec<ReactionId, f64>,
    ) -> bool {
        let system = self.system;
        let reactions: Vec<_> =
            system.reaction_ids().filter(|&id| treatments[id] == Treatment::Implicit).collect();
        let equations = match &mut self.equations {
            Some(last) if last.reactions == reactions => last,
            outdated => outdated.insert(Equations::new(system, reactions, state)),
        };
        equations.field.adopt_settings(state);
        equations.field.amounts.copy_from_slice(state.amounts());
        for &id in &equations.reactions {
            firings[id] -= propensities[id] * step;
        }
        // Where the amounts would be after the explicit firings and the noise of the implicit ones.
        let mut known: Vec<_> = equations.field.variables().collect();
        for (id, &times) in firings.iter_enumerated() {
            for (place, gain) in equations.field.subsystem.changes(system, id) {
                known[place] += gain * times;
            }
        }
        if !equations.solve(&known, step, state.rate_time()) {
            return false;
        }
        for (&id, flux) in equations.reactions.iter().zip(&equations.field.fluxes) {
            firings[id] = (firings[id] + step * flux + state.random().uniform()).floor();
        }
        true
    }
}
