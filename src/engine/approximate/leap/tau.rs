//! Tau-leaping with critical reactions and exact steps (Cao, Gillespie and Petzold, 2005 and 2006).

use index_vec::{IndexVec, index_vec};

use super::bounds::Bounds;
use super::implicit::Implicit;
use super::motion::Leap;
use super::selection::Selector;
use super::stiff_block::Examiner;
use super::{Part, end_of_step, second_half};
use crate::engine::approximate::kinetics::Kinetics;
use crate::engine::approximate::sampler::{Sampler, TimedRates};
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::engine::approximate::{Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::sampling::select;
use crate::syntax::Diagnostic;

/// A reaction is critical if this many firings would use up one of its species, or double one that some propensity reads.
const CRITICAL: f64 = 10.0;

pub(crate) struct TauLeap<'a> {
    epsilon: f64,
    kinetics: Kinetics<'a>,
    selector: Selector,
    bounds: Bounds,
    implicit: Option<Implicit<'a>>,
    sampler: Sampler,
    /// The exact draws to make before leaping is tried again.
    exact_left: u64,
    parts: IndexVec<ReactionId, Part>,
    /// At the start of the leap, and those that the present half of it fires at.
    propensities: IndexVec<ReactionId, f64>,
    means: IndexVec<ReactionId, f64>,
    /// In the present half, and in the whole leap.
    firings: IndexVec<ReactionId, f64>,
    totals: IndexVec<ReactionId, f64>,
    before: Vec<f64>,
}

impl<'a> TauLeap<'a> {
    pub fn new(plan: &'a Plan, flask: &ApproximateState<'a>) -> Self {
        let epsilon = plan.settings.epsilon();
        let kinetics = Kinetics::new(flask);
        let zeros = index_vec![0.0; flask.system.count];
        Self {
            epsilon,
            selector: Selector::new(&kinetics, epsilon),
            bounds: Bounds::new(flask, &kinetics, epsilon, epsilon),
            kinetics,
            implicit: (plan.scheme == Scheme::ImplicitTauLeap).then(|| Implicit::new(&plan.system)),
            sampler: Sampler::new(flask, 0.1, TimedRates::Followed),
            exact_left: 0,
            parts: index_vec![Part::Explicit; flask.system.count],
            propensities: zeros.clone(),
            means: zeros.clone(),
            firings: zeros.clone(),
            totals: zeros,
            before: Vec::new(),
        }
    }

    /// Makes one exact draw.
    fn draw(&mut self, flask: &mut ApproximateState, until: f64) -> Result<(), Diagnostic> {
        let time = flask.now() + flask.random().exponential() / self.sampler.total();
        self.exact_left = if self.sampler.total() > 0.0 { self.exact_left - 1 } else { 0 };
        flask.set_time(time.min(until));
        if time >= until || time.is_nan() {
            return Ok(());
        }
        let reaction = self.sampler.candidate(flask);
        if !self.sampler.accepts(flask, reaction)? {
            return Ok(());
        }
        flask.fire(reaction)?;
        flask.report.exact_events += 1;
        self.sampler.follow(flask, flask.system.changed_by(reaction))
    }

    /// Gives the sum of the critical propensities.
    fn find_critical(&mut self, flask: &ApproximateState) -> f64 {
        let system = flask.system;
        let mut total = 0.0;
        for id in system.firing() {
            let is_critical = self.kinetics.changes(id).any(|(species, gain)| {
                flask.amount(species).abs() < CRITICAL * gain.abs()
                    && (system.is_read(species) || gain < 0.0 && !system.is_token(species))
            });
            self.parts[id] = if is_critical { Part::Critical } else { Part::Explicit };
            total += if is_critical { self.propensities[id] } else { 0.0 };
        }
        total
    }

