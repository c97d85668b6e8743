//! Tau-leaping with critical reactions and exact steps (Cao, Gillespie and Petzold, 2005 and 2006).

use index_vec::{IndexVec, index_vec};

use super::bounds::Bounds;
use super::implicit::Implicit;
use super::motion::Leap;
use super::selection::LengthSelector;
use super::stiff_block::BlockCheck;
use super::{Treatment, end_of_step, second_half};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::engine::approximate::{Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::sampling::select;
use crate::syntax::Diagnostic;

/// A reaction is critical if this many firings would use up one of its species, or double one that
/// some propensity reads.
const CRITICAL: f64 = 10.0;

pub(crate) struct TauLeap<'a> {
    epsilon: f64,
    kinetics: Kinetics<'a>,
    selector: LengthSelector,
    bounds: Bounds,
    implicit: Option<Implicit<'a>>,
    treatments: IndexVec<ReactionId, Treatment>,
    /// At the start of the leap, and those that the present half of it fires at.
    propensities: IndexVec<ReactionId, f64>,
    means: IndexVec<ReactionId, f64>,
    /// In the present half, and in the whole leap.
    firings: IndexVec<ReactionId, f64>,
    totals: IndexVec<ReactionId, f64>,
    before: Vec<f64>,
}

impl<'a> TauLeap<'a> {
    pub fn new(plan: &'a Plan, state: &ApproximateState<'a>) -> Self {
        let epsilon = plan.settings.epsilon();
        let kinetics = Kinetics::new(state);
        let zeros = index_vec![0.0; state.system.reaction_count];
        Self {
            epsilon,
            selector: LengthSelector::new(&kinetics, epsilon),
            bounds: Bounds::new(state, &kinetics, epsilon, epsilon),
            kinetics,
            implicit: (plan.scheme == Scheme::ImplicitTauLeap).then(|| Implicit::new(&plan.system)),
            treatments: index_vec![Treatment::Explicit; state.system.reaction_count],
            propensities: zeros.clone(),
            means: zeros.clone(),
            firings: zeros.clone(),
            totals: zeros,
            before: Vec::new(),
        }
    }

    /// Gives the sum of the critical propensities.
    fn find_critical(&mut self, state: &ApproximateState) -> f64 {
        let system = state.system;
        let mut total = 0.0;
        for id in system.reaction_ids() {
            let is_critical = self.kinetics.changes(id).any(|(species, gain)| {
                state.amount(species).abs() < CRITICAL * gain.abs()
                    && (system.is_read(species) || gain < 0.0 && !system.is_token(species))
            });
            self.treatments[id] =
                if is_critical { Treatment::Critical } else { Treatment::Explicit };
            total += if is_critical { self.propensities[id] } else { 0.0 };
        }
        total
    }

    /// The length of the next leap, which may reach beyond `until`. It marks the reactions that are
    /// to be implicit.
    fn choose_length(&mut self, state: &mut ApproximateState<'a>, until: f64, goal: Goal) -> f64 {
        let Self { kinetics, selector, bounds, propensities, treatments, .. } = self;
        let mut longest = |check: &BlockCheck, treatments: &IndexVec<_, _>| {
            selector.length(
                &Leap { kinetics: check.kinetics, propensities, treatments },
                &check.bounds.rate_effects,
            )
        };
        let mut check =
            BlockCheck { state, kinetics, bounds, epsilon: self.epsilon, watches: goal.watch };
        let time_left = goal.time - state.now();
        let implicit = self
            .implicit
            .as_mut()
            .and_then(|implicit| implicit.choose(&mut check, treatments, time_left, &mut longest));
        let length = implicit.unwrap_or_else(|| longest(&check, treatments));
        let within_reach = length.min(until - state.now());
        let bounded =
            bounds.shorten(state, kinetics, propensities, treatments, within_reach, goal.watch);
        if bounded < within_reach { bounded } else { length }
    }

    /// Leaps, or else gives way to exact steps.
    fn leap(
        &mut self,
        state: &mut ApproximateState<'a>,
        until: f64,
        goal: Goal,
    ) -> Result<(), Diagnostic> {
        let now = state.now();
        self.kinetics.load(state.amounts(), state.rate_time());
        state.rates.clone_from(&self.kinetics.rates);
        let total = state.propensities(&mut self.propensities)?;
        let critical = self.find_critical(state);
        let mut length = self.choose_length(state, until, goal);
        self.before.clear();
        self.before.extend_from_slice(state.amounts());
        loop {
            let events = total * length.min(1.0 / critical).min(until - now);
            if events < state.system.events_per_leap() && state.give_way() {
                return Ok(());
            }
            let wait = state.random().exponential() / critical;
            let end = end_of_step(now, length, until);
            let is_cut = wait < end - now;
            let step = if is_cut { wait } else { end - now };
            if step == 0.0 && wait > 0.0 {
                let message =
                    format!("at time {now}, leaps have become too short to move the clock");
                let help = "some amount grows without bound, or a rate is enormous; \
                    `--engine auto` can say which";
                return Err(Diagnostic::unplaced(message).help(help));
            }
            if self.fire_halves(state, step) {
                state.set_time(if is_cut { now + wait } else { end });
                return self.finish(state, step, is_cut);
            }
            state.amounts_mut().copy_from_slice(&self.before);
            state.set_time(now);
            state.rates.clone_from(&self.kinetics.rates);
            length = 0.5 * step;
        }
    }

