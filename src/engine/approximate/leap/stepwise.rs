//! Two engines that fire each reaction about its mean number of times in every step.
//!
//! The chemical Langevin equation (Gillespie, 2000) adds normal noise. The rounding of HSIM (Amar and Paulevé, 2015)
//! only rounds the mean at random, and so has too little variance.

use index_vec::{IndexVec, index_vec};

use super::bounds::Bounds;
use super::motion::Leap;
use super::scarcity::Scarcity;
use super::selection::Selector;
use super::{Part, end_of_step, second_half};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::noise::Omission;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::engine::approximate::{Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::syntax::Diagnostic;

/// A fixed step is held against the reactions, and the audit is given a sample, after this many steps.
const STEPS_PER_CHECK: u64 = 8;

/// A fixed step is too long if it takes this share of a time of relaxation, or if its errors add up to this share.
const LONG_STEP: f64 = 0.5;
const MOST_DRIFT: f64 = 0.02;

/// Rounding keeps the noise only of reactions that seldom fire in a step, so it takes this share of a leap,
/// and at least this many steps.
const ROUNDING_SHARE: f64 = 0.5;
const ROUNDING_STEPS: f64 = 1000.0;

/// Beside a switch or a threshold, a step is shortened until what they read changes this many times in it.
const LEAST_CHANGES: f64 = 0.25;

pub(crate) struct Stepwise<'a> {
    plan: &'a Plan,
    kinetics: Kinetics<'a>,
    selector: Selector,
    bounds: Bounds,
    steps: u64,
    /// All are explicit.
    parts: IndexVec<ReactionId, Part>,
    /// At the start of the step, and those that the present half of it fires at.
    propensities: IndexVec<ReactionId, f64>,
    means: IndexVec<ReactionId, f64>,
    firings: IndexVec<ReactionId, f64>,
    before: Vec<f64>,
    shortfalls: IndexVec<ReactionId, Shortfall>,
    /// The relative error that a fixed step has added up to in each species.
    drifts: IndexVec<SpeciesId, f64>,
    scarcity: Scarcity,
}

/// What a reaction should have fired, and how far from that the lack of molecules has kept it.
#[derive(Clone, Copy, Default)]
struct Shortfall {
    mean: f64,
    excess: f64,
    is_reported: bool,
}

impl<'a> Stepwise<'a> {
    pub fn new(plan: &'a Plan, flask: &ApproximateState<'a>) -> Self {
        let system = flask.system;
        let epsilon = plan.settings.epsilon();
        let kinetics = Kinetics::new(flask);
        let mut selector = Selector::new(&kinetics, epsilon);
        if plan.scheme == Scheme::Rounding {
            selector.ignore_noise();
        }
        let zeros = index_vec![0.0; system.count];
        Self {
            plan,
            selector,
            bounds: Bounds::new(flask, &kinetics, epsilon, LEAST_CHANGES),
            kinetics,
            steps: 0,
            parts: index_vec![Part::Explicit; system.count],
            propensities: zeros.clone(),
            means: zeros.clone(),
            firings: zeros,
            before: Vec::new(),
            shortfalls: index_vec![Shortfall::default(); system.count],
            drifts: index_vec![0.0; system.size],
            scarcity: Scarcity::new(system),
        }
    }

    /// The length of the next step. The rates have just been refreshed, and the propensities worked out.
    fn length(&mut self, flask: &mut ApproximateState<'a>, until: f64, watches: bool) -> f64 {
        let is_due = self.steps.is_multiple_of(STEPS_PER_CHECK);
        let is_bounded = self.bounds.has_work(&self.kinetics, watches);
        let fixed = self.plan.settings.step;
        if fixed.is_none() || is_due || is_bounded {
            self.kinetics.finish_loading(flask.amounts());
        }
        let leap = Leap { kinetics: &self.kinetics, propensities: &self.propensities, parts: &self.parts };
        let length = match fixed {
            Some(step) if is_due => {
                self.selector.measure(&leap);
                self.check_step(flask, step, step.min(until - flask.now()));
                step
            }
            Some(step) => step,
            None if self.plan.scheme == Scheme::Rounding => {
                let length = ROUNDING_SHARE * self.selector.length(&leap, &self.bounds.rate_pushes);
                length.min(flask.duration() / ROUNDING_STEPS)
            }
            None => self.selector.length(&leap, &self.bounds.rate_pushes),
        };
        let length = length.min(until - flask.now());
        if !is_bounded {
            return length;
        }
        self.bounds.shorten(flask, &mut self.kinetics, &self.propensities, &self.parts, length, watches)
    }

