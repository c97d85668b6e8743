//! Rate equations for the fast reactions, and single firings of the slow ones. With no slow reaction it is the ODE engine.
//!
//! `Hybrid::run` is the loop. It reviews which reactions are fast (`partition`, `regime`). It lets the solver step
//! ahead, and finds how far into that step the slow weights hold and no condition changes (`lookahead`). It then draws
//! slow firings up to there (`firing`), and starts over.
//!
//! The default is the improved HRSSA of Herajy and Heiner (2018). The other methods differ from it in three ways
//! only: how long the weights of slow reactions hold, how a firing's time follows from them, and what restarts the solver.

mod bands;
mod partition;
mod regime;
mod thresholds;
mod whole_amounts;

use super::noise::Omission;
use super::ode::Tolerances;
use super::sampler::{Sampler, TimedRates};
use super::state::ApproximateState;
use super::system::ReactionId;
use super::{HybridMethod, Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::model::expr::Interval;
use crate::syntax::Diagnostic;
use regime::{Regime, Role};
use thresholds::Thresholds;

/// The half-width of a fluctuation interval, and of the band within which the methods without rejection trust their weights.
const MARGIN: f64 = 0.1;
const BAND: f64 = 0.02;

/// A species that fast reactions only read restarts the solver once it has changed by this share.
const ABRUPT: f64 = 0.01;

/// The most crossings of a condition's threshold while the clock all but stands still.
const MOST_CROSSINGS: u32 = 10_000;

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
    /// The solver was made while nothing was there and nothing happened, so its tolerances are a guess.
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

/// Crossings of a condition's threshold that follow each other closely.
struct Crossings {
    /// The time of the first.
    since: f64,
    count: u32,
}

impl Crossings {
    /// Fails once there have been too many in next to no time.
    fn note(&mut self, now: f64, duration: f64) -> Result<(), Diagnostic> {
        if now - self.since <= 1e-6 * duration {
            self.count += 1;
        } else {
            *self = Self { since: now, count: 0 };
        }
        if self.count == MOST_CROSSINGS {
            let message =
                format!("at time {now}, interventions keep pushing an amount back and forth across a threshold");
            let help = "leave a gap between the threshold that turns something on and the one that turns it off";
            return Err(Diagnostic::unplaced(message).help(help));
        }
        Ok(())
    }
}

/// What happens at `clear_until`.
#[derive(Clone, Copy, PartialEq)]
enum Obstacle {
    None,
    /// By this later time, an interface species has left its interval.
    Exit(f64),
    Grid,
    Threshold,
}

/// Two times, between which a watched species leaves its interval or its band.
struct Exit {
    inside: f64,
    outside: f64,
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
            state.windowed.retain(|&law| system.members(law).any(|id| fast.get(id) == Some(&false)));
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
            crossings: Crossings { since: f64::NAN, count: 0 },
        }
    }

    fn tolerances(&mut self, state: &mut ApproximateState, variables: usize) -> Tolerances {
        // Amounts may be concentrations, so the least of them sets the scale. A hybrid run neglects far more noise than this.
        let least =
            state.amounts().iter().filter(|&&amount| amount > 0.0).fold(1.0f64, |least, amount| amount.min(least));
        // If they start from nothing, what the busiest reaction makes does.
        let busiest = state.system.reaction_ids().filter_map(|id| state.propensity(id).ok()).fold(0.0, f64::max)
            * state.duration();
        let least = if busiest > 0.0 { busiest.min(least) } else { least };
        let least = match &state.system.network.least_amount {
            Some(amount) => state.species_state.scope().value(amount).min(least),
            None => least,
        };
        self.lacks_scale = self.plan.scheme == Scheme::Ode
            && busiest == 0.0
            && state.amounts()[..state.system.size].iter().all(|&amount| amount == 0.0);
        let (relative, absolute) =
            if self.plan.scheme == Scheme::Ode { (1e-7, 1e-9 * least.max(1e-30)) } else { (1e-4, 1e-3) };
        let settings = &self.plan.settings;
        Tolerances::new(settings.rtol.unwrap_or(relative), settings.atol.unwrap_or(absolute), variables)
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
        if matches!(self.method, HybridMethod::Accelerated | HybridMethod::Stepped) { BAND } else { 0.7 }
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

    /// Makes the slow weights hold for the interface species as they are now, and as they will be at `later`.
    fn renew(&mut self, state: &mut ApproximateState, later: f64) -> Result<(), Diagnostic> {
        let Some(watched) = self.regime.as_ref().map(|regime| regime.watched.clone()) else { return Ok(()) };
        let amounts =
            |state: &ApproximateState| -> Vec<_> { watched.iter().map(|&species| state.amount(species)).collect() };
        self.sync(state, later)?;
        let ahead = amounts(state);
        self.sync(state, state.now())?;
        let regime = self.regime.as_mut().expect("some reactions are fast");
        let mut moved = Vec::<SpeciesId>::new();
        for (place, &species) in watched.iter().enumerate() {
            let now = state.amount(species);
            let ahead = ahead[place];
            let least = now.min(ahead);
            let most = now.max(ahead);
            match self.method {
                HybridMethod::Ihrssa if self.sampler.holds(species, least) && self.sampler.holds(species, most) => {
                    continue;
                }
                // The extra molecule keeps a small amount from needing ever narrower intervals.
                HybridMethod::Ihrssa | HybridMethod::Hrssa => {
                    self.sampler.enclose(species, least - least.abs().min(1.0), most + 1.0);
                }
                HybridMethod::HaseltineRawlings => {
                    self.sampler.enclose(species, 0.5 * (now + ahead), 0.5 * (now + ahead))
                }
                // A weight held at the near edge of the band would lag, so it leads by half of the move that is expected.
                HybridMethod::Accelerated | HybridMethod::Stepped => {
                    let band = regime.bands[place];
                    let reach = bands::half_width(state, &self.sampler, species);
                    let last_move = if band.width() > 0.0 { now - 0.5 * (band.low + band.high) } else { 0.0 };
                    let held = 0.5 * (now + ahead + last_move.clamp(-reach, reach));
                    self.sampler.enclose(species, held, held);
                    regime.bands[place] = Interval::new(least - reach, most + reach);
                }
            }
            moved.push(species);
        }
        if self.method == HybridMethod::Hrssa {
            self.sampler.reweigh_all(state)
        } else {
            self.sampler.reweigh_readers(state, &moved)
        }
    }

    fn is_inside(&mut self, state: &mut ApproximateState, time: f64) -> Result<bool, Diagnostic> {
        self.sync(state, time)?;
        let holds = |(&species, band): (&SpeciesId, &Interval)| match self.method {
            HybridMethod::Ihrssa | HybridMethod::Hrssa => self.sampler.holds(species, state.amount(species)),
            _ => band.holds(state.amount(species)),
        };
        Ok(self.regime.iter().flat_map(|regime| regime.watched.iter().zip(&regime.bands)).all(holds))
    }

    /// Brackets the first time before `clear_until` at which a watched species leaves its interval or its band.
    fn first_exit(&mut self, state: &mut ApproximateState) -> Result<Option<Exit>, Diagnostic> {
        let now = state.now();
        if self.method == HybridMethod::HaseltineRawlings {
            self.centre_bands(state)?;
        }
        let mut inside = now;
        for mut outside in [0.5 * (now + self.clear_until), self.clear_until] {
            if self.is_inside(state, outside)? {
                inside = outside;
                continue;
            }
            if inside == now && !self.is_inside(state, now)? {
                return Ok(Some(Exit { inside: now, outside: now.next_up().min(outside) }));
            }
            // The next interval reaches to `outside`, so that must not lie far beyond the edge.
            for _ in 0..60 {
                let middle = 0.5 * (inside + outside);
                if 8.0 * (outside - inside) <= outside - now || middle <= inside || middle >= outside {
                    break;
                }
                if self.is_inside(state, middle)? {
                    inside = middle;
                } else {
                    outside = middle;
                }
            }
            return Ok(Some(Exit { inside, outside }));
        }
        Ok(None)
    }

    /// For the method that follows the propensities, a band only limits the stretch that one quadrature covers.
    fn centre_bands(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        self.sync(state, state.now())?;
        let regime = self.regime.as_mut().expect("some reactions are fast");
        for (&species, band) in regime.watched.iter().zip(&mut regime.bands) {
            let reach = bands::half_width(state, &self.sampler, species);
            *band = Interval::new(state.amount(species) - reach, state.amount(species) + reach);
        }
        Ok(())
    }

    /// Finds how far the clock can go from here with nothing but slow firings.
    fn look_ahead(&mut self, state: &mut ApproximateState, watches: bool) -> Result<(), Diagnostic> {
        let now = state.now();
        let Some(regime) = &mut self.regime else {
            self.clear_until = state.window.end;
            return Ok(());
        };
        if self.must_restart || regime.solver.end <= now {
            self.sync(state, now)?;
            self.unreviewed += 16 + state.system.reaction_count / 4;
            self.show_audit(state);
            if self.review(state)? {
                return Ok(());
            }
        }
        let regime = self.regime.as_mut().expect("the review has kept the partition");
        if self.must_restart {
            self.must_restart = false;
            regime.restart(state, false)?;
        }
        if regime.solver.end <= now {
            // Steps too short for the run's clock go by unseen.
            regime.solver.step(state)?;
            self.synced = f64::NAN;
        }
        self.clear_until = regime.solver.end;
        self.obstacle = Obstacle::None;
        if !regime.watched.is_empty() {
            self.stop_where_weights_expire(state)?;
        }
        if watches && self.clear_until > now {
            self.stop_at_threshold(state)?;
        }
        Ok(())
    }

    /// Brings `clear_until` forward to where the slow weights no longer hold.
    fn stop_where_weights_expire(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        if self.method == HybridMethod::Stepped {
            let now = state.now();
            let step = self.plan.settings.step.unwrap_or(1e-3 * state.duration());
            let grid = state.start + step * (((now - state.start) / step + 1e-9).floor() + 1.0);
            if grid <= self.clear_until {
                self.clear_until = grid.max(now.next_up());
                self.obstacle = Obstacle::Grid;
            }
        }
        if let Some(Exit { inside, outside }) = self.first_exit(state)? {
            // The bands of Haseltine and Rawlings are centred afresh, so they must be left to make headway.
            self.clear_until = if self.method == HybridMethod::HaseltineRawlings { outside } else { inside };
            self.obstacle = Obstacle::Exit(outside);
        }
        state.work += 16 * state.system.size;
        Ok(())
    }

    /// Brings `clear_until` forward to where a comparison in some condition changes.
    fn stop_at_threshold(&mut self, state: &mut ApproximateState) -> Result<(), Diagnostic> {
        self.sync(state, state.now())?;
        let regime = self.regime.as_mut().expect("some reactions are fast");
        if let Some(crossing) = self.thresholds.first_crossing(state, &mut regime.solver, self.clear_until) {
            self.clear_until = crossing;
            self.obstacle = Obstacle::Threshold;
        }
        Ok(())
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

    /// Deals with what `look_ahead` saw coming. True if a condition may have changed.
    fn pass_obstacle(&mut self, state: &mut ApproximateState) -> Result<bool, Diagnostic> {
        let now = state.now();
        let obstacle = self.obstacle;
        self.obstacle = Obstacle::None;
        match obstacle {
            Obstacle::None => {}
            Obstacle::Grid => self.renew(state, now)?,
            Obstacle::Exit(outside) => {
                self.renew(state, outside)?;
                self.must_restart |= self.method == HybridMethod::Hrssa;
            }
            Obstacle::Threshold => {
                self.crossings.note(now, state.duration())?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The sum of the slow weights at a time ahead, which for Haseltine and Rawlings are the propensities.
    fn weigh_at(&mut self, state: &mut ApproximateState, time: f64) -> Result<f64, Diagnostic> {
        let now = state.now();
        state.set_time(time);
        self.renew(state, time)?;
        self.sampler.reweigh_laws(state, &state.system.timed)?;
        state.set_time(now);
        Ok(self.sampler.total())
    }

    /// The time of the next candidate, if it comes by `until`. The hazard is used up to then.
    fn next_candidate(&mut self, state: &mut ApproximateState, until: f64) -> Result<Option<f64>, Diagnostic> {
        let now = state.now();
        let length = until - state.now();
        let is_curved =
            self.regime.as_ref().is_some_and(|regime| !regime.watched.is_empty()) || !state.system.timed.is_empty();
        if self.method != HybridMethod::HaseltineRawlings || !is_curved {
            let total = self.sampler.total();
            let hazard = self.hazard;
            self.hazard -= total * length;
            return Ok((self.hazard < 0.0).then(|| until.min(now + hazard / total)));
        }
        // The jump equation, by Simpson's rule: the integral of the parabola through three totals.
        let start = self.weigh_at(state, now)?;
        let middle = self.weigh_at(state, now + 0.5 * length)?;
        let end = self.weigh_at(state, until)?;
        let linear = 4.0 * middle - 3.0 * start - end;
        let square = 2.0 * (start + end) - 4.0 * middle;
        let integral = |share: f64| length * share * (start + share * (linear / 2.0 + share * square / 3.0));
        if integral(1.0) <= self.hazard {
            self.hazard -= integral(1.0);
            return Ok(None);
        }
        // Bisection finds the share of the way at which the hazard is used up.
        let mut share = 0.0;
        for halving in 1..45 {
            let further = share + 0.5f64.powi(halving);
            if integral(further) <= self.hazard {
                share = further;
            }
        }
        let time = until.min(now + length * share);
        self.weigh_at(state, time)?;
        Ok(Some(time))
    }

    /// Draws a slow reaction, and says whether it fired.
    fn try_firing(&mut self, state: &mut ApproximateState) -> Result<bool, Diagnostic> {
        self.hazard = state.random().exponential();
        self.unreviewed += 1;
        if self.sampler.total() == 0.0 {
            return Ok(false);
        }
        let reaction = self.sampler.candidate(state);
        let role = self.regime.as_ref().map_or(Role::default(), |regime| regime.roles[reaction]);
        let always_restarts = !matches!(self.method, HybridMethod::Ihrssa | HybridMethod::Accelerated);
        if role.needs_amounts || always_restarts {
            self.sync(state, state.now())?;
        }
        if !self.sampler.accepts(state, reaction)? {
            return Ok(false);
        }
        if role.is_interface
            && let Some(regime) = &self.regime
            && !whole_amounts::top_up_reactants(state, &regime.subsystem, reaction)
        {
            let rule = state.system.mention(reaction);
            state.report.doubts.insert(format!(
                "firings of {rule} were dropped, since a fast species that it uses up could not be made up to one molecule"
            ));
            return Ok(false);
        }
        state.fire(reaction)?;
        state.report.exact_events += 1;
        self.follow(state, reaction, always_restarts || role.is_interface)?;
        Ok(true)
    }

    /// Tells the sampler and the solver what a firing has changed.
    fn follow(
        &mut self,
        state: &mut ApproximateState,
        reaction: ReactionId,
        mut must_restart: bool,
    ) -> Result<(), Diagnostic> {
        let system = state.system;
        self.sampler.follow(state, system.changed_by(reaction))?;
        let Some(regime) = &mut self.regime else { return Ok(()) };
        for species in system.changed_by(reaction) {
            let Some(monitor) = regime.monitored[species] else { continue };
            regime.solver.set_parameter(species, state.amount(species));
            must_restart |= (state.amount(species) - monitor.seen).abs() > monitor.leeway;
        }
        if must_restart {
            self.interrupt_solver();
        }
        Ok(())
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
            if state.is_due_to_pause() {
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
    fn advance(&mut self, state: &mut ApproximateState<'a>, goal: Goal) -> Result<Stop, Diagnostic> {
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
        (self.plan.scheme == Scheme::Hybrid).then(|| Omission::Fast { is_slow: is_slow.clone(), averages_ways: false })
    }

    fn disturb(&mut self, state: &mut ApproximateState<'a>) {
        self.thresholds.adopt_settings(state);
        self.is_disturbed = true;
        self.interrupt_solver();
    }
}
