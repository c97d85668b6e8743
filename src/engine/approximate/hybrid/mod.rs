//! Rate equations for the fast reactions, and single firings of the slow ones. With no slow
//! reaction it is the ODE engine.
//!
//! `Hybrid::run` is the loop. It reviews which reactions are fast (`partition`, `regime`). It lets
//! the solver step ahead, and finds how far into that step the slow weights hold and no condition
//! changes (`lookahead`). It then draws slow firings up to there (`firing`), and starts over.
//!
//! The default is the improved HRSSA of Herajy and Heiner (2018). The other methods differ from it
//! in three ways only: how long the weights of slow reactions hold, how a firing's time follows
//! from them, and what restarts the solver.

mod bands;
mod firing;
mod lookahead;
mod partition;
mod regime;
mod thresholds;
mod whole_amounts;

use super::noise::Omission;
use super::ode::Tolerances;
use super::sampler::{Sampler, TimedRates};
use super::state::ApproximateState;

use super::{HybridMethod, Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::syntax::Diagnostic;
use lookahead::{Crossings, Obstacle};
use regime::Regime;
use thresholds::Thresholds;

/// The half-width of a fluctuation interval, and of the band within which the methods without
/// rejection trust their weights.
const MARGIN: f64 = 0.1;
const BAND: f64 = 0.02;

/// A species that fast reactions only read restarts the solver once it has changed by this share.
const ABRUPT: f64 = 0.01;

pub(super) struct Hybrid<'a> {
    plan: &'a Plan,
    method: HybridMethod,
    /// Absent while no reaction is fast.
    regime: Option<Regime>,
    sampler: Sampler,
    thresholds: Thresholds,
    /// The partition has made even quiet reactions fast, because they are too many to fire singly.
    is_coarse: bool,
    is_disturbed: bool,
    must_restart: bool,
    /// The solver was made while nothing was there and nothing happened, so its tolerances are a
    /// guess.
    lacks_scale: bool,
    /// What is left of a unit exponential, which the slow weights use up over time.
    hazard: f64,
    /// Until then the solver's step and the weights hold, and no threshold is crossed.
    clear_until: f64,
    obstacle: Obstacle,
    /// The time of the fast amounts that the run holds.
    synced: f64,
    /// The work since the partition was last reviewed.
    unreviewed: usize,
    crossings: Crossings,
}

impl<'a> Hybrid<'a> {
    pub fn new(plan: &'a Plan, state: &mut ApproximateState) -> Self {
        let method = plan.hybrid_method();
        let rejects = matches!(method, HybridMethod::Ihrssa | HybridMethod::Hrssa);
        let margin = if rejects { MARGIN } else { 0.0 };
        let holds_weights = matches!(method, HybridMethod::Accelerated | HybridMethod::Stepped);
        let timed_rates = if holds_weights { TimedRates::Held } else { TimedRates::Followed };
        let mut sampler = Sampler::new(state, margin, timed_rates);
        sampler.looks_ahead = holds_weights;
        if let Some(fast) = &plan.fast {
            let system = state.system;
            state
                .windowed
                .retain(|&law| system.members(law).any(|id| fast.get(id) == Some(&false)));
        }
        Self {
            plan,
            method,
            regime: None,
            sampler,
            thresholds: Thresholds::new(state),
            is_coarse: false,
            is_disturbed: true,
            must_restart: false,
            lacks_scale: false,
            hazard: f64::NAN,
            clear_until: f64::NEG_INFINITY,
            obstacle: Obstacle::None,
            synced: f64::NAN,
            unreviewed: 0,
            crossings: Crossings::NONE,
        }
    }

    fn tolerances(&mut self, state: &mut ApproximateState, variables: usize) -> Tolerances {
        // Amounts may be concentrations, so the least of them sets the scale. A hybrid run neglects
        // far more noise than this.
        let least = state
            .amounts()
            .iter()
            .filter(|&&amount| amount > 0.0)
            .fold(1.0f64, |least, amount| amount.min(least));
        // If they start from nothing, what the busiest reaction makes does.
        let busiest = state
            .system
            .reaction_ids()
            .filter_map(|id| state.propensity(id).ok())
            .fold(0.0, f64::max)
            * state.duration();
        let least = if busiest > 0.0 { busiest.min(least) } else { least };
        let least = match &state.system.network.least_amount {
            Some(amount) => state.species_state.scope().value(amount).min(least),
            None => least,
        };
        self.lacks_scale = self.plan.scheme == Scheme::Ode
            && busiest == 0.0
            && state.amounts()[..state.system.size].iter().all(|&amount| amount == 0.0);
        let (relative, absolute) = if self.plan.scheme == Scheme::Ode {
            (1e-7, 1e-9 * least.max(1e-30))
        } else {
            (1e-4, 1e-3)
        };
        let settings = &self.plan.settings;
        Tolerances::new(
            settings.rtol.unwrap_or(relative),
            settings.atol.unwrap_or(absolute),
            variables,
        )
    }

