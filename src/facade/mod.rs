//! The library's public types. What is here has to keep working for good, so it is kept small.
//!
//! A `Loader` reads a `Model`. A `Simulation` gathers the options of a job, and gives a `Table`, or
//! a `Run` to step. An `Exporter` flattens the model, and a `TransitionQuery` lists the events of
//! one state. Each only fills in options for `job`, which does the checking and the work.

mod exporter;
mod loader;
mod model;
mod run;
mod simulation;
mod table;
mod transitions;

pub use exporter::Exporter;
pub use loader::Loader;
pub use model::Model;
pub use run::Run;
pub use simulation::Simulation;
pub use table::Table;
pub use transitions::{Transition, TransitionQuery, Transitions};
