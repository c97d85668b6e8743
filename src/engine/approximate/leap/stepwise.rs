//! Two engines that fire each reaction about its mean number of times in every step.
//!
//! The chemical Langevin equation (Gillespie, 2000) adds normal noise, by the Euler-Maruyama method. The rounding of
//! HSIM (Amar and Paulevé, 2015) only rounds the mean at random, and so has too little variance.

use index_vec::IndexVec;

use super::selection::{Part, Selector};
use super::{WORK_PER_CALL, end_of_step};
use crate::engine::approximate::flask::Flask;
use crate::engine::approximate::system::ReactionId;
use crate::engine::approximate::{Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::sampling::{scale, unit};
use crate::syntax::Diagnostic;

/// A fixed step is checked against the fastest reaction this often.
const STEPS_PER_CHECK: u64 = 64;

/// In units of the shortest time of relaxation: the step that is chosen, and one that is too long to trust.
const FAIR_STEP: f64 = 0.01;
const LONG_STEP: f64 = 0.5;

pub(crate) struct Stepwise<'a> {
    plan: &'a Plan,
    selector: Selector,
    /// That of the rounding engine, if the user gave none. It is chosen again when it has become twice too long or too short.
    chosen: f64,
    until_check: u64,
    propensities: IndexVec<ReactionId, f64>,
    order: Vec<ReactionId>,
    /// For each reaction of a Langevin run: its mean firings so far, and how many more a species' running out has made it.
    excess: IndexVec<ReactionId, (f64, f64)>,
}

impl<'a> Stepwise<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let (selector, order) = (Selector::new(&plan.system), plan.system.firing().collect());
        Self {
            plan,
            selector,
            chosen: f64::INFINITY,
            until_check: 0,
            propensities: IndexVec::new(),
            order,
            excess: plan.system.firing().map(|_| (0.0, 0.0)).collect(),
        }
    }

    fn length(&mut self, flask: &mut Flask) -> Result<f64, Diagnostic> {
        let (settings, is_rounding) = (&self.plan.settings, self.plan.scheme == Scheme::Rounding);
        if (!is_rounding || self.until_check == 0) && flask.propensities(&mut self.propensities)? == 0.0 {
            return Ok(f64::INFINITY);
        }
        if !is_rounding && settings.step.is_none() {
            return Ok(self.selector.length(flask, &self.propensities, settings.epsilon(), |_| Part::Explicit));
        }
        if self.until_check == 0 {
            self.until_check = STEPS_PER_CHECK;
            (0..flask.system.size).map(SpeciesId::new).try_for_each(|species| flask.check(species))?;
            let fastest = self.selector.fastest(flask, &self.propensities);
            let rate = fastest.map_or(0.0, |(_, rate)| rate);
            let fair = (FAIR_STEP / rate).min(1e-3 * flask.duration());
            if !(0.5 * fair..2.0 * fair).contains(&self.chosen) {
                self.chosen = fair;
            }
            if let Some(((species, _), step)) =
                fastest.zip(settings.step).filter(|((_, rate), step)| rate * step > LONG_STEP)
                && flask.report.doubts.len() < 3
            {
                let name = flask.system.name(species);
                flask.report.doubts.insert(format!(
                    "a step of {step} is too long for the reactions of {name}; without `--step`, one is chosen"
                ));
            }
        }
        self.until_check -= 1;
        Ok(settings.step.unwrap_or(self.chosen))
    }

    fn diffuse(&mut self, flask: &mut Flask, step: f64) -> Result<(), Diagnostic> {
        for (id, &propensity) in self.propensities.iter_enumerated().filter(|(_, propensity)| **propensity > 0.0) {
            let times = propensity * step + (propensity * step).sqrt() * flask.vessel.random.normal();
            // Stopping a reaction where a species runs out keeps every conservation law, which clipping amounts would not.
            let possible = times.abs().min(flask.room(id, times.signum())).copysign(times);
            flask.shift(id, possible);
            let (mean, excess) = &mut self.excess[id];
            (*mean, *excess) = (*mean + propensity * step, *excess + possible - times);
            if possible != times && excess.abs() > 3.0 + 0.3 * mean.sqrt() {
                *excess = f64::NAN;
                let rule = flask.system.model.mention(flask.system.laws[flask.system.law_of[id]].rule);
                flask.report.doubts.insert(format!("{rule} works near 0 molecules, where the Langevin equation is biased; `tau-leap` and `hybrid` are not"));
            }
        }
        let species = flask.system.network.species.len();
        flask.vessel.contents.amounts[..species]
            .iter_mut()
            .filter(|amount| **amount < 0.0)
            .for_each(|amount| *amount = 0.0);
        (0..flask.system.size).map(SpeciesId::new).try_for_each(|species| flask.check(species))
    }

    /// Each reaction sees what those before it have left, so their order is shuffled on the way.
    fn round(&mut self, flask: &mut Flask, step: f64) -> Result<(), Diagnostic> {
        for left in (1..=self.order.len()).rev() {
            let (place, rest) = scale(flask.vessel.random.bits(), left as u32);
            self.order.swap(place as usize, left - 1);
            let id = self.order[left - 1];
            let wanted = flask.propensity(id)? * step + unit(rest);
            if wanted >= 1.0 {
                let times = wanted.min(flask.room(id, 1.0)) as i64 as f64;
                flask.shift(id, times);
                flask.record(id, times);
            }
        }
        Ok(())
    }
}

