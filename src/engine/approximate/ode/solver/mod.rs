//! Integrates a subsystem step by step, with dense output.
//!
//! It starts with an explicit method, and goes over to backward differentiation once stability and
//! not accuracy limits the step. A step is taken by the method, and then inspected if any rate
//! varies: it is accepted, cut short or taken again. Amounts at any time within it are read from
//! the method's dense output.

mod inspection;

use std::cell::{Cell, RefCell, RefMut};
use std::ops::Range;
use std::rc::Rc;

use diffsol::{FaerContext, Vector};

use super::adapter::{Shared, Values, slice, slice_mut};
use super::field::Fault;
use super::method::{self, Method, Step};
use super::{Tolerances, VectorField};
use crate::engine::approximate::state::ApproximateState;
use crate::model::SpeciesId;
use crate::syntax::Diagnostic;
use inspection::{Inspector, Verdict};

/// Stiffness is measured after this many explicit steps.
const STEPS_PER_TEST: u32 = 8;

/// The tolerances are held against the amounts after this many steps.
const STEPS_PER_TOLERANCE_CHECK: u64 = 4;

/// An explicit step this long, in units of the fastest time scale, is near its limit of stability.
const STIFF_STEP: f64 = 1.2;

/// Restarts closer than this, in the same units, leave a stiff method nothing to gain.
const SHORT_RESTART_INTERVAL: f64 = 30.0;

/// No meaningful amount comes near this.
const MAX_AMOUNT: f64 = 1e100;

/// Progress is measured over this many steps. The solver gives up if, at that pace, it needs more
/// than the second number.
const STEPS_PER_LAP: u64 = 20_000;
const HOPELESS_STEPS: f64 = 1e10;

pub(crate) struct Solver {
    shared: Rc<Shared>,
    /// The explicit one and the stiff one, each made when it is first needed.
    methods: [Option<Box<dyn Method>>; 2],
    is_stiff: bool,
    /// The last step on the solver's own clock, and the length for the next.
    step: Range<f64>,
    next_length: f64,
    /// Where the last step ends on the run's clock. Dense output reaches that far.
    pub end: f64,
    /// The last step was cut short, so the method cannot go on from where it stands.
    was_cut: bool,
    variables: Values,
    slope: Values,
    /// The fastest rate of relaxation, as last measured.
    stiffness: f64,
    /// Explicit steps since then, and how many measurements in a row have found the problem stiff.
    untested_steps: u32,
    stiff_findings: u32,
    /// A running mean of the time between restarts.
    restart_interval: f64,
    inspector: Inspector,
    /// The variables at the start of the step.
    before: Vec<f64>,
    /// The greatest amount that each variable has been seen to have.
    peaks: Vec<f64>,
    steps: u64,
    /// When the present lap of steps began.
    lap_start: f64,
}

impl Solver {
    /// It must be restarted before its first step.
    pub fn new(field: VectorField, tolerances: Tolerances) -> Self {
        let context = FaerContext::default();
        let size = field.subsystem.species.len();
        let variables = Values::zeros(size, context);
        Self {
            inspector: Inspector::new(&field),
            before: Vec::new(),
            peaks: vec![0.0; size],
            shared: Rc::new(Shared {
                field: RefCell::new(field),
                tolerances: RefCell::new(tolerances),
                origin: Cell::new(0.0),
                last: Cell::new(f64::INFINITY),
                context,
            }),
            methods: [None, None],
            is_stiff: false,
            step: 0.0..0.0,
            next_length: f64::INFINITY,
            end: f64::NEG_INFINITY,
            was_cut: false,
            slope: variables.clone(),
            variables,
            stiffness: f64::NAN,
            untested_steps: 0,
            stiff_findings: 0,
            restart_interval: f64::INFINITY,
            steps: 0,
            lap_start: f64::NEG_INFINITY,
        }
    }

