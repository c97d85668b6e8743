//! One run, on any engine.
//!
//! A `Loaded` model and an `EngineChoice` are held against the table in `support`, and compiled to
//! a plan. The plan, some parameters and a stream of random numbers make a `Run`. It advances its
//! engine from stop to stop, as the `Schedule` and the interventions ask, and hands rows and files
//! to `Outputs`.

mod agenda;
mod cautions;
mod choice;
mod compiled;
mod deadlock;
mod din;
mod driver;
mod effects;
mod expansion;
mod firings;
mod handover;
mod interventions;
mod loaded;
mod number;
mod outputs;
mod progress;
mod queue;
mod redundant;
mod saved;
mod schedule;
mod snapshot;
mod steering;
mod summary;
mod support;
mod switching;
mod zeno;

pub(crate) use cautions::empty_table_warning;
pub(crate) use choice::{EngineChoice, EngineName};
pub(crate) use compiled::{Compiled, Stream};
pub(crate) use din::Din;
pub(crate) use driver::Run;
pub(crate) use firings::FiringCounts;
pub(crate) use loaded::Loaded;
pub(crate) use number::{Decimal, kasim_number, plural};
pub(crate) use outputs::{FileName, NoFiles, Outputs, Row, SideFiles};
pub(crate) use progress::{Ending, Position, Reason};
pub(crate) use saved::SavedRun;
pub(crate) use schedule::{Request, Schedule};
pub(crate) use snapshot::{Snapshot, Species};
pub(crate) use summary::Work;
