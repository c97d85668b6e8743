//! Integrates a subsystem step by step, with dense output.
//!
//! It starts with the explicit method of Tsitouras (2011), and goes over to backward differentiation once stability
//! and not accuracy limits the step. Both are diffsol's.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use diffsol::{
    Bdf, ExplicitRk, FaerContext, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverProblem, OdeSolverStopReason,
    Vector,
};
use self_cell::self_cell;

use super::Field;
use super::adapter::{Equations, Jacobian, Newton, Outcome, Shared, Values, slice, slice_mut};
use crate::engine::approximate::flask::{Flask, SHORTEST_WINDOW};
use crate::model::SpeciesId;
use crate::network::LawId;
use crate::syntax::Diagnostic;

/// Stiffness is measured after this many explicit steps.
const STEPS_PER_TEST: u32 = 8;

/// An explicit step this long, in units of the fastest time scale, is near its limit of stability.
const STIFF_STEP: f64 = 1.2;

/// Restarts closer than this, in the same units, leave a stiff method nothing to gain.
const SHORT_STRETCH: f64 = 30.0;

/// A step with a stale Jacobian is taken again unless it is shorter than this share of the run.
const SHORTEST_RETAKE: f64 = 1e-10;

/// No meaningful amount comes near this.
const MAX_AMOUNT: f64 = 1e100;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerances {
    pub relative: f64,
    pub absolute: f64,
}

impl Tolerances {
    pub fn at(self, amount: f64) -> f64 {
        self.absolute + self.relative * amount.abs()
    }
}

type ExplicitMethod<'a> = ExplicitRk<'a, Equations>;
type StiffMethod<'a> = Bdf<'a, Equations, Newton>;

self_cell!(
    struct Explicit {
        owner: OdeSolverProblem<Equations>,
        #[not_covariant]
        dependent: ExplicitMethod,
    }
);

self_cell!(
    struct Stiff {
        owner: OdeSolverProblem<Equations>,
        #[not_covariant]
        dependent: StiffMethod,
    }
);

/// What both methods can do.
trait Method {
    fn begin(&mut self, variables: &Values, slope: &Values, step: f64);

    /// Takes a step that does not pass `stop`. Gives the new time, the length for the next step, and whether it stopped.
    fn advance(&mut self, stop: f64) -> Outcome<(f64, f64, bool)>;

    fn read(&self, time: f64, out: &mut Values) -> Outcome<()>;
}

fn begin<'a, E: OdeEquations<V = Values, T = f64> + 'a>(
    method: &mut impl OdeSolverMethod<'a, E>,
    variables: &Values,
    slope: &Values,
    step: f64,
    is_stiff: bool,
) {
    let state = method.state_mut();
    state.y.copy_from(variables);
    state.dy.copy_from(slope);
    (*state.t, *state.h) = (0.0, step);
    if is_stiff {
        // Without this, diffsol would keep the Jacobian of the old state. `Field::has_softened` tells the harm.
        method.set_state(method.state_clone());
    }
}

fn advance<'a, E: OdeEquations<V = Values, T = f64> + 'a>(
    method: &mut impl OdeSolverMethod<'a, E>,
    stop: f64,
) -> Outcome<(f64, f64, bool)> {
    // It refuses a stop that it has reached within rounding.
    let has_stopped = method.set_stop_time(stop).is_err() || method.step()? == OdeSolverStopReason::TstopReached;
    Ok((method.state().t, method.state().h, has_stopped))
}

macro_rules! methods {
    ($($cell:ty: $is_stiff:literal),*) => {$(
        impl Method for $cell {
            fn begin(&mut self, variables: &Values, slope: &Values, step: f64) {
                self.with_dependent_mut(|_, method| begin(method, variables, slope, step, $is_stiff));
            }

            fn advance(&mut self, stop: f64) -> Outcome<(f64, f64, bool)> {
                self.with_dependent_mut(|_, method| advance(method, stop))
            }

            fn read(&self, time: f64, out: &mut Values) -> Outcome<()> {
                self.with_dependent(|_, method| method.interpolate_inplace(time, out))
            }
        }
    )*};
}
methods!(Explicit: false, Stiff: true);