    /// Doubts the user's step, which rows or windows have cut to `length`.
    fn check_step(&mut self, flask: &mut ApproximateState, step: f64, length: f64) {
        let mut worst = None;
        for (species, rate) in self.selector.relaxations() {
            let motion = self.selector.motions[species];
            let change = (motion.mean * length).abs();
            // A change within the noise is no trend, and its errors cancel.
            if change > 3.0 * (motion.variance * length).sqrt() {
                let share = (change / flask.amount(species).abs()).min(1.0);
                self.drifts[species] += STEPS_PER_CHECK as f64 * share * (rate * length).powi(2) / 6.0;
            }
            if (rate * length > LONG_STEP || self.drifts[species] > MOST_DRIFT)
                && worst.is_none_or(|(_, most)| rate > most)
            {
                worst = Some((species, rate));
            }
        }
        if let Some((species, _)) = worst
            && flask.report.doubts.len() < 3
        {
            let name = flask.system.name(species);
            flask.report.doubts.insert(format!(
                "a step of {step} is too long for the reactions of {name}; without `--step`, one is chosen"
            ));
        }
    }

    fn fire_half(&mut self, flask: &mut ApproximateState<'a>, step: f64) -> Result<(), Diagnostic> {
        if self.plan.scheme == Scheme::Rounding {
            self.round(flask, step);
        } else {
            self.diffuse(flask, step);
        }
        flask.set_time(flask.now() + step);
        flask.check_all()
    }

    fn diffuse(&mut self, flask: &mut ApproximateState<'a>, step: f64) {
        let may_have_poles = !flask.system.model.tokens.is_empty() && self.kinetics.is_sharp.contains(&true);
        if may_have_poles {
            self.before.clear();
            self.before.extend_from_slice(flask.amounts());
        }
        self.firings.raw.fill(0.0);
        for id in turns(flask).filter(|&id| self.means[id] > 0.0) {
            let mean = self.means[id] * step;
            let times = mean + mean.sqrt() * flask.random().normal();
            // Stopping a reaction where a species runs out keeps every conservation law, which clipping amounts would not.
            let possible = times.abs().min(flask.room(id, times.signum())).copysign(times);
            flask.shift(id, possible);
            self.firings[id] = possible;
            let shortfall = &mut self.shortfalls[id];
            shortfall.mean += mean;
            shortfall.excess += possible - times;
            if possible != times && shortfall.excess.abs() > 3.0 + 0.3 * shortfall.mean.sqrt() && !shortfall.is_reported
            {
                shortfall.is_reported = true;
                let rule = flask.system.mention(id);
                flask.report.doubts.insert(format!(
                    "{rule} works near 0 molecules, where the Langevin equation is biased; `tau-leap` and `hybrid` are not"
                ));
            }
        }
        if may_have_poles {
            for id in self.bounds.across_poles(flask, &mut self.kinetics, &self.before) {
                flask.shift(id, -self.firings[id]);
                self.firings[id] = 0.0;
            }
        }
        let species = flask.system.network.species.len();
        for amount in flask.amounts_mut()[..species].iter_mut().filter(|amount| **amount < 0.0) {
            *amount = 0.0;
        }
    }

    fn round(&mut self, flask: &mut ApproximateState, step: f64) {
        for id in turns(flask) {
            let wanted = self.means[id] * step + flask.random().uniform();
            if wanted >= 1.0 {
                let times = wanted.min(flask.room(id, 1.0)).floor();
                flask.shift(id, times);
                flask.record(id, times);
            }
        }
    }

