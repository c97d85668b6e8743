//! The state of a run, for a checkpoint or for another run to go on from.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Run;
use super::driver::State;
use super::queue::Queue;
use crate::engine::{Fidelity, SavedEngine};
use crate::syntax::Diagnostic;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedRun {
    pub(super) state: State,
    pub(super) engine: SavedEngine,
    #[serde(default)]
    doubts: BTreeSet<String>,
}

impl Run<'_> {
    pub fn save(&mut self) -> Result<SavedRun, Diagnostic> {
        self.take_report();
        Ok(SavedRun {
            state: self.state.clone(),
            engine: self.engine.save()?,
            doubts: self.doubts.clone(),
        })
    }

    /// Loads a saved run into one that has not started. `None` if it is no run of this model.
    pub fn restore(&mut self, saved: &SavedRun) -> Option<Fidelity> {
        let state = &saved.state;
        let fits = state.statuses.len() == self.model.interventions.len()
            && state.dins.iter().all(|din| din.fits(self.model.rules.len()))
            && state.agenda.fits(self.model);
        if !fits {
            return None;
        }
        self.adopt_engine_of(&saved.engine)?;
        let fidelity = self.engine.restore(&saved.engine)?;
        self.plan_next_try();
        self.state = state.clone();
        self.queue = Queue::new(self.model.interventions.len());
        self.doubts = saved.doubts.clone();
        self.next_row_time = self.schedule.row_time(state.next_row);
        self.engine.log_activities(!state.dins.is_empty());
        Some(fidelity)
    }
}
