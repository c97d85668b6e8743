#![doc = include_str!("../docs/rust.md")]
#![warn(missing_docs)]
#![deny(unsafe_code)]
// Much is there for the command alone, which that target lacks.
#![cfg_attr(target_family = "wasm", allow(dead_code, unused_imports))]

// Each of these uses only those above it.
mod named;
mod system;

mod syntax;

mod model;

mod graph;

mod network;

mod analysis;

mod sampling;

mod engine;

mod run;

mod batch;

mod formats;

mod job;

#[cfg(not(target_family = "wasm"))]
mod cli;

mod facade;

#[cfg(feature = "python")]
mod python;

#[cfg(any(test, fuzzing))]
pub mod fuzzing;

#[cfg(test)]
mod testing;

pub use facade::{
    Exporter, Loader, Model, Run, Simulation, Table, Transition, TransitionQuery, Transitions,
};
pub use job::{Agent, Ending, Error, ErrorKind, Export, Message, Rule, Site, Species, Variable};

/// Runs the `kasim-rs` command on `arguments`, the first of which is the program's name, and gives
/// its exit status.
///
/// ```
/// assert_eq!(kasim_rs::command_line(["kasim-rs", "check", "kappa/first.ka"]), 0);
/// ```
#[cfg(not(target_family = "wasm"))]
pub fn command_line(arguments: impl IntoIterator<Item = impl Into<std::ffi::OsString>>) -> u8 {
    cli::main(arguments.into_iter().map(Into::into).collect())
}