    fn step(&mut self, flask: &mut ApproximateState<'a>, goal: Goal) -> Result<(), Diagnostic> {
        let now = flask.now();
        let until = goal.time.min(flask.window.end);
        refresh_rates(flask, &mut self.kinetics);
        if flask.propensities(&mut self.propensities)? == 0.0 && flask.system.timed.is_empty() {
            flask.set_time(until);
            return Ok(());
        }
        let end = end_of_step(now, self.length(flask, until, goal.watch), until);
        if end == now {
            let message = format!("at time {now}, the step is too short to move the clock");
            let help = "give a longer `--step`, or see whether some amount grows without bound";
            return Err(Diagnostic::unplaced(message).help(help));
        }
        let half = 0.5 * (end - now);
        if self.steps.is_multiple_of(STEPS_PER_CHECK) {
            if let Some(audit) = &mut flask.audit {
                audit.set_rounding_time(half);
            }
            flask.sample_audit();
            if self.plan.scheme == Scheme::Langevin {
                self.scarcity.check(flask, &self.selector.motions, end - now, STEPS_PER_CHECK as f64);
            }
        }
        self.means.clone_from(&self.propensities);
        self.fire_half(flask, half)?;
        refresh_rates(flask, &mut self.kinetics);
        flask.propensities(&mut self.means)?;
        for (mean, &at_start) in self.means.iter_mut().zip(&self.propensities) {
            *mean = second_half(at_start, *mean);
        }
        self.fire_half(flask, half)?;
        flask.set_time(end);
        self.steps += 1;
        flask.report.steps += 1;
        Ok(())
    }
}

/// Where two reactions want the same last molecule, the first gets it. So the order starts at a random one.
fn turns(flask: &mut ApproximateState) -> impl Iterator<Item = ReactionId> + use<> {
    let count = flask.system.count;
    let first = flask.random().below(count.max(1) as u32) as usize;
    (first..count).chain(0..first).map(ReactionId::new)
}

/// A step can carry an amount past the point where a rate falls to 0, which single firings would never pass.
fn refresh_rates(flask: &mut ApproximateState, kinetics: &mut Kinetics) {
    let system = flask.system;
    kinetics.refresh(flask);
    for &law in system.varying.iter().filter(|&&law| law.index() < system.network.laws.len()) {
        if flask.rates[law] < 0.0 && system.laws[law].rate.expr.reads.mixture {
            flask.rates[law] = 0.0;
            let rule = system.model.mention(system.laws[law].rule);
            let doubt = format!("the rate of {rule} turned negative, perhaps by an overshoot, and was taken as 0");
            flask.report.doubts.insert(doubt);
        }
    }
}

impl<'a> Stepper<'a> for Stepwise<'a> {
    fn advance(&mut self, flask: &mut ApproximateState<'a>, goal: Goal) -> Result<Stop, Diagnostic> {
        let epsilon = self.plan.settings.epsilon();
        while flask.now() < goal.time {
            if flask.is_due_to_pause() {
                return Ok(Stop::Pause);
            }
            if flask.needs_window(epsilon) {
                flask.open_window(epsilon);
            }
            self.step(flask, goal)?;
            flask.work += 64 + 16 * (flask.system.count + self.kinetics.formulas.whole.terms().len());
            if goal.watch {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Time)
    }

    fn disturb(&mut self, flask: &mut ApproximateState<'a>) {
        if self.kinetics.adopt_settings(flask) {
            self.bounds.renew(flask, &self.kinetics);
        }
    }

    fn omission(&self) -> Option<Omission> {
        (self.plan.scheme == Scheme::Rounding).then_some(Omission::Rounding { time: 0.0 })
    }

    /// A step depends on nothing but the state.
    fn memo(&self) -> Option<Vec<f64>> {
        Some(Vec::new())
    }

    fn recall(&mut self, _: &mut ApproximateState, memo: &[f64]) -> Option<()> {
        memo.is_empty().then_some(())
    }
}
