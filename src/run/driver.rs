//! One run: drives an engine from stop to stop, writing rows and firing interventions.

use std::collections::BTreeSet;

use index_vec::IndexVec;
use serde::{Deserialize, Serialize};

use super::agenda::Agenda;
use super::din::Meter;
use super::interventions::{Occasion, Onsets, Status};
use super::queue::Queue;
use super::zeno::Instant;
use super::{
    Compiled, Din, Ending, FileName, FiringCounts, Outputs, Position, Reason, Row, Schedule,
    Snapshot, Work, deadlock,
};
use crate::engine::{Engine, Goal, Stop};
use crate::model::expr::Memo;
use crate::model::{Effect, InterventionId, Model, Parameters};
use crate::syntax::Diagnostic;

/// `advance` returns after this many stops, so that the caller can show progress and notice an
/// interrupt.
const STOPS_PER_CALL: usize = 256;
const CELLS_PER_CALL: usize = 1 << 16;
const EVENTS_PER_CALL: u64 = 1 << 14;

/// Of many runs, these many at the start audit their engine, and then one in so many.
const AUDITED_FIRST: u64 = 4;
const AUDITED_EVERY: u64 = 128;

/// What a run holds besides its engine. Checkpoints hold this by its field names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct State {
    has_started: bool,
    pub next_row: u64,
    /// That of the last row, unless an intervention has changed the state since.
    pub last_row: Option<Position>,
    pub statuses: IndexVec<InterventionId, Status>,
    pub dins: Vec<Din>,
    /// The patterns of the `$SPECIES_OF` that are on, with their files.
    pub logs: Vec<(String, Option<FileName>)>,
    /// The engine has reported a deadlock, and no event has happened since.
    pub is_dead: bool,
    #[serde(default)]
    pub agenda: Agenda,
}

pub(crate) struct Run<'a> {
    pub(super) compiled: &'a Compiled,
    pub(super) model: &'a Model,
    pub(super) schedule: &'a Schedule,
    pub(super) parameters: Parameters,
    pub(super) engine: Box<dyn Engine + 'a>,
    /// The count of events at which a network-free run next tries to change engine.
    pub(super) next_try: Option<u64>,
    pub(super) state: State,
    pub(super) queue: Queue,
    /// Where an intervention last fired.
    pub(super) last_firing: Option<Position>,
    /// The effects of the redundant interventions, which are left out until the next stop.
    pub(super) redundant_effects: u64,
    pub(super) meter: Meter,
    pub(super) reason: Option<Reason>,
    /// The schedule's answer for the next row, which is slow to work out.
    pub(super) next_row_time: Option<f64>,
    pub(super) instant: Instant,
    pub(super) has_logs: bool,
    /// Present while firings are counted.
    pub(super) firing_counts: Option<FiringCounts>,
    /// Where the caller wants it to wait.
    pub(super) pause: Position,
    /// Reasons to distrust it, which are complete once it has ended.
    pub doubts: BTreeSet<String>,
    /// What its engines have done, which is likewise complete at the end.
    pub work: Work,
    values: Vec<f64>,
    /// The variables that the observables of a row share.
    variables: Memo<f64>,
}

impl<'a> Run<'a> {
    pub(super) fn new(
        compiled: &'a Compiled,
        schedule: &'a Schedule,
        parameters: &Parameters,
        engine: Box<dyn Engine + 'a>,
    ) -> Self {
        let model = &*compiled.model;
        let statuses = model
            .interventions
            .iter()
            .map(|intervention| Status::new(intervention, schedule.start))
            .collect();
        Self {
            compiled,
            next_try: None,
            model,
            schedule,
            parameters: parameters.clone(),
            engine,
            state: State {
                has_started: false,
                next_row: 0,
                last_row: None,
                statuses,
                dins: Vec::new(),
                logs: Vec::new(),
                is_dead: false,
                agenda: Agenda::new(model),
            },
            queue: Queue::new(model.interventions.len()),
            last_firing: None,
            redundant_effects: 0,
            meter: Meter::new(model.rules.len()),
            reason: None,
            next_row_time: schedule.row_time(0),
            instant: Instant::NONE,
            has_logs: model.effects().any(|effect| matches!(effect, Effect::SpeciesOf { .. })),
            firing_counts: None,
            pause: Position::NEVER,
            doubts: BTreeSet::new(),
            work: Work::default(),
            values: Vec::new(),
            variables: Memo::default(),
        }
    }

    /// Tells a run its place among several of one model. The first few and a sample of the rest
    /// audit their engine for all.
    pub fn set_place(&mut self, place: u64) {
        if place >= AUDITED_FIRST && !place.is_multiple_of(AUDITED_EVERY) {
            self.engine.forgo_audit();
        }
    }