/// A step can carry an amount past the point where a rate falls to 0, which single firings would never pass.
fn stop_overshoots(flask: &mut Flask) {
    let system = flask.system;
    for &law in system.varying.iter().filter(|&&law| law.index() < system.network.laws.len()) {
        if flask.rates[law] < 0.0 && system.laws[law].rate.expr.reads.mixture {
            flask.rates[law] = 0.0;
            let rule = system.model.mention(system.laws[law].rule);
            flask
                .report
                .doubts
                .insert(format!("the rate of {rule} turned negative, perhaps by an overshoot, and was taken as 0"));
        }
    }
}

impl Stepper for Stepwise<'_> {
    fn advance(&mut self, flask: &mut Flask, goal: Goal) -> Result<Stop, Diagnostic> {
        for _ in 0..=WORK_PER_CALL / (8 + flask.system.count) {
            let now = flask.now();
            if now >= goal.time {
                return Ok(Stop::Time);
            }
            if flask.needs_window(self.plan.settings.epsilon()) {
                flask.open_window(self.plan.settings.epsilon());
                self.until_check = 0;
            }
            flask.refresh_varying(flask.window.middle());
            stop_overshoots(flask);
            let end = end_of_step(now, self.length(flask)?, goal.time.min(flask.window.end));
            if end == now {
                let error = Diagnostic::unplaced(format!("at time {now}, the step is too short to move the clock"));
                return Err(error.help("give a longer `--step`, or see whether some amount grows without bound"));
            }
            flask.set_time(end);
            flask.report.steps += 1;
            if self.plan.scheme == Scheme::Rounding {
                self.round(flask, end - now)
            } else {
                self.diffuse(flask, end - now)
            }?;
            if goal.watch {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Pause)
    }

    fn disturb(&mut self) {
        self.selector.quantities = None;
        self.until_check = 0;
    }

    fn memo(&self) -> Option<Vec<f64>> {
        Some(
            [self.chosen, self.until_check as f64]
                .into_iter()
                .chain(self.order.iter().map(|id| f64::from(id.raw())))
                .collect(),
        )
    }

    fn recall(&mut self, _: &mut Flask, memo: &[f64]) -> Option<()> {
        let &[chosen, until_check, ref order @ ..] = memo else { return None };
        let mut sorted = order.to_vec();
        sorted.sort_by(f64::total_cmp);
        (chosen > 0.0 && sorted.into_iter().eq((0..self.order.len()).map(|place| place as f64))).then_some(())?;
        (self.chosen, self.until_check) = (chosen, until_check as u64);
        self.order = order.iter().map(|&place| ReactionId::new(place as usize)).collect();
        Some(())
    }
}
