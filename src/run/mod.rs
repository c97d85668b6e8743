//! What all engines share: the schedule of rows, interventions, ensembles and saved runs.

mod agenda;
mod cautions;
mod comparison;
mod compiled;
mod deadlock;
mod din;
mod driver;
mod effects;
mod ensemble;
mod interventions;
mod number;
mod outputs;
mod pool;
mod profile;
mod route;
mod schedule;
mod snapshot;
mod statistics;
#[cfg(feature = "python")]
mod steering;
mod summary;
mod sweep;
mod tally;

pub(crate) use cautions::empty_table_warning;
pub(crate) use comparison::{Distance, Verdict, histograms};
pub(crate) use compiled::{Compiled, Loaded};
pub(crate) use din::Din;
pub(crate) use driver::{Ending, Reason, Run, SavedRun};
pub(crate) use ensemble::{Ensemble, Finished, MOST_RUNS, Supervisor};
pub(crate) use number::{Decimal, kasim_number, plural};
pub(crate) use outputs::{FileName, NoFiles, Outputs, Row, SideFiles};
#[cfg(feature = "python")]
pub(crate) use pool::STACK_BYTES;
pub(crate) use pool::cores;
pub(crate) use profile::{FiringCounts, Stretch};
pub(crate) use route::{EngineChoice, EngineName, name_of, named};
pub(crate) use schedule::{Request, Schedule};
pub(crate) use snapshot::{Snapshot, Species};
pub(crate) use statistics::Statistics;
pub(crate) use sweep::{Axis, Sweep};
pub(crate) use tally::SweepRows;

use crate::model::Model;

/// The caller's seed, or else the model's, or else one from the system that is short enough to type.
pub(crate) fn choose_seed(given: Option<u64>, model: &Model) -> u64 {
    given.or(model.settings.seed).unwrap_or_else(|| rand::random::<u64>() >> 16)
}
