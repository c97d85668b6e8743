//! The equilibrium of some fast reactions, by Newton's method under their conservation laws.
//!
//! Each iteration is a linearised implicit Euler step, as a rule so long that it is Newton's own. Shortening it where
//! an amount would turn negative makes the search follow the reactions themselves (Kelley and Keyes, 1998).

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::approach;
use crate::engine::approximate::noise::slowest_decay;
use crate::engine::approximate::ode::{Field, Subsystem};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::{ReactionId, System};
use crate::syntax::Diagnostic;

/// The matrices are dense.
const MAX_SPECIES: usize = 500;

/// The longest step, in units of the shortest time of relaxation. A finite one keeps the matrix regular where
/// reactions are switched off.
const LONGEST_STEP: f64 = 1e10;

/// Reactions that take more than this share of the run to relax are not fast.
const SLUGGISH: f64 = 0.02;

/// Where both partners of a reaction have fewer copies than this, its rate equation misses the mean by several percent.
const SCARCE: f64 = 10.0;

/// A move is *far* if some amount changes by this share, and by this many molecules.
const FAR_SHARE: f64 = 0.3;
const FAR_MOLECULES: f64 = 3.0;

pub(super) struct Block {
    field: Field,
    /// Each conservation law, with the variable whose own equation it stands in for.
    laws: Vec<(usize, Vec<f64>)>,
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

/// A basis of the weights under which no reaction changes the weighted sum, from the reduced row echelon form.
fn conservation_laws(system: &System, subsystem: &Subsystem) -> Vec<(usize, Vec<f64>)> {
    let size = subsystem.species.len();
    let mut echelon: Vec<(usize, Vec<f64>)> = Vec::new();
    let eliminate = |row: &mut Vec<f64>, (pivot, known): &(usize, Vec<f64>)| {
        let share = row[*pivot];
        for (entry, known) in row.iter_mut().zip(known).filter(|_| share != 0.0) {
            *entry -= share * known;
        }
    };
    for &id in &subsystem.reactions {
        let mut row = vec![0.0; size];
        for &(species, gain) in &system.reactions[id].changes {
            if let Some(place) = subsystem.place(species) {
                row[place] = gain;
            }
        }
        for known in &echelon {
            eliminate(&mut row, known);
        }
        // Later species are the larger complexes, so this leaves the laws to the free agents.
        if let Some(pivot) = row.iter().rposition(|entry| entry.abs() > 1e-9) {
            let new = (pivot, row.iter().map(|entry| entry / row[pivot]).collect());
            for (_, known) in &mut echelon {
                eliminate(known, &new);
            }
            echelon.push(new);
        }
    }
    let law = |free: usize| {
        let mut weights = vec![0.0; size];
        weights[free] = 1.0;
        for (pivot, row) in &echelon {
            weights[*pivot] = -row[free];
        }
        (free, weights)
    };
    (0..size).filter(|place| echelon.iter().all(|(pivot, _)| pivot != place)).map(law).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Block {
    pub fn new(system: &Arc<System>, subsystem: &Arc<Subsystem>, flask: &ApproximateState) -> Result<Self, Diagnostic> {
        if subsystem.species.len() > MAX_SPECIES {
            let message = format!(
                "fast reactions join {} species, and this engine takes at most {MAX_SPECIES}",
                subsystem.species.len()
            );
            return Err(Diagnostic::unplaced(message).help("name fewer rules with `--fast`, or pass `--engine hybrid`"));
        }
        Ok(Self {
            field: Field::new(system, subsystem, flask),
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

    pub fn adopt(&mut self, flask: &ApproximateState) {
        self.field.adopt_settings(flask);
    }

    /// Brings the flask's amounts to equilibrium. A slow reaction may have left one of them below 0.
    pub fn settle(&mut self, flask: &mut ApproximateState, is_new: bool) -> Result<(), Failure> {
        self.field.amounts.copy_from_slice(flask.amounts());
        let mut amounts: Vec<_> = self.field.variables().collect();
        let totals: Vec<_> = self.laws.iter().map(|(_, weights)| dot(weights, &amounts)).collect();
        if self
            .laws
            .iter()
            .zip(&totals)
            .any(|((_, weights), &total)| total < -1e-6 && weights.iter().all(|&weight| weight >= 0.0))
        {
            return Err(Failure::Shortage);
        }
        let was_short = amounts.iter().any(|&amount| amount < 0.0);
        for amount in &mut amounts {
            *amount = amount.max(0.0);
        }
        let start = amounts.clone();
        flask.work += 2000 + 2 * amounts.len().pow(3);
        let jacobian = self.search(&mut amounts, &totals, flask.window.middle());
        let jacobian = jacobian.map_err(|failure| if was_short { Failure::Shortage } else { failure })?;
        self.solves = if is_new { 1 } else { self.solves + 1 };
        // With no slope at all, nothing holds the amounts where the search happened to land.
        let mut moves =
            self.subsystem().species.iter().zip(&amounts).map(|(&species, amount)| amount - flask.amount(species));
        if let Some(place) = moves.position(|moved| moved > 1.0).filter(|_| jacobian.amax() == 0.0) {
            return Err(Failure::Restless(place));
        }
        let is_far = start.iter().zip(&amounts).any(|(a, b)| (a - b).abs() > FAR_MOLECULES.max(FAR_SHARE * a.max(*b)));
        self.far_moves += u64::from(is_far);
        let is_timed = is_new || is_far && self.far_moves.is_power_of_two();
        // A block that has been empty had no modes to measure.
        if is_timed || self.solves.is_power_of_two() || self.solves.is_multiple_of(64) || self.slowest.is_infinite() {
            self.slowest = slowest_decay(jacobian).ok_or(Failure::Unstable)?;
            flask.work += 16 * amounts.len().pow(3);
        }
        if is_timed {
            self.time_approach(flask, &start, &amounts, is_far && !was_short, is_new)?;
        }
        for (&species, amount) in self.subsystem().species.iter().zip(amounts) {
            *flask.amount_mut(species) = amount;
        }
        flask.report.steps += 1;
        if !self.is_doubted {
            self.doubt_scarce_partners(flask, &totals);
        }
        Ok(())
    }

    fn time_approach(
        &mut self,
        flask: &mut ApproximateState,
        start: &[f64],
        equilibrium: &[f64],
        is_far: bool,
        is_new: bool,
    ) -> Result<(), Failure> {
        let mut delay = 1.0 / self.slowest;
        let mut arrival = 0.0;
        if is_far {
            let time = flask.window.middle();
            let approach = approach::follow(&mut self.field, start, equilibrium, time).ok_or(Failure::Unreached)?;
            self.field.load(equilibrium, time);
            self.field.derivative(&mut vec![0.0; start.len()]);
            self.field.fault = None;
            flask.work += 2000 * self.field.size();
            delay = delay.max(approach.delay);
            arrival = approach.time;
            self.sluggishness = if self.slowest.is_finite() { delay * self.slowest } else { 1.0 };
        }
        if is_new {
            self.arrival = arrival;
            if delay > SLUGGISH * flask.duration() {
                return Err(Failure::Sluggish(delay));
            }
        }
        Ok(())
    }

    fn doubt_scarce_partners(&mut self, flask: &mut ApproximateState, totals: &[f64]) {
        let system = flask.system;
        let subsystem = &*self.field.subsystem;
        let is_scarce = |place: usize| {
            self.laws.iter().zip(totals).any(|((_, weights), total)| {
                (0.5..SCARCE).contains(&(total / weights[place])) && weights.iter().all(|&weight| weight >= 0.0)
            })
        };
        let joins_scarce = |id: &&ReactionId| {
            let places = system.reactions[**id].reactants.iter().filter_map(|&species| subsystem.place(species));
            places.clone().count() > 1 && places.into_iter().all(is_scarce)
        };
        if let Some(&id) = subsystem.reactions.iter().find(joins_scarce) {
            let rule = system.model.mention(system.laws[system.law_of[id]].rule);
            flask.report.doubts.insert(format!(
                "{rule} joins species that each have under {SCARCE} copies, where its equilibrium is biased; `ssa` is not"
            ));
            self.is_doubted = true;
        }
    }

    /// Gives the Jacobian at the equilibrium.
    fn search(&mut self, amounts: &mut [f64], totals: &[f64], time: f64) -> Result<DMatrix<f64>, Failure> {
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
            let fastest = Some(jacobian.diagonal().amax()).filter(|&rate| rate > 0.0).unwrap_or(1.0);
            let mut matrix = DMatrix::identity(size, size) / step - &jacobian / fastest;
            let mut change = &slope / fastest;
            for ((row, weights), total) in self.laws.iter().zip(totals) {
                matrix.row_mut(*row).copy_from_slice(weights);
                change[*row] = total - dot(weights, amounts);
            }
            let is_solved = matrix.lu().solve_mut(&mut change) && change.iter().all(|entry| entry.is_finite());
            let relative = |place: usize| change[place].abs() / (1.0 + amounts[place]);
            worst = (0..size).max_by(|&a, &b| relative(a).total_cmp(&relative(b))).unwrap_or(0);
            let is_at_rest = is_solved && step == LONGEST_STEP && relative(worst) < 1e-7;
            let is_sound =
                is_solved && (0..size).all(|place| amounts[place] + change[place] > -1e-7 * (1.0 + amounts[place]));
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

    pub fn explain(&self, flask: &ApproximateState, failure: Failure) -> Diagnostic {
        let system = flask.system;
        let species = &self.subsystem().species;
        if let Some((law, rate)) = self.field.fault {
            return system.bad_rate(law, rate, flask.now());
        }
        let cause = match failure {
            Failure::Restless(place) => format!("{} does not come to rest", system.name(species[place])),
            Failure::Unstable => format!("{} oscillates or runs away from it", system.name(species[0])),
            Failure::Unreached => {
                format!(
                    "they do not lead {} to the one that was found, so there may be several",
                    system.name(species[0])
                )
            }
            Failure::Sluggish(time) => format!(
                "{} takes a time of {time:.2e} to relax, which is too long for this run",
                system.name(species[0])
            ),
            Failure::Shortage => format!("{} would be negative", system.name(species[0])),
        };
        let rule = system.laws[system.law_of[self.subsystem().reactions[0]]].rule;
        Diagnostic::error(
            system.model.rules[rule].span,
            format!("at time {}, the fast rules are at no equilibrium: {cause}", flask.now()),
        )
        .help("`--fast` should name rules together with those that undo them; `--engine hybrid` needs no equilibrium")
    }
}
