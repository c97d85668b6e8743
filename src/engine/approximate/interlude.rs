//! Where a stepper would be slower than exact simulation, the `ssa` engine takes over for a while.
//!
//! The stepper says so with `ApproximateState::give_way`. An *interlude* then lasts for some number
//! of events, after which the stepper is asked again. Each time that it gives way at once, the next
//! interlude is twice as long, so that asking costs next to nothing in a run that can never leap.

use super::Approximate;
use super::state::{ApproximateState, Window};
use super::system::{Law, System};
use crate::engine::species_state::Grain;
use crate::engine::{Engine, Fidelity, Goal, SavedEngine, Stop};
use crate::model::expr::Formula;
use crate::model::{Change, MAX_COPIES};
use crate::network::Species;
use crate::syntax::{Diagnostic, Span};

/// The events of the shortest interlude and of the longest take as long as so many leaps.
const SHORTEST: u64 = 8;
const LONGEST: u64 = 512;

/// The audit is given this many samples of an interlude.
const SAMPLES: u64 = 8;

pub(super) struct Interludes<'a> {
    /// Present during an interlude. The run's own state is then out of date.
    pub engine: Option<Box<dyn Engine + 'a>>,
    /// That of the present one or the last, in leaps.
    length: u64,
    /// The count of events at which it ends, and the time at which the last one did.
    ends_at_event: u64,
    ended_at: f64,
}

impl Interludes<'_> {
    pub fn new() -> Self {
        Self { engine: None, length: SHORTEST, ends_at_event: 0, ended_at: f64::NEG_INFINITY }
    }

    pub fn save(&self) -> [f64; 4] {
        let is_on = f64::from(self.engine.is_some());
        let events =
            self.engine.as_ref().map_or(self.ends_at_event, |each| each.quantities().events);
        [is_on, self.length as f64, (self.ends_at_event - events) as f64, self.ended_at]
    }
}

impl System {
    /// The events that the `ssa` engine fires in the time of one leap.
    pub fn events_per_leap(&self) -> f64 {
        let events = 40.0 + 1.25 * self.reaction_count as f64;
        if self.is_mass_action() { events } else { 0.5 * events }
    }

    /// Whether every rate is a constant and no token changes, which the `ssa` engine is best at.
    pub fn is_mass_action(&self) -> bool {
        self.varying.is_empty() && self.model.tokens.is_empty()
    }
}

impl ApproximateState<'_> {
    /// Asks for an interlude, and says whether there will be one. If so, the stepper must return.
    /// It has brought the rates up to date.
    pub fn give_way(&mut self) -> bool {
        let system = self.system;
        let amounts = &self.amounts()[..system.network.species.len()];
        let is_countable = |(species, &amount): (&Species, &f64)| {
            species.is_fixed || amount < 0.5 * MAX_COPIES as f64
        };
        // The `ssa` engine would follow an infinite rate, which a stepper refuses when it meets it.
        let is_infinite =
            |(law, rate): (&Law, &f64)| rate.is_infinite() && !law.rate.expr.reads.varies();
        self.gives_way = system.network.species.iter().zip(amounts).all(is_countable)
            && !system.laws.iter().zip(&self.rates).any(is_infinite);
        self.gives_way
    }
}

/// A stop that the caller has not asked for. Conditions may have changed before it.
fn unasked_stop(goal: Goal) -> Stop {
    if goal.watch { Stop::Event } else { Stop::Pause }
}

