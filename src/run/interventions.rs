//! When interventions are due.

use serde::{Deserialize, Serialize};

use super::number::{multiple, round_like};
use super::queue::Wait;
use super::{Outputs, Position, Reason, Run};
use crate::engine::Goal;
use crate::model::expr::Outlook;
use crate::model::{Change, Effect, Intervention, InterventionId};
use crate::syntax::{Diagnostic, Span};

/// In a run without a time limit, a repeating intervention may fire this often without reviving a
/// deadlocked system.
const MOST_FUTILE_FIRINGS: u32 = 1000;
/// The same, for being woken by the clock without firing.
const MOST_FUTILE_WAKINGS: u32 = 100_000;
/// The most times that one alarm may go off before a time limit.
const MOST_ALARMS: f64 = 1e9;

/// A condition for which no band is found is polled this many times before the next search.
const POLLS_BETWEEN_SEARCHES: u32 = 8;
/// The widest band reaches this many times its amount to either side.
const WIDEST_SHARE: f64 = 1e6;

/// Checkpoints hold this by its field names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Status {
    is_armed: bool,
    /// The multiple of the period at which its alarm goes off next.
    next_alarm: u64,
    last_firing: Option<Position>,
    futile: Futile,
    /// When the clock next matters to it. Absent if that has to be worked out again.
    #[serde(skip)]
    outlook: Option<Outlook>,
    #[serde(skip)]
    lookahead: Lookahead,
    #[serde(skip)]
    band_search: BandSearch,
}

/// What an intervention has done since the system deadlocked. Checkpoints hold this as a pair.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "(u32, u32)", into = "(u32, u32)")]
struct Futile {
    firings: u32,
    wakings: u32,
}

impl From<(u32, u32)> for Futile {
    fn from((firings, wakings): (u32, u32)) -> Self {
        Self { firings, wakings }
    }
}

impl From<Futile> for (u32, u32) {
    fn from(futile: Futile) -> Self {
        (futile.firings, futile.wakings)
    }
}

/// The last search for the onset of a condition that events keep changing.
#[derive(Clone, Copy, Debug, Default)]
struct Lookahead {
    from: f64,
    width: f64,
}

/// The last search for bands in which a condition is false.
#[derive(Clone, Copy, Debug, Default)]
struct BandSearch {
    /// Of the amounts, where `Scope::false_within` left it.
    share: Option<f64>,
    polls_left: u32,
}

impl Status {
    pub fn new(intervention: &Intervention, start: f64) -> Self {
        let next_alarm = intervention.alarm.map_or(0, |period| {
            let first = ((start / period).floor() as u64).saturating_sub(1);
            let is_due = |&steps: &u64| {
                multiple(0.0, steps, period) >= start
                    && (steps > 0 || intervention.repeat.is_some())
            };
            (first..first.saturating_add(4)).find(is_due).unwrap_or(first)
        });
        Self {
            is_armed: true,
            next_alarm,
            last_firing: None,
            futile: Futile::default(),
            outlook: None,
            lookahead: Lookahead { from: start, width: 0.0 },
            band_search: BandSearch::default(),
        }
    }

    /// That of an intervention that never fires by itself.
    pub fn idle(intervention: &Intervention) -> Self {
        Self { is_armed: false, ..Self::new(intervention, 0.0) }
    }

    pub fn revive(&mut self) {
        self.futile = Futile::default();
    }
}

/// Why interventions are being looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Occasion {
    /// The start of the run, or an event.
    Change,
    /// Only the clock has moved.
    Clock,
}

/// Whose onsets to work out again.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Onsets {
    All,
    MovedByEvents,
}

