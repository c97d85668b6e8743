//! When a slow reaction may fire, which one does, and what that means for the solver.

use super::regime::Role;
use super::{Hybrid, whole_amounts};
use crate::engine::approximate::HybridMethod;
use crate::engine::approximate::state::ApproximateState;
use crate::engine::approximate::system::ReactionId;
use crate::syntax::Diagnostic;

impl Hybrid<'_> {
    /// The sum of the slow weights at a time ahead, which for Haseltine and Rawlings are the
    /// propensities.
    fn weigh_at(&mut self, state: &mut ApproximateState, time: f64) -> Result<f64, Diagnostic> {
        let now = state.now();
        state.set_time(time);
        self.renew(state, time)?;
        self.sampler.reweigh_laws(state, &state.system.timed)?;
        state.set_time(now);
        Ok(self.sampler.total())
    }

    /// The time of the next candidate, if it comes by `until`. The hazard is used up to then.
    pub(super) fn next_candidate(
        &mut self,
        state: &mut ApproximateState,
        until: f64,
    ) -> Result<Option<f64>, Diagnostic> {
        let now = state.now();
        let length = until - state.now();
        let is_curved = self.regime.as_ref().is_some_and(|regime| !regime.watched.is_empty())
            || !state.system.timed.is_empty();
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
        let integral =
            |share: f64| length * share * (start + share * (linear / 2.0 + share * square / 3.0));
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
    pub(super) fn try_firing(&mut self, state: &mut ApproximateState) -> Result<bool, Diagnostic> {
        self.hazard = state.random().exponential();
        self.unreviewed += 1;
        if self.sampler.total() == 0.0 {
            return Ok(false);
        }
        let reaction = self.sampler.candidate(state);
        let role = self.regime.as_ref().map_or(Role::default(), |regime| regime.roles[reaction]);
        let always_restarts = self.always_restarts();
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
            let doubt = format!(
                "firings of {rule} were dropped, \
                 since a fast species that it uses up could not be made up to one molecule"
            );
            state.report.doubts.insert(doubt);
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
}