    /// It is at the start of the step just after a restart, and otherwise at some trial state.
    pub fn field(&self) -> RefMut<'_, VectorField> {
        self.shared.field.borrow_mut()
    }

    /// Lets the next step see a new amount of a species that is no variable.
    pub fn set_parameter(&mut self, species: SpeciesId, amount: f64) {
        self.field().amounts[species.index()] = amount;
    }

    /// Goes on from the run's present amounts. `is_disturbed` says that rates and settings may have
    /// changed too.
    pub fn restart(
        &mut self,
        state: &mut ApproximateState,
        is_disturbed: bool,
    ) -> Result<(), Diagnostic> {
        let mut field = self.shared.field.borrow_mut();
        field.amounts.copy_from_slice(state.amounts());
        for (entry, amount) in slice_mut(&mut self.variables).iter_mut().zip(field.variables()) {
            *entry = amount;
        }
        if is_disturbed {
            if field.adopt_settings(state) {
                self.inspector = Inspector::new(&field);
            }
            self.stiffness = f64::NAN;
        }
        drop(field);
        if self.end.is_finite() {
            let length = state.now() - self.shared.origin.get();
            self.restart_interval = if self.restart_interval.is_finite() {
                0.8 * self.restart_interval + 0.2 * length
            } else {
                length
            };
            state.report.restarts += 1;
        }
        if self.is_stiff && self.restart_interval * self.stiffness < SHORT_RESTART_INTERVAL {
            self.is_stiff = false;
            self.next_length = self.next_length.min(1.0 / self.stiffness);
        }
        self.begin(state, state.now())
    }

    /// Starts a method at `variables`.
    fn begin(&mut self, state: &ApproximateState, time: f64) -> Result<(), Diagnostic> {
        self.shared.origin.set(time);
        self.shared.last.set(state.window.jump.next_down().max(time));
        self.step = 0.0..0.0;
        self.end = time;
        self.was_cut = false;
        let has_fallen = self.note_peaks();
        let mut field = self.shared.load(slice(&self.variables), 0.0);
        let mut tolerances = self.shared.tolerances.borrow_mut();
        if self.inspector.switching.revise(&mut field, &tolerances) {
            self.stiffness = f64::NAN;
        }
        // A ramp is as stiff as can be.
        self.is_stiff |= field.is_sliding();
        field.fault = None;
        field.accept();
        if self.stiffness.is_nan() {
            field.find_fault();
            self.stiffness = field.stiffness();
            self.next_length =
                self.next_length.min(0.1 / self.stiffness).min(1e-3 * state.duration());
        }
        field.derivative(slice_mut(&mut self.slope));
        if let Some(Fault { law, rate }) = field.fault {
            return Err(state.system.bad_rate(law, rate, time));
        }
        if (has_fallen || tolerances.is_lowered())
            && tolerances.revise(&field, &self.peaks, state.duration())
        {
            self.methods = [None, None];
        }
        drop((field, tolerances));
        if self.is_stiff {
            // It starts at first order, where the error is about half the step squared times the
            // second derivative.
            let (_, speed) = self.fastest_changing();
            self.next_length = self.next_length.min(1.0 / (self.stiffness * speed).sqrt());
        }
        self.next_length = self.next_length.max(1e-100 * state.duration());
        let method = match self.methods[usize::from(self.is_stiff)].take() {
            Some(method) => method,
            None => method::make(&self.shared, self.is_stiff).map_err(|_| self.failure(state))?,
        };
        self.methods[usize::from(self.is_stiff)].insert(method).begin(
            &self.variables,
            &self.slope,
            self.next_length,
        );
        Ok(())
    }

    /// The variable whose slope is largest for its tolerance, and that ratio.
    fn fastest_changing(&self) -> (usize, f64) {
        let tolerances = self.shared.tolerances.borrow();
        let errors = tolerances.errors(slice(&self.variables).iter().copied());
        let ratios =
            slice(&self.slope).iter().zip(errors).map(|(slope, error)| slope.abs() / error);
        ratios.enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b)).expect("a solver has variables")
    }

    /// Notes the peaks of `variables`, and says whether the tolerances may have to be set again.
    fn note_peaks(&mut self) -> bool {
        for (peak, &amount) in self.peaks.iter_mut().zip(slice(&self.variables)) {
            *peak = peak.max(amount);
        }
        self.shared.tolerances.borrow().may_be_stale(slice(&self.variables), &self.peaks)
    }

    /// Whether an amount has fallen so far that the methods need new tolerances.
    fn has_new_tolerances(&mut self, state: &ApproximateState) -> bool {
        self.read(self.end);
        if !self.note_peaks() {
            return false;
        }
        let mut field = self.shared.load(slice(&self.variables), self.step.end);
        field.derivative(slice_mut(&mut self.slope));
        let has_changed =
            self.shared.tolerances.borrow_mut().revise(&field, &self.peaks, state.duration());
        if has_changed {
            self.methods = [None, None];
            self.step = 0.0..0.0;
        }
        has_changed
    }

    /// Whether the explicit method should give way to the stiff one.
    fn has_turned_stiff(&mut self, state: &ApproximateState) -> bool {
        if self.is_stiff || self.untested_steps < STEPS_PER_TEST || self.step.end == 0.0 {
            return false;
        }
        self.untested_steps = 0;
        let stiffness = self.load_end().stiffness();
        self.stiffness = stiffness;
        let is_suspect = self.next_length * stiffness > STIFF_STEP
            && self.restart_interval * stiffness > 2.0 * SHORT_RESTART_INTERVAL;
        self.stiff_findings = if is_suspect { self.stiff_findings + 1 } else { 0 };
        self.stiff_findings >= 2
            && (state.limit - self.end) * stiffness > 10.0 * SHORT_RESTART_INTERVAL
    }

    /// Takes a step, which ends no later than the run's window.
    pub fn step(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        self.check_progress(state)?;
        if self.has_turned_stiff(state) {
            self.is_stiff = true;
            self.stiff_findings = 0;
            self.begin(state, self.end)?;
        } else if self.was_cut
            || self.steps.is_multiple_of(STEPS_PER_TOLERANCE_CHECK)
                && self.has_new_tolerances(state)
        {
            self.read(self.end);
            self.begin(state, self.end)?;
        }
        if self.field().subsystem.varying.is_empty() {
            return self.step_to(state, state.window.end);
        }
        self.step_with_inspection(state)
    }

    /// Takes the step again and again, each time shorter, until it has missed nothing.
    fn step_with_inspection(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        let start = self.end;
        let mut stop = state.window.end;
        drop(self.load_end());
        self.before.clear();
        self.before.extend_from_slice(slice(&self.variables));
        loop {
            self.step_to(state, stop)?;
            match self.inspect(state) {
                Verdict::Accept => return Ok(()),
                Verdict::Cut(time) => {
                    self.end = self.end.min(self.shared.origin.get() + time).max(start);
                    self.step.end = time;
                    self.was_cut = true;
                    return Ok(());
                }
                Verdict::Retake(share) => {
                    let earlier = start + share * (self.end - start);
                    if earlier <= start || earlier >= self.end {
                        return Ok(());
                    }
                    stop = earlier;
                    slice_mut(&mut self.variables).copy_from_slice(&self.before);
                    self.begin(state, start)?;
                }
            }
        }
    }

    fn check_progress(&mut self, state: &ApproximateState) -> Result<(), Diagnostic> {
        self.steps += 1;
        if !self.steps.is_multiple_of(STEPS_PER_LAP) {
            return Ok(());
        }
        let lap = self.end - self.lap_start;
        self.lap_start = self.end;
        let mean_step = lap / STEPS_PER_LAP as f64;
        // A busy start may calm down, so the lap must also be short beside the time that has gone
        // by.
        if mean_step * HOPELESS_STEPS > state.limit - self.end
            || lap > 0.02 * (self.end - state.start)
        {
            return Ok(());
        }
        let (species, behaviour) = self.busiest();
        let message = format!(
            "at time {}, the ODE solver is making no progress: its steps last {mean_step:.1e}, \
             and {} {behaviour}",
            self.end,
            state.system.name(species)
        );
        let cause = "see whether that amount oscillates far faster than the run is long, \
            or is switched back and forth";
        let remedy = "a shorter run, a larger `--rtol` or `--engine auto` may get through";
        Err(Diagnostic::unplaced(message).help(cause).help(remedy))
    }

    fn load_end(&mut self) -> RefMut<'_, VectorField> {
        self.read(self.end);
        let mut field = self.shared.load(slice(&self.variables), self.step.end);
        field.accept();
        field
    }

    fn step_to(&mut self, state: &mut ApproximateState, stop: f64) -> Result<(), Diagnostic> {
        let origin = self.shared.origin.get();
        self.field().fault = None;
        let method =
            self.methods[usize::from(self.is_stiff)].as_mut().expect("the solver has begun");
        let Ok(Step { end, next_length, has_stopped }) = method.advance(stop - origin) else {
            return Err(self.failure(state));
        };
        let has_advanced = end - self.step.end > 4.0 * f64::EPSILON * end;
        if !has_stopped && !has_advanced {
            return Err(self.failure(state));
        }
        if end > self.step.end {
            self.step = self.step.end..end;
        }
        self.end = if has_stopped { stop } else { stop.min(origin + end) };
        self.next_length = next_length;
        self.untested_steps += 1;
        self.restart_interval = self.restart_interval.max(self.step.end);
        state.report.steps += 1;
        state.report.stiff_steps += u64::from(self.is_stiff);
        state.work += 64 + 8 * self.field().size();
        Ok(())
    }

    /// Puts the variables at a time on the run's clock into `variables`.
    fn read(&mut self, time: f64) {
        self.read_at(if time >= self.end {
            self.step.end
        } else {
            time - self.shared.origin.get()
        });
    }

    /// The same for a time on the solver's clock.
    fn read_at(&mut self, time: f64) {
        // Before the first step, `variables` still hold the start.
        if self.step.end > 0.0
            && let Some(method) = &self.methods[usize::from(self.is_stiff)]
            && method.read(time.clamp(self.step.start, self.step.end), &mut self.variables).is_err()
        {
            _ = method.read(self.step.end, &mut self.variables);
        }
    }

    /// Puts the variables at a time within the last step into a list of all amounts, just as they
    /// are.
    pub fn read_into(&mut self, amounts: &mut [f64], time: f64) {
        self.read(time);
        for (species, &amount) in self.field().subsystem.species.iter().zip(slice(&self.variables))
        {
            amounts[species.index()] = amount;
        }
    }

    /// Gives the run the amounts at a time within the last step. An undershoot within the
    /// tolerances becomes 0.
    pub fn interpolate(
        &mut self,
        state: &mut ApproximateState,
        time: f64,
    ) -> Result<(), Diagnostic> {
        self.read(time);
        let field = self.shared.field.borrow();
        let variables = slice(&self.variables);
        let mut largest = None;
        for ((&species, &amount), peak) in
            field.subsystem.species.iter().zip(variables).zip(&mut self.peaks)
        {
            *state.amount_mut(species) = amount;
            *peak = peak.max(amount);
            if !(0.0..MAX_AMOUNT).contains(&amount) {
                let largest = *largest.get_or_insert_with(|| {
                    variables.iter().fold(0.0, |most: f64, amount| most.max(amount.abs()))
                });
                // An abundant species must not excuse a rule that overdraws a scarce one.
                let tolerances = self.shared.tolerances.borrow();
                let is_noise = || {
                    let noise = (100.0 * tolerances.at(largest))
                        .min(1e4 * tolerances.at(*peak) + 1e-12 * largest);
                    -amount <= 100.0 * tolerances.at(*peak)
                        || -amount <= noise && !field.is_drained(species)
                };
                if amount.abs() >= MAX_AMOUNT || amount.is_nan() {
                    return Err(self.explain(state, species, "grows without bound"));
                }
                if state.system.is_token(species) {
                    continue;
                }
                if is_noise() {
                    *state.amount_mut(species) = 0.0;
                } else {
                    state.check(species)?;
                }
            }
        }
        Ok(())
    }

    /// The species that holds the solver up, and what it is doing.
    fn busiest(&mut self) -> (SpeciesId, String) {
        self.read(self.end);
        self.shared
            .load(slice(&self.variables), self.step.end)
            .derivative(slice_mut(&mut self.slope));
        let (place, _) = self.fastest_changing();
        let amount = slice(&self.variables)[place];
        let slope = slice(&self.slope)[place];
        let species = self.field().subsystem.species[place];
        (species, format!("is {amount:.3e}, and changes by {slope:.3e} in unit time"))
    }

    fn failure(&mut self, state: &ApproximateState) -> Diagnostic {
        if let Some(Fault { law, rate }) = self.field().fault {
            return state.system.bad_rate(law, rate, self.end);
        }
        let (species, behaviour) = self.busiest();
        self.explain(state, species, &behaviour)
    }

    fn explain(&self, state: &ApproximateState, species: SpeciesId, behaviour: &str) -> Diagnostic {
        let message = format!(
            "at time {}, the ODE solver cannot go on: {} {behaviour}",
            self.end,
            state.system.name(species)
        );
        let cause = "if that amount runs away, or a rate that feeds it jumps back and forth, \
            the model needs changing";
        let remedy = "otherwise try other values of `--rtol` and `--atol`, or `--engine auto`";
        Diagnostic::unplaced(message).help(cause).help(remedy)
    }
}