    /// The length of the next leap, which may reach beyond `until`. It marks the reactions that are to be implicit.
    fn choose_length(&mut self, flask: &mut ApproximateState<'a>, until: f64, goal: Goal) -> f64 {
        let Self { kinetics, selector, bounds, propensities, parts, .. } = self;
        let mut longest = |examiner: &Examiner, parts: &IndexVec<_, _>| {
            selector.length(&Leap { kinetics: examiner.kinetics, propensities, parts }, &examiner.bounds.rate_pushes)
        };
        let mut examiner = Examiner { flask, kinetics, bounds, epsilon: self.epsilon, watches: goal.watch };
        let time_left = goal.time - flask.now();
        let implicit =
            self.implicit.as_mut().and_then(|implicit| implicit.choose(&mut examiner, parts, time_left, &mut longest));
        let length = implicit.unwrap_or_else(|| longest(&examiner, parts));
        let within_reach = length.min(until - flask.now());
        let bounded = bounds.shorten(flask, kinetics, propensities, parts, within_reach, goal.watch);
        if bounded < within_reach { bounded } else { length }
    }

    /// Leaps, or else arranges for exact draws.
    fn leap(&mut self, flask: &mut ApproximateState<'a>, until: f64, goal: Goal) -> Result<(), Diagnostic> {
        let now = flask.now();
        self.kinetics.load(flask.amounts(), flask.rate_time());
        flask.rates.clone_from(&self.kinetics.rates);
        let total = flask.propensities(&mut self.propensities)?;
        let critical = self.find_critical(flask);
        let mut length = self.choose_length(flask, until, goal);
        // A leap costs about as much as an exact draw for every two reactions.
        let cost = 10.0 + 0.5 * flask.system.count as f64;
        self.before.clear();
        self.before.extend_from_slice(flask.amounts());
        loop {
            if total > 0.0 && total * length.min(1.0 / critical) < cost {
                self.exact_left = 10 * cost as u64;
                return self.sampler.reset(flask);
            }
            let wait = flask.random().exponential() / critical;
            let end = end_of_step(now, length, until);
            let is_cut = wait < end - now;
            let step = if is_cut { wait } else { end - now };
            if step == 0.0 && wait > 0.0 {
                let message = format!("at time {now}, leaps have become too short to move the clock");
                let help = "some amount grows without bound, or a rate is enormous; `--engine auto` can say which";
                return Err(Diagnostic::unplaced(message).help(help));
            }
            if self.fire_halves(flask, step) {
                flask.set_time(if is_cut { now + wait } else { end });
                return self.finish(flask, step, is_cut);
            }
            flask.amounts_mut().copy_from_slice(&self.before);
            flask.set_time(now);
            flask.rates.clone_from(&self.kinetics.rates);
            length = 0.5 * step;
        }
    }

    /// False if the leap leads to a state that has no meaning.
    fn fire_halves(&mut self, flask: &mut ApproximateState, step: f64) -> bool {
        self.totals.raw.fill(0.0);
        self.means.clone_from(&self.propensities);
        if !self.fire_half(flask, 0.5 * step) {
            return false;
        }
        self.kinetics.refresh(flask);
        if flask.propensities(&mut self.means).is_err() {
            return false;
        }
        for (id, mean) in self.means.iter_mut_enumerated().filter(|&(id, _)| self.parts[id] == Part::Explicit) {
            *mean = second_half(self.propensities[id], *mean);
        }
        self.fire_half(flask, 0.5 * step)
    }

    fn fire_half(&mut self, flask: &mut ApproximateState, step: f64) -> bool {
        for (id, firings) in self.firings.iter_mut_enumerated() {
            let mean = if self.parts[id] == Part::Critical { 0.0 } else { self.means[id] * step };
            *firings = flask.random().poisson(mean);
        }
        if let Some(implicit) = &mut self.implicit
            && self.parts.contains(&Part::Implicit)
            && !implicit.correct(flask, &self.means, &self.parts, step, &mut self.firings)
        {
            return false;
        }
        for (id, &times) in self.firings.iter_enumerated().filter(|(_, times)| **times != 0.0) {
            flask.shift(id, times);
            self.totals[id] += times;
        }
        flask.set_time(flask.now() + step);
        flask.amounts()[..flask.system.network.species.len()].iter().all(|&amount| amount >= 0.0)
    }

