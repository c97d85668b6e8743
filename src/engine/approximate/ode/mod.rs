//! Rate equations for some or all of the reactions, and their solution.

mod adapter;
mod field;
mod gmres;
mod solver;
mod sparse;
mod subsystem;

pub(super) use field::Field;
pub(super) use solver::{Solver, Tolerances};
pub(super) use sparse::LinearSolver;
pub(super) use subsystem::Subsystem;
