//! Carries a covariance C and a small deviation b through time, under dC/dt = J C + C Jᵀ + D and
//! db/dt = J b + f.
//!
//! Both are solved exactly for a short time, by their series, and that time is then doubled again
//! and again. So stiffness costs only its logarithm.

use std::rc::Rc;

use nalgebra::DMatrix;

use super::{Covariance, Places};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::system::ReactionId;

/// The first time, in units of the fastest time scale, and the terms of its series.
const FIRST_TIME: f64 = 0.125;
const TERMS: u32 = 5;

/// Each doubling also doubles the rounding errors in a conservation law.
const MOST_DOUBLINGS: i32 = 42;

/// A deviation that has grown by this factor has long left the linear range.
const MOST_GROWTH: f64 = 1e6;

/// After this many times of relaxation, a covariance is stationary to within rounding.
const STATIONARY: f64 = 16.0;

/// The Jacobian J of some reactions.
pub(crate) struct Linearisation {
    places: Rc<Places>,
    pub jacobian: DMatrix<f64>,
}

/// What a stretch of time does.
pub(crate) struct Propagator {
    is_dense: bool,
    /// The exponential of J times the time, less the identity, which keeps the digits of slow
    /// modes.
    change: DMatrix<f64>,
    /// The covariance that each D builds up from nothing, and the deviations that the columns of f
    /// do.
    built: Vec<DMatrix<f64>>,
    driven: DMatrix<f64>,
    /// About how much arithmetic it took.
    pub work: usize,
}

impl Linearisation {
    pub fn new(
        places: &Rc<Places>,
        kinetics: &Kinetics,
        reactions: impl Iterator<Item = ReactionId>,
    ) -> Self {
        let mut jacobian = places.zeros();
        for reaction in reactions {
            kinetics.gradient(reaction, |column, slope| {
                for (row, gain) in kinetics.changes(reaction) {
                    if let Some(entry) = places.entry(row, column) {
                        jacobian[entry] += gain * slope;
                    }
                }
            });
        }
        Self { places: places.clone(), jacobian }
    }

    /// D, from the variance that each of some reactions adds to its number of firings in a unit of
    /// time.
    pub fn diffusion(
        &self,
        kinetics: &Kinetics,
        reactions: impl Iterator<Item = (ReactionId, f64)>,
    ) -> DMatrix<f64> {
        let mut diffusion = self.places.zeros();
        for (reaction, variance) in reactions.filter(|&(_, variance)| variance != 0.0) {
            for (row, first) in kinetics.changes(reaction) {
                for (column, second) in kinetics.changes(reaction) {
                    if let Some(entry) = self.places.entry(row, column) {
                        diffusion[entry] += first * second * variance.abs();
                    }
                }
            }
        }
        diffusion
    }

    /// The covariance that these reactions keep up, if their slowest mode dies away at this rate.
    pub fn stationary(
        &self,
        kinetics: &Kinetics,
        reactions: &[ReactionId],
        slowest: f64,
    ) -> Covariance {
        let diffusion =
            self.diffusion(kinetics, reactions.iter().map(|&id| (id, kinetics.propensity(id))));
        let no_forcing = DMatrix::zeros(self.places.species.len(), 0);
        let mut propagator = self.propagator(vec![diffusion], no_forcing, STATIONARY / slowest);
        Covariance { places: self.places.clone(), matrix: propagator.built.remove(0) }
    }

    /// How far a steady push moves an equilibrium.
    pub fn stationary_shift(&self, forcing: DMatrix<f64>, slowest: f64) -> DMatrix<f64> {
        self.propagator(Vec::new(), forcing, STATIONARY / slowest).driven
    }

    pub fn propagator(
        &self,
        diffusions: Vec<DMatrix<f64>>,
        forcing: DMatrix<f64>,
        time: f64,
    ) -> Propagator {
        if self.places.is_dense {
            self.dense_propagator(diffusions, forcing, time)
        } else {
            self.diagonal_propagator(diffusions, forcing, time)
        }
    }