pub(crate) struct Solver {
    shared: Rc<Shared>,
    /// The explicit one and the stiff one, each made when it is first needed.
    methods: [Option<Box<dyn Method>>; 2],
    is_stiff: bool,
    /// The last step on the solver's own clock, and the length for the next.
    step: (f64, f64),
    next_length: f64,
    /// Where the last step ends on the run's clock. Dense output reaches that far.
    pub end: f64,
    variables: Values,
    slope: Values,
    /// The fastest rate of relaxation, as last measured.
    stiffness: f64,
    /// Explicit steps since then, and how many measurements in a row have found the problem stiff.
    untested: u32,
    suspicions: u32,
    /// A running mean of the time between restarts.
    stretch: f64,
    /// The laws, fast or slow, whose rate reads a variable, and the amounts at the start of the step.
    readers: Rc<[LawId]>,
    before: Vec<f64>,
    /// The greatest amount that each variable has been seen to have.
    peaks: Vec<f64>,
}

impl Solver {
    /// It must be restarted before its first step.
    pub fn new(field: Field, tolerances: Tolerances) -> Self {
        let context = FaerContext::default();
        let variables = Values::zeros(field.subsystem.species.len(), context);
        let (origin, last) = (Cell::new(0.0), Cell::new(f64::INFINITY));
        let mut readers: Vec<_> =
            field.subsystem.species.iter().flat_map(|&each| &field.system.law_readers[each]).copied().collect();
        readers.sort_unstable();
        readers.dedup();
        Self {
            readers: readers.into(),
            before: Vec::new(),
            peaks: vec![0.0; field.subsystem.species.len()],
            shared: Rc::new(Shared { field: RefCell::new(field), tolerances, origin, last, context }),
            methods: [None, None],
            is_stiff: false,
            step: (0.0, 0.0),
            next_length: f64::INFINITY,
            end: f64::NEG_INFINITY,
            slope: variables.clone(),
            variables,
            stiffness: f64::NAN,
            untested: 0,
            suspicions: 0,
            stretch: f64::INFINITY,
        }
    }

    /// Lets the next step see a new amount of a species that is no variable.
    pub fn set_parameter(&mut self, species: SpeciesId, amount: f64) {
        self.shared.field.borrow_mut().amounts[species.index()] = amount;
    }

    /// Goes on from the flask's state. `is_disturbed` says that more than its amounts may have changed.
    pub fn restart(&mut self, flask: &mut Flask, is_disturbed: bool) -> Result<(), Diagnostic> {
        let mut field = self.shared.field.borrow_mut();
        field.amounts.copy_from_slice(flask.amounts());
        slice_mut(&mut self.variables).iter_mut().zip(field.variables()).for_each(|(entry, amount)| *entry = amount);
        if is_disturbed {
            field.adopt_settings(flask);
            self.stiffness = f64::NAN;
        }
        drop(field);
        if self.end.is_finite() {
            let length = flask.now() - self.shared.origin.get();
            self.stretch = if self.stretch.is_finite() { 0.8 * self.stretch + 0.2 * length } else { length };
            flask.report.restarts += 1;
        }
        if self.is_stiff && self.stretch * self.stiffness < SHORT_STRETCH {
            (self.is_stiff, self.next_length) = (false, self.next_length.min(1.0 / self.stiffness));
        }
        self.begin(flask, flask.now())
    }

    /// Starts a method at `variables`.
    fn begin(&mut self, flask: &Flask, time: f64) -> Result<(), Diagnostic> {
        self.shared.origin.set(time);
        self.shared.last.set(flask.window.jump.next_down().max(time));
        (self.step, self.end) = ((0.0, 0.0), time);
        let mut field = self.shared.load(slice(&self.variables), 0.0);
        field.fault = None;
        field.accept();
        if self.stiffness.is_nan() {
            field.find_fault();
            self.stiffness = field.stiffness();
            self.next_length = self.next_length.min(0.1 / self.stiffness).min(1e-3 * flask.duration());
        }
        field.derivative(slice_mut(&mut self.slope));
        if let Some((law, rate)) = field.fault {
            return Err(flask.system.bad_rate(law, rate, time));
        }
        drop(field);
        if self.is_stiff {
            // It starts at first order, where the error is about half the step squared times the second derivative.
            self.next_length = self.next_length.min(1.0 / (self.stiffness * self.most_hurried().1).sqrt());
        }
        self.next_length = self.next_length.max(1e-100 * flask.duration());
        let method = match self.methods[usize::from(self.is_stiff)].take() {
            Some(method) => method,
            None => self.make().map_err(|_| self.failure(flask))?,
        };
        self.methods[usize::from(self.is_stiff)].insert(method).begin(&self.variables, &self.slope, self.next_length);
        Ok(())
    }