    fn finish(&mut self, flask: &mut ApproximateState, step: f64, is_cut: bool) -> Result<(), Diagnostic> {
        for (id, &times) in self.totals.iter_enumerated().filter(|(_, times)| **times != 0.0) {
            flask.record(id, times);
        }
        flask.report.steps += 1;
        flask.report.stiff_steps += u64::from(self.parts.contains(&Part::Implicit));
        flask.check_all()?;
        if self.parts.contains(&Part::Critical) { self.fire_critical(flask, step, is_cut) } else { Ok(()) }
    }

    /// The wait for a critical firing was drawn from the propensities of the start. Those that have risen since then get
    /// a further chance, and one that has fallen may be turned down, so that these too are right to the second order.
    fn fire_critical(&mut self, flask: &mut ApproximateState, step: f64, is_cut: bool) -> Result<(), Diagnostic> {
        let system = flask.system;
        self.kinetics.refresh(flask);
        let mut hazard = 0.0;
        for id in system.firing() {
            let rise =
                if self.parts[id] == Part::Critical { flask.propensity(id)? - self.propensities[id] } else { 0.0 };
            self.means[id] = 0.5 * step * rise.max(0.0);
            hazard += self.means[id];
        }
        if hazard > 0.0 && flask.random().uniform() < hazard {
            let risen = ReactionId::new(select(self.means.iter().copied(), flask.random().uniform()));
            flask.fire(risen)?;
            self.kinetics.refresh(flask);
        }
        if is_cut {
            let weights =
                system.firing().map(|id| if self.parts[id] == Part::Critical { self.propensities[id] } else { 0.0 });
            let drawn = ReactionId::new(select(weights, flask.random().uniform()));
            if flask.random().uniform() * self.propensities[drawn] < flask.propensity(drawn)? {
                flask.fire(drawn)?;
            }
        }
        Ok(())
    }
}

impl<'a> Stepper<'a> for TauLeap<'a> {
    fn advance(&mut self, flask: &mut ApproximateState<'a>, goal: Goal) -> Result<Stop, Diagnostic> {
        while flask.now() < goal.time {
            if flask.is_due_to_pause() {
                return Ok(Stop::Pause);
            }
            if flask.needs_window(self.epsilon) {
                flask.open_window(self.epsilon);
                self.exact_left = 0;
            }
            let until = goal.time.min(flask.window.end);
            let events = flask.quantities().events;
            if self.exact_left > 0 {
                self.draw(flask, until)?;
                flask.work += 32 + flask.system.varying.len();
            } else {
                self.leap(flask, until, goal)?;
                flask.work += 64 + 32 * (flask.system.count + self.kinetics.formulas.whole.terms().len());
            }
            if goal.watch && flask.quantities().events != events {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Time)
    }

    fn disturb(&mut self, flask: &mut ApproximateState<'a>) {
        if self.kinetics.adopt_settings(flask) {
            self.bounds.renew(flask, &self.kinetics);
        }
        self.exact_left = 0;
    }

    fn memo(&self) -> Option<Vec<f64>> {
        let rest = self.implicit.as_ref().map_or(0, |implicit| implicit.rest);
        Some([&[self.exact_left as f64, f64::from(rest)][..], &self.sampler.low, &self.sampler.high].concat())
    }

    fn recall(&mut self, flask: &mut ApproximateState, memo: &[f64]) -> Option<()> {
        let &[exact_left, rest, ref ends @ ..] = memo else { return None };
        if ends.len() != 2 * self.sampler.low.len() {
            return None;
        }
        self.exact_left = exact_left as u64;
        if let Some(implicit) = &mut self.implicit {
            implicit.rest = rest as u32;
        }
        if self.exact_left == 0 {
            return Some(());
        }
        let (low, high) = ends.split_at(ends.len() / 2);
        self.sampler.low = low.to_vec();
        self.sampler.high = high.to_vec();
        let holds_all = flask.system.species().all(|species| self.sampler.holds(species, flask.amount(species)));
        if !holds_all {
            return None;
        }
        self.sampler.reweigh_all(flask).ok()
    }
}
