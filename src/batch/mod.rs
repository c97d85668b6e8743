//! Many runs of one model.
//!
//! The `pool` computes numbered runs on several threads, and hands them over in order, so that no
//! result depends on the threads. An `Ensemble` adds them to `Statistics`. A `Sweep` gives each
//! point its own values, and its own runs.

mod comparison;
mod ensemble;
mod pool;
mod statistics;
mod sweep;
mod sweep_rows;

pub(crate) use comparison::{Distance, Verdict, histograms};
pub(crate) use ensemble::{Ensemble, Finished, MOST_RUNS, Supervisor};
#[cfg(feature = "python")]
pub(crate) use pool::STACK_BYTES;
pub(crate) use statistics::Statistics;
pub(crate) use sweep::{Axis, Grid, Sweep};
pub(crate) use sweep_rows::SweepRows;
