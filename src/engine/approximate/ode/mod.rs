//! Rate equations for some or all of the reactions, and their solution.
//!
//! A `Subsystem` is the structure of the equations, and a `VectorField` evaluates them and their
//! Jacobian. The `Solver` takes one step at a time with a method of the diffsol crate (`method`,
//! `adapter`), whose linear systems `sparse` and `gmres` solve. It then inspects the step for a
//! switch that should have turned (`switching`) and for a peak that it missed (`peaks`), and now
//! and then revises the `Tolerances`.

mod adapter;
mod field;
mod gmres;
mod method;
mod peaks;
mod solver;
mod sparse;
mod subsystem;
mod switching;
mod tolerances;

pub(super) use field::VectorField;
pub(super) use solver::Solver;
pub(super) use sparse::LinearSolver;
pub(super) use subsystem::Subsystem;
pub(super) use tolerances::Tolerances;
