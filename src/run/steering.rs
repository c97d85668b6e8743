//! What a caller who steps a run can do to it.

use std::collections::BTreeSet;

use super::interventions::{Occasion, Onsets, Status};
use super::{Outputs, Position, Reason, Run, SavedRun, Stream};
use crate::model::Change;
use crate::sampling::Random;
use crate::syntax::Diagnostic;

impl Run<'_> {
    /// `advance` goes no further than this time or count of events. A run that a deadlock ended
    /// goes on.
    pub fn aim(&mut self, pause: Position) {
        self.pause = pause;
        self.reason.take_if(|reason| matches!(reason, Reason::Deadlock | Reason::NotRevived(_)));
    }

    /// Makes changes as an intervention would, and fires the interventions that they bring due.
    pub fn impose(&mut self, changes: &[Change], outputs: &mut Outputs) -> Result<(), Diagnostic> {
        for change in changes {
            self.change(change, outputs)?;
        }
        self.state.is_dead = false;
        self.forget_onsets(Onsets::All);
        self.intervene(Occasion::Change, outputs)
    }

    /// Gives the state to a new run, whose model is this one's with more observables or idle
    /// interventions at its end.
    pub fn carry_over(&mut self, new: &mut Run) -> Result<(), Diagnostic> {
        let mut saved = self.save()?;
        saved.engine.forget_order();
        let added = &new.model.interventions.raw[saved.state.statuses.len()..];
        saved.state.statuses.extend(added.iter().map(Status::idle));
        new.reason = self.reason;
        new.restore(&saved).map(drop).ok_or_else(|| {
            Diagnostic::unplaced("the engine that the run is on cannot take this pattern or effect")
                .help("start the run with the `network-free` engine, which takes any")
        })
    }

    /// Takes over the state of a run of the same model, and goes on with another stream if one is
    /// given.
    pub fn continue_from(&mut self, mut saved: SavedRun, stream: Option<Stream>) {
        if let Some(stream) = stream {
            // This drops the random numbers that were drawn ahead.
            saved.engine.forget_order();
            saved.engine.random = Random::new(stream.seed, stream.run);
        }
        self.restore(&saved).expect("the state is one of this very plan");
    }

    /// The reasons to distrust the run that have come up since the last call.
    pub fn take_doubts(&mut self) -> BTreeSet<String> {
        self.take_report();
        std::mem::take(&mut self.doubts)
    }
}