    fn make(&self) -> Outcome<Box<dyn Method>> {
        let Tolerances { relative, absolute } = self.shared.tolerances;
        let mut problem = OdeBuilder::<Jacobian>::new()
            .rtol(relative)
            .atol([absolute])
            .build_from_eqn(Equations(self.shared.clone()))?;
        let options = &mut problem.ode_options;
        (options.max_number_timesteps, options.min_timestep) = (usize::MAX, f64::MIN_POSITIVE);
        (options.max_error_test_failures, options.max_nonlinear_solver_failures) = (100, 100);
        (options.max_timestep_growth, options.min_timestep_shrink) = (Some(8.0), Some(0.2));
        Ok(if self.is_stiff {
            options.min_timestep_growth = Some(1.4);
            let start = |problem: &'_ OdeSolverProblem<Equations>| diffsol::OdeSolverState::new(problem, 1);
            Box::new(Stiff::try_new(problem, |problem| Bdf::new(problem, start(problem)?, Newton::new(&self.shared)))?)
        } else {
            Box::new(Explicit::try_new(problem, |problem| problem.tsit45())?)
        })
    }

    /// The variable whose slope is largest for its tolerance, and that ratio.
    fn most_hurried(&self) -> (usize, f64) {
        let ratios = slice(&self.slope)
            .iter()
            .zip(slice(&self.variables))
            .map(|(slope, &amount)| slope.abs() / self.shared.tolerances.at(amount));
        ratios.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 0.0))
    }

    /// Takes a step, which ends no later than the flask's window.
    pub fn step(&mut self, flask: &mut Flask) -> Result<(), Diagnostic> {
        if !self.is_stiff && self.untested >= STEPS_PER_TEST && self.step.1 > 0.0 {
            self.untested = 0;
            let stiffness = self.load_end().stiffness();
            self.stiffness = stiffness;
            let is_suspect =
                self.next_length * self.stiffness > STIFF_STEP && self.stretch * self.stiffness > 2.0 * SHORT_STRETCH;
            self.suspicions = if is_suspect { self.suspicions + 1 } else { 0 };
            if self.suspicions >= 2 && (flask.span.1 - self.end) * self.stiffness > 10.0 * SHORT_STRETCH {
                (self.is_stiff, self.suspicions) = (true, 0);
                self.begin(flask, self.end)?;
            }
        }
        let (start, mut stop) = (self.end, flask.window.end);
        let may_soften = self.is_stiff && !self.shared.field.borrow().subsystem.varying.is_empty();
        if self.readers.is_empty() && !may_soften {
            return self.step_to(flask, stop);
        }
        let mut before = std::mem::take(&mut self.before);
        before.clone_from(&self.load_end().amounts);
        self.peaks.iter_mut().zip(slice(&self.variables)).for_each(|(peak, &amount)| *peak = peak.max(amount));
        loop {
            self.step_to(flask, stop)?;
            // The error estimate sees a rate only where it samples it, so a narrow peak takes a shorter step.
            let (readers, length) = (self.readers.clone(), self.end - start);
            let mut field = self.load_end();
            let is_too_long = length > SHORTEST_WINDOW * flask.duration() && field.hides_peak(&before, &readers)
                || may_soften && length > SHORTEST_RETAKE * flask.duration() && field.has_softened(length);
            drop(field);
            if !is_too_long {
                self.before = before;
                return Ok(());
            }
            stop = start + 0.4 * (self.end - start);
            let species = self.shared.field.borrow().subsystem.clone();
            slice_mut(&mut self.variables)
                .iter_mut()
                .zip(&species.species)
                .for_each(|(entry, each)| *entry = before[each.index()]);
            self.begin(flask, start)?;
        }
    }

    fn load_end(&mut self) -> std::cell::RefMut<'_, Field> {
        self.read(self.end);
        let mut field = self.shared.load(slice(&self.variables), self.step.1);
        field.accept();
        field
    }

    fn step_to(&mut self, flask: &mut Flask, stop: f64) -> Result<(), Diagnostic> {
        let origin = self.shared.origin.get();
        self.shared.field.borrow_mut().fault = None;
        let method = self.methods[usize::from(self.is_stiff)].as_mut();
        match method.map(|method| method.advance(stop - origin)) {
            Some(Ok((time, length, has_stopped))) if has_stopped || time - self.step.1 > 4.0 * f64::EPSILON * time => {
                if time > self.step.1 {
                    self.step = (self.step.1, time);
                }
                (self.end, self.next_length) = (if has_stopped { stop } else { stop.min(origin + time) }, length);
            }
            _ => return Err(self.failure(flask)),
        }
        self.untested += 1;
        self.stretch = self.stretch.max(self.step.1);
        flask.report.steps += 1;
        flask.report.stiff_steps += u64::from(self.is_stiff);
        Ok(())
    }

    fn read(&mut self, time: f64) {
        // Before the first step, `variables` still hold the start.
        if let Some(method) = self.methods[usize::from(self.is_stiff)].as_ref().filter(|_| self.step.1 > 0.0) {
            let time = if time >= self.end {
                self.step.1
            } else {
                (time - self.shared.origin.get()).clamp(self.step.0, self.step.1)
            };
            if method.read(time, &mut self.variables).is_err() {
                _ = method.read(self.step.1, &mut self.variables);
            }
        }
    }

    /// Gives the flask the amounts at a time within the last step. An undershoot within the tolerances becomes 0.
    pub fn interpolate(&mut self, flask: &mut Flask, time: f64) -> Result<(), Diagnostic> {
        self.read(time);
        let (field, variables) = (self.shared.field.borrow(), slice(&self.variables));
        let mut largest = None;
        for ((&species, &amount), peak) in field.subsystem.species.iter().zip(variables).zip(&mut self.peaks) {
            (*flask.amount_mut(species), *peak) = (amount, peak.max(amount));
            if !(0.0..MAX_AMOUNT).contains(&amount) {
                let largest = *largest
                    .get_or_insert_with(|| variables.iter().fold(0.0, |most: f64, amount| most.max(amount.abs())));
                // An abundant species must not excuse a rule that overdraws a scarce one.
                let tolerances = self.shared.tolerances;
                let noise = (100.0 * tolerances.at(largest)).min(1e4 * tolerances.at(*peak) + 1e-12 * largest);
                match amount {
                    _ if amount.abs() >= MAX_AMOUNT || amount.is_nan() => {
                        return Err(self.explain(flask, species, "grows without bound"));
                    }
                    _ if flask.system.is_token(species) => {}
                    _ if -amount <= noise => *flask.amount_mut(species) = 0.0,
                    _ => flask.check(species)?,
                }
            }
        }
        Ok(())
    }

    fn failure(&mut self, flask: &Flask) -> Diagnostic {
        if let Some((law, rate)) = self.shared.field.borrow().fault {
            return flask.system.bad_rate(law, rate, self.end);
        }
        self.read(self.end);
        self.shared.load(slice(&self.variables), self.step.1).derivative(slice_mut(&mut self.slope));
        let place = self.most_hurried().0;
        let state = format!(
            "is {:.3e}, and changes by {:.3e} in unit time",
            slice(&self.variables)[place],
            slice(&self.slope)[place]
        );
        self.explain(flask, self.shared.field.borrow().subsystem.species[place], &state)
    }

    fn explain(&self, flask: &Flask, species: SpeciesId, state: &str) -> Diagnostic {
        let message =
            format!("at time {}, the ODE solver cannot go on: {} {state}", self.end, flask.system.name(species));
        Diagnostic::unplaced(message)
            .help("if that amount runs away, or a rate that feeds it jumps back and forth, the model needs changing")
            .help("otherwise try other values of `--rtol` and `--atol`, or `--engine auto`")
    }
}
