//! How long fast reactions take to reach an equilibrium that is far away.
//!
//! The time of relaxation at the equilibrium says nothing of the way there: a saturated enzyme
//! works through its substrate at a fixed pace. So the way is followed, roughly, by linearised
//! implicit Euler steps.

use nalgebra::DVector;

use crate::engine::approximate::ode::{LinearSolver, VectorField};

/// They have arrived once this share of the distance is left.
const ARRIVAL: f64 = 0.02;

/// A step changes no amount by more than this share, and covers no more than this share of the
/// distance that is left.
const STRIDE: f64 = 0.2;

const MOST_STEPS: u32 = 3000;

pub(super) struct Approach {
    /// Until they arrive.
    pub time: f64,
    /// The integral of the share of the distance that is left. For a plain decay it is the time of
    /// relaxation.
    pub delay: f64,
}

/// `None`, if the reactions do not lead from `start` to `equilibrium`.
pub(super) fn follow(
    field: &mut VectorField,
    start: &[f64],
    equilibrium: &[f64],
    time: f64,
) -> Option<Approach> {
    let size = start.len();
    let scales: Vec<_> =
        start.iter().zip(equilibrium).map(|(a, b)| 1.0 + a.abs().max(b.abs())).collect();
    let length = |vector: &DVector<f64>| {
        vector
            .iter()
            .zip(&scales)
            .fold(0.0, |most: f64, (entry, scale)| most.max(entry.abs() / scale))
    };
    let goal = DVector::from_column_slice(equilibrium);
    let mut amounts = DVector::from_column_slice(start);
    let whole = length(&(&goal - &amounts));
    let mut approach = Approach { time: 0.0, delay: 0.0 };
    let mut slope = DVector::zeros(size);
    let shape = field.shape();
    let mut matrix = vec![0.0; shape.len()];
    let mut solver = LinearSolver::new(shape);
    let errors: Vec<_> = scales.iter().map(|scale| 1e-6 * scale).collect();
    let mut step = f64::NAN;
    for _ in 0..MOST_STEPS {
        let left = length(&(&goal - &amounts));
        if left <= ARRIVAL * whole {
            return Some(approach);
        }
        field.load(amounts.as_slice(), time);
        field.derivative(slope.as_mut_slice());
        if step.is_nan() {
            step = 0.1 * STRIDE * whole / length(&slope);
        }
        field.implicit_matrix(step, &mut matrix);
        solver.factorise(&matrix);
        let mut change = &slope * step;
        let is_solved = solver.solve(change.as_mut_slice(), &errors);
        let is_short =
            |(change, amount): (&f64, &f64)| change.abs() <= STRIDE * (1.0 + amount.abs());
        // A step that outruns growth comes out backwards.
        let is_forward = is_solved
            && (change.dot(&slope) >= 0.0 || length(&(&goal - &amounts - &change)) < left);
        if is_forward
            && length(&change) <= STRIDE * left
            && change.iter().zip(&amounts).all(is_short)
        {
            amounts = (amounts + change).map(|amount| amount.max(0.0));
            approach.time += step;
            approach.delay += step * (left / whole).min(1.0);
            step *= 1.5;
        } else {
            step /= 3.0;
        }
        if !step.is_normal() {
            break;
        }
    }
    None
}
