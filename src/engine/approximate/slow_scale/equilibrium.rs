//! The equilibrium of some fast reactions, by Newton's method under their conservation laws.
//!
//! Each iteration is a linearised implicit Euler step, as a rule so long that it is Newton's own.
//! Shortening it where an amount would turn negative makes the search follow the reactions
//! themselves (Kelley and Keyes, 1998).

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::approach::{self, Approach};
use crate::engine::approximate::noise::slowest_decay;
use crate::engine::approximate::ode::{Subsystem, VectorField};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::syntax::Diagnostic;

/// The matrices are dense.
const MAX_SPECIES: usize = 500;

/// The longest step, in units of the shortest time of relaxation. A finite one keeps the matrix
/// regular where reactions are switched off.
const LONGEST_STEP: f64 = 1e10;

/// Reactions that take more than this share of the run to relax are not fast.
const SLUGGISH: f64 = 0.02;

/// Where both partners of a reaction have fewer copies than this, its rate equation misses the mean
/// by several percent.
const SCARCE: f64 = 10.0;

/// A move is *far* if some amount changes by this share, and by this many molecules.
const FAR_SHARE: f64 = 0.3;
const FAR_MOLECULES: f64 = 3.0;

/// Fast reactions that find their equilibrium together, apart from all others.
pub(super) struct Block {
    field: VectorField,
    laws: Vec<ConservationLaw>,
    /// How often it has been solved. Stability is tested at each power of two.
    solves: u64,
    far_moves: u64,
    /// The rate of its slowest mode, as last measured.
    pub slowest: f64,
    /// How many times longer than that rate says it took over its last far move.
    pub sluggishness: f64,
    /// How long the move after the last intervention really takes.
    pub arrival: f64,
    is_doubted: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Failure {
    /// No amounts that are all 0 or more have the conserved totals.
    Shortage,
    /// This variable does not come to rest.
    Restless(usize),
    Unstable,
    /// The reactions lead elsewhere.
    Unreached,
    /// It takes this long to get there.
    Sluggish(f64),
}

/// A weighted sum of the variables that no reaction changes.
struct ConservationLaw {
    /// The variable whose own equation it stands in for.
    variable: usize,
    weights: Vec<f64>,
}

impl ConservationLaw {
    /// Whether it counts molecules, so that its total cannot be negative.
    fn is_count(&self) -> bool {
        self.weights.iter().all(|&weight| weight >= 0.0)
    }
}

/// A row of the reduced row echelon form, which is 1 at its pivot.
struct EchelonRow {
    pivot: usize,
    entries: Vec<f64>,
}

impl EchelonRow {
    fn eliminate_from(&self, row: &mut [f64]) {
        let share = row[self.pivot];
        if share != 0.0 {
            for (entry, own) in row.iter_mut().zip(&self.entries) {
                *entry -= share * own;
            }
        }
    }
}

/// A basis of them, from the reduced row echelon form of the stoichiometry.
fn conservation_laws(system: &System, subsystem: &Subsystem) -> Vec<ConservationLaw> {
    let size = subsystem.species.len();
    let mut echelon: Vec<EchelonRow> = Vec::new();
    for &id in &subsystem.reactions {
        let mut row = vec![0.0; size];
        for (place, gain) in subsystem.changes(system, id) {
            row[place] = gain;
        }
        for known in &echelon {
            known.eliminate_from(&mut row);
        }
        // Later species are the larger complexes, so this leaves the laws to the free agents.
        if let Some(pivot) = row.iter().rposition(|entry| entry.abs() > 1e-9) {
            let new =
                EchelonRow { pivot, entries: row.iter().map(|entry| entry / row[pivot]).collect() };
            for known in &mut echelon {
                new.eliminate_from(&mut known.entries);
            }
            echelon.push(new);
        }
    }
    let law = |variable: usize| {
        let mut weights = vec![0.0; size];
        weights[variable] = 1.0;
        for row in &echelon {
            weights[row.pivot] = -row.entries[variable];
        }
        ConservationLaw { variable, weights }
    };
    (0..size).filter(|&place| echelon.iter().all(|row| row.pivot != place)).map(law).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Block {
    pub fn new(
        system: &Arc<System>,
        subsystem: &Arc<Subsystem>,
        state: &ApproximateState,
    ) -> Result<Self, Diagnostic> {
        if subsystem.species.len() > MAX_SPECIES {
            let message = format!(
                "fast reactions join {} species, and this engine takes at most {MAX_SPECIES}",
                subsystem.species.len()
            );
            let help = "name fewer rules with `--fast`, or pass `--engine hybrid`";
            return Err(Diagnostic::unplaced(message).help(help));
        }
        Ok(Self {
            field: VectorField::new(system, subsystem, state),
            laws: conservation_laws(system, subsystem),
            solves: 0,
            far_moves: 0,
            slowest: f64::INFINITY,
            sluggishness: 1.0,
            arrival: 0.0,
            is_doubted: false,
        })
    }

    pub fn subsystem(&self) -> &Subsystem {
        &self.field.subsystem
    }

    /// At the last equilibrium.
    pub fn fluxes(&self) -> &[f64] {
        &self.field.fluxes
    }

    pub fn adopt(&mut self, state: &ApproximateState) {
        self.field.adopt_settings(state);
    }

    /// Brings the run's amounts to equilibrium. A slow reaction may have left one of them below 0.
    ///
    /// `is_new` says that they come from the initial state or an intervention.
    pub fn settle(&mut self, state: &mut ApproximateState, is_new: bool) -> Result<(), Failure> {
        self.field.amounts.copy_from_slice(state.amounts());
        let mut amounts: Vec<_> = self.field.variables().collect();
        let totals: Vec<_> = self.laws.iter().map(|law| dot(&law.weights, &amounts)).collect();
        if self.laws.iter().zip(&totals).any(|(law, &total)| total < -1e-6 && law.is_count()) {
            return Err(Failure::Shortage);
        }
        let was_short = amounts.iter().any(|&amount| amount < 0.0);
        for amount in &mut amounts {
            *amount = amount.max(0.0);
        }
        let start = amounts.clone();
        state.work += 2000 + 2 * amounts.len().pow(3);
        let jacobian = self.search(&mut amounts, &totals, state.window.middle());
        let jacobian =
            jacobian.map_err(|failure| if was_short { Failure::Shortage } else { failure })?;
        self.solves = if is_new { 1 } else { self.solves + 1 };
        // With no slope at all, nothing holds the amounts where the search happened to land.
        let mut moves = self
            .subsystem()
            .species
            .iter()
            .zip(&amounts)
            .map(|(&species, amount)| amount - state.amount(species));
        if let Some(place) = moves.position(|moved| moved > 1.0)
            && jacobian.amax() == 0.0
        {
            return Err(Failure::Restless(place));
        }
        let is_far = start
            .iter()
            .zip(&amounts)
            .any(|(a, b)| (a - b).abs() > FAR_MOLECULES.max(FAR_SHARE * a.max(*b)));
        self.far_moves += u64::from(is_far);
        let is_timed = is_new || is_far && self.far_moves.is_power_of_two();
        // A block that has been empty had no modes to measure.
        if is_timed
            || self.solves.is_power_of_two()
            || self.solves.is_multiple_of(64)
            || self.slowest.is_infinite()
        {
            self.slowest = slowest_decay(jacobian).ok_or(Failure::Unstable)?;
            state.work += 16 * amounts.len().pow(3);
        }
        if is_timed {
            let approach = if is_far && !was_short {
                self.time_approach(state, &start, &amounts)?
            } else {
                Approach { time: 0.0, delay: 1.0 / self.slowest }
            };
            if is_new {
                self.arrival = approach.time;
                if approach.delay > SLUGGISH * state.duration() {
                    return Err(Failure::Sluggish(approach.delay));
                }
            }
        }
        for (&species, amount) in self.subsystem().species.iter().zip(amounts) {
            *state.amount_mut(species) = amount;
        }
        state.report.steps += 1;
        if !self.is_doubted {
            self.doubt_scarce_partners(state, &totals);
        }
        Ok(())
    }

    /// Follows a far move, to see how long it takes.
    fn time_approach(
        &mut self,
        state: &mut ApproximateState,
        start: &[f64],
        equilibrium: &[f64],
    ) -> Result<Approach, Failure> {
        let time = state.window.middle();
        let approach = approach::follow(&mut self.field, start, equilibrium, time)
            .ok_or(Failure::Unreached)?;
        self.field.load(equilibrium, time);
        self.field.derivative(&mut vec![0.0; start.len()]);
        self.field.fault = None;
        state.work += 2000 * self.field.size();
        let delay = (1.0 / self.slowest).max(approach.delay);
        self.sluggishness = if self.slowest.is_finite() { delay * self.slowest } else { 1.0 };
        Ok(Approach { delay, ..approach })
    }

    fn doubt_scarce_partners(&mut self, state: &mut ApproximateState, totals: &[f64]) {
        let system = state.system;
        let subsystem = &*self.field.subsystem;
        let is_scarce = |place: usize| {
            self.laws.iter().zip(totals).any(|(law, total)| {
                (0.5..SCARCE).contains(&(total / law.weights[place])) && law.is_count()
            })
        };
        let joins_scarce = |id: &&ReactionId| {
            let places = system.reactions[**id]
                .reactants
                .iter()
                .filter_map(|&species| subsystem.place(species));
            places.clone().count() > 1 && places.into_iter().all(is_scarce)
        };
        if let Some(&id) = subsystem.reactions.iter().find(joins_scarce) {
            let rule = system.mention(id);
            let doubt = format!(
                "{rule} joins species that each have under {SCARCE} copies, \
                 where its equilibrium is biased; `ssa` is not"
            );
            state.report.doubts.insert(doubt);
            self.is_doubted = true;
        }
    }

    /// Gives the Jacobian at the equilibrium.
    fn search(
        &mut self,
        amounts: &mut [f64],
        totals: &[f64],
        time: f64,
    ) -> Result<DMatrix<f64>, Failure> {
        let size = amounts.len();
        let mut slope = DVector::zeros(size);
        let mut rows = vec![0.0; size * size];
        let mut step = LONGEST_STEP;
        let mut worst = 0;
        let mut previous = Vec::new();
        for _ in 0..500 {
            self.field.load(amounts, time);
            self.field.fault = None;
            self.field.derivative(slope.as_mut_slice());
            if self.field.fault.is_some() {
                // The last step went where some rate has no meaning.
                if previous.is_empty() {
                    break;
                }
                amounts.copy_from_slice(&previous);
                step /= 64.0;
                continue;
            }
            self.field.accept();
            amounts.clone_into(&mut previous);
            self.field.dense_jacobian(&mut rows);
            let jacobian = DMatrix::from_row_slice(size, size, &rows);
            let fastest = jacobian.diagonal().amax();
            let fastest = if fastest > 0.0 { fastest } else { 1.0 };
            let mut matrix = DMatrix::identity(size, size) / step - &jacobian / fastest;
            let mut change = &slope / fastest;
            for (law, total) in self.laws.iter().zip(totals) {
                matrix.row_mut(law.variable).copy_from_slice(&law.weights);
                change[law.variable] = total - dot(&law.weights, amounts);
            }
            let is_solved =
                matrix.lu().solve_mut(&mut change) && change.iter().all(|entry| entry.is_finite());
            let relative = |place: usize| change[place].abs() / (1.0 + amounts[place]);
            worst = (0..size)
                .max_by(|&a, &b| relative(a).total_cmp(&relative(b)))
                .expect("a block has species");
            let is_at_rest = is_solved && step == LONGEST_STEP && relative(worst) < 1e-7;
            let is_sound = is_solved
                && (0..size)
                    .all(|place| amounts[place] + change[place] > -1e-7 * (1.0 + amounts[place]));
            // A step this short can fail only through the totals, which clipping then approaches.
            if is_sound || is_solved && step < 0.1 {
                for (amount, change) in amounts.iter_mut().zip(&change) {
                    *amount = (*amount + change).max(0.0);
                }
            }
            if is_at_rest {
                return Ok(jacobian);
            }
            step = if is_sound { (step * 8.0).min(LONGEST_STEP) } else { (step / 64.0).max(0.01) };
        }
        Err(Failure::Restless(worst))
    }

    pub fn explain(&self, state: &ApproximateState, failure: Failure) -> Diagnostic {
        let system = state.system;
        let species = &self.subsystem().species;
        if let Some(fault) = self.field.fault {
            return system.bad_rate(fault.law, fault.rate, state.now());
        }
        let name =
            system.name(species[if let Failure::Restless(place) = failure { place } else { 0 }]);
        let cause = match failure {
            Failure::Restless(_) => format!("{name} does not come to rest"),
            Failure::Unstable => format!("{name} oscillates or runs away from it"),
            Failure::Unreached => format!(
                "they do not lead {name} to the one that was found, so there may be several"
            ),
            Failure::Sluggish(time) => {
                format!(
                    "{name} takes a time of {time:.2e} to relax, which is too long for this run"
                )
            }
            Failure::Shortage => format!("{name} would be negative"),
        };
        let rule = system.rule_of(self.subsystem().reactions[0]);
        let now = state.now();
        let message = format!("at time {now}, the fast rules are at no equilibrium: {cause}");
        let help = "`--fast` should name rules together with those that undo them; \
            `--engine hybrid` needs no equilibrium";
        Diagnostic::error(system.model.rules[rule].span, message).help(help)
    }
}
