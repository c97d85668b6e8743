//! The ways of advancing time, each in a folder. None knows of files or of the command line.
//!
//! An engine has a `Plan`, which is compiled once, and a state for each run, which implements
//! `Engine`. The caller builds the initial mixture with `apply`, and calls `advance` with one
//! `Goal` after another. Between those it reads the state, applies interventions, or takes a
//! `SavedEngine`.
//!
//! The rest is what engines share: `species_state` for all that count species, the `rates` that
//! change and the `activity_log` for the exact ones, the `faults` that end a run, the `report` of
//! those that are not exact, and the parts of a checkpoint.

mod activity_log;
pub(crate) mod approximate;
pub(crate) mod compartments;
mod faults;
pub(crate) mod network_free;
pub(crate) mod particles;
mod rates;
mod report;
mod saved;
mod saved_mixture;
mod saved_updates;
mod species_state;
pub(crate) mod ssa;

use crate::model::compartments::{Compartment, Instance};
use crate::model::expr::{Quantities, Scope};
use crate::model::{Change, ComponentId, RuleId, SiteGraph};
use crate::sampling::Random;
use crate::syntax::Diagnostic;
pub(crate) use activity_log::{ActivityChange, ActivityJournal, Cause};
pub(crate) use faults::endless_limit;
pub(crate) use report::Report;
pub(crate) use saved::{Fidelity, SavedEngine};

/// Where to stop. On an exact engine, stopping never changes a trajectory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub time: f64,
    /// A value of the event counter.
    pub events: u64,
    /// Also stop after an event that may have changed a count or token that an intervention's
    /// condition reads. An engine may go on while `Scope::is_within_quiet_bands`.
    pub watch: bool,
}

impl Goal {
    /// What comes first, when the next draw lies beyond the goal or the end of some rate's window.
    ///
    /// `None` stands for the window's end: waiting times have no memory, so the draw is dropped
    /// there. At `Stop::Time` it is kept, so that the trajectory does not depend on where the
    /// caller stops.
    fn stop_before(self, draw: f64, expiry: f64) -> Option<Stop> {
        let is_dead = expiry == f64::INFINITY && !draw.is_finite();
        let stop = if is_dead { Stop::Deadlock } else { Stop::Time };
        (expiry >= self.time).then_some(stop)
    }
}

/// Why an engine stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// The clock is at the goal.
    Time,
    /// An event has just happened.
    Event,
    /// No rule can ever fire again, unless the state is changed.
    Deadlock,
    /// Enough work has been done that the caller should look up.
    Pause,
}

/// Some identical complexes.
pub(crate) struct Complexes<'a> {
    pub graph: &'a SiteGraph,
    pub copies: u64,
    /// One for each agent of a single copy, where the model shows identifiers. Otherwise empty.
    pub identifiers: &'a [u64],
    pub compartment: Option<Compartment>,
}

/// What `run` needs of a way of simulating.
pub(crate) trait Engine {
    fn quantities(&self) -> &Quantities;

    fn random(&self) -> &Random;

    fn scope(&mut self) -> Scope<'_>;

    fn advance(&mut self, goal: Goal) -> Result<Stop, Diagnostic>;

    /// Whether no rule can ever fire again. `advance` may not have noticed yet, if clashes are
    /// slow.
    fn is_deadlocked(&mut self) -> bool;

    /// Moves the clock of a deadlocked system.
    fn wait(&mut self, time: f64);

    fn apply(&mut self, change: &Change) -> Result<(), Diagnostic>;

    /// The rule that fired last, and when.
    fn last_event(&self) -> Option<(RuleId, f64)>;

    /// The number of agents.
    fn population(&self) -> u64;

    /// The embeddings of any component, counted afresh.
    fn count_afresh(&mut self, component: ComponentId) -> u64;

    /// Lists the mixture. One species may come many times, and with `identifiers` each complex
    /// comes alone.
    fn list(&mut self, identifiers: bool, visit: &mut dyn FnMut(Complexes));

    /// The amount of each species of the network, if this engine keeps them in one list.
    fn amounts(&self) -> Option<&[f64]> {
        None
    }

    /// The compartments that there are now, if this engine can change them.
    fn compartments(&self) -> Option<Vec<Instance>> {
        None
    }

    /// The particles, if this engine has positions.
    fn frame_particles(&self) -> Option<Vec<particles::FrameParticle>> {
        None
    }

    // An engine without single events refuses a model that would need the next three.

    /// Lists the complexes in which a pattern of some `$SPECIES_OF` gained a match since the last
    /// call, or forgets them.
    fn list_new_matches(
        &mut self,
        _is_wanted: bool,
        _visit: &mut dyn FnMut(ComponentId, Complexes),
    ) {
    }

    /// Starts the keeping of exact activities afresh, or ends it.
    fn log_activities(&mut self, _is_on: bool) {}

    /// What events and changes have done to activities, while those are kept. The engine stops
    /// after an event if this grows long.
    fn activity_journal(&mut self) -> Option<&mut ActivityJournal> {
        None
    }

    /// How many entries the search for the next reaction looks at, on average in the present state.
    fn search_depth(&mut self) -> Option<f64> {
        None
    }

    /// What an engine that is not exact has to say since the last call.
    fn report(&mut self) -> Option<Report> {
        None
    }

    /// A row is being written, so an engine that is not exact should ask whether the present state
    /// can be trusted.
    fn audit_row(&mut self) {}

    /// Spares the cost of testing the engine's assumptions, which changes no trajectory. To be
    /// called before the start.
    fn forgo_audit(&mut self) {}

    /// Saving never changes a trajectory.
    fn save(&mut self) -> Result<SavedEngine, Diagnostic>;

    /// Loads a state into a new engine. `None` if it is no state of this model.
    fn restore(&mut self, saved: &SavedEngine) -> Option<Fidelity>;
}