    /// False if the leap leads to a state that has no meaning.
    fn fire_halves(&mut self, state: &mut ApproximateState, step: f64) -> bool {
        self.totals.raw.fill(0.0);
        self.means.clone_from(&self.propensities);
        if !self.fire_half(state, 0.5 * step) {
            return false;
        }
        self.kinetics.refresh(state);
        if state.propensities(&mut self.means).is_err() {
            return false;
        }
        for (id, mean) in self
            .means
            .iter_mut_enumerated()
            .filter(|&(id, _)| self.treatments[id] == Treatment::Explicit)
        {
            *mean = second_half(self.propensities[id], *mean);
        }
        self.fire_half(state, 0.5 * step)
    }

    fn fire_half(&mut self, state: &mut ApproximateState, step: f64) -> bool {
        for (id, firings) in self.firings.iter_mut_enumerated() {
            let mean = if self.treatments[id] == Treatment::Critical {
                0.0
            } else {
                self.means[id] * step
            };
            *firings = state.random().poisson(mean);
        }
        if let Some(implicit) = &mut self.implicit
            && self.treatments.contains(&Treatment::Implicit)
            && !implicit.correct(state, &self.means, &self.treatments, step, &mut self.firings)
        {
            return false;
        }
        for (id, &times) in self.firings.iter_enumerated().filter(|(_, times)| **times != 0.0) {
            state.add_firings(id, times);
            self.totals[id] += times;
        }
        state.set_time(state.now() + step);
        state.amounts()[..state.system.network.species.len()].iter().all(|&amount| amount >= 0.0)
    }

    fn finish(
        &mut self,
        state: &mut ApproximateState,
        step: f64,
        is_cut: bool,
    ) -> Result<(), Diagnostic> {
        for (id, &times) in self.totals.iter_enumerated().filter(|(_, times)| **times != 0.0) {
            state.record(id, times);
        }
        state.report.steps += 1;
        state.report.stiff_steps += u64::from(self.treatments.contains(&Treatment::Implicit));
        state.check_all()?;
        if self.treatments.contains(&Treatment::Critical) {
            self.fire_critical(state, step, is_cut)
        } else {
            Ok(())
        }
    }

    /// The wait for a critical firing was drawn from the propensities of the start. Those that have
    /// risen since then get a further chance, and one that has fallen may be turned down, so that
    /// these too are right to the second order.
    fn fire_critical(
        &mut self,
        state: &mut ApproximateState,
        step: f64,
        is_cut: bool,
    ) -> Result<(), Diagnostic> {
        let system = state.system;
        self.kinetics.refresh(state);
        let mut hazard = 0.0;
        for id in system.reaction_ids() {
            let rise = if self.treatments[id] == Treatment::Critical {
                state.propensity(id)? - self.propensities[id]
            } else {
                0.0
            };
            self.means[id] = 0.5 * step * rise.max(0.0);
            hazard += self.means[id];
        }
        if hazard > 0.0 && state.random().uniform() < hazard {
            let risen =
                ReactionId::new(select(self.means.iter().copied(), state.random().uniform()));
            state.fire(risen)?;
            self.kinetics.refresh(state);
        }
        if is_cut {
            let weights = system.reaction_ids().map(|id| {
                if self.treatments[id] == Treatment::Critical { self.propensities[id] } else { 0.0 }
            });
            let drawn = ReactionId::new(select(weights, state.random().uniform()));
            if state.random().uniform() * self.propensities[drawn] < state.propensity(drawn)? {
                state.fire(drawn)?;
            }
        }
        Ok(())
    }
}

impl<'a> Stepper<'a> for TauLeap<'a> {
    fn advance(
        &mut self,
        state: &mut ApproximateState<'a>,
        goal: Goal,
    ) -> Result<Stop, Diagnostic> {
        while state.now() < goal.time {
            if state.is_due_to_pause() {
                return Ok(Stop::Pause);
            }
            if state.needs_window(self.epsilon) {
                state.open_window(self.epsilon);
            }
            let until = goal.time.min(state.window.end);
            let events = state.quantities().events;
            self.leap(state, until, goal)?;
            state.work += 64
                + 32 * (state.system.reaction_count + self.kinetics.formulas.whole.terms().len());
            if state.gives_way {
                return Ok(Stop::Pause);
            }
            if goal.watch && state.quantities().events != events {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Time)
    }

    fn disturb(&mut self, state: &mut ApproximateState<'a>) {
        if self.kinetics.adopt_settings(state) {
            self.bounds.renew(state, &self.kinetics);
        }
    }

    fn follow_interlude(&mut self) {
        if let Some(implicit) = &mut self.implicit {
            implicit.retry_after = 0;
        }
    }

    fn save(&self) -> Option<Vec<f64>> {
        Some(vec![self.implicit.as_ref().map_or(0.0, |implicit| implicit.retry_after.into())])
    }

    fn restore(&mut self, _: &mut ApproximateState, memo: &[f64]) -> Option<()> {
        let &[retry_after] = memo else { return None };
        if let Some(implicit) = &mut self.implicit {
            implicit.retry_after = retry_after as u32;
        }
        Some(())
    }
}
