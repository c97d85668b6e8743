//! The result of a job, held in memory.

use super::Error;
use crate::formats::Layout;
use crate::model::Model;
use crate::run::{self, Reason};

/// Why a run ended.
///
/// ```
/// use kasim_rs::{Ending, Model};
///
/// let model = Model::parse("%agent: A()  %init: 10 A()  A()- @ 1  %obs: left |A()|")?;
/// assert_eq!(model.simulation().run()?.ending(), Some(Ending::Deadlock));
/// # Ok::<(), kasim_rs::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// It reached its limit in time or in events.
    Limit,
    /// A `$STOP` fired.
    Stop,
    /// No rule could fire, and there was no time limit for the clock to go on to.
    Deadlock,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub names: Vec<String>,
    pub layout: Layout,
    /// Row after row.
    pub cells: Vec<f64>,
    pub seed: u64,
    pub printed: Vec<String>,
    /// In a batch, the run that printed each line.
    pub printing_runs: Vec<u64>,
    /// The runs of a sweep that failed.
    pub failures: Vec<Error>,
    pub warnings: Vec<String>,
    /// Says how many runs of an ensemble ended in a deadlock.
    pub deadlock_note: Option<String>,
    /// That of a single run, once it has ended.
    pub ending: Option<run::Ending>,
    /// The runs of an ensemble one by one, if they were asked for.
    pub each_run: Option<Box<Table>>,
}

impl Table {
    /// With no rows yet. `keys` come before the time, and an averaged table has means and
    /// deviations.
    pub fn of_model(model: &Model, keys: &[&str], is_averaged: bool, seed: u64) -> Self {
        let layout = Layout::of_model(model, keys.len(), is_averaged);
        Self { names: model.table_columns(keys, is_averaged), layout, seed, ..Self::default() }
    }

    pub fn ending(&self) -> Option<Ending> {
        Some(match self.ending?.reason {
            Reason::Limit => Ending::Limit,
            Reason::Stopped(_) => Ending::Stop,
            Reason::Deadlock | Reason::NotRevived(_) => Ending::Deadlock,
        })
    }
}
