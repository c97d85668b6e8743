//! Two engines that fire each reaction about its mean number of times in every step.
//!
//! The chemical Langevin equation (Gillespie, 2000) adds normal noise. The rounding of HSIM (Amar
//! and Paulevé, 2015) only rounds the mean at random, and so has too little variance.

use index_vec::{IndexVec, index_vec};

use super::bounds::Bounds;
use super::held_length::HeldLength;
use super::motion::Leap;
use super::rounding::Rounder;
use super::scarcity::Scarcity;
use super::selection::LengthSelector;
use super::{Treatment, end_of_step, firing_order, second_half};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::noise::Omission;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::engine::approximate::{Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::syntax::Diagnostic;

/// A fixed step is held against the reactions, and the audit is given a sample, after this many
/// steps.
const STEPS_PER_CHECK: u64 = 8;

/// A fixed step is too long if it takes this share of a time of relaxation, or if its errors add up
/// to this share.
const LONG_STEP: f64 = 0.5;
const MOST_DRIFT: f64 = 0.02;

/// Rounding keeps the noise only of reactions that seldom fire in a step, so it takes this share of
/// a leap, and at least this many steps.
const ROUNDING_SHARE: f64 = 0.7;
const ROUNDING_STEPS: f64 = 1000.0;

/// A step of rounding takes this share of the time of a leap.
const ROUNDING_COST: f64 = 0.2;

/// Beside a switch or a threshold, a step is shortened until what they read changes this many times
/// in it.
const LEAST_CHANGES: f64 = 0.25;

pub(crate) struct Stepwise<'a> {
    plan: &'a Plan,
    kinetics: Kinetics<'a>,
    selector: LengthSelector,
    bounds: Bounds,
    /// Rounding chooses a length only now and then.
    held: HeldLength,
    steps: u64,
    /// All are explicit.
    treatments: IndexVec<ReactionId, Treatment>,
    /// At the start of the step, and those that the present half of it fires at.
    propensities: IndexVec<ReactionId, f64>,
    means: IndexVec<ReactionId, f64>,
    firings: IndexVec<ReactionId, f64>,
    /// Made at the first step, which a run of few molecules never takes.
    rounder: Option<Rounder>,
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
    pub fn new(plan: &'a Plan, state: &ApproximateState<'a>) -> Self {
        let system = state.system;
        let epsilon = plan.settings.epsilon();
        let kinetics = Kinetics::new(state);
        let mut selector = LengthSelector::new(&kinetics, epsilon);
        if plan.scheme == Scheme::Rounding {
            selector.ignore_noise();
        }
        let zeros = index_vec![0.0; system.reaction_count];
        Self {
            plan,
            selector,
            bounds: Bounds::new(state, &kinetics, epsilon, LEAST_CHANGES),
            kinetics,
            held: HeldLength::default(),
            steps: 0,
            treatments: index_vec![Treatment::Explicit; system.reaction_count],
            propensities: zeros.clone(),
            means: zeros.clone(),
            firings: zeros,
            rounder: None,
            before: Vec::new(),
            shortfalls: index_vec![Shortfall::default(); system.reaction_count],
            drifts: index_vec![0.0; system.size],
            scarcity: Scarcity::new(system),
        }
    }

    /// The length of the next step. The rates have just been refreshed, and the propensities worked
    /// out.
    fn length(&mut self, state: &mut ApproximateState<'a>, until: f64, watches: bool) -> f64 {
        let is_due = self.steps.is_multiple_of(STEPS_PER_CHECK);
        let is_bounded = self.bounds.has_work(&self.kinetics, watches);
        let fixed = self.plan.settings.step;
        let held = self.held.take(&self.propensities);
        let must_measure = if fixed.is_some() { is_due } else { held.is_none() };
        if must_measure || is_bounded {
            self.kinetics.finish_loading(state.amounts());
        }
        let leap = Leap {
            kinetics: &self.kinetics,
            propensities: &self.propensities,
            treatments: &self.treatments,
        };
        let length = match fixed {
            Some(step) if is_due => {
                self.selector.measure(&leap);
                self.check_step(state, step, step.min(until - state.now()));
                step
            }
            Some(step) => step,
            None if self.plan.scheme == Scheme::Rounding => held.unwrap_or_else(|| {
                let of_leap = self.selector.length(&leap, &self.bounds.rate_effects);
                let length = (ROUNDING_SHARE * of_leap).min(state.duration() / ROUNDING_STEPS);
                self.held.hold(length, &self.propensities);
                length
            }),
            None => self.selector.length(&leap, &self.bounds.rate_effects),
        };
        let length = length.min(until - state.now());
        if !is_bounded {
            return length;
        }
        self.bounds.shorten(
            state,
            &mut self.kinetics,
            &self.propensities,
            &self.treatments,
            length,
            watches,
        )
    }

    /// Doubts the user's step, which rows or windows have cut to `length`.
    fn check_step(&mut self, state: &mut ApproximateState, step: f64, length: f64) {
        let mut worst = None;
        for (species, rate) in self.selector.relaxations() {
            let motion = self.selector.motions[species];
            let change = (motion.mean * length).abs();
            // A change within the noise is no trend, and its errors cancel.
            if change > 3.0 * (motion.variance * length).sqrt() {
                let share = (change / state.amount(species).abs()).min(1.0);
                self.drifts[species] +=
                    STEPS_PER_CHECK as f64 * share * (rate * length).powi(2) / 6.0;
            }
            if (rate * length > LONG_STEP || self.drifts[species] > MOST_DRIFT)
                && worst.is_none_or(|(_, most)| rate > most)
            {
                worst = Some((species, rate));
            }
        }
        if let Some((species, _)) = worst
            && state.report.doubts.len() < 3
        {
            let name = state.system.name(species);
            let doubt = format!(
                "a step of {step} is too long for the reactions of {name}; without `--step`, \
                 one is chosen"
            );
            state.report.doubts.insert(doubt);
        }
    }

    fn fire_half(&mut self, state: &mut ApproximateState<'a>, step: f64) -> Result<(), Diagnostic> {
        if self.plan.scheme == Scheme::Rounding {
            let rounder = self.rounder.get_or_insert_with(|| Rounder::new(state.system));
            rounder.fire(state, &self.means, step);
        } else {
            self.diffuse(state, step);
        }
        state.set_time(state.now() + step);
        state.check_all()
    }

    fn diffuse(&mut self, state: &mut ApproximateState<'a>, step: f64) {
        let may_have_poles =
            !state.system.model.tokens.is_empty() && self.kinetics.is_sharp.contains(&true);
        if may_have_poles {
            self.before.clear();
            self.before.extend_from_slice(state.amounts());
        }
        self.firings.raw.fill(0.0);
        for id in firing_order(state).filter(|&id| self.means[id] > 0.0) {
            let mean = self.means[id] * step;
            let times = mean + mean.sqrt() * state.random().normal();
            // Stopping a reaction where a species runs out keeps every conservation law, which
            // clipping amounts would not.
            let possible = times.abs().min(state.most_firings(id, times.signum())).copysign(times);
            state.add_firings(id, possible);
            self.firings[id] = possible;
            let shortfall = &mut self.shortfalls[id];
            shortfall.mean += mean;
            shortfall.excess += possible - times;
            if possible != times
                && shortfall.excess.abs() > 3.0 + 0.3 * shortfall.mean.sqrt()
                && !shortfall.is_reported
            {
                shortfall.is_reported = true;
                let rule = state.system.mention(id);
                let doubt = format!(
                    "{rule} works near 0 molecules, where the Langevin equation is biased; \
                     `tau-leap` and `hybrid` are not"
                );
                state.report.doubts.insert(doubt);
            }
        }
        if may_have_poles {
            for id in self.bounds.across_poles(state, &mut self.kinetics, &self.before) {
                state.add_firings(id, -self.firings[id]);
                self.firings[id] = 0.0;
            }
        }
        let species = state.system.network.species.len();
        for amount in state.amounts_mut()[..species].iter_mut().filter(|amount| **amount < 0.0) {
            *amount = 0.0;
        }
    }

    /// Whether exact simulation would fire this many events sooner than a step does.
    fn is_wasteful(&self, state: &ApproximateState, events: f64) -> bool {
        self.plan.scheme == Scheme::Rounding
            && self.plan.settings.step.is_none()
            && events < ROUNDING_COST * state.system.events_per_leap()
    }

    fn step(&mut self, state: &mut ApproximateState<'a>, goal: Goal) -> Result<(), Diagnostic> {
        let now = state.now();
        let until = goal.time.min(state.window.end);
        let has_overshot = refresh_rates(state, &mut self.kinetics);
        let total = state.propensities(&mut self.propensities)?;
        if total == 0.0 && state.system.timed.is_empty() {
            state.set_time(until);
            return Ok(());
        }
        let end = end_of_step(now, self.length(state, until, goal.watch), until);
        let is_wasteful = end > now && self.is_wasteful(state, total * (end - now));
        if is_wasteful && !has_overshot && state.give_way() {
            self.held.release();
            state.sample_audit();
            if let Some(audit) = &mut state.audit {
                audit.change_omission(Omission::Rounding { time: 0.0 });
            }
            return Ok(());
        }
        if end == now {
            let message = format!("at time {now}, the step is too short to move the clock");
            let help = "give a longer `--step`, or see whether some amount grows without bound";
            return Err(Diagnostic::unplaced(message).help(help));
        }
        let half = 0.5 * (end - now);
        if self.steps.is_multiple_of(STEPS_PER_CHECK) {
            if let Some(audit) = &mut state.audit {
                audit.set_rounding_time(half);
            }
            state.sample_audit();
            if self.plan.scheme == Scheme::Langevin {
                self.scarcity.check(
                    state,
                    &self.selector.motions,
                    end - now,
                    STEPS_PER_CHECK as f64,
                );
            }
        }
        self.means.clone_from(&self.propensities);
        self.fire_half(state, half)?;
        refresh_rates(state, &mut self.kinetics);
        state.propensities(&mut self.means)?;
        let may_owe = self.plan.scheme == Scheme::Rounding;
        for (mean, &at_start) in self.means.iter_mut().zip(&self.propensities) {
            *mean = if may_owe && *mean == 0.0 { -at_start } else { second_half(at_start, *mean) };
        }
        self.fire_half(state, half)?;
        state.set_time(end);
        self.steps += 1;
        state.report.steps += 1;
        Ok(())
    }
}