    fn dense_propagator(
        &self,
        diffusions: Vec<DMatrix<f64>>,
        forcing: DMatrix<f64>,
        time: f64,
    ) -> Propagator {
        let fastest =
            self.jacobian.column_iter().map(|column| column.abs().sum()).fold(0.0, f64::max);
        let doublings =
            (fastest * time / FIRST_TIME).log2().ceil().clamp(0.0, MOST_DOUBLINGS.into()) as i32;
        let first = (time * 0.5f64.powi(doublings)).min(FIRST_TIME / fastest);
        let step = &self.jacobian * first;
        let series = |start: DMatrix<f64>, next: &dyn Fn(&DMatrix<f64>) -> DMatrix<f64>| {
            let mut term = start.clone();
            let mut sum = start;
            for order in 2..=TERMS {
                term = next(&term) / f64::from(order);
                sum += &term;
            }
            sum
        };
        let both_sides = |term: &DMatrix<f64>| {
            let product = &step * term;
            product.transpose() + product
        };
        let size = self.places.species.len();
        let mut propagator = Propagator {
            is_dense: true,
            change: series(step.clone(), &|term| &step * term),
            built: diffusions
                .into_iter()
                .map(|diffusion| series(diffusion * first, &both_sides))
                .collect(),
            driven: series(forcing * first, &|term| &step * term),
            work: (15 + 6 * doublings as usize) * (100 + size.pow(3) / 8),
        };
        for _ in 0..doublings {
            if propagator.change.diagonal().amax() > MOST_GROWTH {
                break;
            }
            for place in 0..propagator.built.len() {
                propagator.built[place] = propagator.carry(&propagator.built[place], place);
            }
            propagator.driven = propagator.carry_deviations(&propagator.driven);
            propagator.change = &propagator.change * &propagator.change + 2.0 * &propagator.change;
        }
        propagator
    }

    fn diagonal_propagator(
        &self,
        mut built: Vec<DMatrix<f64>>,
        mut driven: DMatrix<f64>,
        time: f64,
    ) -> Propagator {
        let exponents = self.jacobian.map(|rate| (rate * time).min(MOST_GROWTH.ln()));
        let integral = |exponent: f64| {
            if exponent == 0.0 { time } else { time * exponent.exp_m1() / exponent }
        };
        for (place, &exponent) in exponents.iter().enumerate() {
            for diffusion in &mut built {
                diffusion[place] *= integral(2.0 * exponent);
            }
            driven.row_mut(place).scale_mut(integral(exponent));
        }
        Propagator {
            is_dense: false,
            change: exponents.map(f64::exp_m1),
            built,
            driven,
            work: 32 * exponents.len(),
        }
    }
}

impl Propagator {
    /// What becomes of a covariance that the diffusion at this place in the list feeds.
    pub fn carry(&self, covariance: &DMatrix<f64>, diffusion: usize) -> DMatrix<f64> {
        let carried = if self.is_dense {
            let left = &self.change * covariance + covariance;
            &self.change * left.transpose() + left.transpose()
        } else {
            covariance.zip_map(&self.change, |variance, change| variance * (1.0 + change).powi(2))
        };
        carried + &self.built[diffusion]
    }

    /// What becomes of deviations, one in each column.
    pub fn carry_deviations(&self, deviations: &DMatrix<f64>) -> DMatrix<f64> {
        let change = if self.is_dense {
            &self.change * deviations
        } else {
            deviations.map_with_location(|row, _, deviation| self.change[row] * deviation)
        };
        change + deviations + &self.driven
    }
}

/// The rate of the slowest mode, apart from those that conservation leaves at rest. `None` if one
/// does not die away.
pub(crate) fn slowest_decay(jacobian: DMatrix<f64>) -> Option<f64> {
    let scale = jacobian.amax();
    // The diagonal is the best guess if the eigenvalues cannot be found.
    let diagonal = jacobian.diagonal().map(nalgebra::Complex::from);
    let modes =
        jacobian.try_schur(1e-13, 10_000).map_or(diagonal, |schur| schur.complex_eigenvalues());
    let mut slowest = f64::INFINITY;
    for mode in modes.iter().filter(|mode| mode.re.hypot(mode.im) > 1e-6 * scale) {
        if mode.re >= -1e-6 * mode.im.abs() {
            return None;
        }
        slowest = slowest.min(-mode.re);
    }
    Some(slowest)
}
