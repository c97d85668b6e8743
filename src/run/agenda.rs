//! The events of an imported SBML model, as section 4.12 of the Level 3 specification orders them.

use serde::{Deserialize, Serialize};

use super::Run;
use crate::engine::Goal;
use crate::model::expr::{Formula, Leaf, Op, Outlook};
use crate::model::{Change, Event, Model, Target};
use crate::syntax::Diagnostic;

/// The most events that may be carried out at one instant, or wait at once.
const MOST_AT_ONCE: usize = 100_000;

/// In a run without a time limit, the clock may reach this many events that do not lift a deadlock.
const MOST_FUTILE: u32 = 1000;

/// Checkpoints hold this by its field names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Agenda {
    /// Each trigger's value when it was last tested.
    truths: Vec<bool>,
    /// In the order in which they were triggered.
    waiting: Vec<Waiting>,
    pub futile: u32,
    /// When time alone next changes each trigger that reads nothing else. Empty if that is to be
    /// worked out again.
    #[serde(skip)]
    flips: Vec<Option<f64>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Waiting {
    event: usize,
    due: f64,
    values: Option<Vec<f64>>,
}

/// A waiting event that is due.
#[derive(Clone, Copy)]
struct Candidate {
    place: usize,
    event: usize,
    priority: Option<f64>,
}

impl Agenda {
    pub fn new(model: &Model) -> Self {
        Self {
            truths: model.sbml_events.iter().map(|event| event.starts_true).collect(),
            ..Self::default()
        }
    }

    pub fn fits(&self, model: &Model) -> bool {
        let fits = |waiting: &Waiting| {
            let lengths = |event: &Event| {
                waiting.values.iter().all(|values| values.len() == event.assignments.len())
            };
            !waiting.due.is_nan() && model.sbml_events.get(waiting.event).is_some_and(lengths)
        };
        self.truths.len() == model.sbml_events.len() && self.waiting.iter().all(fits)
    }
}