impl<'a> Approximate<'a> {
    /// An `ssa` engine with no molecules.
    fn exact_engine(&self) -> Box<dyn Engine + 'a> {
        let own = &self.state.species_state;
        self.plan.exact().engine(own.model, own.quantities.clone(), own.random.clone())
    }

    fn events_of_interlude(&self) -> u64 {
        self.interludes.length * self.state.system.events_per_leap() as u64
    }

    pub(super) fn begin_interlude(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        let now = self.state.now();
        let Interludes { length, ended_at, .. } = self.interludes;
        let length = if now == ended_at { 2 * length } else { length / 2 };
        self.interludes.length = length.clamp(SHORTEST, LONGEST);
        self.interludes.ends_at_event = self.state.quantities().events + self.events_of_interlude();
        self.state.window = Window { start: now, end: now, jump: now };

        let mut engine = self.exact_engine();
        for (species, listed) in self.state.system.network.species.iter_enumerated() {
            let amount = self.state.amount(species);
            assert!(listed.is_fixed || amount.fract() == 0.0, "no fraction is handed over");
            if amount != 0.0 {
                let value = Formula::constant(amount, Span::default());
                engine.apply(&Change::SetSpecies { species, value })?;
            }
        }
        self.interludes.engine = Some(engine);
        Ok(unasked_stop(goal))
    }

    pub(super) fn advance_interlude(&mut self, goal: Goal) -> Result<Stop, Diagnostic> {
        let ends_at_event = self.interludes.ends_at_event;
        let stride = self.events_of_interlude() / SAMPLES;
        let engine = self.interludes.engine.as_mut().expect("an interlude is on");
        let before = engine.quantities().events;
        let next_sample = ends_at_event - (ends_at_event - before - 1) / stride * stride;
        let mut stop = engine.advance(Goal { events: goal.events.min(next_sample), ..goal })?;
        if stop == Stop::Deadlock {
            // To its caller, an approximate engine has no deadlocks before the end of the run.
            engine.wait(goal.time);
            stop = Stop::Time;
        }
        let events = engine.quantities().events;
        let has_finite_tokens = engine.quantities().tokens.iter().all(|token| token.is_finite());
        if !has_finite_tokens {
            self.catch_up();
            self.state.check_all()?;
        }
        self.state.report.exact_events += events - before;
        self.state.work += (events - before) as usize;
        if events == ends_at_event {
            self.end_interlude();
        } else if events == next_sample {
            self.sample_interlude();
        }
        let is_unasked = events == next_sample && events < goal.events;
        Ok(if is_unasked { unasked_stop(goal) } else { stop })
    }

    /// Brings the run's own state up to date, during an interlude.
    pub(super) fn catch_up(&mut self) {
        let Some(engine) = &self.interludes.engine else { return };
        let state = &mut self.state;
        let amounts = engine.amounts().expect("the ssa engine counts species");
        state.amounts_mut()[..amounts.len()].copy_from_slice(amounts);
        state.last_event = engine.last_event().or(state.last_event);
        let own = &mut state.species_state;
        let exact = engine.quantities();
        own.random = engine.random().clone();
        own.quantities.time = exact.time;
        own.quantities.events = exact.events;
        own.quantities.tokens.raw.copy_from_slice(&exact.tokens.raw);
        if self.is_disturbed {
            own.quantities.fix(own.model, exact.fixed());
        }
        self.fetch_tokens();
    }

    /// Shows the audit the present state of an interlude.
    pub(super) fn sample_interlude(&mut self) {
        if self.interludes.engine.is_some() && self.state.audit.is_some() {
            self.catch_up();
            self.absorb_interventions();
            self.state.sample_audit();
        }
    }

    fn end_interlude(&mut self) {
        self.sample_interlude();
        self.catch_up();
        self.interludes.engine = None;
        self.interludes.ended_at = self.state.now();
        self.state.work_at_pause = self.state.work;
        self.is_disturbed = true;
        self.stepper.follow_interlude();
    }

    /// Applies a change during an interlude. `None` if there is none, or it ends here.
    pub(super) fn apply_in_interlude(&mut self, change: &Change) -> Option<Result<(), Diagnostic>> {
        let engine = self.interludes.engine.as_mut()?;
        if let Change::Update { value, .. } = change
            && engine.scope().value(value).is_infinite()
        {
            // That may be a rate, which is for the stepper to refuse.
            self.end_interlude();
            return None;
        }
        // A sample after each of many interventions would cost more than they do.
        if !self.is_disturbed {
            self.sample_interlude();
        }
        self.is_disturbed = true;
        Some(self.interludes.engine.as_mut()?.apply(change))
    }

    /// Takes up what `Interludes::save` gave. The run's own state has been restored.
    pub(super) fn restore_interludes(
        &mut self,
        numbers: [f64; 4],
        saved: &SavedEngine,
    ) -> Option<Fidelity> {
        let [is_on, length, events_left, ended_at] = numbers;
        self.interludes.length =
            Some(length as u64).filter(|n| (SHORTEST..=LONGEST).contains(n))?;
        self.interludes.ended_at = ended_at;
        if is_on == 0.0 {
            return Some(Fidelity::SameTrajectory);
        }
        let is_in_range = (1.0..=self.events_of_interlude() as f64).contains(&events_left);
        if !is_in_range || self.grain == Grain::Real {
            return None;
        }
        self.interludes.ends_at_event = self.state.quantities().events + events_left as u64;
        let mut engine = self.exact_engine();
        let fidelity = engine.restore(saved)?;
        self.interludes.engine = Some(engine);
        Some(fidelity)
    }
}
