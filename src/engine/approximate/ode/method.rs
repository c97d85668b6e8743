//! The explicit method of Tsitouras (2011) and backward differentiation, both diffsol's, behind one
//! trait.

use std::rc::Rc;

use diffsol::{
    Bdf, ExplicitRk, OdeBuilder, OdeEquations, OdeSolverMethod, OdeSolverProblem,
    OdeSolverStopReason, Vector,
};
use self_cell::self_cell;

use super::adapter::{Equations, Jacobian, Newton, Outcome, Shared, Values};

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

/// Where a step has led.
pub(super) struct Step {
    pub end: f64,
    pub next_length: f64,
    /// It ends at the time that it was not to pass.
    pub has_stopped: bool,
}

/// What both methods can do.
pub(super) trait Method {
    fn begin(&mut self, variables: &Values, slope: &Values, step: f64);

    /// Takes a step that does not pass `stop`.
    fn advance(&mut self, stop: f64) -> Outcome<Step>;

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
    *state.t = 0.0;
    *state.h = step;
    if is_stiff {
        // Without this, diffsol would keep the Jacobian of the old state.
        // `VectorField::has_softened` tells the harm.
        method.set_state(method.state_clone());
    }
}

fn advance<'a, E: OdeEquations<V = Values, T = f64> + 'a>(
    method: &mut impl OdeSolverMethod<'a, E>,
    stop: f64,
) -> Outcome<Step> {
    // It refuses a stop that it has reached within rounding.
    let has_stopped =
        method.set_stop_time(stop).is_err() || method.step()? == OdeSolverStopReason::TstopReached;
    Ok(Step { end: method.state().t, next_length: method.state().h, has_stopped })
}

macro_rules! methods {
    ($($cell:ty: $is_stiff:literal),*) => {$(
        impl Method for $cell {
            fn begin(&mut self, variables: &Values, slope: &Values, step: f64) {
                self.with_dependent_mut(|_, method| begin(method, variables, slope, step, $is_stiff));
            }

            fn advance(&mut self, stop: f64) -> Outcome<Step> {
                self.with_dependent_mut(|_, method| advance(method, stop))
            }

            fn read(&self, time: f64, out: &mut Values) -> Outcome<()> {
                self.with_dependent(|_, method| method.interpolate_inplace(time, out))
            }
        }
    )*};
}
methods!(Explicit: false, Stiff: true);

pub(super) fn make(shared: &Rc<Shared>, is_stiff: bool) -> Outcome<Box<dyn Method>> {
    let tolerances = shared.tolerances.borrow().clone();
    let mut problem = OdeBuilder::<Jacobian>::new()
        .rtol(tolerances.relative)
        .atol(tolerances.floors)
        .build_from_eqn(Equations(shared.clone()))?;
    let options = &mut problem.ode_options;
    options.max_number_timesteps = usize::MAX;
    options.min_timestep = f64::MIN_POSITIVE;
    options.max_error_test_failures = 100;
    options.max_nonlinear_solver_failures = 100;
    options.max_timestep_growth = Some(8.0);
    options.min_timestep_shrink = Some(0.2);
    Ok(if is_stiff {
        options.min_timestep_growth = Some(1.4);
        let start =
            |problem: &'_ OdeSolverProblem<Equations>| diffsol::OdeSolverState::new(problem, 1);
        Box::new(Stiff::try_new(problem, |problem| {
            Bdf::new(problem, start(problem)?, Newton::new(shared))
        })?)
    } else {
        Box::new(Explicit::try_new(problem, |problem| problem.tsit45())?)
    })
}