    pub fn model(&self) -> &'a Model {
        self.model
    }

    pub fn position(&self) -> Position {
        let quantities = self.engine.quantities();
        Position { time: quantities.time, events: quantities.events }
    }

    /// Builds the initial state and writes the first row, unless that has been done.
    pub fn start(&mut self, outputs: &mut Outputs) -> Result<(), Diagnostic> {
        if self.state.has_started {
            return Ok(());
        }
        self.state.has_started = true;
        self.check_alarms()?;
        self.doubt_initial_amounts();
        for change in &self.model.inits {
            self.change(change, outputs)?;
        }
        // Unlike all others, the first row follows the interventions at its time.
        self.intervene(Occasion::Change, outputs)?;
        self.carry_out_sbml_events()?;
        self.write_due_row(outputs)
    }

    /// Does a few milliseconds of work, and says how the run ended if it has.
    pub fn advance(&mut self, outputs: &mut Outputs) -> Result<Option<Ending>, Diagnostic> {
        // The first call only starts, so that a checkpoint can follow at once. Each later stop may
        // write a row.
        let mut stops = 0;
        if self.state.has_started {
            stops = (CELLS_PER_CALL / (self.model.observables.len() + 1)).clamp(1, STOPS_PER_CALL);
        }
        self.start(outputs)?;
        let first_event = self.position().events;
        for _ in 0..stops {
            let must_return = matches!(self.take_stop(outputs)?, None | Some(Stop::Pause));
            if must_return || self.position().events - first_event > EVENTS_PER_CALL {
                break;
            }
        }
        self.reason.map(|reason| self.end(reason, outputs)).transpose()
    }

    /// Goes on to the engine's next stop. `None`, if the run is over or waits.
    pub fn take_stop(&mut self, outputs: &mut Outputs) -> Result<Option<Stop>, Diagnostic> {
        let Position { time, events } = self.position();
        if time >= self.schedule.time_limit
            || self.schedule.event_limit.is_some_and(|limit| events >= limit)
        {
            self.reason.get_or_insert(Reason::Limit);
        }
        if self.reason.is_some() || self.position().has_reached(self.pause) {
            return Ok(None);
        }
        self.step(outputs).map(Some)
    }

    /// The next time and the next count of events at which something besides a rule may have to
    /// happen.
    fn goal(&mut self) -> Result<Goal, Diagnostic> {
        let sees_every_event = self.firing_counts.is_some();
        let counts = [
            self.schedule.event_limit,
            self.schedule.row_event(self.state.next_row),
            sees_every_event.then(|| self.position().events + 1),
            self.next_try,
        ];
        let mut goal = Goal {
            time: self.next_row_time.unwrap_or(self.schedule.time_limit).min(self.pause.time),
            events: counts.into_iter().flatten().fold(self.pause.events, u64::min),
            watch: self.has_logs,
        };
        self.limit_goal(&mut goal)?;
        self.limit_goal_by_sbml_events(&mut goal)?;
        Ok(goal)
    }

    /// Lets the engine go on to the goal, and then does what is due there.
    fn step(&mut self, outputs: &mut Outputs) -> Result<Stop, Diagnostic> {
        let events_before = self.position().events;
        let goal = self.goal()?;
        let stop = self.engine.advance(goal);
        self.read_activities();
        let stop = stop.map_err(|error| self.name_compartment(error))?;
        let events = self.position().events - events_before;
        // The event that the engine has stopped at is followed by every intervention.
        self.count_redundant_firings(events.saturating_sub((stop == Stop::Event).into()));
        if self.state.is_dead && events > 0 {
            self.state.is_dead = false;
            self.forget_onsets(Onsets::MovedByEvents);
        }
        self.guard_against_endless_events()?;
        match stop {
            Stop::Pause => return Ok(stop),
            Stop::Time => {}
            Stop::Event => self.record_event(outputs)?,
            Stop::Deadlock => {
                if let Some(reason) = self.judge_deadlock()? {
                    self.reason = Some(reason);
                    return Ok(stop);
                }
                let time = self.goal()?.time;
                self.engine.wait(time);
            }
        }
        self.carry_out_sbml_events()?;
        self.write_due_row(outputs)?;
        self.intervene(
            if stop == Stop::Event { Occasion::Change } else { Occasion::Clock },
            outputs,
        )?;
        if self.next_try == Some(self.position().events) {
            self.try_counting();
        }
        Ok(stop)
    }

    /// Tells the dynamic influence networks that are open what the engine has just done.
    pub(super) fn read_activities(&mut self) {
        if !self.state.dins.is_empty() {
            self.meter.read(&mut *self.engine, &mut self.state.dins);
        }
    }

    /// Tells the count of firings and `$SPECIES_OF` of the last event.
    fn record_event(&mut self, outputs: &mut Outputs) -> Result<(), Diagnostic> {
        if let Some(counts) = &mut self.firing_counts
            && let Some((rule, _)) = self.engine.last_event()
        {
            counts.firings[rule] += 1;
        }
        if self.has_logs {
            self.log_new_matches(outputs)?;
        }
        Ok(())
    }

    /// Why a deadlock ends the run. `None`, if the clock has a time to go on to, or may yet bring
    /// a change.
    fn judge_deadlock(&mut self) -> Result<Option<Reason>, Diagnostic> {
        if !self.state.is_dead {
            self.state.is_dead = true;
            for status in &mut self.state.statuses {
                status.revive();
            }
            self.state.agenda.futile = 0;
            // The amounts stand still now, so the clock alone says when these are due.
            let interventions = &self.model.interventions;
            self.queue.release_where(|id| {
                interventions[id].alarm.is_none() && interventions[id].condition.expr.reads.mixture
            });
            self.forget_onsets(Onsets::MovedByEvents);
        }
        self.state.agenda.futile = self.state.agenda.futile.saturating_add(1);
        if self.schedule.time_limit.min(self.pause.time).is_finite() || self.awaits_sbml_event()? {
            return Ok(None);
        }
        self.why_none_revives()
    }

    fn last_event_time(&self) -> f64 {
        self.engine.last_event().map_or(self.schedule.start, |(_, time)| time)
    }

    fn write_due_row(&mut self, outputs: &mut Outputs) -> Result<(), Diagnostic> {
        let Position { time, events } = self.position();
        if self.next_row_time.is_some_and(|due| due <= time)
            || self.schedule.row_event(self.state.next_row) == Some(events)
        {
            self.write_row(true, outputs)?;
            self.state.next_row += 1;
            self.next_row_time = self.schedule.row_time(self.state.next_row);
        }
        Ok(())
    }

    /// The observables now.
    pub fn values(&mut self) -> &[f64] {
        let scope = self.engine.scope();
        self.values.clear();
        self.variables.forget_all();
        for observable in &self.model.observables {
            self.values.push(scope.value_with(&observable.value, &mut self.variables));
        }
        &self.values
    }

    pub fn mixture(&mut self) -> Snapshot {
        Snapshot::take(&mut *self.engine, false)
    }

    pub(super) fn write_row(
        &mut self,
        is_scheduled: bool,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        let position = self.position();
        self.state.last_row = Some(position);
        self.engine.audit_row();
        (outputs.rows)(Row { time: position.time, values: self.values(), is_scheduled })
    }

    fn end(&mut self, reason: Reason, outputs: &mut Outputs) -> Result<Ending, Diagnostic> {
        let Position { time, events } = self.position();
        if self.schedule.has_last_row(reason == Reason::Limit)
            && self.state.last_row != Some(self.position())
        {
            self.write_row(false, outputs)?;
        }
        self.write_dins(outputs)?;
        let was_cut_off = matches!(reason, Reason::Stopped(_))
            || self.schedule.event_limit == Some(events)
            || time == self.schedule.start && reason == Reason::Limit;
        let dead_since =
            (!was_cut_off && self.engine.is_deadlocked()).then(|| self.last_event_time());
        if dead_since.is_some() && self.model.settings.dump_if_deadlocked == Some(true) {
            self.snapshot(
                &FileName { name: "deadlock.ka".to_owned(), span: None },
                false,
                outputs,
            )?;
        }
        outputs.files.flush()?;
        self.take_report();
        let forgone = if reason == Reason::Deadlock { self.first_forgone() } else { None };
        Ok(Ending { reason, time, events, dead_since, forgone })
    }

    /// Collects what the engine has done and doubted since it was last asked.
    pub(super) fn take_report(&mut self) {
        if let Some(mut report) = self.engine.report() {
            self.doubts.append(&mut report.doubts);
            self.work.report.absorb(report);
        }
    }

    /// Writes the dynamic influence networks that are open, as they stand.
    pub fn write_dins(&mut self, outputs: &mut Outputs) -> Result<(), Diagnostic> {
        for din in &self.state.dins {
            outputs.files.din(din, self.position().time)?;
        }
        Ok(())
    }

    /// Says of up to `most` rules why they cannot fire.
    pub fn explain_deadlock(&mut self, most: usize) -> Vec<String> {
        deadlock::explain(self.model, &mut *self.engine, most)
    }
}