    /// Gives the run the fast amounts of a time within the solver's last step.
    fn sync(&mut self, state: &mut ApproximateState, time: f64) -> Result<(), Diagnostic> {
        let Some(regime) = &mut self.regime else { return Ok(()) };
        if self.synced == time {
            return Ok(());
        }
        self.synced = time;
        regime.solver.interpolate(state, time)
    }

    /// Asks for a new look ahead.
    fn interrupt(&mut self) {
        self.clear_until = f64::NEG_INFINITY;
        self.obstacle = Obstacle::None;
    }

    /// The same, from a solver that starts afresh.
    fn interrupt_solver(&mut self) {
        self.interrupt();
        self.must_restart = true;
    }

    /// The share by which time may change a rate within a window.
    fn steadiness(&self) -> f64 {
        if matches!(self.method, HybridMethod::Accelerated | HybridMethod::Stepped) {
            BAND
        } else {
            0.7
        }
    }

    /// Whether every slow firing restarts the solver.
    fn always_restarts(&self) -> bool {
        !matches!(self.method, HybridMethod::Ihrssa | HybridMethod::Accelerated)
    }

    fn open_window(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        let has_jumped = state.now() >= state.window.jump;
        // The solver may already have stepped past the end of a shorter window.
        self.must_restart |= has_jumped || state.now() < state.window.end;
        self.sync(state, state.now())?;
        state.open_window(self.steadiness());
        self.is_disturbed |= has_jumped && self.lacks_scale;
        self.clear_until = self.clear_until.min(state.now());
        self.sampler.reweigh_laws(state, &state.system.timed)
    }

    /// Gives the audit a sample. The amounts must be those of the present.
    fn show_audit(&self, state: &mut ApproximateState) {
        let Some(audit) = &mut state.audit else { return };
        // A switch that holds an amount in place holds its noise too, which no linearisation sees.
        if self.regime.as_ref().is_some_and(|regime| regime.solver.field().is_sliding()) {
            audit.forget_after_next_sample();
        }
        state.sample_audit();
    }

    fn run(&mut self, state: &mut ApproximateState, goal: Goal) -> Result<Stop, Diagnostic> {
        loop {
            state.work += 32;
            let now = state.now();
            if now >= self.clear_until && self.pass_obstacle(state)? {
                return Ok(Stop::Event);
            }
            if now >= goal.time {
                return Ok(Stop::Time);
            }
            if state.gives_way || state.is_due_to_pause() {
                return Ok(Stop::Pause);
            }
            if state.needs_window(self.steadiness()) {
                self.open_window(state)?;
            }
            if self.is_disturbed || self.is_review_due(state) {
                self.sync(state, now)?;
                self.show_audit(state);
                self.review(state)?;
            }
            if state.gives_way {
                continue;
            }
            if now >= self.clear_until {
                self.look_ahead(state, goal.watch)?;
                continue;
            }
            let until = goal.time.min(self.clear_until);
            let candidate = self.next_candidate(state, until)?;
            state.set_time(candidate.unwrap_or(until));
            if candidate.is_some() && self.try_firing(state)? && goal.watch {
                // The firing may have moved the next crossing.
                self.interrupt();
                return Ok(Stop::Event);
            }
        }
    }
}

impl<'a> Stepper<'a> for Hybrid<'a> {
    fn advance(
        &mut self,
        state: &mut ApproximateState<'a>,
        goal: Goal,
    ) -> Result<Stop, Diagnostic> {
        if self.hazard.is_nan() {
            self.hazard = state.random().exponential();
        }
        if self.is_disturbed {
            // The run's amounts are newer than the solver's.
            self.synced = state.now();
        }
        let stop = self.run(state, goal)?;
        self.sync(state, state.now())?;
        Ok(stop)
    }

    fn omission(&self) -> Option<Omission> {
        let is_slow = &self.sampler.is_member;
        (self.plan.scheme == Scheme::Hybrid)
            .then(|| Omission::Fast { is_slow: is_slow.clone(), averages_ways: false })
    }

    fn disturb(&mut self, state: &mut ApproximateState<'a>) {
        self.thresholds.adopt_settings(state);
        self.is_disturbed = true;
        self.interrupt_solver();
    }
}