impl Run<'_> {
    pub(super) fn check_alarms(&self) -> Result<(), Diagnostic> {
        let start = self.schedule.start;
        let limit = self.schedule.time_limit;
        let span = if limit.is_finite() { limit - start } else { 0.0 }.max(start.abs() * 1e-4);
        let is_endless = |each: &&Intervention| {
            each.repeat.is_some() && each.alarm.is_some_and(|period| span / period > MOST_ALARMS)
        };
        match self.model.interventions.iter().find(is_endless) {
            Some(each) => Err(Diagnostic::error(
                each.span,
                format!("this alarm would go off more than {MOST_ALARMS} times"),
            )),
            None => Ok(()),
        }
    }

    /// Brings a goal forward to the next moment when some intervention may be due. Those that
    /// cannot be due before then go to wait in the queue.
    pub(super) fn limit_goal(&mut self, goal: &mut Goal) -> Result<(), Diagnostic> {
        let mut polled = self.queue.take_polled();
        let mut kept = 0;
        self.redundant_effects = 0;
        for place in 0..polled.len() {
            let index = polled[place];
            if !self.state.statuses[index].is_armed {
                continue;
            }
            match self.wait_or_limit(index, goal)? {
                Some(wait) => self.queue.add(index, wait),
                None => {
                    polled[kept] = index;
                    kept += 1;
                }
            }
        }
        polled.truncate(kept);
        self.queue.keep_polled(polled);
        goal.time = goal.time.min(self.queue.next_time());

        // If anything else is watched, no change is sure to be of no interest.
        let bands = self.queue.quiet_bands();
        let has_bands = bands.len() > 0;
        let is_quiet = has_bands && !goal.watch && self.model.sbml_events.is_empty();
        self.engine.scope().quantities.quiet_bands = is_quiet.then(|| bands.collect());
        goal.watch |= has_bands;
        Ok(())
    }

    /// Gives what an intervention can wait for, or else brings the goal forward so as to poll it.
    fn wait_or_limit(
        &mut self,
        index: InterventionId,
        goal: &mut Goal,
    ) -> Result<Option<Wait>, Diagnostic> {
        let intervention = &self.model.interventions[index];
        let condition = &intervention.condition;
        let reads = condition.expr.reads;
        let is_redundant =
            self.state.statuses[index].last_firing.is_some() && self.is_redundant(intervention);
        if !is_redundant && let Some(wait) = self.wait_on_amounts(index) {
            return Ok(Some(wait));
        }
        let (Outlook::At(time) | Outlook::NotBy(time)) = self.outlook(index)?;
        if intervention.alarm.is_some() {
            return Ok(Some(Wait { time, bands: Vec::new(), heeds_updates: false }));
        }
        goal.time = goal.time.min(time);
        if is_redundant {
            self.redundant_effects += intervention.effects.len() as u64;
            goal.watch |= reads.mixture && !self.state.dins.is_empty();
            return Ok(None);
        }
        goal.watch |= reads.mixture;
        let mut scope = self.engine.scope();
        let events = scope.quantities.events;
        // One that still holds fires after every event.
        if reads.effort
            || reads.events && reads.time
            || scope.holds(condition)
            || reads.time && scope.is_about_to_hold(condition)
        {
            goal.events = events + 1;
        } else if reads.events {
            let is_safe = |ahead: &u64| scope.stays_false(condition, f64::INFINITY, *ahead);
            let ahead = [4, 64, 4096, 1 << 20].into_iter().take_while(is_safe).last();
            goal.events = goal.events.min(events + ahead.unwrap_or(1));
        } else if !reads.mixture {
            return Ok(Some(Wait { time, bands: Vec::new(), heeds_updates: reads.settings }));
        }
        Ok(None)
    }

    /// The wait of a condition that reads counts or tokens, if it can be proved false for a while.
    ///
    /// An engine that is not exact finds the crossings of such conditions by itself, and bands only
    /// serve it while it makes exact steps. A wait for a time would move the ends of its leaps.
    fn wait_on_amounts(&mut self, index: InterventionId) -> Option<Wait> {
        let intervention = &self.model.interventions[index];
        let condition = &intervention.condition;
        let reads = condition.expr.reads;
        let has_bands = reads.mixture
            && !(reads.events || reads.effort)
            && condition.region_counts.is_empty()
            && intervention.alarm.is_none();
        let engine = self.compiled.engine;
        let can_wait = engine.has_single_events() || engine.scheme().is_some() && !reads.time;
        if !has_bands || self.state.is_dead || !can_wait {
            return None;
        }
        let status = &mut self.state.statuses[index];
        let search = &mut status.band_search;
        if search.polls_left > 0 {
            search.polls_left -= 1;
            return None;
        }
        let mut scope = self.engine.scope();
        let limit = self.schedule.time_limit;
        let mut wait =
            Wait { time: f64::INFINITY, bands: Vec::new(), heeds_updates: reads.settings };
        if reads.time
            && let Some(time) = scope.false_until(condition, limit)
        {
            wait.time = time;
        } else {
            let mut share = search.share.map_or(1.0, |share| (2.0 * share).min(WIDEST_SHARE));
            let bands = scope.false_within(condition, limit, &mut share);
            search.share = Some(share);
            let Some(bands) = bands else {
                search.polls_left = POLLS_BETWEEN_SEARCHES;
                return None;
            };
            wait.bands = bands;
        }
        status.outlook = None;
        Some(wait)
    }

    /// After an `$UPDATE`, what was proved of the conditions that read variables no longer holds.
    pub(super) fn poll_readers_of_settings(&mut self) {
        while let Some(index) = self.queue.release_one_for_update() {
            let status = &mut self.state.statuses[index];
            status.outlook = None;
            // If updates come after every event, searching would cost more than polling.
            status.band_search.polls_left = POLLS_BETWEEN_SEARCHES;
        }
    }

    fn outlook(&mut self, index: InterventionId) -> Result<Outlook, Diagnostic> {
        let intervention = &self.model.interventions[index];
        let status = &mut self.state.statuses[index];
        let now = self.engine.quantities().time;
        let reads = intervention.condition.expr.reads;
        let outlook = match (status.outlook, intervention.alarm) {
            (Some(outlook), _) => outlook,
            (None, Some(period)) => Outlook::At(multiple(0.0, status.next_alarm, period)),
            (None, None) if !reads.time => Outlook::NotBy(f64::INFINITY),
            (None, None) => {
                // A search that the next event makes void should be short.
                let last = status.lookahead;
                let width = (4.0 * (now - last.from))
                    .max(last.width / 2.0)
                    .max(1e-6 * now.abs())
                    .max(1e-100);
                status.lookahead = Lookahead { from: now, width };
                let is_restless =
                    (reads.mixture || reads.events || reads.effort) && !self.state.is_dead;
                let until = if is_restless {
                    self.schedule.time_limit.min(now + width)
                } else {
                    self.schedule.time_limit
                };
                // It may have fired a step early, as below.
                let from = if status.last_firing.is_some_and(|last| last.time == now) {
                    now.next_up()
                } else {
                    now
                };
                let is_round = |time| round_like(time, 0.0, 15) == time;
                match self.engine.scope().next_onset(
                    &intervention.condition,
                    from.min(until),
                    until,
                )? {
                    // The float after 0 has few digits, so it would pass for round below.
                    Outlook::At(time) if time.next_down() == 0.0 => Outlook::At(0.0),
                    // `[T] > 2` turns true at 2, and not at the next float.
                    Outlook::At(time)
                        if time.next_down() >= from
                            && is_round(time.next_down())
                            && !is_round(time) =>
                    {
                        Outlook::At(time.next_down())
                    }
                    outlook => outlook,
                }
            }
        };
        status.outlook = Some(outlook);
        Ok(outlook)
    }

    /// Has the onsets of the polled conditions worked out again. Those in the queue stand.
    pub(super) fn forget_onsets(&mut self, which: Onsets) {
        for &index in self.queue.polled() {
            let intervention = &self.model.interventions[index];
            let reads = intervention.condition.expr.reads;
            let is_meant = which == Onsets::All || reads.mixture || reads.events || reads.effort;
            if intervention.alarm.is_none() && reads.time && is_meant {
                self.state.statuses[index].outlook = None;
            }
        }
    }

    /// Fires what is due now, in the order of the file, until nothing more is.
    pub(super) fn intervene(
        &mut self,
        occasion: Occasion,
        outputs: &mut Outputs,
    ) -> Result<(), Diagnostic> {
        let moment = self.position();
        let mut has_changed = occasion == Occasion::Change;
        self.queue.release_due(&self.engine.scope());
        loop {
            let mut has_fired = false;
            let mut last = None;
            while let Some(index) = self.queue.polled_after(last) {
                last = Some(index);
                if self.fire_if_due(index, has_changed, outputs)? {
                    has_fired = true;
                    has_changed = true;
                    self.queue.release_due(&self.engine.scope());
                }
            }
            if !has_fired {
                break;
            }
        }
        if self.last_firing == Some(moment) && has_changed {
            self.forget_onsets(Onsets::All);
        } else if has_changed {
            self.forget_onsets(Onsets::MovedByEvents);
        }
        Ok(())
    }

    /// `has_changed` says that more than the clock has moved since the last stop.
    fn fire_if_due(
        &mut self,
        index: InterventionId,
        has_changed: bool,
        outputs: &mut Outputs,
    ) -> Result<bool, Diagnostic> {
        let intervention = &self.model.interventions[index];
        let condition = &intervention.condition;
        let moment = self.position();
        if !self.state.statuses[index].is_armed {
            return Ok(false);
        }
        let is_woken = self.wake(index)?;
        let status = &mut self.state.statuses[index];
        let is_tested = is_woken || has_changed && intervention.alarm.is_none();
        if !is_tested || status.last_firing == Some(moment) {
            return Ok(false);
        }
        let mut scope = self.engine.scope();
        // An onset may be a float early, so that `[T] > 2` fires at 2.
        let is_early = !scope.holds(condition);
        let is_at_onset = is_woken && intervention.alarm.is_none();
        if is_early && !(is_at_onset && scope.is_about_to_hold(condition)) {
            return Ok(false);
        }

        status.last_firing = Some(moment);
        status.futile.firings = status.futile.firings.saturating_add(1);
        self.last_firing = Some(moment);
        for effect in &intervention.effects {
            self.perform(effect, outputs)?;
        }
        let mut scope = self.engine.scope();
        let repeats = |repeat| {
            if is_early { scope.is_about_to_hold(repeat) } else { scope.holds(repeat) }
        };
        let is_armed = intervention.repeat.as_ref().is_some_and(repeats);
        self.state.statuses[index].is_armed = is_armed;
        if is_armed && self.compiled.engine.scheme().is_some() {
            self.doubt_repetition(intervention, is_early);
        }
        Ok(true)
    }

    /// One whose condition still holds is due again after the next event, which an approximate
    /// engine does not have.
    fn doubt_repetition(&mut self, intervention: &Intervention, is_early: bool) {
        let mut scope = self.engine.scope();
        let condition = &intervention.condition;
        // `[T] = 5` holds at this instant alone.
        let still_holds = (is_early || scope.holds(condition)) && scope.is_about_to_hold(condition);
        if intervention.alarm.is_some() || !still_holds {
            return;
        }
        let mut changes_again = |effect: &Effect| match effect {
            Effect::Change(Change::Update { variables, value }) if !value.expr.reads.varies() => {
                let value = scope.value(value);
                scope
                    .quantities
                    .fixed()
                    .any(|(variable, present)| variables.contains(&variable) && present != value)
            }
            other => matches!(other, Effect::Change(_)),
        };
        if intervention.effects.iter().any(&mut changes_again) {
            let doubt = format!(
                "the intervention at {} should fire after every event while its condition \
                 holds, but this engine has no single events; give it an `alarm`, or \
                 pass `--engine auto`",
                self.model.sources.place(intervention.span)
            );
            self.doubts.insert(doubt);
        }
    }

    /// Whether the clock has just reached an intervention's alarm or onset.
    fn wake(&mut self, index: InterventionId) -> Result<bool, Diagnostic> {
        let intervention = &self.model.interventions[index];
        let outlook = if intervention.alarm.is_some() {
            Some(self.outlook(index)?)
        } else {
            self.state.statuses[index].outlook
        };
        match outlook {
            Some(outlook @ (Outlook::At(time) | Outlook::NotBy(time)))
                if time <= self.engine.quantities().time =>
            {
                let status = &mut self.state.statuses[index];
                status.outlook = None;
                status.next_alarm =
                    status.next_alarm.saturating_add(intervention.alarm.is_some().into());
                // A search that ran out of steps costs as much as many wakings.
                status.futile.wakings = status
                    .futile
                    .wakings
                    .saturating_add(if outlook == Outlook::At(time) { 1 } else { 100 });
                self.guard_against_zeno(intervention.span)?;
                Ok(outlook == Outlook::At(time))
            }
            _ => Ok(false),
        }
    }

    /// The first intervention that has never fired, and that the clock might yet have fired.
    pub(super) fn first_forgone(&mut self) -> Option<Span> {
        let mut waiting = self.model.interventions.iter().zip(&self.state.statuses);
        let is_forgone = |(each, status): &(&Intervention, &Status)| {
            status.is_armed
                && status.last_firing.is_none()
                && (each.alarm.is_some() || each.condition.expr.reads.time)
                && !self.engine.scope().stays_false(&each.condition, f64::INFINITY, 0)
        };
        waiting.find(is_forgone).map(|(intervention, _)| intervention.span)
    }

    /// `None`, if some intervention may yet change a deadlocked state as time passes.
    pub(super) fn why_none_revives(&mut self) -> Result<Option<Reason>, Diagnostic> {
        let mut reason = Reason::Deadlock;
        for (index, intervention) in self.model.interventions.iter_enumerated() {
            let Status { is_armed, futile, .. } = self.state.statuses[index];
            if !is_armed
                || !intervention.effects.iter().any(|effect| matches!(effect, Effect::Change(_)))
            {
                continue;
            }
            let (Outlook::At(time) | Outlook::NotBy(time)) = self.outlook(index)?;
            if time.is_finite()
                && !self.engine.scope().stays_false(&intervention.condition, f64::INFINITY, 0)
            {
                if futile.firings < MOST_FUTILE_FIRINGS && futile.wakings < MOST_FUTILE_WAKINGS {
                    return Ok(None);
                }
                reason = Reason::NotRevived(MOST_FUTILE_FIRINGS);
            }
        }
        Ok(Some(reason))
    }
}