impl Run<'_> {
    /// Brings a goal forward to the next moment when an event is due or a trigger changes.
    pub(super) fn limit_goal_by_sbml_events(&mut self, goal: &mut Goal) -> Result<(), Diagnostic> {
        let agenda = &mut self.state.agenda;
        let now = self.engine.quantities().time;
        goal.time = agenda.waiting.iter().fold(goal.time, |time, waiting| time.min(waiting.due));
        agenda.flips.resize(self.model.sbml_events.len(), None);
        for (Event { trigger, .. }, flip) in self.model.sbml_events.iter().zip(&mut agenda.flips) {
            let reads = trigger.expr.reads;
            goal.watch |= reads.mixture;
            if reads.time && flip.is_none_or(|time| time <= now || reads.mixture) {
                let until = if reads.mixture { goal.time } else { self.schedule.time_limit };
                let (Outlook::At(time) | Outlook::NotBy(time)) =
                    self.engine.scope().next_flip(trigger, until)?;
                *flip = Some(time);
            }
            goal.time = goal.time.min(flip.unwrap_or(f64::INFINITY));
        }
        Ok(())
    }

    /// Whether an event may yet change a deadlocked state.
    pub(super) fn awaits_sbml_event(&mut self) -> Result<bool, Diagnostic> {
        let mut goal = Goal { time: f64::INFINITY, events: u64::MAX, watch: false };
        self.limit_goal_by_sbml_events(&mut goal)?;
        let may_rise =
            |event: &Event| !self.engine.scope().stays_false(&event.trigger, f64::INFINITY, 0);
        let is_hopeful =
            !self.state.agenda.waiting.is_empty() || self.model.sbml_events.iter().any(may_rise);
        Ok(goal.time.is_finite() && is_hopeful && self.state.agenda.futile < MOST_FUTILE)
    }

    /// Carries out what is due now, and what that triggers in turn.
    pub(super) fn carry_out_sbml_events(&mut self) -> Result<(), Diagnostic> {
        for done in 0.. {
            self.test_triggers()?;
            let Some(place) = self.most_urgent()? else { break };
            let Waiting { event, values, .. } = self.state.agenda.waiting.remove(place);
            let event = &self.model.sbml_events[event];
            if done == MOST_AT_ONCE {
                let time = self.position().time;
                return Err(Diagnostic::error(
                    event.span,
                    format!("at time {time}, events keep triggering each other"),
                ));
            }
            let values = values.unwrap_or_else(|| self.assigned_values(event));
            for (&(target, ref formula), value) in event.assignments.iter().zip(values) {
                let size = match target {
                    Target::Concentration { size, .. } => self.engine.scope().value(
                        &self.model.formula(vec![Op::Leaf(Leaf::Variable(size))], formula.span),
                    ),
                    _ => 1.0,
                };
                let value = Formula::constant(value * size, formula.span);
                self.engine.apply(&match target {
                    Target::Variable(variable) => {
                        Change::Update { variables: vec![variable], value }
                    }
                    Target::Species(species) | Target::Concentration { species, .. } => {
                        Change::SetSpecies { species, value }
                    }
                })?;
            }
            self.state.agenda.flips.clear();
            self.guard_against_zeno(event.span)?;
        }
        Ok(())
    }

    fn assigned_values(&mut self, event: &Event) -> Vec<f64> {
        event.assignments.iter().map(|(_, value)| self.engine.scope().value(value)).collect()
    }

    fn test_triggers(&mut self) -> Result<(), Diagnostic> {
        let now = self.position().time;
        for (index, event) in self.model.sbml_events.iter().enumerate() {
            let holds = self.engine.scope().holds(&event.trigger);
            let held = std::mem::replace(&mut self.state.agenda.truths[index], holds);
            match (held, holds) {
                (false, true) => {
                    let delay =
                        event.delay.as_ref().map_or(0.0, |delay| self.engine.scope().value(delay));
                    let fault = |cause| {
                        Err(Diagnostic::error(event.span, format!("at time {now}, {cause}")))
                    };
                    if delay < 0.0 || delay.is_nan() {
                        return fault(format!(
                            "this event's delay is {delay}, but it must be 0 or more"
                        ));
                    } else if self.state.agenda.waiting.len() == MOST_AT_ONCE {
                        return fault(format!(
                            "more than {MOST_AT_ONCE} events are waiting for their delay"
                        ));
                    }
                    let values = event.is_evaluated_early.then(|| self.assigned_values(event));
                    self.state.agenda.waiting.push(Waiting {
                        event: index,
                        due: now + delay,
                        values,
                    });
                }
                (true, false) if !event.is_persistent => {
                    self.state.agenda.waiting.retain(|each| each.event != index)
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The place of the waiting event that is due and has the highest priority. Those without one
    /// come last.
    fn most_urgent(&mut self) -> Result<Option<usize>, Diagnostic> {
        let now = self.position().time;
        let mut best = None::<Candidate>;
        let mut rival = None;
        for (place, waiting) in
            self.state.agenda.waiting.iter().enumerate().filter(|(_, waiting)| waiting.due <= now)
        {
            let priority = self.model.sbml_events[waiting.event]
                .priority
                .as_ref()
                .map(|each| self.engine.scope().value(each));
            match best {
                Some(best) if priority == best.priority => {
                    if rival.is_none() && waiting.event != best.event && priority.is_some() {
                        rival = Some(waiting.event);
                    }
                }
                Some(best) if priority < best.priority => {}
                _ => {
                    best = Some(Candidate { place, event: waiting.event, priority });
                    rival = None;
                }
            }
        }
        if let (Some(Candidate { event: first, .. }), Some(second)) = (best, rival) {
            let message = format!(
                "at time {now}, two events of equal priority are due, and a random order is not \
                 supported"
            );
            let error = Diagnostic::error(self.model.sbml_events[first].span, message);
            return Err(error
                .related(self.model.sbml_events[second].span, "the other")
                .help("give them different priorities"));
        }
        Ok(best.map(|best| best.place))
    }
}