/// A step can carry an amount past the point where a rate falls to 0, which single firings would
/// never pass. True if one has.
fn refresh_rates(state: &mut ApproximateState, kinetics: &mut Kinetics) -> bool {
    let system = state.system;
    let mut has_overshot = false;
    kinetics.refresh(state);
    for &law in system.varying.iter().filter(|&&law| law.index() < system.network.laws.len()) {
        if state.rates[law] < 0.0 && system.laws[law].rate.expr.reads.mixture {
            state.rates[law] = 0.0;
            has_overshot = true;
            let rule = system.model.mention(system.laws[law].rule);
            let doubt = format!(
                "the rate of {rule} turned negative, perhaps by an overshoot, and was taken as 0"
            );
            state.report.doubts.insert(doubt);
        }
    }
    has_overshot
}

impl<'a> Stepper<'a> for Stepwise<'a> {
    fn advance(
        &mut self,
        state: &mut ApproximateState<'a>,
        goal: Goal,
    ) -> Result<Stop, Diagnostic> {
        let epsilon = self.plan.settings.epsilon();
        while state.now() < goal.time {
            if state.is_due_to_pause() {
                return Ok(Stop::Pause);
            }
            if state.needs_window(epsilon) {
                state.open_window(epsilon);
            }
            self.step(state, goal)?;
            state.work += 64
                + 16 * (state.system.reaction_count + self.kinetics.formulas.whole.terms().len());
            if state.gives_way {
                return Ok(Stop::Pause);
            }
            if goal.watch {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Time)
    }

    fn disturb(&mut self, state: &mut ApproximateState<'a>) {
        if self.kinetics.adopt_settings(state) {
            self.bounds.renew(state, &self.kinetics);
        }
        self.held.release();
    }

    /// The audit is to hear the length of the next step.
    fn follow_interlude(&mut self) {
        self.steps = self.steps.next_multiple_of(STEPS_PER_CHECK);
    }

    fn omission(&self) -> Option<Omission> {
        (self.plan.scheme == Scheme::Rounding).then_some(Omission::Rounding { time: 0.0 })
    }

    fn save(&self) -> Option<Vec<f64>> {
        let none = index_vec![0.0; self.propensities.len()];
        let debts = self.rounder.as_ref().map_or(&none, |rounder| &rounder.debts);
        Some([&debts.raw[..], &self.held.save()].concat())
    }

    fn restore(&mut self, state: &mut ApproximateState, memo: &[f64]) -> Option<()> {
        let reactions = state.system.reaction_count;
        let (debts, held) = memo.split_at_checked(reactions)?;
        if !debts.iter().all(|debt| (-1.0..=0.0).contains(debt)) {
            return None;
        }
        self.rounder.insert(Rounder::new(state.system)).debts = debts.to_vec().into();
        self.held = HeldLength::restore(held, reactions)?;
        Some(())
    }
}
