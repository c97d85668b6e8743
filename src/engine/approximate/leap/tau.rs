//! Tau-leaping with critical reactions and exact steps (Cao, Gillespie and Petzold, 2005 and 2006).

use index_vec::IndexVec;

use super::implicit::Implicit;
use super::selection::{Part, Selector};
use super::{WORK_PER_CALL, end_of_step};
use crate::engine::approximate::flask::Flask;
use crate::engine::approximate::sampler::Sampler;
use crate::engine::approximate::system::ReactionId;
use crate::engine::approximate::{Plan, Scheme, Stepper};
use crate::engine::{Goal, Stop};
use crate::model::SpeciesId;
use crate::sampling::select;
use crate::syntax::Diagnostic;

/// A reaction is critical if this many firings would use up one of its species.
const CRITICAL: f64 = 10.0;

pub(crate) struct TauLeap<'a> {
    epsilon: f64,
    selector: Selector,
    implicit: Option<Implicit<'a>>,
    sampler: Sampler,
    /// The exact draws to make before leaping is tried again.
    exact_left: u64,
    propensities: IndexVec<ReactionId, f64>,
    parts: IndexVec<ReactionId, Part>,
    firings: IndexVec<ReactionId, f64>,
    before: Vec<f64>,
}

impl<'a> TauLeap<'a> {
    pub fn new(plan: &'a Plan, flask: &Flask) -> Self {
        Self {
            epsilon: plan.settings.epsilon(),
            selector: Selector::new(flask.system),
            implicit: (plan.scheme == Scheme::ImplicitTauLeap).then(|| Implicit::new(&plan.system)),
            sampler: Sampler::new(flask, 0.1, false),
            exact_left: 0,
            propensities: IndexVec::new(),
            parts: IndexVec::new(),
            firings: IndexVec::new(),
            before: Vec::new(),
        }
    }

    /// Makes one exact draw.
    fn draw(&mut self, flask: &mut Flask, until: f64) -> Result<(), Diagnostic> {
        let time = flask.now() + flask.vessel.random.exponential() / self.sampler.total();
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

    /// Leaps, or else arranges for exact draws. `look` is when the caller next looks at the amounts.
    fn leap(&mut self, flask: &mut Flask, until: f64, look: f64) -> Result<(), Diagnostic> {
        let (system, now) = (flask.system, flask.now());
        flask.refresh_varying(flask.window.middle());
        let total = flask.propensities(&mut self.propensities)?;
        self.parts.clear();
        self.parts.extend(
            system.firing().map(|id| if flask.room(id, 1.0) < CRITICAL { Part::Critical } else { Part::Explicit }),
        );
        let mut longest =
            |parts: &IndexVec<_, _>| self.selector.length(flask, &self.propensities, self.epsilon, |id| parts[id]);
        let implicit = self
            .implicit
            .as_mut()
            .and_then(|implicit| implicit.choose(flask, &self.propensities, &mut self.parts, look - now, &mut longest));
        let mut length = implicit.unwrap_or_else(|| longest(&self.parts));
        let is_critical = |&id: &ReactionId| self.parts[id] == Part::Critical;
        // An empty `sum` would be -0, and the wait for it -inf.
        let critical = system.firing().filter(is_critical).fold(0.0, |all, id| all + self.propensities[id]);
        // A leap costs about as much as an exact draw for every four reactions.
        let cost = 10.0 + 0.25 * system.count as f64;
        loop {
            if total > 0.0 && total * length.min(1.0 / critical) < cost {
                self.exact_left = 10 * cost as u64;
                return self.sampler.reset(flask);
            }
            let wait = flask.vessel.random.exponential() / critical;
            let end = end_of_step(now, length, until);
            let step = (end - now).min(wait);
            if step == 0.0 && wait > 0.0 {
                return Err(Diagnostic::unplaced(format!(
                    "at time {now}, leaps have become too short to move the clock"
                ))
                .help("some amount grows without bound, or a rate is enormous; `--engine auto` can say which"));
            }
            self.firings.clear();
            for (id, &propensity) in self.propensities.iter_enumerated() {
                self.firings.push(if self.parts[id] == Part::Critical {
                    0.0
                } else {
                    flask.vessel.random.poisson(propensity * step)
                });
            }
            if wait < end - now {
                let weights = system.firing().map(|id| if is_critical(&id) { self.propensities[id] } else { 0.0 });
                self.firings[ReactionId::new(select(weights, flask.vessel.random.uniform()))] = 1.0;
            }
            let is_solved = match (&mut self.implicit, implicit) {
                (Some(implicit), Some(_)) => {
                    implicit.correct(flask, &self.propensities, &self.parts, step, &mut self.firings)
                }
                _ => true,
            };
            self.before.clear();
            self.before.extend_from_slice(flask.amounts());
            let fired = || self.firings.iter_enumerated().filter(|(_, times)| **times != 0.0);
            fired().for_each(|(id, &times)| flask.shift(id, times));
            if is_solved && flask.amounts()[..system.network.species.len()].iter().all(|&amount| amount >= 0.0) {
                flask.set_time(if wait < end - now { now + wait } else { end });
                fired().for_each(|(id, &times)| flask.record(id, times));
                flask.report.steps += 1;
                flask.report.stiff_steps += u64::from(implicit.is_some());
                return (0..system.size).map(SpeciesId::new).try_for_each(|species| flask.check(species));
            }
            flask.vessel.contents.amounts.copy_from_slice(&self.before);
            length = 0.5 * step;
        }
    }
}

impl Stepper for TauLeap<'_> {
    fn advance(&mut self, flask: &mut Flask, goal: Goal) -> Result<Stop, Diagnostic> {
        let mut work = 0;
        while flask.now() < goal.time {
            if work > WORK_PER_CALL {
                return Ok(Stop::Pause);
            }
            if flask.needs_window(self.epsilon) {
                flask.open_window(self.epsilon);
                self.exact_left = 0;
            }
            let (until, events) = (goal.time.min(flask.window.end), flask.vessel.quantities.events);
            if self.exact_left > 0 {
                self.draw(flask, until)?;
                work += 8;
            } else {
                self.leap(flask, until, goal.time)?;
                work += 8 + flask.system.count;
            }
            if goal.watch && flask.vessel.quantities.events != events {
                return Ok(Stop::Event);
            }
        }
        Ok(Stop::Time)
    }

    fn disturb(&mut self) {
        self.selector.quantities = None;
        self.exact_left = 0;
    }

    fn memo(&self) -> Option<Vec<f64>> {
        Some([&[self.exact_left as f64][..], &self.sampler.low, &self.sampler.high].concat())
    }

    fn recall(&mut self, flask: &mut Flask, memo: &[f64]) -> Option<()> {
        let (&exact_left, ends) = memo.split_first().filter(|(_, ends)| ends.len() == 2 * self.sampler.low.len())?;
        self.exact_left = exact_left as u64;
        if self.exact_left == 0 {
            return Some(());
        }
        let (low, high) = ends.split_at(ends.len() / 2);
        (self.sampler.low, self.sampler.high) = (low.to_vec(), high.to_vec());
        let mut species = (0..flask.system.size).map(SpeciesId::new);
        species
            .all(|species| self.sampler.holds(species, flask.amount(species)))
            .then(|| self.sampler.reweigh_all(flask).ok())?
    }
}
